"""Strings that are one expression of the language, outside any model."""

from __future__ import annotations

from pathlib import Path

from lindir.errors import InputError
from lindir.model.parts import Sized
from lindir.model.varying import Varying
from lindir.operators import PauliSum

from . import values
from .environment import Environment
from .evaluation import Evaluator
from .monomials import plain_terms
from .source import lone
from .syntax import at, parse_expression


def evaluate_operator(text: str) -> Sized | Varying:
    """The operator that an expression such as "0.5 * X0 * Y2" or "cos(t) * X0" stands for."""
    if terms := plain_terms(text, {}):
        return Sized(PauliSum(terms))
    tree = parse_expression(lone(text, "<operator>"))
    environment = Environment(Path())
    with at(tree):
        operator = values.operator(Evaluator(environment).operand(tree, {}))
        for size, (what, _) in environment.fixed.items():
            if size < max([environment.width, *environment.fixed]):
                raise InputError(f"{what} does not fit the other qubits of this operator")
    if isinstance(operator, Varying):
        return operator
    assert isinstance(operator, PauliSum), "only a model declares other sites than qubits"
    return Sized(operator, max(environment.fixed, default=None))
