"""Bounds on a formula and its first two derivatives over short stretches of time, at once.

They follow from the rules of differentiation, and hold up to floating-point rounding.
"""

from __future__ import annotations

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from lindir.ir.schedule import FUNCTIONS, Formula, Times, table_derivatives
from lindir.model.schedules import is_real


class Enclosure(NamedTuple):
    """For each stretch: the values lie in a disc, and |f′| and |f″| are at most this large."""

    centre: Any
    radius: Any
    slope: Any
    curvature: Any

    @property
    def largest(self) -> Any:
        """A bound on |f|."""
        return np.abs(self.centre) + self.radius

    @property
    def smallest(self) -> Any:
        """A bound on |f| from below."""
        return np.maximum(np.abs(self.centre) - self.radius, 0)


def enclose(formula: Formula, middles: Times, widths: Times) -> Enclosure:
    """The enclosure on stretches that hold no knot. It is not finite where no bound is found."""
    zero = np.zeros(len(middles))
    match formula:
        case "t":
            return Enclosure(middles + 0j, widths / 2, zero + 1, zero)
        case ("table", knots, rows):
            return _polynomial(table_derivatives(knots, rows, middles, every=True), widths / 2)
        case ("add", *arguments):
            parts = [enclose(argument, middles, widths) for argument in arguments]
            return Enclosure(*map(sum, zip(*parts, strict=True)))
        case ("mul", *arguments):
            return reduce(_product, (enclose(argument, middles, widths) for argument in arguments))
        case ("max", first, second):
            return _larger(enclose(first, middles, widths), enclose(second, middles, widths))
        case ("pow", base, exponent):
            return _power(enclose(base, middles, widths), exponent, is_real(base))
        case (name, argument):
            return _function(name, enclose(argument, middles, widths), is_real(argument))
    return Enclosure(zero + complex(formula), zero, zero, zero)


def _times(a: Any, b: Any) -> Any:
    """A product in which 0 wins over infinity: a constant stays one whatever is done to it."""
    return np.where((a == 0) | (b == 0), 0, a * b)


def _polynomial(taylor: list[Any], reach: Times) -> Enclosure:
    def derivative(order: int) -> Any:
        powers = range(max(order, 1), len(taylor))
        terms = (math.perm(k, order) * np.abs(taylor[k]) * reach ** (k - order) for k in powers)
        return sum(terms, np.zeros(len(reach)))

    return Enclosure(taylor[0], derivative(0), derivative(1), derivative(2))


def _product(a: Enclosure, b: Enclosure) -> Enclosure:
    return Enclosure(
        _times(a.centre, b.centre),
        _times(a.largest, b.radius) + _times(np.abs(b.centre), a.radius),
        _times(a.largest, b.slope) + _times(b.largest, a.slope),
        _times(a.largest, b.curvature)
        + _times(b.largest, a.curvature)
        + 2 * _times(a.slope, b.slope),
    )


def _chain(value: Any, first: Any, second: Any, inner: Enclosure) -> Enclosure:
    """g of a function, given g at its centre and bounds on |g′| and |g″| over its disc."""
    curvature = _times(first, inner.curvature) + _times(second, inner.slope**2)
    return Enclosure(value, _times(first, inner.radius), _times(first, inner.slope), curvature)


def _rough(smooth: Enclosure, where: Any, radius: Any) -> Enclosure:
    """The enclosure with no derivatives, and this radius, where the function may have a break."""
    return Enclosure(
        smooth.centre,
        np.where(where, radius, smooth.radius),
        np.where(where, np.inf, smooth.slope),
        np.where(where, np.inf, smooth.curvature),
    )


def _larger(a: Enclosure, b: Enclosure) -> Enclosure:
    """The side that stays on top. Where they may cross, it moves no more than either does."""
    lead = a.centre.real - b.centre.real
    top = Enclosure(*(np.where(lead > 0, x, y) for x, y in zip(a, b, strict=True)))
    top = top._replace(centre=np.maximum(a.centre.real, b.centre.real) + 0j)
    return _rough(top, ~(np.abs(lead) >= a.radius + b.radius), np.maximum(a.radius, b.radius))


def _meets_branch_cut(u: Enclosure, stays_real: bool) -> Any:
    crosses = (u.centre.real < 0) & (np.abs(u.centre.imag) <= u.radius) & (not stays_real)
    return (u.radius > 0) & ((u.smallest == 0) | crosses)


def _power(u: Enclosure, exponent: float, stays_real: bool) -> Enclosure:
    def size(power: float) -> Any:
        return (u.largest if power >= 0 else u.smallest) ** power

    first = _times(abs(exponent), size(exponent - 1))
    second = _times(abs(exponent * (exponent - 1)), size(exponent - 2))
    smooth = _chain((u.centre + 0j) ** exponent, first, second, u)
    if exponent.is_integer():
        return smooth
    return _rough(smooth, _meets_branch_cut(u, stays_real), 2 * size(exponent))


def _function(name: str, u: Enclosure, stays_real: bool) -> Enclosure:
    value = np.asarray(FUNCTIONS[name](u.centre + 0j), complex)
    from_zero = np.maximum(np.abs(u.centre.real) - u.radius, 0)
    match name:
        case "conj" | "real":
            return u._replace(centre=value)
        case "exp":
            size = np.exp(u.centre.real + u.radius)
            return _chain(value, size, size, u)
        case "sin" | "cos":
            size = 1 if stays_real else np.cosh(np.abs(u.centre.imag) + u.radius)
            return _chain(value, size, size, u)
        case "log":
            smooth = _chain(value, 1 / u.smallest, 1 / u.smallest**2, u)
            jump = 2 * np.pi + u.radius / u.smallest
            return _rough(smooth, _meets_branch_cut(u, stays_real), jump)
        case "tanh":
            return _chain(value, np.cosh(from_zero) ** -2.0, 2 * np.cosh(from_zero) ** -2.0, u)
        case "atan":
            return _chain(value, 1 / (1 + from_zero**2), 1 / (1 + from_zero**2), u)
        case "erf":
            first = 2 / math.sqrt(math.pi) * np.exp(-(from_zero**2))
            return _chain(value, first, 2 * u.largest * first, u)
        case "abs":
            smooth = _chain(value, 1, 0 if stays_real else 1 / u.smallest, u)
            return _rough(smooth, (u.smallest == 0) & (u.radius > 0), u.radius)
    # What is left are `step` and `floor`, which are constant between their jumps.
    low, high = (FUNCTIONS[name](u.centre + side * u.radius + 0j) for side in (-1, 1))
    return _rough(_chain(value, 0, 0, u), low != high, high - low)
