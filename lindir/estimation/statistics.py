"""From the tallies of a job's settings to one estimate for each time and observable."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from lindir.tables import finite_json

from .intervals import Means, means_of
from .scheme import MeasurementScheme, Quantity, Setting
from .tallies import Tally

DEFAULT_CONFIDENCE = 0.95
"""The level that papers usually quote."""
_FEW_SAMPLES, _MANY_SAMPLES = 30, 1000
_ROUNDING = 1e-12
"""A constant that took no shots is still only known to about this part of its size."""
_ALWAYS_SHOWN = (
    "bias_bound",
    "interval",
    "bias_estimate",
    "noise_estimate",
    "bias_source",
    "noise_source",
)
_ROWS_AT_ONCE = 16384

_Part = tuple[float, float, tuple[float, float], float]
"""A real or an imaginary part: its value, standard error, interval and added bias."""
_NO_PART = None, None, None, 0.0


@dataclass(frozen=True)
class Estimate:
    """One observable at one time. A number that the shots do not yet give is NaN."""

    time: float
    observable: str
    value: float
    stderr: float
    bias_bound: float | None
    """A proven bound on how far the estimate's mean is from the truth; None if none is known."""
    samples: int
    imag: float | None = None
    imag_stderr: float | None = None
    exact: complex | None = None
    remark: str | None = None
    interval: tuple[float, float] | None = None
    """A confidence interval for the value. It covers sampling alone, not bias or noise."""
    imag_interval: tuple[float, float] | None = None
    bias_estimate: float | None = None
    """About how large the method's bias is, by a classical simulation. It is not a bound."""
    noise_estimate: float | None = None
    """About how far the machine's noise has moved the value, after any mitigation."""
    bias_source: str | None = None
    """Where `bias_estimate` comes from: "solved", "converged" or "extrapolated"."""
    noise_source: str | None = None

    def to_json(self) -> dict[str, Any]:
        """With null for what is not known, and without the fields that do not apply."""
        fields = {k: v for k, v in vars(self).items() if v is not None or k in _ALWAYS_SHOWN}
        if self.exact is not None:
            fields["exact"] = self.exact.real
            if self.imag is not None:
                fields["exact_imag"] = self.exact.imag
        return {name: finite_json(value) for name, value in fields.items()}


def estimates(
    scheme: MeasurementScheme, tallies: Sequence[Tally], confidence: float = DEFAULT_CONFIDENCE
) -> list[Estimate]:
    """Every quantity, from the tally of each setting."""
    rows: list[Estimate] = []
    for start in range(0, len(scheme.quantities), _ROWS_AT_ONCE):
        quantities = scheme.quantities[start : start + _ROWS_AT_ONCE]
        rows += _estimates(quantities, scheme.settings, tallies, confidence)
    return rows


class _Samples(NamedTuple):
    """The samples behind a quantity: in all, and of the setting that has the fewest."""

    total: int
    fewest: float
    pooled: bool

    @classmethod
    def of(
        cls, indices: Sequence[int], settings: Sequence[Setting], tallies: Sequence[Tally]
    ) -> _Samples:
        if not (counts := [tallies[index].count for index in indices]):
            return cls(0, math.inf, True)
        return cls(sum(counts), min(counts), settings[indices[counts.index(min(counts))]].pooled)


def _estimates(
    quantities: Sequence[Quantity],
    settings: Sequence[Setting],
    tallies: Sequence[Tally],
    confidence: float,
) -> Iterator[Estimate]:
    needed = dict.fromkeys(quantity.settings for quantity in quantities)
    samples = {indices: _Samples.of(indices, settings, tallies) for indices in needed}
    sums = _sums(quantities, settings, tallies, {own for own in needed if samples[own].fewest})
    given = np.array([quantity.constant for quantity in quantities], complex)
    constants = np.array([given.real, given.imag])
    (low, high), rounding = sums.interval(confidence), _ROUNDING * np.abs(constants)
    ends = (constants + low - rounding).tolist(), (constants + high + rounding).tolist()
    reals, imags = (
        zip(values, stderrs, zip(lows, highs, strict=True), biases, strict=True)
        for values, stderrs, lows, highs, biases in zip(
            (constants + sums.value).tolist(),
            sums.stderr.tolist(),
            *ends,
            sums.bias.tolist(),
            strict=True,
        )
    )
    unseens = sums.unseen[0].tolist()
    for quantity, real, imag, unseen in zip(quantities, reals, imags, unseens, strict=True):
        yield _estimate(quantity, real, imag, unseen, samples[quantity.settings])


def _sums(
    quantities: Sequence[Quantity],
    settings: Sequence[Setting],
    tallies: Sequence[Tally],
    sampled: set[tuple[int, ...]],
) -> Means:
    """What was measured of each quantity. That is nothing, unless its settings are `sampled`."""
    used = sorted(set().union(*sampled))
    starts = accumulate((len(settings[index].terms) for index in used), initial=0)
    places = {i: (start, settings[i].table.columns) for i, start in zip(used, starts, strict=False)}
    columns, lengths = [], []
    for quantity in quantities:
        indices = quantity.settings if quantity.settings in sampled else ()
        lengths.append(len(indices))
        for index in indices:
            start, own = places[index]
            columns.append(start + own[quantity.name])
    means = means_of([settings[index] for index in used], [tallies[index] for index in used])
    return means.summed(columns, lengths)


def blank_estimate(quantity: Quantity) -> Estimate:
    """What is known of a quantity before any shot: its bias and its noise."""
    return Estimate(
        quantity.time,
        quantity.name,
        math.nan,
        math.nan,
        quantity.bias_bound,
        samples=0,
        bias_estimate=quantity.bias_estimate,
        noise_estimate=quantity.noise_estimate,
        bias_source=quantity.bias_source,
        noise_source=quantity.noise_source,
    )


def _estimate(
    quantity: Quantity, real: _Part, imag: _Part, unseen: float, samples: _Samples
) -> Estimate:
    if not samples.fewest:
        lacking = "a basis that it needs has no shots yet"
        return replace(blank_estimate(quantity), samples=samples.total, remark=lacking)
    value, stderr, interval, bias = real
    imag_value, imag_stderr, imag_interval, imag_bias = imag if quantity.is_complex else _NO_PART
    estimate = Estimate(
        quantity.time,
        quantity.name,
        value,
        stderr,
        None if quantity.bias_bound is None else quantity.bias_bound + bias + imag_bias,
        samples.total,
        imag_value,
        imag_stderr,
        None,
        _sampling_remark(stderr, unseen, samples) if samples.fewest < _MANY_SAMPLES else None,
        interval,
        imag_interval,
        quantity.bias_estimate,
        quantity.noise_estimate,
        quantity.bias_source,
        quantity.noise_source,
    )
    return as_entropy(estimate, quantity) if quantity.entropy_order else estimate


def _sampling_remark(stderr: float, unseen: float, samples: _Samples) -> str | None:
    """Say so where too few circuits, not the spread of their values, set the error bar."""
    _, count, pooled = samples
    if math.isnan(stderr):
        return "an error bar needs at least two circuits a basis; raise --samples"
    if unseen >= stderr > 0 and not pooled:
        return (
            f"{count} circuits are too few to rule out a rare draw, and that sets the error bar; "
            "raise --samples, since more --shots will not help"
        )
    if count < _FEW_SAMPLES and unseen > stderr / 4:
        if pooled:
            return f"with only {count} shots the interval is wide; raise --shots"
        return f"with only {count} circuits the interval is wide; raise --samples, not --shots"
    return None


def as_entropy(moment: Estimate, quantity: Quantity) -> Estimate:
    """S = ln(Tr ρᵏ)/(1 − k) in nats, from an estimate of Tr ρᵏ.

    The interval and the bias bound are mapped exactly, and the other errors to first order.
    """
    assert quantity.entropy_order
    order, value = quantity.entropy_order, moment.value

    def entropy(trace: float) -> float:
        return -math.log(trace) / (order - 1) + 0.0 if trace > 0 else math.inf

    def scaled(error: float | None) -> float | None:
        return None if error is None or value <= 0 else error / value / (order - 1)

    interval = None
    if moment.interval:
        largest = max(quantity.max_entropy or math.inf, entropy(value) if value > 0 else 0.0)
        low, high = (min(entropy(end), largest) for end in reversed(moment.interval))
        interval = low - _ROUNDING, high + _ROUNDING
    result = replace(
        moment,
        interval=interval,
        bias_estimate=scaled(moment.bias_estimate),
        noise_estimate=scaled(moment.noise_estimate),
    )
    found = f"the estimate of Tr ρ^{order} is {value:.3g} ± {moment.stderr:.2g}"
    if value <= 0:
        remark = f"{found}, which is not yet positive and so has no logarithm; take more samples"
        return replace(result, value=math.nan, stderr=math.nan, bias_bound=None, remark=remark)
    bound = moment.bias_bound
    if bound is not None:
        bound = -math.log1p(-bound / value) / (order - 1) if bound < value else quantity.max_entropy
    if value < 3 * moment.stderr:
        result = replace(result, remark=f"{found}, too near 0 for a stderr; read the interval")
    stderr = moment.stderr / value / (order - 1)
    return replace(result, value=entropy(value), stderr=stderr, bias_bound=bound)
