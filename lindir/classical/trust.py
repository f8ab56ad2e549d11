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
from numpy.typing import NDArray

from lindir.ir import Observable
from lindir.operators import Matrix, PauliSum

from .engine import Run
from .interface import Reals

STANDARD_ERRORS = 3.0
"""A sampled number is further off than this once in 370 times."""
NOTHING_LOST = 1e-9
"""A discarded norm that is so small a part of the observable is rounding."""
_TRIFLE, _AMPLIFICATION = 1e-4, 100.0
"""A run that cut away so little of the observable needs no second one, if its error is taken as so
many times that norm. The most that was ever seen is 63 times, under a collective jump."""
MOST_LOST = 0.25
"""With more of the observable cut away than this, what is left says too little about the rest."""
_SLOWEST_FALL = 0.9
"""A discarded norm that falls by less from level to level is on a plateau."""
_UNSEEN = 0.1
"""The part of the discarded norm that counts as error although no change has shown it. The mean
of a string of weight w in a product state is typically 3^(−w/2), and this figure is for w = 4. On
the calibration models of the benchmark, a third of it left 4% of the errors uncovered."""


def size_of(observable: Observable) -> float:
    """The 1-norm of an observable without its constant. A moment is of size 1."""
    return observable.traceless().norm if isinstance(observable, PauliSum) else 1.0


def uncertainty(runs: Sequence[Run], sizes: Reals, tolerances: Reals | float = 0.0) -> Reals:
    """That of each number of the last run; infinite where it cannot be trusted.

    The runs are of successive levels, and `sizes` are the norms of the observables. A number that
    has stopped moving may rest on a plateau, so that only shows it to be within its tolerance. A
    sharper claim must hold at the worst.
    """
    last = runs[-1]
    if last.standard_error is not None:
        error = STANDARD_ERRORS * last.standard_error
    else:
        error = _of_truncation(runs, sizes)
    if last.step_error is not None:
        error = error + last.step_error
    error = np.where(error > 0, np.maximum(error, np.minimum(at_worst(last), tolerances)), 0)
    return np.where(np.isfinite(last.value) & np.isfinite(error), error, math.inf)


def at_worst(run: Run) -> Reals:
    """The errors of a run if all that was cut away had one sign. For a sampled run they are 0."""
    return np.zeros(run.value.shape) if run.discarded is None else _AMPLIFICATION * run.discarded


def doubt(run: Run) -> Reals:
    """A rough size of a run's errors, trusted or not, by which to judge its progress."""
    if run.standard_error is not None:
        return STANDARD_ERRORS * run.standard_error
    assert run.discarded is not None
    return run.discarded * (_AMPLIFICATION if run.is_collective else 1.0)


def reconciled(values: Matrix, errors: Reals) -> tuple[NDArray[np.intp], Reals]:
    """Of several engines, along the first axis, which is surest of each number, and how sure.

    If another engine's interval lies far from that one's, the uncertainty grows until it holds
    the other number, since one of the two is wrong. An exact number is never doubted.
    """
    surest = errors.argmin(axis=0)
    value, error = (np.take_along_axis(each, surest[None], 0)[0] for each in (values, errors))
    gaps = np.abs(values - value)
    conflict = np.max(gaps, axis=0, initial=0.0, where=(gaps > 2 * (errors + error)) & (error > 0))
    return surest, np.maximum(error, conflict)


def is_hopeless(runs: Sequence[Run], sizes: Reals, levels: float) -> bool:
    """Whether no number would be trusted after so many more levels, at twice today's progress."""
    if len(runs) < 3 or runs[-1].discarded is None or runs[-2].discarded is None:
        return False
    fall = np.minimum(_fall(runs[-2].discarded, runs[-1].discarded), _SLOWEST_FALL)
    return bool((runs[-1].discarded * fall ** (2 * levels) > MOST_LOST * sizes).all())


def _fall(before: Reals, after: Reals) -> Reals:
    return np.asarray(np.divide(after, before, np.ones(after.shape), where=before > 0))


def _unseen(runs: Sequence[Run]) -> Reals:
    """The error for each unit of discarded norm. If it was ever seen over 1, that stands."""
    changes = np.abs(np.diff([run.value for run in runs], axis=0))
    caused = _fall(np.array([run.discarded for run in runs[:-1]]), changes).max(axis=0)
    return np.where(caused > 1, caused, _UNSEEN)


def _of_truncation(runs: Sequence[Run], sizes: Reals) -> Reals:
    """The changes still to come, if they fall as the discarded norm does.

    The last change may be small by chance, so the one before it is scaled down and heard too. With
    only two runs, the first one's discarded norm stands in for it. A number that moves by more than
    was cut away has many small errors of one sign, as under a collective jump. The norm is then no
    witness, and the changes themselves must fall.

    Where all sites are coupled alike, the changes are no witness either. The strings come in large
    shells of equal coefficients, and the number stands still until the cut reaches the next shell.
    """
    lost = np.array([run.discarded for run in runs[-3:]])
    error = np.full(lost[-1].shape, math.inf)
    if len(runs) > 1 and not runs[-1].is_collective:
        changes = np.diff([run.value for run in runs[-3:]], axis=0)
        before, last = np.abs(changes[0]) if len(runs) > 2 else lost[0], np.abs(changes[-1])
        falls = _fall(lost[:-1], lost[1:])
        fall = np.where(last > lost[-2], np.maximum(falls[-1], _fall(before, last)), falls[-1])
        is_converging = (np.maximum(fall, falls[0]) <= _SLOWEST_FALL) & (
            lost[-1] <= MOST_LOST * sizes
        )
        fall = np.minimum(fall, _SLOWEST_FALL)
        is_drifting = (changes[0].conj() * changes[-1]).real >= 0  # or else they cancel
        tail = np.where(is_drifting, np.maximum(1, fall / (1 - fall)), 1)
        to_come = tail * np.maximum(last, fall * before)
        error = np.where(is_converging, to_come + _unseen(runs) * lost[-1], math.inf)
    worst = np.where(lost[-1] <= _TRIFLE * sizes, at_worst(runs[-1]), math.inf)
    return np.where(lost[-1] <= NOTHING_LOST * sizes, 0.0, np.minimum(error, worst))
