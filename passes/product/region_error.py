"""What is known of the error in one reduced state, and how far that moves an observable."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lindir.operators import Matrix

from .goal import Goal, Share

_LEAST_SHARE = 0.5
"""An observable is charged at least this share of a deviation, whatever its direction. A patch
can be right in one component by luck."""
_LEAST_DOUBT = 0.05
"""Two patches can agree by luck too, so the doubt is at least this share of the ceiling."""
_FINAL_SHARE = 0.8


class Biases(NamedTuple):
    """For each observable, the part of its bias whose sign is known, and the size of the rest."""

    signed: Matrix
    doubt: NDArray[np.float64]

    def sizes(self) -> NDArray[np.float64]:
        """The estimates."""
        return np.asarray(np.abs(self.signed) + self.doubt)

    def excess(self, goal: Goal) -> float:
        """The largest ratio of an estimate to its tolerance."""
        return float((self.sizes() / goal.tolerances).max())


class RegionError(NamedTuple):
    """The error at the end, and how far the lattice's may be from it. Sizes are trace norms."""

    ceiling: float
    """An estimate of the error's size that does not rely on its final value."""
    final: Matrix | None = None
    doubt: float = 0.0
    """The size of the largest deviation from `final` that must be allowed for."""
    deviations: Matrix | None = None
    """A stack of such deviations, if their directions are known."""

    def effect(self, share: Share) -> tuple[complex, float]:
        """The signed bias in these terms of an observable, and the doubt in it."""
        ceiling, doubt = share.weight * self.ceiling, share.weight * self.doubt
        if self.final is None:
            return 0j, ceiling
        if share.matrix is None:
            return 0j, min(share.weight * float(trace_norms(self.final)) + doubt, ceiling)
        row = share.matrix.T.ravel()
        signed = complex(self.final.ravel() @ row)
        if self.deviations is not None:
            seen = np.abs(self.deviations.reshape(-1, len(row)) @ row).max()
            doubt = max(float(seen), _LEAST_SHARE * doubt)
        doubt = max(doubt, _LEAST_DOUBT * ceiling)
        return (signed, doubt) if abs(signed) + doubt < ceiling else (0j, ceiling)


def final_share(goal: Goal) -> float:
    """The share of the final error in a guess.

    The rest is the largest error on the way, so that luck does not decide how formulas rank.
    """
    return 0.0 if goal.throughout else _FINAL_SHARE


def guessed(errors: Matrix, goal: Goal) -> RegionError:
    """About what a full rehearsal will find, from the errors of a small patch at some times."""
    share, largest = final_share(goal), envelope(errors)
    return RegionError(largest, share * errors[-1], (1 - share) * largest, (1 - share) * errors)


def envelope(errors: Matrix) -> float:
    """The largest trace norm in a stack."""
    return float(trace_norms(errors).max())


def trace_norms(matrices: Matrix) -> NDArray[np.float64]:
    """Of one matrix, or of each in a stack."""
    return np.asarray(np.linalg.svd(matrices, compute_uv=False).sum(axis=-1))
