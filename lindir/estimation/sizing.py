"""How many circuits a precision takes, and what precision a number of circuits buys.

A sample of setting b has a standard deviation σ_b, so N_b of each give a variance of Σ σ_b²/N_b.
For a standard error, σ_b comes from a pilot. For a guarantee it is the largest size w_b that a
sample can have: by Hoeffding's inequality an estimate is then within √(2 ln(2/δ) Σ w_b²/N_b) of
its mean with probability 1 − δ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from lindir.errors import InputError

from .scheme import MeasurementScheme, Quantity

LEAST_SAMPLES = 2
"""An error bar needs a spread."""
_MOST_SAMPLES = 1e300
"""It keeps a hopeless count finite, so that a refusal can name it."""


class Scatter(NamedTuple):
    """How one setting's samples of one observable scatter, in the observable's units."""

    deviation: float
    """The standard deviation of one independent sample."""
    reach: float
    """How far a sample can lie from the mean."""


Scatters = Callable[[int, str], Scatter]
"""Gives the scatter for a setting's index and an observable's name."""
Needs = Mapping[int, float]
"""The independent samples that one quantity needs, by the index of the setting."""


def with_samples(scheme: MeasurementScheme, samples: Iterable[int]) -> MeasurementScheme:
    """The scheme with these numbers of circuits for its settings."""
    pairs = zip(scheme.settings, samples, strict=True)
    return replace(scheme, settings=tuple(s.replaced(samples=count) for s, count in pairs))


def meeting(scheme: MeasurementScheme, needs: Iterable[Needs]) -> MeasurementScheme:
    """The scheme in which each setting has the most samples that any quantity needs of it."""
    most = [float(LEAST_SAMPLES)] * len(scheme.settings)
    for need in needs:
        for index, samples in need.items():
            most[index] = max(most[index], min(samples, _MOST_SAMPLES))
    circuits = (
        math.ceil(samples / setting.shots if setting.pooled else samples)
        for setting, samples in zip(scheme.settings, most, strict=True)
    )
    return with_samples(scheme, circuits)


def needs_for_epsilon(
    scheme: MeasurementScheme, quantity: Quantity, epsilon: float, confidence: float
) -> Needs:
    """The samples that bring one quantity within `epsilon`, its bias included."""
    allowed = epsilon
    if quantity.entropy_order:
        allowed = -_floor(quantity) * math.expm1((1 - quantity.entropy_order) * epsilon)
    room = allowed - quantity.planned_bias
    if room <= 0:
        kind = "bound" if quantity.planned_bias == quantity.bias_bound else "estimate"
        raise InputError(
            f"the bias {kind} of {quantity.name!r} is {quantity.planned_bias:.2g}, "
            f"which leaves nothing of --epsilon {epsilon:g}",
            "Lower --bias, or leave it out.",
        )
    largest = {index: scheme.settings[index].largest(quantity.name) for index in quantity.settings}
    return _shared_out(largest, room / _hoeffding_factor(confidence))


def needs_for_stderr(quantity: Quantity, stderr: float, scatters: Scatters) -> Needs:
    """The samples that give one quantity this standard error, an unseen sample allowed for."""
    if quantity.entropy_order:
        stderr *= (quantity.entropy_order - 1) * _floor(quantity)
    own = {index: scatters(index, quantity.name) for index in quantity.settings}
    needs = _shared_out({index: scatter.deviation for index, scatter in own.items()}, stderr)
    return {index: max(needs[index], own[index].reach / stderr) for index in own}


def _shared_out(deviations: Mapping[int, float], stderr: float) -> Needs:
    """The fewest samples with Σ σ_b²/N_b = stderr². They have N_b ∝ σ_b."""
    total = sum(deviation / stderr for deviation in deviations.values())
    return {index: total * (deviation / stderr) for index, deviation in deviations.items()}


def stderr_bound(scheme: MeasurementScheme, quantity: Quantity) -> float:
    """The largest standard deviation that the quantity's estimate can have."""
    return first_order(quantity, _largest_deviation(scheme, quantity))


def expected_stderr(scheme: MeasurementScheme, quantity: Quantity, scatters: Scatters) -> float:
    """The standard error that a run will report, if its samples scatter like this."""
    own = [
        (scatters(index, quantity.name), scheme.settings[index].independent_samples)
        for index in quantity.settings
    ]
    seen = math.hypot(*(scatter.deviation / math.sqrt(count) for scatter, count in own))
    return first_order(quantity, max([seen, *(scatter.reach / count for scatter, count in own)]))


def precision(
    scheme: MeasurementScheme, quantity: Quantity, confidence: float, bias: float | None = None
) -> float:
    """The ε that the scheme's size guarantees, given the bias: by default, the proven bound."""
    error = _hoeffding_factor(confidence) * _largest_deviation(scheme, quantity)
    error += (quantity.bias_bound or 0.0) if bias is None else bias
    if not quantity.entropy_order:
        return error
    part = error / _floor(quantity)
    return math.log1p(-part) / (1 - quantity.entropy_order) if part < 1 else math.inf


def first_order(quantity: Quantity, error: float) -> float:
    """A small error in what is measured, as an error in what is reported."""
    if quantity.entropy_order:
        return error / _floor(quantity) / (quantity.entropy_order - 1)
    return error


def _largest_deviation(scheme: MeasurementScheme, quantity: Quantity) -> float:
    own = (scheme.settings[index] for index in quantity.settings)
    return math.hypot(*(s.largest(quantity.name) / math.sqrt(s.independent_samples) for s in own))


def _floor(quantity: Quantity) -> float:
    assert quantity.moment_floor
    return quantity.moment_floor


def _hoeffding_factor(confidence: float) -> float:
    return math.sqrt(2 * math.log(2 / (1 - confidence)))
