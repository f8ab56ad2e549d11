"""Matrices of small blocks, made quickly: a grid of times brings thousands of similar ones."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from lindir.circuit import ROTATIONS, Block, Call, Gate, apply_block, apply_on_axes, gate_matrix
from lindir.operators import Matrix

_CACHED_WIRES = 5
"""Up to this width, a product with a whole matrix is quicker than one on a gate's own axes."""
_MANY_GATES = 100
"""A shorter block takes less time to multiply out than its matrix is worth keeping."""
_LONG_BLOCKS: WeakKeyDictionary[Block, Matrix] = WeakKeyDictionary()
"""The matrices of blocks that have many gates on few wires, for as long as each block lives."""


def unitary_of(call: Call, qubits: Sequence[int]) -> Matrix:
    """The block's matrix on these qubits, the first of them most significant."""
    return _on_columns([call], qubits, 1 << len(qubits))


def kraus_of(
    calls: Sequence[Call], own: Sequence[int], workspace: Sequence[int], flagged: Sequence[int]
) -> Matrix:
    """The Kraus operators on `own`: one for each outcome of the workspace that raises no flag."""
    unflagged = [qubit for qubit in workspace if qubit not in flagged]
    size = 1 << len(own)
    isometry = _on_columns(calls, [*flagged, *unflagged, *own], size)
    return isometry[: size << len(unflagged)].reshape(-1, size, size)


def _on_columns(calls: Sequence[Call], qubits: Sequence[int], columns: int) -> Matrix:
    """The first columns of the product of the blocks."""
    width = len(qubits)
    matrix = np.eye(1 << width, columns, dtype=complex)
    for block, placed in calls:
        wires = tuple(map(qubits.index, placed))
        tensor = matrix.reshape((2,) * width + (columns,))
        if block.width <= _CACHED_WIRES and len(block.gates) >= _MANY_GATES:
            matrix = apply_on_axes(_long_block(block), tensor, wires).reshape(matrix.shape)
        elif width > _CACHED_WIRES:
            matrix = apply_block(block, tensor, wires).reshape(matrix.shape)
        else:
            matrix = _gate_by_gate(block, wires, width, matrix)
    return matrix


def _long_block(block: Block) -> Matrix:
    """As `block_matrix`, but quicker at this size. A long grid would overrun that one's cache."""
    if block not in _LONG_BLOCKS:
        one = np.eye(1 << block.width, dtype=complex)
        _LONG_BLOCKS[block] = _gate_by_gate(block, tuple(range(block.width)), block.width, one)
    return _LONG_BLOCKS[block]


def _gate_by_gate(block: Block, wires: tuple[int, ...], width: int, matrix: Matrix) -> Matrix:
    for gate in block.gates:
        matrix = _widened(gate, wires, width).dot(matrix)
    return matrix * cmath.rect(1, block.phase)


@lru_cache(maxsize=2048)
def _widened(gate: Gate, wires: tuple[int, ...], width: int) -> Matrix:
    """The matrix of a gate on all `width` wires, with its qubit q on `wires[q]`."""
    one = np.eye(1 << width, dtype=complex)
    if gate.name in ROTATIONS and gate.angle != math.pi:
        half_turn = _widened(Gate(gate.name, gate.qubits, math.pi), wires, width)
        return math.cos(gate.angle / 2) * one + math.sin(gate.angle / 2) * half_turn
    tensor = one.reshape((2,) * width + (-1,))
    return apply_on_axes(gate_matrix(gate), tensor, gate.moved(wires).qubits).reshape(one.shape)
