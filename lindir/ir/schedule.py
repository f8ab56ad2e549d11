"""Functions of time, stored as data.

A formula is a number, the word "t", or a tuple of an operation and its arguments:

    ("add", a, b, …), ("mul", a, b, …), ("pow", a, number), (name, a) for a name in `FUNCTIONS`,
    ("max", a, b) for the larger of two real parts, ("table", knots, rows)

A table is a piecewise polynomial. Row k + 1 holds the coefficients of the powers of t − knots[k],
lowest first, from that knot to the next. Row 0 does so for t − knots[0] before the first knot.
"""

from __future__ import annotations

import cmath
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lindir.operators import Matrix

Formula = Any
Times = NDArray[np.float64]

MAX_DEPTH = 60
"""Formulas are walked by recursion, and this keeps well within Python's stack."""


def _erf(values: Times) -> Any:
    from scipy.special import erf

    return erf(values)


FUNCTIONS: dict[str, Callable[[Matrix], Any]] = {
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "abs": np.abs,
    "conj": np.conj,
    "real": np.real,
    # These take the real part of their argument.
    "tanh": lambda values: np.tanh(values.real),
    "atan": lambda values: np.arctan(values.real),
    "erf": lambda values: _erf(values.real),
    "floor": lambda values: np.floor(values.real),
    "step": lambda values: np.heaviside(values.real, 1),
}


def as_formula(value: Any, depth: int = 0) -> Formula:
    """A formula with tuples for lists. Raises TypeError or ValueError if it is none."""
    if depth > MAX_DEPTH:
        raise ValueError(f"a formula may be nested {MAX_DEPTH} deep")
    match value:
        case "t":
            return value
        case ["add" | "mul" as name, *arguments] if arguments:
            return (name, *(as_formula(argument, depth + 1) for argument in arguments))
        case ["max", first, second]:
            return "max", as_formula(first, depth + 1), as_formula(second, depth + 1)
        case ["pow", base, exponent]:
            return "pow", as_formula(base, depth + 1), float(_number(exponent))
        case ["table", [*knots], [*rows]] if knots and len(rows) == len(knots) + 1 and all(rows):
            times = tuple(float(_number(knot)) for knot in knots)
            if not all(earlier < later for earlier, later in pairwise(times)):
                raise ValueError("a table's knots must rise")
            return "table", times, tuple(tuple(map(_number, row)) for row in rows)
        case [str(name), argument] if name in FUNCTIONS:
            return name, as_formula(argument, depth + 1)
    return _number(value)


def _number(value: Any) -> Any:
    if not isinstance(value, int | float | complex) or not cmath.isfinite(value):
        raise ValueError(f"{value!r:.40} is neither a finite number nor a formula")
    return complex(value) if value.imag else float(value.real) + 0.0


def values_at(formula: Formula, times: ArrayLike) -> Matrix:
    """The formula at each time. Where it is not defined, the value is not finite."""
    with np.errstate(all="ignore"):
        return _values(formula, np.asarray(times, float))


def _values(formula: Formula, times: Times) -> Matrix:
    result: Any
    match formula:
        case "t":
            result = times
        case ("add", *arguments):
            result = sum(_values(argument, times) for argument in arguments)
        case ("mul", *arguments):
            # A factor of 0 switches the others off, even where they are not defined.
            factors = np.array([_values(argument, times) for argument in arguments])
            result = np.where((factors == 0).any(axis=0), 0, factors.prod(axis=0))
        case ("max", first, second):
            result = np.maximum(_values(first, times).real, _values(second, times).real)
        case ("pow", base, exponent):
            result = (_values(base, times) + 0j) ** exponent
        case ("table", knots, rows):
            result = table_derivatives(knots, rows, times)[0]
        case (name, argument):
            result = FUNCTIONS[name](_values(argument, times))
        case _:
            result = np.full(times.shape, formula)
    return np.asarray(result, complex)


_TABLES: dict[int, tuple[Any, Times, Matrix]] = {}


def _table_arrays(knots: Any, rows: Any) -> tuple[Times, Matrix]:
    """A table as arrays. They are remembered by identity, as hashing a table takes long."""
    if id(rows) not in _TABLES or _TABLES[id(rows)][0][0] is not knots:
        if len(_TABLES) > 256:
            _TABLES.clear()
        length = max(map(len, rows))
        padded = np.array([(*row, *[0] * (length - len(row))) for row in rows], complex)
        _TABLES[id(rows)] = (knots, rows), np.array(knots), padded
    return _TABLES[id(rows)][1:]


def table_derivatives(knots: Any, rows: Any, times: Times, every: bool = False) -> list[Matrix]:
    """A table's value at each time, or with `every` all its Taylor coefficients there."""
    edges, padded = _table_arrays(knots, rows)
    which = np.searchsorted(edges, times, side="right")
    offset = times - edges[np.maximum(which - 1, 0)]
    taylor = [padded[which, power] for power in range(padded.shape[1])]
    for done in range(len(taylor) if every else 1):
        for power in reversed(range(done, len(taylor) - 1)):
            taylor[power] = taylor[power] + offset * taylor[power + 1]
    return taylor


def knots_of(formula: Formula) -> Iterator[float]:
    """The times at which a table in the formula changes its polynomial."""
    if isinstance(formula, tuple) and formula[0] == "table":
        yield from formula[1]
    elif isinstance(formula, tuple):
        for argument in formula[1:]:
            yield from knots_of(argument)
