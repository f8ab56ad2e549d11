"""The leaves that are not gates: evolutions, which the times of a grid share, and any others."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from lindir.drives.generators import generators_of
from lindir.ir import Evolve, Leaf, Node
from lindir.ir.driven import Driven, Window
from lindir.ir.signed import SignedEvolve
from lindir.operators import Matrix

from . import integration
from .continuations import RUNS
from .generators import DENSE_QUBITS, liouvillian, speed_of, unitary_exponential
from .transfer import Qubits, matrix_order, on_qubits, qubits_in

_STRIDE = 32 * integration.REACH
"""The speed × time of the propagator whose powers cover a long evolution."""
_LEAST_STRIDES = {4: 8, 5: 128}
"""By the number of qubits, about how many strides by series take as long as that propagator."""
_ENTRIES_IN_A_ROW = 4
"""About how many entries each qubit adds to a row of a sparse Lindbladian."""


def generator_of(node: Node) -> Hashable:
    """What an evolution shares with those that differ only in when they end. Else the node."""
    match node:
        case Evolve() | SignedEvolve():
            return replace(node, time=1.0)
        case Window(driven, start):
            return driven, start
    return node


def after_leaf(leaf: Leaf, state: Matrix, qubits: Qubits) -> Matrix:
    """The state of `qubits` after the leaf. An evolution goes on from an earlier one's end."""
    if isinstance(leaf, Driven):
        leaf = Window(leaf, 0.0, leaf.time)
    if not isinstance(leaf, Evolve | SignedEvolve | Window):
        first = -2 * len(qubits) - 1
        axes = {q: (first + 2 * place, first + 2 * place + 1) for place, q in enumerate(qubits)}
        tensor = state.reshape(*(2,) * (2 * len(qubits)), state.shape[-1])
        return leaf.act(tensor, axes).reshape(state.shape)

    def advance(before: Matrix, time: float) -> Matrix:
        return on_qubits(partial(_evolved, leaf, time), qubits_in(leaf), before, qubits)

    duration = leaf.stop - leaf.start if isinstance(leaf, Window) else leaf.time
    return RUNS.after(state, (generator_of(leaf), qubits), duration, advance)


def leaf_work(leaf: Leaf) -> tuple[float, float]:
    """About how many calls of NumPy the leaf takes, and how many passes over the state."""
    own, parts = len(qubits_in(leaf)), 1
    if isinstance(leaf, Driven):
        leaf = Window(leaf, 0.0, leaf.time)
    if isinstance(leaf, Window):
        speeds = np.array(_speeds(leaf.driven))
        series = len(integration.driven_cells(leaf.driven, speeds, leaf.start, leaf.stop)) - 1.0
        parts = len(speeds) + 2
    elif isinstance(leaf, Evolve) and not leaf.jumps:
        return 10, 2.0 ** min(own, 64)
    elif isinstance(leaf, Evolve | SignedEvolve):
        series = leaf.time * speed_of(leaf) / integration.REACH
        if own <= max(_LEAST_STRIDES):  # powers of a propagator take over
            series = min(series, 1 + _STRIDE / integration.REACH * _LEAST_STRIDES.get(own, 0))
    else:
        return 10, 4.0 ** min(own, 64)
    products = (1 + series) * integration.TERMS
    return products * parts, products * (parts + 2 * _ENTRIES_IN_A_ROW * own)


def _evolved(leaf: Evolve | SignedEvolve | Window, time: float, state: Matrix) -> Matrix:
    """The last `time` of the evolution, on a state of its own qubits."""
    own = qubits_in(leaf)
    order = matrix_order(len(own)).ravel()
    columns = state[0, order]
    if isinstance(leaf, Window):
        matrices, speeds = [_stacked(leaf.driven, own)], _speeds(leaf.driven)
        span = max(leaf.stop - time, leaf.start), leaf.stop
        columns = integration.driven_through(leaf.driven, matrices, speeds, columns, *span)
    elif isinstance(leaf, Evolve) and not leaf.jumps:
        turn = unitary_exponential(leaf.hamiltonian, time, own)
        matrices = columns.T.reshape(-1, *turn.shape)
        columns = (turn @ matrices @ turn.conj().T).reshape(len(matrices), -1).T
    else:
        columns = _under_constant_generator(replace(leaf, time=1.0), columns, time)
    result = np.empty(state.shape, complex)
    result[0, order] = columns
    return result


@lru_cache(maxsize=8)
def _speeds(driven: Driven) -> list[float]:
    return [speed_of(part) for part in generators_of(driven).parts]


@lru_cache(maxsize=2)
def _stacked(driven: Driven, qubits: Qubits) -> Any:
    """The generators of a drive's parts, one above another."""
    from scipy import sparse

    matrices = [liouvillian(part, qubits) for part in generators_of(driven).parts]
    return np.vstack(matrices) if len(qubits) <= DENSE_QUBITS else sparse.vstack(matrices, "csr")


def _under_constant_generator(leaf: Evolve | SignedEvolve, columns: Matrix, time: float) -> Matrix:
    from scipy.linalg import expm

    own = qubits_in(leaf)
    generator, speed = liouvillian(leaf, own), speed_of(leaf)
    if len(own) <= DENSE_QUBITS and time * speed > integration.REACH / columns.shape[1]:
        return np.asarray(expm(time * generator) @ columns)
    strides = math.floor(time * speed / _STRIDE)
    if strides * columns.shape[1] >= _LEAST_STRIDES.get(len(own), math.inf):
        for doublings in range(strides.bit_length()):
            if strides >> doublings & 1:
                columns = _stride(leaf, doublings) @ columns
        time = max(time - strides * _STRIDE / speed, 0.0)
    return integration.evolved(generator, speed, columns, time)


@lru_cache(maxsize=24)
def _stride(leaf: Evolve | SignedEvolve, doublings: int) -> Any:
    """The propagator over 2^doublings strides."""
    from scipy.linalg import expm

    if doublings:
        half = _stride(leaf, doublings - 1)
        return half @ half
    return expm(_STRIDE / speed_of(leaf) * liouvillian(leaf, qubits_in(leaf)).toarray())
