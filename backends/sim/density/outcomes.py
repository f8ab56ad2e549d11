"""From the final density matrices to the outcomes of a shot, and their probabilities."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lindir.classical.dense.averages import averages_needed, by_phase
from lindir.classical.dense.final_states import final_state
from lindir.classical.dense.transfer import Qubits, qubits_in
from lindir.classical.dense.workload import recorded_bits
from lindir.estimation.shots import Distribution, Shots
from lindir.ir import NOTHING, Node
from lindir.operators import Matrix
from lindir.sampling import Ensemble

from .turns import turned_readout

_ROUNDING = 1e-14
"""An impossible outcome comes out with about this probability, of either sign."""
_NO_TURN = (NOTHING,)


def shot_distribution(ensemble: Ensemble) -> Distribution:
    """The possible outcomes of one shot of one draw."""
    factors, out, (probabilities,) = turned_distributions(ensemble, _NO_TURN)
    possible = probabilities > 0
    return Distribution(factors[possible], out[possible], probabilities[possible])


def turned_distributions(ensemble: Ensemble, turns: tuple[Node, ...]) -> Distribution:
    """The outcomes of one shot of one draw, with a row of probabilities for each closing turn.

    All shots that raise a flag are one outcome, which is the last.
    """
    weight = ensemble.weight
    if not weight:
        return Distribution(*_outcomes((), (), ensemble.outputs), np.ones((len(turns), 1)))
    measured, populations = _populations(ensemble, turns)
    parts = by_phase(populations / weight)
    probabilities = np.concatenate([*parts.values(), np.zeros((len(turns), 1))], axis=1).real
    probabilities[:, -1] = 1 - probabilities.sum(axis=1)
    probabilities[probabilities <= _ROUNDING] = 0
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    phases, out = _outcomes(tuple(parts), measured, ensemble.outputs)
    return Distribution(weight * phases, out, probabilities)


def _populations(ensemble: Ensemble, turns: tuple[Node, ...]) -> tuple[Qubits, Matrix]:
    """The bits of `out` that are written, and the populations by average, turn and reading."""
    root = ensemble.root
    qubits, state = qubits_in(root), final_state(root, averages_needed(root))
    if turns != _NO_TURN:
        readout = turned_readout(qubits, ensemble.outputs, turns)
        return readout.measured, readout.populations(state)
    diagonal = state.take(_diagonal(len(qubits)), axis=1)
    if ensemble.recorded:
        return tuple(reversed(recorded_bits(root))), diagonal.sum(axis=1, keepdims=True)
    measured = tuple(qubit for qubit in qubits if qubit < ensemble.outputs)
    return measured, diagonal.reshape(len(state), 1, 1 << len(measured), -1).sum(axis=-1)


@lru_cache(maxsize=16)
def _diagonal(qubits: int) -> NDArray[np.int64]:
    diagonal = np.zeros(1, np.int64)
    for _ in range(qubits):
        diagonal = np.add.outer(4 * diagonal, [0, 3]).ravel()
    return diagonal


@lru_cache(maxsize=16)
def _outcomes(phases: tuple[complex, ...], measured: Qubits, outputs: int) -> Shots:
    """Each phase with each reading of the measured qubits, and then the flagged shot."""
    readings = np.zeros((1 << len(measured), outputs), np.uint8)
    bits = np.arange(len(readings))[:, None] >> np.arange(len(measured))[::-1] & 1
    readings[:, list(measured)] = bits
    factors = np.append(np.repeat(np.array(phases, complex), len(readings)), 0)
    return Shots(factors, np.concatenate([readings] * len(phases) + [readings[:1]]))
