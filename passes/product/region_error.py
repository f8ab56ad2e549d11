"""What is known of the error in one reduced state, and how far that moves an observable."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lindir.operators import Matrix

from .goal import Share

_MARGIN = 1.2
_LEAST_SHARE = 1 / 3
"""An observable is charged at least this share of the whole error, whatever its direction. The
search would otherwise hunt for the step at which that one component happens to vanish."""


class Biases(NamedTuple):
    """For each observable, the part of its bias whose sign is known, and the size of the rest."""

    signed: Matrix
    doubt: NDArray[np.float64]

    def sizes(self) -> NDArray[np.float64]:
        """The estimates."""
        return np.asarray(np.abs(self.signed) + self.doubt)


class RegionError(NamedTuple):
    """Sizes are trace norms."""

    ceiling: float
    """An estimate of the error's size that does not rely on its final value."""
    final: Matrix | None = None
    """The error at the end, on the largest patch."""
    doubt: float = 0.0
    """How far the lattice's final error may be from that."""

    def widened(self, arriving: float) -> RegionError:
        """With a margin for the patch not being the lattice, and an error from afar."""
        final = None if self.final is None else _MARGIN * self.final
        ceiling, doubt = (_MARGIN * size + arriving for size in (self.ceiling, self.doubt))
        return RegionError(ceiling, final, doubt)

    def effect(self, share: Share) -> float:
        """The estimated bias in these terms of an observable."""
        if self.final is None:
            return share.weight * self.ceiling
        seen = share.weight * float(trace_norms(self.final))
        if share.matrix is not None:
            seen = max(_LEAST_SHARE * seen, abs(complex((share.matrix.T * self.final).sum())))
        return min(seen + share.weight * self.doubt, share.weight * self.ceiling)


def mostly_final(sizes: NDArray[np.float64]) -> float:
    """The last of some sizes, with enough of the largest that luck does not decide a ranking."""
    return float(0.8 * sizes[-1] + 0.2 * sizes.max())


def trace_norms(matrices: Matrix) -> NDArray[np.float64]:
    """Of one matrix, or of each in a stack."""
    return np.asarray(np.linalg.svd(matrices, compute_uv=False).sum(axis=-1))
