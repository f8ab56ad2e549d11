"""The linear algebra of matrix products. A tensor's axes are left bond, letter and right bond.

The operations that a decomposition is charged are fitted to LAPACK's times, up to 500 rows.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from contextlib import ContextDecorator
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped]

from ..engine import OutOfReach
from ..heisenberg.observable import MEMORY_CAP, Meter
from ..interface import Reals

_RESOLUTION = 1e-14
"""Eigenvalues of a Gram matrix under this part of the largest are mostly rounding."""
_COPIES = 4
"""A sum or a decomposition holds about so many arrays of the size of those that it is given."""
CALL = 3e4
"""The operations that Python and NumPy take around one decomposition."""
FLOP = 0.06
"""The operations for one multiplication and addition within a product of matrices."""


class Precision(NamedTuple):
    """A bond keeps at most `bond` singular values, and only those over `cut`."""

    bond: int
    cut: float


class _OneThread(ContextDecorator):
    """Threads of BLAS gain little on such small matrices, and lose much on a busy machine.

    The limit holds for the whole process, so it is lifted only when its last user leaves.
    """

    def __init__(self) -> None:
        self._blas = ThreadpoolController().select(user_api="blas")
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = self._blas.limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


on_one_thread = _OneThread()


def check_memory(numbers: int) -> None:
    """Raise `OutOfReach` if there is no room to work on so many numbers."""
    if _COPIES * 8 * numbers > MEMORY_CAP:
        raise OutOfReach(f"its matrix product would take over {MEMORY_CAP / 1e9:g} GB of memory")


def split(matrix: Reals, precision: Precision, meter: Meter) -> tuple[Reals, Reals, float]:
    """Orthonormal columns U, the matrix UᵀM, and the sum of the squares of M − UUᵀM.

    The eigenvectors of MMᵀ are about three times quicker to find than the singular vectors. They
    hold only half the digits, so they serve unless the cut lies deeper than that.
    """
    rows, columns = matrix.shape
    if rows > 2 * columns:
        basis, square = orthogonalized(matrix, meter)
        kept, rest, lost = split(square, precision, meter)
        return basis @ kept, rest, lost
    meter.charge(2 * CALL + 2 * FLOP * rows**2 * columns + 60 * rows**2 + 0.15 * rows**3)
    squares, vectors = np.linalg.eigh(matrix @ matrix.T)
    squares, vectors = squares[::-1], vectors[:, ::-1]
    rank = min(precision.bond, rows, columns)
    if max(squares[rank - 1], precision.cut**2) < _RESOLUTION * squares[0]:
        meter.charge(CALL + 150 * rows**2 + 0.5 * rows**2 * columns)
        vectors, singular, _ = np.linalg.svd(matrix, full_matrices=False)
        squares = singular**2
    rank = max(1, int(np.count_nonzero(squares[:rank] > precision.cut**2)))
    kept = np.ascontiguousarray(vectors[:, :rank])
    rest = kept.T @ matrix
    missed = (matrix - kept @ rest).ravel()
    return kept, rest, float(missed @ missed)


def orthogonalized(matrix: Reals, meter: Meter) -> tuple[Reals, Reals]:
    """The QR decomposition."""
    meter.charge(CALL + matrix.size * (10 + 0.25 * min(matrix.shape)))
    return np.linalg.qr(matrix)


def move_centre(tensors: list[Reals], start: int, stop: int, meter: Meter) -> None:
    """Make the tensors from `start` towards `stop` isometries, and leave the weight at `stop`."""
    for site in range(start, stop):
        left, letters, right = tensors[site].shape
        basis, rest = orthogonalized(tensors[site].reshape(-1, right), meter)
        tensors[site] = basis.reshape(left, letters, -1)
        tensors[site + 1] = joined(rest, tensors[site + 1])
    for site in range(start, stop, -1):
        left, letters, right = tensors[site].shape
        basis, rest = orthogonalized(tensors[site].reshape(left, -1).T, meter)
        tensors[site] = basis.T.reshape(-1, letters, right)
        tensors[site - 1] = joined(tensors[site - 1], rest.T)


def joined(left: Reals, right: Reals) -> Reals:
    """The last axis of one array contracted with the first of another."""
    product = left.reshape(-1, len(right)) @ right.reshape(len(right), -1)
    return product.reshape(left.shape[:-1] + right.shape[1:])


def compress(tensors: list[Reals], precision: Precision, meter: Meter) -> float:
    """Cut the inner bonds, leave the weight on the last tensor, and return the squares lost."""
    move_centre(tensors, len(tensors) - 1, 0, meter)
    total = 0.0
    for site in range(len(tensors) - 1):
        left, letters, right = tensors[site].shape
        basis, rest, lost = split(tensors[site].reshape(-1, right), precision, meter)
        tensors[site] = basis.reshape(left, letters, -1)
        tensors[site + 1] = joined(rest, tensors[site + 1])
        total += lost
    return total


def direct_sum(terms: Sequence[Sequence[Reals]]) -> list[Reals]:
    """The sum of matrix products on the same sites, whose bond dimensions add."""
    sites = list(zip(*terms, strict=True))
    shapes = [
        (sum(len(b) for b in blocks), blocks[0].shape[1], sum(b.shape[2] for b in blocks))
        for blocks in sites
    ]
    check_memory(sum(map(math.prod, shapes)))
    tensors = [np.zeros(shape) for shape in shapes]
    for tensor, blocks in zip(tensors, sites, strict=True):
        left = right = 0
        for block in blocks:
            tensor[left : left + len(block), :, right : right + block.shape[2]] = block
            left, right = left + len(block), right + block.shape[2]
    tensors[0] = tensors[0].sum(0, keepdims=True)
    tensors[-1] = tensors[-1].sum(2, keepdims=True)
    return tensors
