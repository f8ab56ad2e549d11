"""Error bars for sums of means of bounded samples, which hold however few the samples are.

The spread that was seen says nothing of an outcome that was never drawn. But every sample is
bounded, and after n draws the chance of anything unseen is about 1/n. So one *unseen sample*, at
the end of the range, could move a mean by its distance from that end divided by n. The standard
error is never less than that, and the interval always makes room for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .scheme import Setting
from .tallies import Reals, Tally

_FEWEST_FOR_CONTROL = 30
"""Fitting a control variate to n samples biases a value by order 1/n, which fewer would show."""
_LEAST_GAIN = 0.1
"""The part of the variance that a control variate must remove to be worth using."""
_ROUNDING = 1e-12
"""A smaller part of the largest sample may be the rounding of a long sum."""


@dataclass
class Means:
    """Estimates of some observables. Each array has a row of real parts and one of imaginary."""

    value: Reals
    spread: Reals
    """The standard error by the spread that was seen. It is NaN after a single sample."""
    unseen_below: Reals
    """How far one more sample, at the bottom of the range, would lower the value."""
    unseen_above: Reals
    largest: Reals
    """The largest size that the value can have."""
    bias: Reals
    """A bound on the bias that the control variate adds."""

    def summed(self, columns: Sequence[int], lengths: Sequence[int]) -> Means:
        """Sums of independent estimates. Each takes the next so many of the listed columns."""
        chosen, counts = np.array(columns, int), np.array(lengths, int)
        filled = counts > 0
        starts = (counts.cumsum() - counts)[filled]

        def joined(operation: np.ufunc, parts: Reals) -> Reals:
            whole = np.zeros((2, len(counts)))
            whole[:, filled] = operation.reduceat(parts[:, chosen], starts, axis=1)
            return whole

        return Means(
            joined(np.add, self.value),
            joined(np.hypot, self.spread),
            joined(np.maximum, self.unseen_below),
            joined(np.maximum, self.unseen_above),
            joined(np.add, self.largest),
            joined(np.add, self.bias),
        )

    @property
    def unseen(self) -> Reals:
        """The most that one more sample could move the value."""
        return np.maximum(self.unseen_below, self.unseen_above)

    @property
    def stderr(self) -> Reals:
        """The standard error that is reported."""
        return np.maximum(self.spread, self.unseen)

    def interval(self, confidence: float) -> tuple[Reals, Reals]:
        """The ends of confidence intervals. After a single sample they are the whole range."""
        low = self.value - margin(self.spread, self.unseen_below, confidence)
        high = self.value + margin(self.spread, self.unseen_above, confidence)
        rounding = _ROUNDING * self.largest
        return (
            np.fmax(low, np.minimum(-self.largest, self.value)) - rounding,
            np.fmin(high, np.maximum(self.largest, self.value)) + rounding,
        )


def means_of(settings: Sequence[Setting], tallies: Sequence[Tally]) -> Means:
    """The means of x − β·(w − ⟨w⟩), where x is a sample's value and w is its signed weight.

    β is the slope of x against w where the weight's mean ⟨w⟩ is known, and 0 otherwise. This
    takes out the variance that the signs alone cause. The columns are the observables of the
    first setting, then those of the second, and so on.
    """
    if not settings:
        return Means(*np.zeros((6, 2, 0)))
    widths = np.array([len(setting.terms) for setting in settings])
    own, last = _places(widths)
    figures = [
        (t.count, s.weight, s.trace or 0.0, s.trace_error, _steepest_slope(s, t))
        for s, t in zip(settings, tallies, strict=True)
    ]
    count, weight, trace, trace_error, limit = np.repeat(np.array(figures, float).T, widths, axis=1)
    mean, squares, products = map(np.concatenate, zip(*(t.moments for t in tallies), strict=True))
    weight_mean, weight_squares = mean[last], squares[last]
    mean, squares, products = mean[own], squares[own], products[own]

    slope = _slopes(squares, products, weight_squares).clip(-limit, limit)
    known = trace / np.where(weight, weight, 1.0)
    value = mean - slope * (weight_mean - known)
    left = np.maximum(squares - slope * (2 * products - slope * weight_squares), 0.0)
    freedom = np.where(count > 1, count - 1 - (slope != 0), np.nan)
    centre, reach = slope * known, 1 + np.abs(slope)
    norms = np.concatenate([setting.table.norms for setting in settings])
    largest = np.broadcast_to(weight * norms, value.shape)
    return Means(
        largest * value,
        largest * np.sqrt(left / freedom / count),
        largest * np.maximum(value - (centre - reach), 0.0) / count,
        largest * np.maximum(centre + reach - value, 0.0) / count,
        largest,
        np.abs(slope) * norms * trace_error,
    )


def _places(widths: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Where each observable's two parts stand in tallies laid end to end, and where its weight."""
    last = np.repeat((2 * widths + 1).cumsum() - 1, widths)
    imaginary = last - np.repeat(widths.cumsum(), widths) + np.arange(len(last))
    return np.array([imaginary - np.repeat(widths, widths), imaginary]), last


def _steepest_slope(setting: Setting, tally: Tally) -> float:
    """The limit on β, which is 0 if the weight cannot serve as a control variate."""
    can_serve = setting.trace is not None and tally.count >= _FEWEST_FOR_CONTROL
    return setting.steepest_slope if can_serve else 0.0


def _slopes(squares: Reals, products: Reals, weight_squares: Reals) -> Reals:
    """The best β for each column, or 0 where it would gain little."""
    gains = (weight_squares >= 1e-9) & (products**2 > _LEAST_GAIN * weight_squares * squares)
    return np.divide(products, weight_squares, out=np.zeros_like(products), where=gains)


def margin(spread: ArrayLike, unseen: ArrayLike, confidence: float) -> Reals:
    """How far an interval reaches on one side, where an unseen sample would add `unseen`.

    The most lopsided way to get the spread that was seen is from k = (spread/unseen)² rare samples
    at the end of the range. The margin is then the exact Poisson limit for k events, a quantile of
    the gamma distribution. It is 3.7·unseen at k = 0 and 95%, and tends to 1.96·spread.
    """
    from scipy.special import gammaincinv

    step = np.maximum(unseen, np.multiply(spread, 1e-4))  # past 10⁸ events, nothing changes
    events = (spread / np.where(step == 0, 1.0, step)) ** 2
    return np.asarray(step * (gammaincinv(events + 1, (1 + confidence) / 2) - events))
