"""QuTiP's string coefficients, such as "A * np.cos(w * t)". They are parsed and never run.

Such a string may call QuTiP's own functions, Python's, and those of NumPy and `scipy.special`.
One that the language can write becomes a formula, and any other is sampled.
"""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lindir.errors import InputError
from lindir.ir.schedule import knots_of
from lindir.model.sampled import Function, Sampling
from lindir.model.schedules import Schedule

from . import arithmetic, timing, values
from .definitions import from_python
from .environment import Environment
from .evaluation import Evaluator
from .library import LIBRARY
from .source import lone
from .syntax import at, identifier, parse_expression
from .values import Builtin, Value

_MODULE = re.compile(r"\b(np|numpy|math|cmath|spe)\.(?=[a-z])")
_QUALIFIED = re.compile(r"(np|numpy|math|cmath|spe)_(\w+)")
"""A module's name for a function, once `_MODULE`'s dot has become an underscore."""

_SYNONYMS = {
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "sinh", "cosh", "tanh")},
    **dict.fromkeys(("absolute", "fabs"), "abs"),
    **dict.fromkeys(("maximum", "fmax"), "max"),
    **dict.fromkeys(("minimum", "fmin"), "min"),
    "arctan": "atan",
    "conjugate": "conj",
    "zerf": "erf",
    "arg": "angle",
    "int": "trunc",
    "pow": "power",
    "remainder": "mod",
}
_BARE = "asin acos asinh acosh atanh log10 zerf norm arg proj pow int float complex bool round"
"""What QuTiP's strings know without a module, beyond the language's own functions."""
_ONLY_OF_REALS = {"erf": "erf", "tanh": "tanh", "atan": "arctan"}
"""The language's functions that take no complex number, and the ufuncs that do."""
_NOT_UFUNCS = {"sinc": (1, 1), "angle": (1, 1), "i0": (1, 1), "round": (1, 2)}
"""NumPy's other functions of numbers, with the least and the most arguments."""


def _call(name: str, *arguments: Value) -> Any:
    return LIBRARY[name].apply(*arguments)


def _where(condition: Value, yes: Any, no: Any) -> Value:
    share = timing.indicator(condition)
    return share * yes + (1 - share) * no


def _sign(x: Value) -> Any:
    return arithmetic.binary(">", x, 0) - arithmetic.binary("<", x, 0)


def _heaviside(x: Value, at_zero: Any) -> Value:
    if isinstance(x, Schedule) and x.line and x.line[1]:  # it is 0 for an instant only
        return x.apply("step")
    above, not_below = arithmetic.binary(">", x, 0), arithmetic.binary(">=", x, 0)
    return above + at_zero * (not_below - above)


def _logical(join: Callable[[Value, Value], Value]) -> Builtin:
    def apply(*conditions: Value) -> Value:
        if any(not isinstance(each, Schedule) and each not in (0, 1) for each in conditions):
            raise InputError("only comparisons can be joined by & and |")
        return join(*conditions)

    return Builtin(apply, 2, 2)


_FORMULAS = {
    "power": Builtin(partial(arithmetic.binary, "**"), 2, 2),
    "mod": Builtin(partial(arithmetic.binary, "%"), 2, 2),
    "square": Builtin(lambda x: arithmetic.binary("**", x, 2)),
    "norm": Builtin(lambda x: _call("abs", x) ** 2),
    "log10": Builtin(lambda x: _call("log", x) / math.log(10)),
    "sign": Builtin(_sign),
    "trunc": Builtin(lambda x: _sign(x) * _call("floor", _call("abs", x))),
    "heaviside": Builtin(_heaviside, 2, 2),
    "where": Builtin(_where, 3, 3),
    "clip": Builtin(lambda x, low, high: _call("min", _call("max", x, low), high), 3, 3),
    "logical_and": _logical(timing.both),
    "logical_or": _logical(timing.either),
    "logical_not": Builtin(timing.denial),
    "bool": Builtin(lambda x: timing.denial(timing.denial(x))),
    "complex": Builtin(lambda real, imag=0: real + 1j * imag, 1, 2),
    **dict.fromkeys(("float", "proj"), Builtin(lambda x: x)),
}


def evaluate_schedule(
    text: str, names: Mapping[str, Any], sampling: Sampling | None = None
) -> Schedule:
    """The function of time that a string stands for, with these values for its other names."""
    sampling = sampling or Sampling()
    plain = _MODULE.sub(r"\1_", _without_bitwise_operators(text))
    tree = parse_expression(lone(plain, "<schedule>"))
    given = {identifier(str(name)): value for name, value in names.items() if name != "t"}
    scope = {}
    for node, _ in tree.walk():
        if node.kind == "name":
            with at(node):
                if node.text in given:
                    scope[node.text] = from_python(given[node.text], node.text)
                elif qualified := _QUALIFIED.fullmatch(node.text):
                    scope[node.text] = _named(qualified[2], qualified[1], sampling)
                elif node.text in (*_ONLY_OF_REALS, *_BARE.split()):
                    scope[node.text] = _named(node.text, "np", sampling)
    with at(tree):
        value = Evaluator(Environment(Path())).value(tree, scope)
        if not isinstance(value, Schedule):
            return Schedule.of(values.scalar(value, "a function of time"))
    return Schedule(value.formula)


def _without_bitwise_operators(text: str) -> str:
    """With calls for & and |, which the language does not have. Python says what they bind."""

    class Rewrite(ast.NodeTransformer):
        def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
            self.generic_visit(node)
            if not isinstance(node.op, ast.BitAnd | ast.BitOr):
                return node
            name = "np.logical_and" if isinstance(node.op, ast.BitAnd) else "np.logical_or"
            return ast.Call(ast.Name(name), [node.left, node.right], [])

    if not set(text) & set("&|"):
        return text
    try:
        return ast.unparse(Rewrite().visit(ast.parse(text.strip(), mode="eval")))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return text  # the language's parser says what is wrong, and where


def _named(written: str, module: str, sampling: Sampling) -> Value:
    """The constant or the function of numbers that has this name."""
    name = _SYNONYMS.get(written, written)
    if name in _ONLY_OF_REALS:
        return Builtin(partial(_of_any_number, name, sampling))
    if name == "e":
        return math.e
    if found := _FORMULAS.get(name) or LIBRARY.get(name):
        return found
    if name in _NOT_UFUNCS:
        return Builtin(partial(_sampled, getattr(np, name), sampling), *_NOT_UFUNCS[name])
    function = _ufunc(name)
    if function is None or function.nout != 1 or function.signature:
        raise InputError(
            f"{module}.{written} is not known as a function of numbers",
            "Give the coefficient as a Python function.",
        )
    return Builtin(partial(_sampled, function, sampling), function.nin, function.nin)


def _ufunc(name: str) -> np.ufunc | None:
    """A ufunc only maps numbers to numbers, so to call one runs no code of the string's."""
    from scipy import special

    found = vars(np).get(name, vars(special).get(name))
    return found if isinstance(found, np.ufunc) else None


def _of_any_number(name: str, sampling: Sampling, x: Value) -> Value:
    if x.is_complex if isinstance(x, Schedule) else isinstance(x, complex):
        return _sampled(_ufunc(_ONLY_OF_REALS[name]), sampling, x)
    return _call(name, x)


def _sampled(function: Any, sampling: Sampling, *arguments: Value) -> Value:
    """A function that the language cannot write, of numbers or schedules."""
    name = function.__name__
    varying = [each for each in arguments if isinstance(each, Schedule)]
    given = [
        each if isinstance(each, Schedule) else values.scalar(each, f"an argument of {name}")
        for each in arguments
    ]

    def value_at(time: float) -> complex:
        numbers = [each.at(time) if isinstance(each, Schedule) else each for each in given]
        with np.errstate(all="ignore"):
            return complex(function(*numbers))

    if varying:
        knots = [knot for each in varying for knot in knots_of(each.formula)]
        return Schedule(Function(value_at, sampling.with_marks(knots)))
    try:
        number = value_at(0.0)
    except (TypeError, ValueError):
        number = math.nan
    if not np.isfinite(number):
        raise InputError(f"{name}({', '.join(map(str, given))}) is not defined")
    return number if number.imag else number.real
