"""Any unitary on two qubits, in the fewest two-qubit gates: at most three.

Cartan's decomposition writes it as exp(i(a·XX + b·YY + c·ZZ)) between one-qubit gates. In the
magic basis that exponential is diagonal, and pairs of one-qubit gates are real rotations.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from lindir.operators import Matrix

from .gates import Block, Gate, inverse
from .matrices import gate_matrix
from .one_qubit import euler_gates

_ROUNDING = 2e-14
"""About the error of the angles that the decomposition of a 4 × 4 unitary gives."""
_MAGIC = np.array([[1, 1j, 0, 0], [0, 0, 1j, 1], [0, 0, 1j, -1], [1, -1j, 0, 0]]) / math.sqrt(2)
_SIGNS = np.array([[1, -1, 1, -1], [-1, 1, 1, -1], [1, 1, -1, -1]])
"""The eigenvalues of XX, YY and ZZ on the magic basis."""
_YY = np.fliplr(np.diag([-1, 1, 1, -1]))
_ZZ = np.array([1, -1, -1, 1])
_PAIR = (0, 1)


def two_qubit_block(
    unitary: Matrix, native_zz: bool = True, negligible: float = _ROUNDING
) -> Block:
    """The unitary exactly, phase included. Wire 0 is its more significant qubit.

    With `native_zz` there is one ZZ rotation for each of a, b and c that is not `negligible`.
    Otherwise the block takes the fewest CX gates.
    """
    gates: list[Gate] = []
    if _off_diagonal(unitary) < _ROUNDING:
        coordinates = [0.0, 0.0, _reduced(float(np.angle(unitary.diagonal()) @ _ZZ) / 4)]
    else:
        coordinates, first = _cartan(unitary)
        gates, _ = _local_gates(first)
    coordinates = [value if abs(value) > negligible else 0.0 for value in coordinates]
    gates += _in_zz(coordinates) if native_zz else _in_cx(coordinates)
    last, phase = _local_gates(unitary @ _matrix(gates).conj().T)
    return Block("pair", 2, (*gates, *last), phase)


def up_to_diagonal(unitary: Matrix, native_zz: bool = True) -> Block:
    """The unitary followed by some ZZ rotation, in two gates. A measurement cannot tell them apart.

    One of a, b and c is zero exactly when the trace of U·YY·Uᵀ·YY is real, for U of determinant 1.
    """
    special = unitary / complex(np.linalg.det(unitary)) ** 0.25
    entries = (special @ _YY @ special.T @ _YY).diagonal()
    angle = math.atan2(-entries.sum().imag, (entries @ _ZZ).real) / 2
    return two_qubit_block(np.exp(1j * angle * _ZZ)[:, None] * unitary, native_zz, 1e-12)


def two_qubit_state(amplitudes: Matrix) -> list[Gate]:
    """Gates that turn |00⟩ into an entangled state, up to a phase, with one CX."""
    left, sizes, right = np.linalg.svd(amplitudes.reshape(2, 2))
    gates = [Gate("ry", (0,), 2 * math.atan2(sizes[1], sizes[0])), Gate("cx", _PAIR)]
    return gates + euler_gates(left, 0)[0] + euler_gates(right.T, 1)[0]


def _cartan(unitary: Matrix) -> tuple[list[float], Matrix]:
    """(a, b, c), each within ±π/4, and the one-qubit gates that come before the exponential."""
    magic = _MAGIC.conj().T @ unitary @ _MAGIC / complex(np.linalg.det(unitary)) ** 0.25
    square = magic.T @ magic
    basis = _real_eigenvectors(square)
    phases = np.angle((basis.T @ square @ basis).diagonal()) / 2
    phases[0] -= phases.sum()  # a multiple of π, which chooses the root of determinant 1
    coordinates = [_reduced(value) for value in (_SIGNS @ phases / 4).tolist()]
    return coordinates, _MAGIC @ basis.T @ _MAGIC.conj().T


def _reduced(coordinate: float) -> float:
    """A shift by π/2 is a Pauli on each qubit, which the gates that follow take over."""
    return math.remainder(coordinate, math.pi / 2)


def _real_eigenvectors(symmetric: Matrix) -> Matrix:
    """A rotation that diagonalises a symmetric unitary.

    Its real and imaginary parts commute. A mixture of the two has their common eigenvectors,
    unless it happens to merge two eigenvalues, so several mixtures are tried.
    """
    best, least = np.eye(4, dtype=complex), _off_diagonal(symmetric)
    for angle in range(1, 9):
        if least < _ROUNDING / 4:
            break
        _, basis = np.linalg.eigh((cmath.exp(1j * angle) * symmetric).real)
        basis[:, 0] *= np.sign(np.linalg.det(basis))
        if (error := _off_diagonal(basis.T @ symmetric @ basis)) < least:
            best, least = basis.astype(complex), error
    return best


def _in_zz(coordinates: list[float]) -> list[Gate]:
    gates = []
    for frame, value in zip((_both("h"), _both("rx", math.pi / 2), []), coordinates, strict=True):
        if value:
            gates += [*frame, Gate("rzz", _PAIR, -2 * value), *inverse(frame)]
    return gates


def _in_cx(coordinates: list[float]) -> list[Gate]:
    """Up to one-qubit gates that follow. Between two CX, XX is X₀, ZZ is Z₁ and YY is −X₀Z₁."""
    a, b, c = coordinates
    sizes = [abs(value) for value in coordinates if value]
    if len(sizes) < 2:
        gates = _in_zz(coordinates)
        if sizes and abs(sizes[0] - math.pi / 4) < _ROUNDING:
            return [Gate("cz", _PAIR) if gate.name == "rzz" else gate for gate in gates]
        return gates
    opening = [Gate("cx", _PAIR)]
    if len(sizes) == 3:
        opening = [Gate("cy", _PAIR), Gate("s", (0,)), Gate("rx", (0,), 2 * b), Gate("cz", _PAIR)]
    elif not a:
        opening, a = _both("s") + opening, b
    elif not c:
        opening, c = _both("rx", math.pi / 2) + opening, b
    return [*opening, Gate("rx", (0,), -2 * a), Gate("rz", (1,), -2 * c), Gate("cx", _PAIR)]


def _local_gates(product: Matrix) -> tuple[list[Gate], float]:
    """The gates and the phase of a unitary A ⊗ B."""
    outer = product.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)  # vec(A)·vec(B)ᵀ
    second = outer[np.abs(outer).sum(axis=1).argmax()]
    second = second * math.sqrt(2) / np.linalg.norm(second)
    first = outer @ second.conj() / 2
    upper, upper_phase = euler_gates(first, 0)
    lower, lower_phase = euler_gates(second, 1)
    return upper + lower, math.remainder(upper_phase + lower_phase, math.tau)


def _matrix(gates: list[Gate]) -> Matrix:
    """As `block_matrix`, but several times quicker at this size."""
    product = np.eye(4, dtype=complex)
    for gate in gates:
        shape = {(0,): (2, 8), (1,): (2, 2, 4), _PAIR: (4, 4)}[gate.qubits]
        product = (gate_matrix(gate) @ product.reshape(shape)).reshape(4, 4)
    return product


def _both(name: str, angle: float = 0.0) -> list[Gate]:
    return [Gate(name, (wire,), angle) for wire in _PAIR]


def _off_diagonal(matrix: Matrix) -> float:
    return float(np.abs(matrix - np.diag(matrix.diagonal())).max())
