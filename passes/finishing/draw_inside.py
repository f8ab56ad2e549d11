"""The `draw-inside` pass: make the random choices inside the circuit, so that one file serves."""

from __future__ import annotations

from dataclasses import dataclass, replace

from lindir.compiler import Context, Pass
from lindir.cost import mean_counts
from lindir.cost.paulis import shares
from lindir.ir import (
    Case,
    Compose,
    Interfere,
    Node,
    Poisson,
    Rotate,
    Sandwich,
    Sum,
    folded,
    has_records,
    in_turn,
    is_runnable,
    needs_test,
    norm,
    rewrite,
    spare_qubits,
    support,
)
from lindir.operators import qubits_of

from .coins import CannotBranch, Options, choose, without_choices
from .pieces import MOST_PIECES, unrolled_length
from .schedule import least_width, unscheduled_width
from .shared_gates import with_shared_gates

_MOST_OPTIONS = 32
"""A choice among more would take over five coins, and every option is written out."""
_EXTRA_WORK = 2500
"""On H2, so many two-qubit gates in one shot cost as much as one more circuit."""
_ROUNDING = 1e-12
"""Chances that add up to 1 miss it by about this much in a long circuit."""


@dataclass(frozen=True)
class DrawInside(Pass):
    """Turn an ensemble with no signs into one circuit, which tosses coins and acts on them.

    A coin is a qubit that is turned by Ry and measured, so it takes no two-qubit gate. A qubit
    that is still in |0⟩ is its own coin. A graph with signs or Poisson loops is left as it is, and
    so is one that would grow too much or no longer fit the machine.
    """

    def run(self, case: Case, context: Context) -> Case:
        root = case.root
        if not context.gates.feed_forward or not _may_be_drawn_inside(root):
            return case
        coin = next(spare_qubits(root, context.qubits, Sum | Rotate))
        fresh = 0 if context.measured is None else (1 << context.qubits) - 1
        try:
            inside = _with_coins(root, coin, fresh)
        except CannotBranch:
            return case
        if context.gates.bills_untaken:
            inside = rewrite(inside, with_shared_gates)
        if abs(norm(root) - 1) > _ROUNDING:
            inside = norm(root) * inside
        return case.rewritten(inside) if _is_affordable(inside, root, context) else case


def _may_be_drawn_inside(root: Node) -> bool:
    if not is_runnable(root) or needs_test(root) or has_records(root):
        return False
    return norm(root) > 0 and _has_choices(root) and _is_unsigned(root)


@folded
def _has_choices(node: Node, children: list[bool]) -> bool:
    if isinstance(node, Rotate):
        return len(node.generator) > 1
    return any(children) or (isinstance(node, Sum) and len(node.terms) > 1)


@folded
def _is_unsigned(node: Node, children: list[bool]) -> bool:
    """Whether every draw has a positive weight, and every choice is among a few options."""
    match node:
        case Poisson() | Interfere():
            return False
        case Sum(terms) if len(terms) > _MOST_OPTIONS or any(
            c.imag or c.real < 0 for c, _ in terms
        ):
            return False
        case Rotate(generator):
            return len(generator) <= _MOST_OPTIONS
        case Sandwich():
            factor = node.trace_factor()
            return factor is not None and not factor.imag and factor.real > 0
    return all(children)


def _is_affordable(inside: Node, root: Node, context: Context) -> bool:
    billed = mean_counts(inside, replace(context.gates, bills_untaken=True)).work
    if billed > 3 * mean_counts(root, context.gates).work + _EXTRA_WORK:
        return False
    most, width = context.max_qubits, unscheduled_width(inside, context)
    if most is None or width <= max(most, unscheduled_width(root, context)):
        return True
    return least_width(inside, context) <= most or least_width(root, context) > most


def _with_coins(root: Node, coin: int, fresh: int) -> Node:
    """The graph without choices. `fresh` is the mask of the qubits that start in |0⟩."""
    if unrolled_length(root, repeats=False) > MOST_PIECES:
        fresh = 0
    steps, waiting = [], [root]
    while waiting:
        node = waiting.pop()
        if isinstance(node, Compose) and support(node) & fresh:
            waiting += reversed(node.steps)
            continue
        unused = support(node) & fresh
        fresh &= ~unused
        if unused and isinstance(node, Sum):
            options = [(share, without_choices(term, coin)) for share, term in _opened(node)]
            steps.append(choose(options, next(qubits_of(unused)), is_borrowed=False))
        else:
            steps.append(without_choices(node, coin))
    return in_turn(steps)


def _opened(node: Sum) -> Options:
    """The terms that can be drawn, with their probabilities. A few inner sums are opened too."""
    options: list[tuple[float, Node]] = []
    waiting: list[tuple[float, Node]] = [(1.0, node)]
    while waiting:
        share, term = waiting.pop()
        if isinstance(term, Sum) and len(options) + len(waiting) < _MOST_OPTIONS:
            inner = zip(shares(term), term.children, strict=True)
            waiting += reversed([(share * p, child) for p, child in inner if p])
        else:
            options.append((share, term))
    return options
