"""What can be told about a node from its shape alone. A "no" may be a "not evidently"."""

from __future__ import annotations

import cmath
from functools import reduce
from operator import mul

from lindir.circuit import Call
from lindir.operators import PauliSum

from .leaves import Amplified, Dissipate, Evolve, Factor, Kraus, Rotate, Sandwich
from .nodes import Channel, Compose, Interfere, Node, Poisson, Repeat, Sum
from .walk import folded

ABSTRACT = (Evolve, Kraus, Dissipate, Amplified)
"""The nodes that a pass must expand before a circuit can be drawn."""

_ROUNDING = 1e-14


def _same_unitary(left: Factor, right: Factor) -> bool:
    """Whether both sides are one unitary, each perhaps times a number."""
    if isinstance(left, PauliSum) and isinstance(right, PauliSum):
        return len(left) == 1 and left.strings == right.strings
    return left == right


@folded
def needs_test(node: Node, children: list[bool]) -> bool:
    """Whether a draw can differ on its two sides, outside any `Interfere` of its own."""
    match node:
        case Sandwich(left, right):
            return not _same_unitary(left, right)
        case Rotate():
            return node.side != "both"
    return any(children) and not isinstance(node, Interfere)


@folded
def is_pauli(node: Node, children: list[bool]) -> bool:
    """Whether every draw is a row of Pauli sandwiches, which fuse into one."""
    match node:
        case Sandwich(left, right):
            return isinstance(left, PauliSum) and isinstance(right, PauliSum)
        case Rotate():
            return node.is_pauli
    return isinstance(node, Sum | Compose | Repeat | Poisson) and all(children)


@folded
def is_runnable(node: Node, children: list[bool]) -> bool:
    """Whether it holds none of the `ABSTRACT` nodes."""
    return all(children) and not isinstance(node, ABSTRACT)


def plain_calls(node: Node) -> tuple[Call, ...] | None:
    """The blocks of a node that is just some blocks in a row, on both sides; otherwise None."""
    calls = []
    for step in node.steps if isinstance(node, Compose) else [node]:
        if not (isinstance(step, Sandwich) and isinstance(step.left, Call)) or needs_test(step):
            return None
        calls.append(step.left)
    return tuple(calls)


@folded
def trace_factor(node: Node, children: list[complex | None]) -> complex | None:
    """The f with Tr Φ(ρ) = f·Tr ρ for every ρ, if there evidently is one."""
    factors = [factor for factor in children if factor is not None]
    if len(factors) < len(children):
        return None
    try:
        return _trace_factor(node, factors)
    except OverflowError:
        return None


def _trace_factor(node: Node, factors: list[complex]) -> complex | None:
    match node:
        case Sum(terms):
            return sum(c * factor for (c, _), factor in zip(terms, factors, strict=True))
        case Compose():
            return reduce(mul, factors, 1 + 0j)
        case Repeat(_, count):
            return factors[0] ** count
        case Poisson(_, mean):
            return cmath.exp(mean * (factors[0] - 1))
        case Channel():
            return None if node.flagged else factors[0]
        case Interfere():
            return factors[0].real
        case Sandwich(PauliSum() as left, PauliSum() as right) if not needs_test(node):
            return left.coefficients[0] * right.coefficients[0].conjugate()
        case Sandwich() | Rotate():
            return None if needs_test(node) else 1
        case Kraus():
            excess = node.excess()
            return 1 + excess.constant if excess.traceless().norm <= _ROUNDING else None
    return 1 if isinstance(node, Evolve) else None
