"""Leaves and channels on a handful of qubits, applied without their large transfer matrices.

Each function takes and returns an array whose middle axis holds the node's own qubits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from lindir.circuit import Call
from lindir.ir import Node, Rotate, Sandwich, support
from lindir.ir.dense import Factor
from lindir.operators import IDENTITY, Matrix, PauliSum

from .rows import Row
from .transfer import LEAF_QUBITS, Qubits, matrix_order, qubits_in
from .unitaries import unitary_of

MAX_QUBITS = 7
"""On more qubits, a block takes less time gate by gate than as one matrix."""
_MOST_TERMS = 512
"""The sparse matrices of a longer sum would take over 100 MB on seven qubits."""


def is_wide_leaf(node: Node) -> bool:
    """Whether it is a leaf that `apply_leaf` takes, and too wide for a transfer matrix."""
    if not LEAF_QUBITS < support(node).bit_count() <= MAX_QUBITS:
        return False
    if isinstance(node, Rotate):
        return len(node.generator) <= _MOST_TERMS
    return isinstance(node, Sandwich) and all(
        isinstance(side, Call) or len(side) <= _MOST_TERMS for side in (node.left, node.right)
    )


def leaf_passes(leaf: Sandwich | Rotate) -> float:
    """About how many products `apply_leaf` takes for each entry."""
    size = 1 << support(leaf).bit_count()
    return sum(
        size / 2 if isinstance(factor, Call) else 6 * len({string.x for string in factor.strings})
        for factor in leaf.factors()
    )


def apply_leaf(leaf: Sandwich | Rotate, state: Matrix) -> Matrix:
    """Apply each average of the leaf."""
    own = qubits_in(leaf)
    if isinstance(leaf, Rotate):
        cos, sin, size = math.cos(leaf.angle), math.sin(leaf.angle), leaf.generator.norm
        turn = -1j * sin / size
        both: list[complex] = [cos * cos, cos * turn, -cos * turn, sin * sin / size]
        rows: dict[str, list[list[complex]]] = {
            "left": [[cos, turn, 0, 0], both, [1, 0, 0, 0], both],
            "right": [[cos, 0, -turn, 0], [1, 0, 0, 0], both, both],
            "both": [both] * 4,
        }
        return _apply_paulis(leaf.generator, own, rows[leaf.side], state)
    return _one_side(leaf.right, own, False, _one_side(leaf.left, own, True, state))


def _one_side(factor: Factor, own: Qubits, is_left: bool, state: Matrix) -> Matrix:
    if factor == IDENTITY:
        return state
    if isinstance(factor, Call):
        gate, one = unitary_of(factor, own), np.eye(1 << len(own), dtype=complex)
        left, right = (gate, one) if is_left else (one, gate)
        before, after = np.array([left, left, right, left]), np.array([right, left, right, left])
        return _sandwich(before[: len(state)], after[: len(state)], state)
    twirled: list[complex] = [0, 0, 0, 1]
    idle: list[complex] = [factor.norm, 0, 0, 0]
    rows: list[list[complex]]
    # The squared average counts only outside a test, where a side has a single term.
    phase = factor.coefficients[0] / abs(factor.coefficients[0]) if factor else 0
    if is_left:
        rows = [[0, 1, 0, 0], twirled, idle, [0, 0, 0, phase**2]]
    else:
        rows = [[0, 0, 1, 0], idle, twirled, [factor.norm * phase.conjugate() ** 2, 0, 0, 0]]
    return _apply_paulis(factor, own, rows, state)


def apply_kraus(operators: Matrix, state: Matrix) -> Matrix:
    """Σₖ Bₖ ρ Bₖ†, in every average."""
    return np.asarray(sum(_sandwich(each[None], each[None], state) for each in operators))


def apply_row(row: Row, count: int, state: Matrix) -> Matrix:
    """So many runs of a row of maps, in every average."""
    averages, entries, batch = state.shape
    order = matrix_order((entries.bit_length() - 1) // 2).ravel()
    matrices = row.repeated(state[:, order].swapaxes(1, 2).reshape(-1, entries), count)
    result = np.empty_like(state, order="C")
    result[:, order] = matrices.reshape(averages, batch, entries).swapaxes(1, 2)
    return result


def superoperator_of(transfer: Matrix) -> Matrix:
    """One average's transfer matrix, as the matrix that acts on ρ.ravel()."""
    order = matrix_order((len(transfer).bit_length() - 1) // 2).ravel()
    return transfer[np.ix_(order, order)]


def _sandwich(lefts: Matrix, rights: Matrix, state: Matrix) -> Matrix:
    """A ρ B†, with the average along the first axis of each side."""
    size = lefts.shape[-1]
    order = matrix_order(size.bit_length() - 1)
    matrices = lefts @ state[:, order].reshape(len(state), size, -1)
    matrices = matrices.reshape(len(state), size, size, -1).swapaxes(1, 2)
    product = rights.conj() @ matrices.reshape(len(state), size, -1)
    result = np.empty_like(state, order="C")
    result[:, order.T] = product.reshape(matrices.shape)
    return result


def _apply_paulis(
    operator: PauliSum, own: Qubits, rows: Sequence[Sequence[complex]], state: Matrix
) -> Matrix:
    """For each average, a row combines ρ, Aρ, ρA† and Σ |c| PρP over the terms cP of A."""
    result = np.zeros(state.shape, complex)
    for average, (plain, *others) in enumerate(rows[: len(state)]):
        result[average] += plain * state[average]
        for weight, matrix in zip(others, _pauli_maps(operator, own), strict=True):
            if weight:
                result[average] += weight * (matrix @ state[average])
    return result


@lru_cache(maxsize=64)
def _pauli_maps(operator: PauliSum, own: Qubits) -> list[Any]:
    """A•1, 1•A† and Σ |c| P•P as sparse matrices. The times of a grid share them."""
    from scipy import sparse

    entries = np.arange(4 ** len(own))
    columns = {qubit: 2 * (len(own) - 1 - place) for place, qubit in enumerate(own)}
    x, z = np.array([string.moved(columns) for string in operator.strings], int).reshape(-1, 2).T
    values = np.array(operator.coefficients) * 1j ** np.bitwise_count(x & z).astype(int)

    def matrix(bits: int, scales: Matrix) -> Any:
        """The terms on the rows' bits (2), the columns' (1), or both (3)."""
        odd = np.bitwise_count(entries & bits * z[:, None]) & 1
        targets = entries ^ bits * x[:, None]
        places = targets.ravel(), np.broadcast_to(entries, targets.shape).ravel()
        numbers = np.where(odd, -1, 1) * scales[:, None]
        return sparse.csr_matrix((numbers.ravel(), places), shape=(len(entries),) * 2)

    return [matrix(2, values), matrix(1, values.conj()), matrix(3, np.abs(values) + 0j)]
