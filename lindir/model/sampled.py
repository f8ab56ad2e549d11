"""Tables from sampled arrays and from Python functions, so that every schedule becomes data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from lindir.errors import InputError, warn
from lindir.ir.schedule import Formula, Times, as_formula
from lindir.operators import Matrix

from . import checks, limits
from .schedules import Schedule, arguments_of

GRID = 4096
"""The fewest equal steps on which a function is looked at."""
TOLERANCE = 1e-8
"""How closely a table follows a function at the times looked at, beside its largest value."""

_MOST_STEPS = 1 << 18
"""A function is looked at on no more equal steps than this, which take about a second."""
_BETWEEN_MARKS = np.array([1e-9, 0.382, 1 - 1e-9])
"""Where to look between two marks: beside each, and off the middle. Round times are avoided,
as a function is often 0/0 at one."""
_DEGREE = 9
_NODES = (1 - np.cos(np.pi * (np.arange(2 * _DEGREE) + 0.5) / (2 * _DEGREE))) / 2
_SHORTEST = 1e-12  # of the whole time


@dataclass(frozen=True, eq=False)
class Sampling:
    """All that the caller has said about where a function of time changes."""

    marks: Times = field(default_factory=lambda: np.zeros(0))
    """Times that matter, such as those of the results and the knots of an array."""
    max_step: float = math.inf

    @classmethod
    def of(cls, marks: Any, max_step: Any) -> Sampling:
        """From a caller's values. As in QuTiP, a `max_step` of 0 or None sets no limit."""
        step = (
            checks.real(max_step, "max_step") if max_step not in (None, 0, math.inf) else math.inf
        )
        if step < 0:
            raise InputError(f"max_step must be positive, not {step:g}")
        return cls(np.asarray(marks, float), step)

    def with_marks(self, marks: Any) -> Sampling:
        """With these marks too."""
        return Sampling(np.union1d(self.marks, marks), self.max_step)

    def between(self, start: float, stop: float) -> Times:
        """The times at which to look, in order: an even grid, and some between any two marks."""
        steps = math.ceil(min(max(GRID, (stop - start) / self.max_step), _MOST_STEPS))
        cuts = np.union1d(self.marks.clip(start, stop), [start, stop])
        marked = cuts[:-1, None] + np.diff(cuts)[:, None] * _BETWEEN_MARKS
        return np.union1d(start + (np.arange(steps) + 0.5) * ((stop - start) / steps), marked)


@dataclass(frozen=True, eq=False)
class Function:
    """A Python function of time in a formula. It is compared by identity."""

    function: Callable[[float], Any]
    sampling: Sampling = field(default_factory=Sampling)
    offset: float = 0.0
    """The time, as the function and its marks count it, at which the evolution starts."""

    def __call__(self, time: float) -> Any:
        """Its value. If it fails, the error says at which time."""
        time += self.offset
        try:
            return self.function(time)
        except InputError:
            raise
        except (TypeError, ValueError, ArithmeticError, LookupError) as error:
            cause = f"the function of time failed at t = {time:.6g}: {error}"
            hint = "It is called with the time, and in QuTiP's calls with the entries of args."
            raise InputError(cause, hint) from error


def from_samples(values: Any, times: Any, order: int = 3) -> Schedule:
    """The spline of this order through the samples, which stays constant outside them.

    Order 0 holds each value until the next time, and order 1 joins them by straight lines.
    """
    from scipy.interpolate import make_interp_spline

    samples, given = checks.array(values, "the samples"), checks.array(times, "the samples' times")
    if samples.ndim != 1 or samples.shape != given.shape or not len(samples):
        raise InputError(f"there are {samples.size} samples for {given.size} times")
    limits.check(len(samples), limits.TIMES, "samples")
    knots = given.real
    if given.imag.any() or (np.diff(knots) <= 0).any():
        raise InputError("the times of samples must be real, and must rise")
    if checks.whole(order, "the order of a spline") not in (0, 1, 2, 3):
        raise InputError(f"the order of a spline must be 0, 1, 2 or 3, not {order}")
    degree = min(int(order), len(samples) - 1)
    rows = samples[:-1, None]
    if degree:
        spline = make_interp_spline(knots, samples, degree)
        knots = np.unique(spline.t)
        rows = np.transpose([spline(knots[:-1], k) / math.factorial(k) for k in range(degree + 1)])
    return from_polynomials(knots, rows, samples[-1])


def from_polynomials(knots: Times, rows: Matrix, last: complex) -> Schedule:
    """Row k holds the powers of t − knots[k] until the next knot. Outside, it stays constant."""
    if not (np.isfinite(rows).all() and np.isfinite(last)):
        raise InputError("an array of coefficients has an entry that is not finite")
    first = rows[0, 0] if len(rows) else last
    return Schedule(_table(knots.tolist(), [[first], *rows.tolist(), [last]]))


class Tables:
    """The tables that stand for Python functions from 0 until the last of some times."""

    def __init__(self, times: Times) -> None:
        self._times, self._end = times, float(times.max())
        self._tables: dict[Function, Formula] = {}
        self._widest_gap = 0.0

    def tabulated(self, formula: Formula) -> Formula:
        """The formula with a table for each function."""
        if isinstance(formula, Function):
            if formula not in self._tables:
                self._tables[formula] = self._table_of(formula)
            return self._tables[formula]
        if inner := arguments_of(formula):
            return (formula[0], *map(self.tabulated, inner))
        return formula

    def _table_of(self, function: Function) -> Formula:
        own, end = function.sampling, self._end
        sampling = Sampling(own.marks - function.offset, own.max_step).with_marks(self._times)
        grid = sampling.between(0, end)
        self._widest_gap = max(self._widest_gap, np.diff(grid).max(initial=0))
        if end > _MOST_STEPS * own.max_step:
            warn(
                f"max_step={own.max_step:g} asks for too many samples of a function of time, so "
                f"they are {end / _MOST_STEPS:.2g} apart; write it as an expression in t"
            )
        return _fit(function, grid, end)

    def remarks(self) -> list[str]:
        """What the results rest on. It is a warning too if the samples may have missed it all."""
        if not (self._tables and self._end):
            return []
        gap = f"a feature narrower than {self._widest_gap:.2g}"
        constants = [table for table in self._tables.values() if not isinstance(table, tuple)]
        if len(constants) == len(self._tables) or 0 in constants:
            warn(
                f"a function of time had one value wherever it was sampled, and {gap} may have "
                "been missed; give max_step, or write it as an expression in t"
            )
        return [
            "a Python function of time was sampled and stored as a table: bias bounds hold for "
            f"that table, and {gap} may not be in it"
        ]


def _table(knots: list[float], rows: list[list[complex]]) -> Formula:
    """A table without the knots between equal constants, or a number if none is left."""
    kept = [k for k in range(len(knots)) if len(rows[k]) > 1 or rows[k] != rows[k + 1]]
    if not kept:
        return as_formula(rows[0][0])
    return as_formula(("table", [knots[k] for k in kept], [rows[0], *(rows[k + 1] for k in kept)]))


def _fit(function: Function, grid: Times, end: float) -> Formula:
    def sample(times: Times) -> Matrix:
        pairs = ((time, function(time)) for time in times.tolist())
        return np.array([checks.number(f, f"the function's value at t = {t:g}") for t, f in pairs])

    if not end:
        return as_formula(complex(sample(np.zeros(1))[0]))
    knots, rows = [], []
    for knot, row in _pieces(sample, grid, end):
        knots.append(knot)
        rows.append(row)
        hint = "Give it as an expression in t, or as an array of samples."
        limits.check(len(rows), limits.TABLE_PIECES, "pieces in the table of a function", hint)
    return _table(knots, [rows[0][:1], *rows])


def _pieces(
    sample: Callable[[Times], Matrix], grid: Times, end: float
) -> Iterator[tuple[float, list[complex]]]:
    """Split the time until a polynomial fits each part, at a jump where there is one."""
    on_grid = sample(grid)
    scale = float(np.abs(on_grid).max())
    waiting = [(0.0, end)]
    while waiting:
        start, stop = waiting.pop()
        inside = slice(*np.searchsorted(grid, [start, stop]))
        # Samples just inside both ends keep a jump from hiding there.
        margin = min(_SHORTEST * end, (stop - start) / 4)
        own = np.array([start + margin, *(start + _NODES * (stop - start)), stop - margin])
        times, first = np.unique(np.concatenate([own, grid[inside]]), return_index=True)
        values = np.concatenate([sample(own), on_grid[inside]])[first]
        scale = max(scale, float(np.abs(values).max()))
        if (values == values[0]).all() or stop - start < 1e3 * _SHORTEST * end:
            yield start, [complex(values[len(values) // 2])]
            continue
        fitted = Polynomial.fit(times - start, values, _DEGREE, domain=[0, stop - start])
        if np.abs(fitted(times - start) - values).max() <= TOLERANCE * scale:
            yield start, fitted.convert().coef.tolist()
        else:
            cut = _jump(sample, times, values) or (start + stop) / 2
            waiting += [(cut, stop), (start, cut)]


def _jump(sample: Callable[[Times], Matrix], times: Times, values: Matrix) -> float | None:
    """The time of a jump, if the largest difference between neighbours survives bisection."""
    at = int(np.abs(np.diff(values)).argmax())
    (left, right), (before, after) = times[at : at + 2], values[at : at + 2]
    size = abs(after - before)
    while left < (middle := (left + right) / 2) < right:
        value = sample(np.array([middle]))[0]
        if abs(value - before) > abs(after - value):
            right, after = middle, value
        else:
            left, before = middle, value
        if abs(after - before) < size / 16:
            return None
    return float(right)
