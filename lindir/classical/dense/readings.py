"""Measurements on density matrices. The last axis of a state is the value of its recorded bits."""

from __future__ import annotations

import numpy as np

from lindir.operators import Matrix

from .transfer import Qubits


def outcomes_of_first(state: Matrix) -> tuple[Matrix, Matrix]:
    """The state of the other qubits where the first reads 0, and where it reads 1."""
    blocks = state.reshape(len(state), 4, -1, state.shape[-1])
    return blocks[:, 0], blocks[:, 3]


def after_reset(qubit: int, state: Matrix, qubits: Qubits) -> tuple[Matrix, Matrix]:
    """The state where the qubit reads 0 and where it reads 1, with the qubit left in |0⟩."""
    blocks = state.reshape(len(state) * 4 ** qubits.index(qubit), 4, -1)
    zero, one = np.zeros((2, *blocks.shape), complex)
    zero[:, 0], one[:, 0] = blocks[:, 0], blocks[:, 3]
    return zero.reshape(state.shape), one.reshape(state.shape)


def recorded(zero: Matrix, one: Matrix, place: int) -> Matrix:
    """Both outcomes in one array, told apart by this bit of the last axis."""
    length = max(zero.shape[-1], 2 << place)
    parts = [padded(part, length).reshape(-1, 2, 1 << place).sum(axis=1) for part in (zero, one)]
    return np.stack(parts, axis=1).reshape(*zero.shape[:2], length)


def padded(state: Matrix, length: int) -> Matrix:
    """The last axis grows only as bits are recorded. Until then, those bits are 0."""
    missing = length - state.shape[-1]
    return np.pad(state, [(0, 0), (0, 0), (0, missing)]) if missing > 0 else state


def added(first: Matrix, second: Matrix) -> Matrix:
    """The sum of two states, of which one may have recorded more bits."""
    if first.shape == second.shape:
        return first + second
    return padded(first, second.shape[-1]) + padded(second, first.shape[-1])
