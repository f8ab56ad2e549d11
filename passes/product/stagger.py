"""The stagger at which the leading errors of a formula cancel best in the observables.

A step's error of third order is a sum of nested commutators, whose coefficients are quadratic in
the stagger. So is the bias, and three rehearsals give it for any other stagger.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .goal import Goal
from .region_error import Biases

_CANDIDATES = np.arange(-20, 36) / 100


def best_stagger(rehearsed: Mapping[float, Biases], goal: Goal) -> float:
    """From the biases at three staggers, the one whose largest excess should be least."""
    weights = np.vander(_CANDIDATES, 3) @ np.linalg.inv(np.vander(list(rehearsed), 3))
    signed = np.array([each.signed for each in rehearsed.values()])
    doubts = np.array([each.doubt for each in rehearsed.values()])
    # A doubt is a size and not a parabola, so it is not expected to fall below those seen.
    sizes = np.abs(weights @ signed) + np.maximum(weights @ doubts, doubts.min(axis=0))
    return float(_CANDIDATES[(sizes / goal.tolerances).max(axis=1).argmin()])
