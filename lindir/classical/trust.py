"""The one rule of trust: what a series of ever finer runs is worth.

A number is trusted in three cases only. It is exact. It was sampled, and has a standard error. Or
it was seen to converge, by two witnesses: the number itself stopped moving, and the norm that
truncation cut away was small and falling. The first alone can lie, since an observable that is cut
to nothing gives the same mean at every level.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .engine import Run
from .interface import Reals

STANDARD_ERRORS = 3.0
"""A sampled number is further off than this once in 370 times."""
NOTHING_LOST = 1e-9
"""A discarded norm that is so small a part of the observable is rounding."""
MOST_LOST = 0.5
"""With more of the observable cut away than this, what is left says too little about the rest."""
_SLOWEST_FALL = 0.9
"""A discarded norm that falls by less from level to level is on a plateau."""
_UNSEEN = 0.03
"""The part of the discarded norm that is counted as error although no change has shown it. Most of
that norm is in long strings, and the mean of a string of weight w in a product state is typically
3^(−w/2): this figure is for w = 6."""


def uncertainty(runs: Sequence[Run], sizes: Reals) -> Reals:
    """That of each number of the last run; infinite where it cannot be trusted.

    The runs are of successive levels, and `sizes` are the norms of the observables.
    """
    last = runs[-1]
    if last.standard_error is not None:
        error = STANDARD_ERRORS * last.standard_error
    else:
        error = _of_truncation(runs, sizes)
    if last.step_error is not None:
        error = error + last.step_error
    return np.where(np.isfinite(last.value) & np.isfinite(error), error, math.inf)


def is_hopeless(runs: Sequence[Run], sizes: Reals, levels: float) -> bool:
    """Whether no number would be trusted after so many more levels, at twice today's progress."""
    if len(runs) < 3 or runs[-1].discarded is None or runs[-2].discarded is None:
        return False
    fall = np.minimum(_fall(runs[-2].discarded, runs[-1].discarded), _SLOWEST_FALL)
    return bool((runs[-1].discarded * fall ** (2 * levels) > MOST_LOST * sizes).all())


def _fall(before: Reals, after: Reals) -> Reals:
    return np.asarray(np.divide(after, before, np.ones(after.shape), where=before > 0))


def _of_truncation(runs: Sequence[Run], sizes: Reals) -> Reals:
    """The changes still to come, if they fall as the discarded norm does.

    The last change may be small by chance, so the one before it is scaled down and heard too.
    """
    lost = runs[-1].discarded
    assert lost is not None
    error = np.full(lost.shape, math.inf)
    if len(runs) >= 3:
        assert runs[-2].discarded is not None
        fall = _fall(runs[-2].discarded, lost)
        is_converging = (fall <= _SLOWEST_FALL) & (lost <= MOST_LOST * sizes)
        fall = np.minimum(fall, _SLOWEST_FALL)
        before, last = np.abs(np.diff([run.value for run in runs[-3:]], axis=0))
        to_come = np.maximum(last, fall * before) * np.maximum(1, fall / (1 - fall))
        error = np.where(is_converging, to_come + _UNSEEN * lost, math.inf)
    return np.where(lost <= NOTHING_LOST * sizes, 0.0, error)
