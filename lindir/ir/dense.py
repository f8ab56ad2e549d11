"""Operators and leaves as dense arrays: the pieces from which `meaning` is put together."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lindir.circuit import Call, apply_block, apply_on_axes, block_matrix
from lindir.operators import IDENTITY, Matrix, PauliSum, qubits_of

from .leaves import Amplified, Dissipate, Evolve, Factor, Kraus, Rotate, Sandwich
from .nodes import Node
from .qubits import support

Axes = Mapping[int, tuple[int, int]]
"""For each qubit, the axes of a tensor that hold its row and its column."""

_DENSE_GENERATOR_QUBITS = 4
_DENSE_BLOCK_WIRES = 6


def act_as_leaf(node: Node, tensor: Matrix, axes: Axes) -> Matrix:
    """Apply a node that has no children."""
    own = list(qubits_of(support(node)))
    match node:
        case Sandwich(left, right):
            return _sandwich(left, right, tensor, axes)
        case Rotate():
            return _rotate(node, tensor, axes)
        case Evolve():
            return _evolve(node, own, tensor, axes)
        case Kraus() | Dissipate() | Amplified():
            return act_as_kraus(_kraus_matrices(node, own), own, tensor, axes)
    raise TypeError(f"{node!r} is not a leaf")


def act_as_kraus(
    operators: Sequence[Matrix], qubits: Sequence[int], tensor: Matrix, axes: Axes
) -> Matrix:
    """Apply Σ B•B†."""
    rows, columns = ([axes[qubit][side] for qubit in qubits] for side in (0, 1))
    total = np.zeros_like(tensor)
    for matrix in operators:
        total += apply_on_axes(matrix.conj(), apply_on_axes(matrix, tensor, rows), columns)
    return total


def both_axes(qubits: Sequence[int], axes: Axes) -> list[int]:
    """The axes on which a transfer matrix over these qubits acts."""
    return [axes[qubit][side] for side in (0, 1) for qubit in qubits]


def _multiply(factor: Factor, tensor: Matrix, axes: Axes, side: int) -> Matrix:
    """Multiply by the factor from the left (side 0), or by its adjoint from the right (side 1)."""
    own = factor.qubits if isinstance(factor, Call) else list(qubits_of(factor.support))
    places = [axes[qubit][side] for qubit in own]
    if isinstance(factor, Call) and len(own) > _DENSE_BLOCK_WIRES:
        product = apply_block(factor.block, tensor.conj() if side else tensor, places)
        return product.conj() if side else product
    matrix = block_matrix(factor.block) if isinstance(factor, Call) else factor.matrix(own)
    return apply_on_axes(matrix.conj() if side else matrix, tensor, places)


def _sandwich(left: Factor, right: Factor, tensor: Matrix, axes: Axes) -> Matrix:
    if left != IDENTITY:
        tensor = _multiply(left, tensor, axes, 0)
    return tensor if right == IDENTITY else _multiply(right, tensor, axes, 1)


def _rotate(node: Rotate, tensor: Matrix, axes: Axes) -> Matrix:
    cos, sin = math.cos(node.angle), math.sin(node.angle)
    mean = node.generator * (-1j * sin / node.generator.norm)
    left, right = _sandwich(mean, IDENTITY, tensor, axes), _sandwich(IDENTITY, mean, tensor, axes)
    if node.side != "both":
        return cos * tensor + (left if node.side == "left" else right)
    total = cos * (cos * tensor + left + right)
    for string, value in node.generator:
        pauli = PauliSum.of(string)
        total += (
            sin * sin * abs(value) / node.generator.norm * _sandwich(pauli, pauli, tensor, axes)
        )
    return total


def _kraus_matrices(node: Kraus | Dissipate | Amplified, qubits: list[int]) -> list[Matrix]:
    one = np.eye(1 << len(qubits), dtype=complex)
    if isinstance(node, Kraus):
        return [operator.matrix(qubits) for operator in node.operators]
    if isinstance(node, Dissipate):
        jump = node.jump.matrix(qubits) / node.jump.norm
        return [one - node.step / 2 * jump.conj().T @ jump, math.sqrt(node.step) * jump]
    operators = _kraus_matrices(node.target, qubits)
    gram = sum(matrix.conj().T @ matrix for matrix in operators)
    return [matrix @ (3 * one - gram) / 2 for matrix in operators]


def _evolve(node: Evolve, qubits: list[int], tensor: Matrix, axes: Axes) -> Matrix:
    from scipy import linalg, sparse
    from scipy.sparse.linalg import LinearOperator, expm_multiply

    def kron(left: Any, right: Any) -> Any:
        return sparse.kron(left, right.conj(), format="csr")

    one = sparse.identity(1 << len(qubits))
    jumps = [sparse.csr_matrix(jump.matrix(qubits)) * math.sqrt(node.time) for jump in node.jumps]
    drift = sparse.csr_matrix(node.hamiltonian.traceless().matrix(qubits)) * (-1j * node.time)
    drift -= sum(jump.conj().T @ jump for jump in jumps) / 2
    generator = kron(drift, one) + kron(one, drift) + sum(kron(jump, jump) for jump in jumps)
    if len(qubits) <= _DENSE_GENERATOR_QUBITS:
        flow = linalg.expm(generator.toarray())
    else:

        def flow_of(vectors: Matrix) -> Any:
            return expm_multiply(generator, vectors)

        flow = LinearOperator(generator.shape, flow_of, matmat=flow_of, dtype=complex)
    return apply_on_axes(flow, tensor, both_axes(qubits, axes))
