"""A formula as Σ e^{iνt}·envelope(t), with the frequencies ν that its form shows."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

from lindir.ir.schedule import Formula
from lindir.model import checks, limits
from lindir.model.schedules import TIME, Schedule

Harmonics = dict[float, Schedule]
"""The envelope at each frequency."""

_MOST = 32
"""The harmonics of a product multiply, so a formula with more is kept whole."""


def harmonics(formula: Formula) -> Harmonics:
    """What is no sum or product of sines, cosines and exponentials has the frequency 0."""
    found = _harmonics(formula)
    return found if 0 < len(found) <= _MOST and any(found) else {0.0: Schedule(formula)}


def _harmonics(formula: Formula) -> Harmonics:
    match formula:
        case ("add", *arguments):
            return _gathered(term for part in arguments for term in harmonics(part).items())
        case ("mul", *arguments):
            return reduce(_product, map(harmonics, arguments))
        case ("pow", base, 2.0):
            return _product(harmonics(base), harmonics(base))
        case ("conj", argument):
            return {-nu: envelope.conjugate() for nu, envelope in harmonics(argument).items()}
        case ("real", argument):
            halves = [(nu, envelope / 2) for nu, envelope in harmonics(argument).items()]
            return _gathered(halves + [(-nu, half.conjugate()) for nu, half in halves])
        case ("exp", argument):
            return _exponential(argument, 1)
        case ("cos" | "sin" as name, argument):
            up, down = (0.5, 0.5) if name == "cos" else (-0.5j, 0.5j)
            terms = [(nu, e * up) for nu, e in _exponential(argument, 1j).items()]
            return _gathered(
                terms + [(nu, e * down) for nu, e in _exponential(argument, -1j).items()]
            )
    return {}


def _exponential(argument: Formula, scale: complex) -> Harmonics:
    """e^{scale·argument}. Its frequency comes from the addends that are straight lines."""
    frequency, rest = 0.0, Schedule(0.0)
    for addend in addends(Schedule(argument) * scale):
        if line := addend.line:
            frequency += line[1].imag
            rest += line[0] + TIME * line[1].real
        else:
            rest += addend
    return {frequency: rest.apply("exp")}


def addends(schedule: Schedule) -> list[Schedule]:
    """The terms of a sum, also where a number multiplies it."""
    scale, shape = schedule.scale_and_shape()
    match shape.formula:
        case ("add", *parts):
            return [term for part in parts for term in addends(Schedule(part) * scale)]
    return [schedule]


def _product(left: Harmonics, right: Harmonics) -> Harmonics:
    limits.check(len(left) * len(right), _MOST**2, "frequencies in a function of time")
    return _gathered((summed(a, b), f * g) for a, f in left.items() for b, g in right.items())


def _gathered(terms: Iterable[tuple[float, Schedule]]) -> Harmonics:
    found: Harmonics = {}
    for frequency, envelope in terms:
        found[frequency] = found[frequency] + envelope if frequency in found else envelope
    return {frequency: envelope for frequency, envelope in found.items() if envelope.constant != 0}


def summed(first: float, second: float) -> float:
    """The sum of two frequencies, which is 0 if they cancel up to rounding."""
    total = first + second
    return total if abs(total) > checks.CANCELLED * abs(first) else 0.0
