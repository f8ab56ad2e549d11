"""Von Neumann and Rényi entropies of a measured state, with intervals that hold.

An entropy is steep where an eigenvalue is near 0, so carrying errors to first order fails for
the purest states. Here a confidence region for the state bounds its spectrum instead. Every Rényi
entropy falls as a spectrum gets more uneven (it is Schur-concave), so the most and the least even
spectra in the region give the ends of the interval, for all orders at once.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .statistics import Estimate
from .tomography import ELEMENT_NAME, StateEstimate, nearest_probabilities

Spectrum = NDArray[Any]

_ROUNDING = 1e-13
"""A smaller eigenvalue of a density matrix is rounding, and may have either sign."""


def renyi_entropy(probabilities: Spectrum, order: float) -> float:
    """ln(Σ p^α)/(1 − α) in nats. Order 1 is −Σ p ln p, and order ∞ is −ln max p."""
    p = probabilities[probabilities > _ROUNDING]
    if abs(order - 1) < 1e-7:
        return float(-p @ np.log(p)) + 0.0
    largest = float(p.max())
    if order == math.inf:
        return -math.log(largest) + 0.0
    return (order * math.log(largest) + math.log(((p / largest) ** order).sum())) / (1 - order)


def entropy_range(eigenvalues: Spectrum, radius: float, order: float) -> tuple[float, float]:
    """Bounds on the entropy of any state within `radius` of a matrix, in the Frobenius norm.

    The sum of the k largest of d eigenvalues is the largest Tr[Pρ] over projectors of rank k. So
    between matrices of trace 1 it moves by at most radius·√(k(d − k)/d).
    """
    size = len(eigenvalues)
    ranks = np.arange(size + 1)
    descending = np.sort(eigenvalues)[::-1] + (1 - eigenvalues.sum()) / size
    sums = np.concatenate([[0], np.cumsum(descending)])
    reach = radius * np.sqrt(ranks * (size - ranks) / size)
    most_uneven = np.diff(np.minimum(sums + reach, 1))
    most_even = _concave_hull_slopes(np.minimum(sums - reach, 1))
    return renyi_entropy(most_uneven, order), renyi_entropy(most_even, order)


def _concave_hull_slopes(heights: Spectrum) -> Spectrum:
    """The steps of the lowest concave curve above these heights."""
    slopes: list[float] = []
    while (start := len(slopes)) < len(heights) - 1:
        chords = (heights[start + 1 :] - heights[start]) / np.arange(1, len(heights) - start)
        steepest = int(chords.argmax())
        slopes += [chords[steepest]] * (steepest + 1)
    return np.array(slopes)


def entropy_estimate(
    state: StateEstimate, order: float = 1, confidence: float = 0.95, name: str = "entropy"
) -> Estimate:
    """The entropy of the nearest density matrix, in nats.

    Sampling noise makes the value itself biased, and the interval covers that. The standard error
    is the interval's longer arm, in units of the normal quantile.
    """
    blank = Estimate(state.time, name, math.nan, math.nan, None, state.samples)
    if not math.isfinite(state.error):
        return replace(blank, remark="a basis that it needs has too few shots")
    eigenvalues = np.linalg.eigvalsh(state.on_levels(state.measured))
    spectrum = nearest_probabilities(eigenvalues)
    value = renyi_entropy(spectrum, order)

    def moved(radius: float | None) -> float | None:
        if radius is None:
            return None
        return max(abs(end - value) for end in entropy_range(spectrum, radius, order))

    # For normal errors of a given total variance, the far tail of their norm is heaviest when all
    # of it lies in one direction. So this radius holds however the elements are correlated.
    quantile = NormalDist().inv_cdf((1 + max(confidence, 0.8)) / 2)
    low, high = entropy_range(eigenvalues, quantile * state.error, order)
    exact = None
    if state.exact is not None and np.isfinite(state.exact).all():
        exact = complex(renyi_entropy(np.linalg.eigvalsh(state.exact), order))
    return replace(
        blank,
        value=value,
        stderr=max(value - low, high - value, 0.0) / quantile,
        interval=(min(low, value) - 1e-12, max(high, value) + 1e-12),
        bias_bound=_continuity_bound(state.bias_bound, len(spectrum), order),
        bias_estimate=moved(state.bias_estimate),
        noise_estimate=moved(state.noise_estimate),
        exact=exact,
    )


def _continuity_bound(distance: float | None, size: int, order: float) -> float | None:
    """The most by which the entropies of any two states differ, at this Frobenius distance."""
    if distance is None or not distance or size == 1:
        return None if distance is None else 0.0
    trace_distance = min(math.sqrt(size) * distance / 2, 1 - 1 / size)
    if order <= 1:  # the Fannes-Audenaert inequality: one of the two states is pure
        rest = np.full(size - 1, trace_distance / (size - 1))
        return renyi_entropy(np.append(rest, 1 - trace_distance), order)
    # The entropy is α/(1 − α) times the log of the α-norm, which is at least 1/d.
    slope = 1.0 if order == math.inf else order / (order - 1)
    return min(slope * size * 2 * trace_distance, math.log(size))


def with_entropies(rows: Iterable[Estimate], confidence: float = 0.95) -> list[Estimate]:
    """These rows, with one entropy in place of each run of elements that was measured for it."""
    merged: list[Estimate | dict[str, Estimate]] = []
    wanted, parsed = None, cache(ELEMENT_NAME.fullmatch)
    for row in rows:
        element = parsed(row.observable)
        if not (element and element[4]):
            merged.append(row)
        elif isinstance(run := (merged or [row])[-1], dict) and (
            element[1] == wanted and row.observable not in run
        ):
            run[row.observable] = row
        else:
            merged.append({row.observable: row})
            wanted = element[1]
    return [_entropy_of(each, confidence) if isinstance(each, dict) else each for each in merged]


def _entropy_of(elements: dict[str, Estimate], confidence: float) -> Estimate:
    element = ELEMENT_NAME.fullmatch(next(iter(elements)))
    assert element
    state = StateEstimate.of(elements.values())
    return entropy_estimate(state, float(element[4]), confidence, element[1])
