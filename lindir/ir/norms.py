"""The norm of a node, which is its sampling overhead, and how far an error in a leaf carries."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

from .feedback import Branch, Measure
from .leaf import Leaf
from .nodes import Compose, Node, Poisson, Repeat, Sum, Wrapper, unknown_node
from .walk import N, Rule, fold, folded

_LARGEST_EXPONENT = 709.0
"""The exponential of 710 overflows."""


def exp_or_inf(exponent: float) -> float:
    """e^exponent, and infinity where a float would overflow."""
    return math.exp(exponent) if exponent < _LARGEST_EXPONENT else math.inf


def _expm1(exponent: float) -> float:
    return math.expm1(exponent) if exponent < _LARGEST_EXPONENT else math.inf


def power(base: float, count: int) -> float:
    """base^count for a base that is not negative, or infinity where a float would overflow."""
    return exp_or_inf(count * math.log(base)) if base and count else float(not count)


def _norm(node: Node, children: list[float]) -> float:
    match node:
        case Sum(terms):
            return sum(abs(c) * size for (c, _), size in zip(terms, children, strict=True) if c)
        case Compose():
            return math.prod(children) if all(children) else 0.0
        case Repeat(_, count):
            return power(children[0], count)
        case Poisson(_, mean):
            return exp_or_inf(mean * (children[0] - 1)) if mean else 1.0
        case Wrapper():
            return children[0]
        case Leaf():
            return node.norm()
        case Measure():
            return max(children)
        case Branch():
            return children[0] * max(children[1:])
    raise unknown_node(node)


@folded
def norm(node: Node, children: list[float]) -> float:
    """The weight C of a draw: the node's meaning is C times the mean of its draws.

    It also bounds the meaning's diamond norm. An `Evolve` counts 1 until a pass expands it; a
    `Kraus` or a `Dissipate` counts what it will once its correction is split off.
    """
    return float(_norm(node, children))


def norm_if(root: Node, norms: Mapping[N, float]) -> float:
    """What the root's norm would be if some of its leaves had these norms."""
    given: dict[Node, float] = dict(norms.items())

    def rule(node: Node, children: list[float]) -> float:
        return _norm(node, children) if children else given.get(node) or norm(node)

    return fold(root, rule)


def error_if(root: Node, errors: Mapping[N, float]) -> float:
    """A bound on how far the root's meaning moves if some leaves move by this much.

    Distances are in the diamond norm. With g a node's norm, the bound is the growth of the
    root's norm when each such leaf's grows from g to g + error.
    """
    given: dict[Node, float] = dict(errors.items())
    return fold(root, error_rule(lambda node: given.get(node, 0.0)))


def error_rule(error_of: Callable[[Node], float]) -> Rule[float]:
    """The rule by which `error_if` folds a graph, given the error of each leaf."""

    def rule(node: Node, children: list[float]) -> float:
        if not any(children):
            return error_of(node)
        sizes = [norm(child) for child in node.children]
        match node:
            case Compose() | Repeat() if all(sizes):
                growth = sum(math.log1p(e / g) for e, g in zip(children, sizes, strict=True))
                return norm(node) * _expm1(growth * getattr(node, "count", 1))
            case Compose() | Repeat():
                grown = [g + e for e, g in zip(children, sizes, strict=True)]
                return _norm(node, grown) - norm(node)
            case Poisson(_, mean):
                return norm(node) * _expm1(mean * children[0])
            case Branch():
                return children[0] + (sizes[0] + children[0]) * max(children[1:])
        return _norm(node, children)

    return rule
