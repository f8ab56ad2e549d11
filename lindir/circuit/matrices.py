"""What gates do to dense arrays. The first qubit is the most significant."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lindir.operators import Matrix

from .gates import Block, Call, Gate

_X = np.array([[0, 1], [1, 0]], complex)
_Y = np.array([[0, -1j], [1j, 0]])
_Z = np.diag([1, -1 + 0j])
_AXES = {"rx": _X, "ry": _Y, "rz": _Z, "rzz": np.kron(_Z, _Z)}
_FIXED = {
    "h": (_X + _Z) / math.sqrt(2),
    "x": _X,
    "y": _Y,
    "z": _Z,
    "s": np.diag([1, 1j]),
    "sdg": np.diag([1, -1j]),
    "swap": np.eye(4, dtype=complex)[[0, 2, 1, 3]],
    **{
        name: np.kron(np.diag([1, 0]), np.eye(2)) + np.kron(np.diag([0, 1]), pauli)
        for name, pauli in (("cx", _X), ("cy", _Y), ("cz", _Z))
    },
}


def gate_matrix(gate: Gate) -> Matrix:
    """The gate's matrix on its own qubits."""
    if gate.name in _FIXED:
        return np.asarray(_FIXED[gate.name], complex)
    axis, half = _AXES[gate.name], gate.angle / 2
    return np.asarray(math.cos(half) * np.eye(len(axis)) - 1j * math.sin(half) * axis, complex)


def apply_on_axes(matrix: Matrix, tensor: Matrix, axes: Sequence[int]) -> Matrix:
    """Apply a matrix to those axes of a tensor; each of them has length 2."""
    front = range(len(axes))
    moved = np.moveaxis(tensor, axes, front)
    result = matrix @ moved.reshape(matrix.shape[1], -1)
    return np.moveaxis(result.reshape(moved.shape), front, axes)


def apply_block(block: Block, tensor: Matrix, axes: Sequence[int]) -> Matrix:
    """Apply a block, gate by gate, with wire i on `axes[i]`."""
    for gate in block.gates:
        tensor = apply_on_axes(gate_matrix(gate), tensor, [axes[wire] for wire in gate.qubits])
    return tensor * cmath.exp(1j * block.phase)


@lru_cache(maxsize=256)
def block_matrix(block: Block) -> Matrix:
    """The block's unitary, phase included."""
    size = 1 << block.width
    columns = np.eye(size, dtype=complex).reshape((2,) * block.width + (size,))
    matrix = np.array(apply_block(block, columns, range(block.width))).reshape(size, size)
    matrix.flags.writeable = False
    return matrix


@lru_cache(maxsize=256)
def kraus_operators(
    calls: tuple[Call, ...], workspace: tuple[int, ...], flagged: tuple[int, ...]
) -> tuple[list[Matrix], list[int]]:
    """What blocks on an empty workspace do to their other qubits; and those qubits.

    There is one operator for each outcome of the workspace in which the flags read 0.
    """
    own = sorted({qubit for call in calls for qubit in call.qubits} - set(workspace))
    order = [*flagged, *(qubit for qubit in workspace if qubit not in flagged), *own]
    size = 1 << len(own)
    tensor = np.eye(1 << len(order), size, dtype=complex).reshape((2,) * len(order) + (size,))
    for block, qubits in calls:
        tensor = apply_block(block, tensor, [order.index(qubit) for qubit in qubits])
    return list(tensor[(0,) * len(flagged)].reshape(-1, size, size)), own
