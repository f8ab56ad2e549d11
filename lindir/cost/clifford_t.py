"""T gates of a circuit, with each rotation synthesised by the method of Ross and Selinger."""

from __future__ import annotations

import math

from lindir.circuit import Counts

_T_PER_BIT = 3.0
"""Ross and Selinger's synthesis takes about 3 log₂(1/δ) T gates for a rotation."""
_T_OFFSET = 2.0
"""gridsynth takes about 3·log₂(1/δ) + 2 T gates for an angle in general position."""


def synthesis_precision(counts: Counts, error: float) -> float:
    """δ: each rotation's share of the diamond-norm error allowed to a whole circuit."""
    return error / max(counts.rotations, 1.0)


def t_count(counts: Counts, precision: float) -> float:
    """The mean number of T gates, with each rotation within `precision` in the diamond norm."""
    each = _T_PER_BIT * max(-math.log2(precision), 0.0) + _T_OFFSET
    return counts.exact_t + counts.rotations * each
