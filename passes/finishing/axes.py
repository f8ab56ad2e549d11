"""The Pauli that an operation leaves unchanged on each of its qubits, if there is one.

ZZ gates have the axis Z on both qubits, and a CX has Z on its control and X on its target. Two
operations commute if they have the same axis on every qubit that they share.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from lindir.circuit import Block, Call, block_matrix
from lindir.ir import Node, Rotate, Sandwich, support
from lindir.operators import PauliString, PauliSum, qubits_of

Axes = dict[int, str | None]
"""For each qubit: "X", "Y" or "Z", or None where no axis is known."""

DENSE_WIRES = 4
"""The widest block whose matrix is examined."""
_ROUNDING = 1e-14
"""Matrices that commute miss by about this much, once their gates are multiplied."""


def axes_of(node: Node) -> Axes:
    """The axes of a node on each qubit that it acts on. Only unitaries are given any."""
    match node:
        case Sandwich(Call(block, qubits)) if node.is_unitary_block:
            return dict(zip(qubits, block_axes(block), strict=True))
        case Rotate(generator, _, "both") if len(generator) == 1:
            return dict(generator.strings[0].letters())
    return dict.fromkeys(qubits_of(support(node)))


@lru_cache(maxsize=16384)
def block_axes(block: Block) -> tuple[str | None, ...]:
    """The axis of a block on each of its wires."""
    if block.width > DENSE_WIRES:
        return (None,) * block.width
    matrix = block_matrix(block)

    def axis(wire: int) -> str | None:
        for letter in "ZXY":
            pauli = _pauli_matrix(letter, wire, block.width)
            if np.abs(matrix @ pauli - pauli @ matrix).max() <= _ROUNDING:
                return letter
        return None

    return tuple(map(axis, range(block.width)))


@lru_cache(maxsize=64)
def _pauli_matrix(letter: str, wire: int, width: int) -> np.ndarray:
    return PauliSum.of(PauliString.from_letters([(wire, letter)])).matrix(width)
