"""Arithmetic on functions of time. It builds the formulas of `lindir.ir.schedule`."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from numbers import Number
from typing import Any

from numpy.typing import ArrayLike

from lindir.errors import InputError
from lindir.ir.schedule import MAX_DEPTH, Formula, values_at
from lindir.operators import Matrix, PauliSum

from . import checks, limits
from .sites import SiteOperator

_ALWAYS_REAL = ("abs", "real", "tanh", "atan", "erf", "floor", "step", "max")


def arguments_of(formula: Formula) -> tuple[Formula, ...]:
    """The formulas that this one is made of."""
    return formula[1:] if isinstance(formula, tuple) and formula[0] != "table" else ()


@dataclass(frozen=True, repr=False)
class Schedule:
    """A complex function of time. Times an operator, it gives an operator that varies.

    Until a problem knows its last time, the formula may also hold Python functions.
    """

    formula: Formula

    __array_ufunc__ = None  # makes NumPy scalars defer to the reflected operators

    def __post_init__(self) -> None:
        count, level, depth = 0, [self.formula], 0
        while level:
            count, depth = count + len(level), depth + 1
            limits.check(count, limits.FORMULA, "operations in a function of time")
            limits.check(depth, MAX_DEPTH - 10, "levels of nesting in a function of time")
            level = [inner for formula in level for inner in arguments_of(formula)]

    @classmethod
    def of(cls, value: Any) -> Schedule:
        """A schedule as it is, or a number as a constant one."""
        return (
            value if isinstance(value, Schedule) else cls(_plain(checks.number(value, "a factor")))
        )

    def __call__(self, times: ArrayLike) -> Matrix:
        """Its values at these times."""
        return values_at(self.formula, times)

    def at(self, time: float) -> float | complex:
        """Its value at one time. Unlike a call, this takes a formula with Python functions."""
        formula = _with_values(self.formula, time)
        return _plain(complex(values_at(formula, time) if isinstance(formula, tuple) else formula))

    @property
    def constant(self) -> complex | None:
        """Its value, if it is just a number."""
        return self.formula if isinstance(self.formula, float | complex) else None

    @property
    def is_complex(self) -> bool:
        """Whether a complex number stands in it, outside any function that is always real."""
        return _is_complex(self.formula)

    @cached_property
    def line(self) -> tuple[complex, complex] | None:
        """The pair (a, b), if it is evidently a + b·t."""
        return _line(self.formula)

    def apply(self, name: str) -> Schedule:
        """One of `lindir.ir.schedule.FUNCTIONS`, of this."""
        if self.constant is not None:
            return Schedule.of(complex(values_at((name, self.formula), 0.0)))
        if name in ("real", "conj") and is_real(self.formula):
            return self
        if name == "step" and self.line and (slope := self.line[1].real):
            rows = ((0.0,), (1.0,)) if slope > 0 else ((1.0,), (0.0,))
            return Schedule(("table", (-self.line[0].real / slope + 0.0,), rows))
        return Schedule((name, self.formula))

    def conjugate(self) -> Schedule:
        """The complex conjugate."""
        match self.formula:
            case ("conj", argument):
                return Schedule(argument)
            case ("add" | "mul" as name, *arguments):
                return reduce(
                    partial(_combined, name), (Schedule(a).conjugate() for a in arguments)
                )
        return self.apply("conj")

    def scale_and_shape(self) -> tuple[complex, Schedule]:
        """A number and the rest, so that 2·f(t) and 3·f(t) can count as one schedule."""
        match self.formula:
            case float() | complex() as number:
                return number, ONE
            case ("mul", float() | complex() as number, *rest):
                return number, Schedule(rest[0] if len(rest) == 1 else ("mul", *rest))
        return 1, self

    @property
    def real(self) -> Schedule:
        """The real part."""
        return self.apply("real")

    @property
    def imag(self) -> Schedule:
        """The imaginary part."""
        return Schedule(0.0) if is_real(self.formula) else Schedule.of(self * -1j).real

    def shifted(self, offset: float) -> Schedule:
        """The function t ↦ f(t + offset)."""
        return Schedule(_shifted(self.formula, float(offset))) if offset else self

    def __add__(self, other: Any) -> Any:
        if isinstance(other, PauliSum | SiteOperator):
            return self * PauliSum.from_labels({"I": 1}) + other
        if not isinstance(other, Schedule | Number):
            return NotImplemented
        return _combined("add", self, Schedule.of(other))

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, PauliSum | SiteOperator):
            from .varying import Varying

            return Varying.of([(other, self)])
        if not isinstance(other, Schedule | Number):
            return NotImplemented
        return _combined("mul", self, Schedule.of(other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, divisor: Any) -> Any:
        return self * (1 / divisor)

    def __rtruediv__(self, other: Any) -> Any:
        return self**-1 * other

    def __pow__(self, exponent: Any) -> Schedule:
        if isinstance(exponent, Schedule) or complex(exponent).imag:
            return Schedule.of(exponent * self.apply("log")).apply("exp")
        if self.constant is not None:
            return Schedule.of(self.constant**exponent)
        power = checks.real(exponent, "an exponent")
        return self if power == 1 else Schedule(("pow", self.formula, power) if power else 1.0)

    def __rpow__(self, base: complex) -> Schedule:
        if not base:
            raise InputError("0 cannot be raised to a power that depends on time")
        return Schedule.of(self * cmath.log(base)).apply("exp")

    def __repr__(self) -> str:
        return f"Schedule({self.formula!r:.200})"


TIME = Schedule("t")
ONE = Schedule(1.0)


def pulse(start: float, stop: float) -> Schedule:
    """1 from `start` to `stop`, and 0 at other times. The edges are exact."""
    on, off = checks.real(start, "a pulse's start"), checks.real(stop, "a pulse's end")
    if off < on:
        raise InputError(f"the pulse ends at {off!r}, before it starts at {on!r}")
    return Schedule(("table", (on, off), ((0.0,), (1.0,), (0.0,))) if on < off else 0.0)


def _plain(value: complex) -> float | complex:
    return value if value.imag else value.real + 0.0


def _combined(name: str, left: Schedule, right: Schedule) -> Schedule:
    """A flat sum or product, whose numbers are gathered into one."""
    parts: list[Formula] = []
    for formula in (left.formula, right.formula):
        parts += formula[1:] if isinstance(formula, tuple) and formula[0] == name else [formula]
    numbers = [part for part in parts if isinstance(part, float | complex)]
    parts = [part for part in parts if not isinstance(part, float | complex)]
    neutral, gathered = (0, sum(numbers)) if name == "add" else (1, math.prod(numbers))
    number = _plain(checks.number(gathered, "a factor of a function of time"))
    if not parts or (name == "mul" and not number):
        return Schedule(number)
    if number != neutral:
        parts.insert(0, number)
    return Schedule(parts[0] if len(parts) == 1 else (name, *parts))


def _line(formula: Formula) -> tuple[complex, complex] | None:
    if formula == "t":
        return 0, 1
    if isinstance(formula, float | complex):
        return formula, 0
    if not isinstance(formula, tuple) or formula[0] not in ("add", "mul"):
        return None
    offset, slope = (0j, 0j) if formula[0] == "add" else (1 + 0j, 0j)
    for line in map(_line, formula[1:]):
        if line is None or (formula[0] == "mul" and slope and line[1]):
            return None
        if formula[0] == "add":
            offset, slope = offset + line[0], slope + line[1]
        else:
            offset, slope = offset * line[0], offset * line[1] + slope * line[0]
    return offset, slope


def is_real(formula: Formula) -> bool:
    """Whether its form shows that it is real. False means not proved."""
    match formula:
        case "t" | float():
            return True
        case ("table", _, rows):
            return all(isinstance(value, float) for row in rows for value in row)
        case ("pow", base, exponent):
            return bool(exponent.is_integer()) and is_real(base)
        case (name, *arguments):
            return name in _ALWAYS_REAL or (name != "log" and all(map(is_real, arguments)))
    return False


def _is_complex(formula: Formula) -> bool:
    if isinstance(formula, tuple) and formula[0] in _ALWAYS_REAL:
        return False
    return isinstance(formula, complex) or any(map(_is_complex, arguments_of(formula)))


def _with_values(formula: Formula, time: float) -> Formula:
    if inner := arguments_of(formula):
        return (formula[0], *(_with_values(argument, time) for argument in inner))
    return time if formula == "t" else formula(time) if callable(formula) else formula


def _shifted(formula: Formula, offset: float) -> Formula:
    match formula:
        case "t":
            return "add", offset, "t"
        case ("table", knots, rows):
            return "table", tuple(knot - offset for knot in knots), rows
        case (name, *arguments):
            return (name, *(_shifted(argument, offset) for argument in arguments))
    function: Any = formula
    return replace(function, offset=function.offset + offset) if callable(formula) else formula
