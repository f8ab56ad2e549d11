"""How far a machine's noise moves the values that a circuit measures.

The shift is the difference between the circuit's noisy twin and the circuit. Where no engine can
settle that, it is extrapolated from the circuit's last layers, or at worst from a count of faults.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, reduce
from operator import or_

import numpy as np

from lindir.circuit import GateSet
from lindir.cost import mean_counts
from lindir.ir import Interfere, Leaf, Node, Record, find, has_records, postorder, support
from lindir.noise import NoiseModel
from lindir.operators import PauliSum, qubits_of

from .extrapolation import operator_distance
from .interface import Effort, Reals, Reference, Values
from .noisy_twin import NoisyTwin
from .whole_model import FEW_QUBITS

NOISE_OPERATIONS = 4e9
"""The budget for one time at `--effort 1`, so that a plan takes seconds."""

_IDEAL, _PLAIN = {0: 1.0}, {1: 1.0}
_DIRECT_SHARE = 0.7  # of the budget; the rest is kept for extrapolating
_FEW_QUBITS_SHARE = 2.0
"""A small model has no cheaper way than the exact one, so that may take more than the budget."""
_TELLING = 0.25
"""A count of faults gives the most that they can do. Beyond this part of an observable's norm it
cannot tell a job that works from one that does not, and the shift is unknown."""
_LEAST_PART = 0.25
"""The distance between operators is far above the shift in a start whose signal has died away. So
the unconverged shift is believed, but only down to this part of that distance. Among the
calibration circuits of benchmarks/noise_coverage.py, the truth was at most a third of it."""
_MOST_GATES = 150_000  # distinct ones; placing the faults of more takes over ten seconds
_GATES_FOR_A_LETTER = 32  # a drawn Pauli term becomes a block of its own, with its basis changes
_HOPELESS = 20.0  # faults on each qubit, which leave e⁻²⁰ of the signal


def noise_shifts(
    circuit: Node,
    qubits: int,
    terms: Mapping[str, PauliSum],
    model: NoiseModel,
    gates: GateSet,
    weights: Mapping[int, float],
    reference: Reference,
    effort: Effort,
    plain: Values | None = None,
) -> Values:
    """For each observable, Σ w·(its mean at G times the noise) less its ideal mean, as one row.

    Args:
        circuit: A finished graph that starts from |0…0⟩. It may be scheduled.
        qubits: Those of the system. Only the ones that the circuit touches are simulated.
        terms: Each string stands for the parity of the measured bits that it acts on.
        model: The machine's error rates.
        gates: The machine's gates.
        weights: A w for each gain G, so that {1: 1} gives the plain shift. −G reverses a drift.
        reference: Who simulates.
        effort: Its budget and tolerances.
        plain: The plain shifts, if these are to be derived from them with no simulation.

    An extrapolated shift has no sign: its value is 0, and its size is its uncertainty.
    """
    read = reduce(or_, (operator.support for operator in terms.values()), 0)
    faults = _faults(circuit, read, model, gates)
    is_tested = bool(find(circuit, Interfere))  # a Hadamard test loses the constant term too
    spans = np.array([(each if is_tested else each.traceless()).norm for each in terms.values()])
    # A fault turns a sign at worst, so the signal decays no faster than e^(−2·faults).
    sizes = -spans * math.expm1(-2 * faults)
    found = Values.solved(np.zeros((1, len(terms)), complex), "")
    is_open, how = np.ones(len(terms), bool), np.full(len(terms), "count of faults", object)
    if plain is not None:
        sizes, how = np.minimum(plain.sizes[0], sizes), plain.engine[0]
    elif twin := _twin(circuit, read, model, gates):
        noisy, ideal = twin.program(terms, weights), twin.program(terms, _IDEAL)
        share = _FEW_QUBITS_SHARE if noisy.qubits <= FEW_QUBITS else _DIRECT_SHARE
        found = reference.difference(noisy, ideal, effort.share(share))
        found = replace(found, operations=found.operations + twin.operations)
        if not (is_open := np.isinf(found.uncertainty[0])).any():
            return found
        unsettled = dict(
            item for item, wanted in zip(terms.items(), is_open, strict=True) if wanted
        )
        left = max(effort.operations - found.operations, (1 - _DIRECT_SHARE) * effort.operations)
        grown, spent = _from_last_layers(twin, unsettled, spans[is_open], left)
        how[is_open] = np.where(grown < sizes[is_open], "last layers", how[is_open])
        sizes[is_open] = np.minimum(grown, sizes[is_open])
        found = replace(found, operations=found.operations + spent)
    is_unknown = is_open & (how == "count of faults") & ~(sizes <= _TELLING * spans)
    # Without feed-forward a readout cannot be amplified, so no weights remove its errors.
    flips = 0 if gates.feed_forward else 2 * (model.measurement + model.preparation)
    misread = [flips * sum(abs(c) * s.weight for s, c in each) for each in terms.values()]
    sizes = np.minimum(_after_weights(sizes, spans, weights) + misread, sizes)
    if found.change is not None:
        seen = np.nan_to_num(np.abs(found.value[0]) + found.change[0], nan=math.inf)
        sizes = np.clip(seen, _LEAST_PART * sizes, sizes)
    source = np.where(is_open, "extrapolated", found.source)
    source[:, is_unknown] = None
    return Values(
        np.where(is_open, 0, found.value),
        np.where(is_unknown, math.inf, np.where(is_open, sizes, found.uncertainty)),
        source,
        np.where(is_open, how, found.engine),
        found.operations,
    )


def leaked_bits(circuit: Node, read: int, model: NoiseModel, gates: GateSet) -> dict[int, float]:
    """For each bit of the mask `read`, the probability that its qubit has leaked.

    `noise_shifts` leaves those bits out, except where it only counts faults. Then these are 0.
    """
    twin = _twin(circuit, read, model, gates)
    return twin.leaked if twin else dict.fromkeys(qubits_of(read), 0.0)


def _from_last_layers(
    twin: NoisyTwin, terms: Mapping[str, PauliSum], spans: Reals, operations: float
) -> tuple[Reals, float]:
    """The distance between the noisy and the ideal backward operator, grown to the whole depth.

    It does not depend on the start, so it also holds for what arrives from afar. It is taken at 2,
    4, 8, … layers while it converges. It then grows as the power of the depth that the last two
    show, and at least in proportion, since the operator spreads. It levels off at the span.
    """
    sizes, before, spent = np.full(len(terms), math.inf), np.full(len(terms), math.inf), 0.0
    layers, depth = 1, twin.layers
    while layers < depth and spent < operations:
        shorter, layers = layers, min(2 * layers, depth)
        noisy, ideal = (twin.program(terms, each, layers) for each in (_PLAIN, _IDEAL))
        distances, cost = operator_distance(noisy, ideal, operations - spent)
        spent += cost
        if np.isinf(distances).all():
            break
        for k in np.flatnonzero(np.isfinite(distances) & np.isfinite(before) & (before > 0)):
            power = max(1, math.log(max(distances[k] / before[k], 1), layers / shorter))
            sizes[k] = -spans[k] * math.expm1(-distances[k] / spans[k] * (depth / layers) ** power)
            sizes[k] = max(sizes[k], distances[k])
        before = distances
    return sizes, spent


def _after_weights(sizes: Reals, spans: Reals, weights: Mapping[int, float]) -> Reals:
    """What the weights leave of plain shifts of these sizes.

    A signal that decays evenly is the easiest to extrapolate, so half of it is taken to bear the
    whole shift. What passes half of the span is lost beyond recovery.
    """
    left = np.clip(1 - 2 * sizes / np.where(spans, spans, 1), 0, 1)
    residue = spans / 2 * np.abs(sum(w * left ** abs(gain) for gain, w in weights.items()) - 1)
    return np.asarray(residue + np.maximum(sizes - spans / 2, 0))


def _faults(circuit: Node, read: int, model: NoiseModel, gates: GateSet) -> float:
    """The mean number in a shot, if every qubit waits through every gate and measurement."""
    counts = mean_counts(circuit, gates, 0 if has_records(circuit) else read.bit_count())
    layers = counts.two_qubit + model.measurement_layers * counts.measurements
    drift = math.sqrt(6 * model.memory * model.memory_coherent_share) / 2  # Rz(φ) moves by φ
    waiting = (3 / 2 * model.memory + model.relaxation + drift) * layers
    waiting += 3 / 2 * model.crosstalk * counts.measurements
    preparing = model.preparation * (support(circuit) | read).bit_count()
    return model.expected_faults(counts) + preparing + waiting * support(circuit).bit_count()


@lru_cache(maxsize=8)
def _twin(circuit: Node, read: int, model: NoiseModel, gates: GateSet) -> NoisyTwin | None:
    """None where it is not worth placing the circuit's faults."""
    wires = max(support(circuit).bit_count(), len(find(circuit, Record)), 1)
    size = 0
    for node in postorder(circuit):
        for factor in node.factors() if isinstance(node, Leaf) else ():
            if isinstance(factor, PauliSum):
                size += _GATES_FOR_A_LETTER * sum(string.weight for string in factor.strings)
            else:
                size += len(factor.block.gates)
    if size > _MOST_GATES or model.expected_faults(mean_counts(circuit, gates)) > _HOPELESS * wires:
        return None
    twin = NoisyTwin(circuit, read, model, gates)
    return twin if twin.is_wired else None
