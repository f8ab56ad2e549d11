"""Operator strings: one expression of the language, outside any model."""

from __future__ import annotations

from pathlib import Path

from lindir.errors import InputError
from lindir.operators import PauliSum

from ..parts import Sized
from . import values
from .context import Context
from .evaluation import Evaluator
from .monomials import plain_terms
from .source import lone
from .syntax import parse_expression


def evaluate_operator(text: str) -> Sized:
    """The operator that an expression such as "0.5 * X0 * Y2" stands for."""
    if terms := plain_terms(text, {}):
        return Sized(PauliSum(terms))
    tree = parse_expression(lone(text, "<operator>"))
    context = Context(Path())
    try:
        operator = values.operator(Evaluator(context).operand(tree, {}))
        for size, (what, _) in context.fixed.items():
            if size < max([context.width, *context.fixed]):
                raise InputError(f"{what} does not fit the other qubits of this operator")
    except InputError as error:
        raise error.at(tree.location) from None
    return Sized(operator, max(context.fixed, default=None))
