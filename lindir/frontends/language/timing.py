"""Expressions in `t`: the functions, comparisons and conditions of schedules."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lindir.errors import InputError
from lindir.model.schedules import Schedule

from .values import SCALARS, Value, describe


class Condition(Schedule):
    """A schedule that is 1 while a comparison holds, and 0 at other times."""


@dataclass(frozen=True, repr=False)
class Selection(Schedule):
    """What `t > 1 and 2` gives: a value of its own, which can still stand as a condition."""

    holds: Condition


def _exponentials(sign: int) -> Callable[[Schedule], Any]:
    return lambda x: (x.apply("exp") + sign * (-x).apply("exp")) / 2


_COMPOSITE: dict[str, Callable[[Schedule], Any]] = {
    "sqrt": lambda x: x**0.5,
    "tan": lambda x: x.apply("sin") / x.apply("cos"),
    "sinh": _exponentials(-1),
    "cosh": _exponentials(1),
    "ceil": lambda x: -(-x).apply("floor"),
    "imag": lambda x: x.imag,
    "conj": Schedule.conjugate,
}


def apply(name: str, argument: Schedule) -> Value:
    """A function of the language, of a schedule."""
    if name in ("tanh", "atan", "erf", "floor", "ceil", "step") and argument.is_complex:
        raise InputError(f"the argument of {name} must be real")
    return _COMPOSITE[name](argument) if name in _COMPOSITE else argument.apply(name)


def binary(symbol: str, left: Value, right: Value) -> Value:
    """An operation on a schedule and a number, or on two schedules."""
    if symbol in ("==", "!="):
        raise InputError(f"{symbol} cannot take a function of time", "Compare with < or >.")
    if not all(isinstance(side, (Schedule, *SCALARS)) for side in (left, right)):
        raise InputError(f"{symbol} cannot take {describe(left)} and {describe(right)}")
    match symbol:
        case "*" | "@":
            return left * right
        case "/":
            return left / right
        case "**":
            return left**right
        case "//":
            return apply("floor", Schedule.of(left / right))
        case "%":
            return left - right * binary("//", left, right)
    if any(side in (math.inf, -math.inf) for side in (left, right)):
        raise InputError("a function of time can be compared only with finite numbers")
    # A strict comparison is the denial of the other one, which matters where both sides are equal.
    holds = apply("step", Schedule.of(left - right if symbol in (">=", "<") else right - left))
    return Condition((holds if "=" in symbol else 1 - holds).formula)


def extreme(largest: bool, first: Value, second: Value) -> Value:
    """max or min."""
    for value in (first, second):
        if not isinstance(value, Schedule | int | float):
            raise InputError(f"max and min take real numbers, not {describe(value)}")
    for value, other in ((first, second), (second, first)):
        if value == (-math.inf if largest else math.inf):
            return other
    sign = 1 if largest else -1
    sides = [Schedule.of(sign * value) for value in (first, second)]
    if any(side.is_complex for side in sides):
        raise InputError("the arguments of max and min must be real")
    return sign * Schedule(("max", *(side.formula for side in sides)))


def both(first: Value, second: Value) -> Condition:
    """`first and second`."""
    return Condition(Schedule.of(indicator(first) * indicator(second)).formula)


def denial(condition: Value) -> Condition:
    """`not condition`."""
    return Condition(Schedule.of(1 - indicator(condition)).formula)


def either(first: Value, second: Value) -> Condition:
    """`first or second`."""
    return denial(both(denial(first), denial(second)))


def joined(is_or: bool, first: Schedule, second: Value) -> Schedule:
    """`first or second`, or else `first and second`. As in Python, it is one of the two."""
    holds = either(first, second) if is_or else both(first, second)
    if all(isinstance(side, Condition | bool) for side in (first, second)):
        return holds
    share = indicator(first)
    other = int(second) if isinstance(second, bool) else second
    value = first + (1 - share) * other if is_or else share * other
    return Selection(value.formula, holds)


def indicator(condition: Value) -> Any:
    """1 where the condition holds, and 0 elsewhere."""
    if isinstance(condition, SCALARS):
        return int(bool(condition))
    if isinstance(condition, Selection):
        condition = condition.holds
    if not isinstance(condition, Condition):
        raise InputError(f"a condition must be a comparison, not {describe(condition)}")
    return Schedule(condition.formula)
