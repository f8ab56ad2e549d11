"""What the dilation of a short jump leaves over, as a matrix χ of Pauli pairs.

Written out in full, the remainder can cancel against those of the other parts.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lindir.operators import Matrix

from .dilation import Dilation

MAX_STRINGS = 64
"""The largest group for which χ is written out."""
_ROUNDING = 2e-15
"""Terms that cancel leave about ten units in the last place of the largest."""
_CANDIDATES = 48


class PairRemainder(NamedTuple):
    """L•L† − ½{L†L, •} = rate·(Φ − 1) + Σ χ_PQ P•Q, for a jump L of norm 1."""

    rate: float
    overhead_rate: float
    entries: list[tuple[int, int, complex]]
    """The places of P and Q among the dilation's strings, and χ_PQ. (I, I) is left out."""


@lru_cache(maxsize=256)
def pair_remainder(dilation: Dilation, angle: float) -> PairRemainder:
    """The remainder of the sweep Φ through this total angle, at the rate with the least overhead.

    The overhead is convex in the rate, with a corner wherever an entry of χ passes through zero.
    The rate is the best of the sharpest corners.
    """

    def one_sided(vector: Matrix) -> Matrix:
        return _outer(vector, dilation.identity) + _outer(dilation.identity, vector)

    stayed, jumped = dilation.kraus_vectors(angle)
    change = one_sided(stayed) + _outer(stayed, stayed) + _outer(jumped, jumped)  # Φ − 1
    dissipator = _outer(dilation.vector, dilation.vector) - one_sided(dilation.square) / 2

    heaviest = np.argsort(-np.abs(change), axis=None, kind="stable")[:_CANDIDATES]
    heaviest = heaviest[change.ravel()[heaviest] != 0]
    corners = (dissipator.ravel()[heaviest] / change.ravel()[heaviest]).real
    near = corners[(corners * angle**2 > 0.5) & (corners * angle**2 < 2)]
    rates = np.append(np.unique(near), angle**-2)
    candidates = dissipator - rates[:, None, None] * change
    overheads = _overhead_rates(candidates)
    best = int(overheads.argmin())

    remainder = candidates[best]
    remainder[0, 0] = 0
    rows, columns = np.nonzero(np.abs(remainder) > _ROUNDING * np.abs(dissipator).max())
    entries = zip(rows.tolist(), columns.tolist(), remainder[rows, columns].tolist(), strict=True)
    return PairRemainder(float(rates[best]), float(overheads[best]), list(entries))


def _overhead_rates(remainders: Matrix) -> np.typing.NDArray[np.float64]:
    """χ_II + Σ′|χ| for each χ. The diagonal adds up to zero, so only its negative entries cost."""
    diagonals = remainders.diagonal(axis1=1, axis2=2)
    off_diagonal = np.abs(remainders).sum(axis=(1, 2)) - np.abs(diagonals).sum(axis=1)
    return np.asarray(off_diagonal - 2 * diagonals.real[:, 1:].clip(max=0).sum(axis=1))


def _outer(left: Matrix, right: Matrix) -> Matrix:
    return np.outer(left, right.conj())
