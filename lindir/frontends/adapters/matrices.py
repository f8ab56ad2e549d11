"""Pauli sums from dense and sparse matrices. Qubit 0 is the first Kronecker factor."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.circuit.multiplexors import walsh_hadamard
from lindir.errors import InputError
from lindir.model import checks, limits
from lindir.model.algebra import Accumulator
from lindir.model.parts import Sized
from lindir.operators import IDENTITY, Matrix, PauliString, PauliSum

from .lineage import unsuitable

_EPSILON = float(np.finfo(float).eps)
_TRANSFORM_ENTRIES = 2**26
"""So many complex numbers take 1 GiB."""


def from_dense(values: Any) -> Sized:
    """From a NumPy array or nested lists."""
    if isinstance(values, np.ndarray):
        check_dense(values.shape)
    matrix = checks.array(values, "the matrix")
    qubits = check_dense(matrix.shape)
    rows, columns = np.nonzero(matrix)
    return Sized(_decompose(rows, columns, matrix[rows, columns], qubits), qubits)


def check_dense(shape: tuple[int, ...]) -> int:
    """The qubits of a dense matrix, if it is within the limit."""
    qubits = _qubits(shape)
    hint = "Give it as a sparse matrix or as a sum of Pauli strings."
    limits.check(qubits, limits.MATRIX_QUBITS, "qubits in a dense matrix", hint)
    return qubits


def from_sparse(matrix: Any) -> Sized:
    """From a SciPy sparse matrix or array, without making it dense."""
    if not hasattr(matrix, "tocoo"):
        raise unsuitable(matrix, "an operator", "Give a sparse matrix.")
    qubits = _qubits(matrix.shape)
    limits.check(qubits, limits.STATE_QUBITS, "qubits in a sparse matrix")
    entries = matrix.tocoo()
    values = checks.array(entries.data, "the matrix")
    return Sized(_decompose(entries.row, entries.col, values, qubits), qubits)


def from_symbolic(value: Any) -> Sized:
    """From a SymPy matrix or number in which no symbol is left."""
    if hasattr(value, "tolist"):
        return from_dense(value.tolist())
    return Sized(IDENTITY * checks.number(value, "the operator"))


def _qubits(shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"an operator's matrix is square, and this has the shape {shape}")
    return checks.qubits_in(shape[0], "the matrix")


def _decompose(rows: NDArray[Any], columns: NDArray[Any], values: Matrix, qubits: int) -> PauliSum:
    """The entries with row ⊕ column = x are Σ_z c(x, z)·i^|x∧z|·(−1)^(z·column).

    So one Walsh-Hadamard transform for each x gives its coefficients. What is below the rounding
    error of its own transform is zero; a small term in other entries is not touched by that.
    """
    flips = rows.astype(np.int64) ^ columns
    order = np.argsort(flips, kind="stable")
    masks, starts = np.unique(flips[order], return_index=True)
    hint = "Give the operator as a sum of Pauli strings."
    limits.check(len(masks) << qubits, _TRANSFORM_ENTRIES, "entries to transform", hint)
    total = Accumulator()
    for x, group in zip(masks.tolist(), np.split(order, starts[1:]), strict=False):
        diagonal = np.zeros(1 << qubits, complex)
        np.add.at(diagonal, columns[group], values[group])
        spectrum = _transform(diagonal.real, qubits) + 1j * _transform(diagonal.imag, qubits)
        present = np.flatnonzero(spectrum)
        limits.check_terms(len(present))
        flipped = _mirror(x, qubits)
        for z, value in zip(present.tolist(), spectrum[present].tolist(), strict=True):
            phase = (1, -1j, -1, 1j)[(x & z).bit_count() % 4]
            total.add(PauliString(flipped, _mirror(z, qubits)), value * phase)
    return total.total()


def _transform(vector: NDArray[np.float64], qubits: int) -> NDArray[np.float64]:
    if not vector.any():
        return vector
    noise = (qubits + 1) * _EPSILON * np.abs(vector / len(vector)).sum()
    vector = walsh_hadamard(vector)
    return np.where(np.abs(vector) > noise, vector, 0.0)


def _mirror(index: int, qubits: int) -> int:
    """A matrix index, whose highest bit is qubit 0, as a mask."""
    return int(f"{index:0{qubits}b}"[::-1], 2)
