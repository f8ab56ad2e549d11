"""The `taylor-group` pass: the decomposition of the paper's Theorem 1, truncated."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from lindir.compiler import Context, Pass
from lindir.errors import InputError
from lindir.ir import (
    NOTHING,
    Case,
    Compose,
    Evolve,
    Node,
    Repeat,
    Rotate,
    Sandwich,
    Sum,
    error_if,
    find,
    substitute,
)

from .products import euler_step, products
from .series import LONGEST_SLICE, Series

MAX_ORDER = 200
"""The series of the longest slice has converged to rounding well before this order."""


@dataclass(frozen=True)
class TaylorGroup(Pass):
    """e^{tL} ≈ Σ_{l ≤ Q} (tL)^{2l}/(2l)! · (1 + τₗL/α), with α = 2α₀ + Σαₖ² and τₗ = αt/(2l+1).

    The last factor is a mixture, since L/α is a mean over the two sides of the Hamiltonian and
    the jumps. For a Hamiltonian term, 1 ∓ iτP is √(1+τ²) times a rotation by arctan τ.
    """

    order: int | Literal["paper"] | None = None
    """Q. By default the least that meets the bias; `paper` is ⌈ln x / ln ln x⌉, x = 3r/2Δ."""
    share: float = 1.0
    """The part of the remaining bias budget to spend."""

    def __post_init__(self) -> None:
        self.require(order=(0, MAX_ORDER), share=(1e-6, 1))

    def run(self, case: Case, context: Context) -> Case:
        series = {node: Series.of(node) for node in find(case.root, Evolve)}
        if not series:
            return case
        if (size := max(each.size for each in series.values())) > LONGEST_SLICE:
            raise InputError(
                f"a slice with t‖L‖ = {size:.3g} is too long for its Taylor series",
                "Cut the evolution into more segments first.",
            )

        def bias(order: int) -> float:
            return error_if(case.root, {node: each.tail(order) for node, each in series.items()})

        budget = self.share * context.bias_left(case)
        order = context.taylor_order if self.order is None else self.order
        if order == "paper" and budget:
            order = _papers_order(case.notes.get("segments", 1), budget)
        elif not isinstance(order, int):
            order = next((order for order in range(MAX_ORDER) if bias(order) <= budget), None)
        if order is None or not budget:
            raise InputError("no Taylor order meets the bias bound", "Allow a larger bias.")
        expanded = {node: _expand(node, each, order) for node, each in series.items()}
        return case.rewritten(substitute(case.root, expanded), bias(order), taylor_order=order)


def _papers_order(segments: float, bias: float) -> int:
    logarithm = max(math.log(1.5 * segments) - math.log(bias), math.e)
    return math.ceil(logarithm / math.log(logarithm))


def _expand(node: Evolve, series: Series, last_order: int) -> Node:
    if not series.size:
        return NOTHING
    generator = _generator(node) if last_order else NOTHING
    terms, weight = [(1.0, _last_factor(node, series.step(0)))], 1.0
    for order in range(1, last_order + 1):
        weight *= series.size**2 / (2 * order * (2 * order - 1))
        factor = _last_factor(node, series.step(order))
        terms.append((weight, Compose([Repeat(generator, 2 * order), factor])))
    return Sum(terms)


def _generator(node: Evolve) -> Node:
    """L/‖L‖_pauli, as Pauli sandwiches."""
    terms: list[tuple[complex, Node]] = []
    if hamiltonian := node.hamiltonian:
        terms += [(-1j, Sandwich(left=hamiltonian)), (1j, Sandwich(right=hamiltonian))]
    for jump in filter(None, node.jumps):
        rate, parts = jump.norm**2, products(jump)
        terms += [(rate, parts.jumped), (-rate / 2, parts.left), (-rate / 2, parts.right)]
    total = node.pauli_norm
    return Sum([(coefficient / total, term) for coefficient, term in terms])


def _last_factor(node: Evolve, step: float) -> Node:
    """1 + τL/α, as a mixture of one-sided rotations and Euler steps of the jumps."""
    hamiltonian, terms = node.hamiltonian, list[tuple[float, Node]]()
    alpha = 2 * hamiltonian.norm + node.jump_rate
    if hamiltonian:
        weight, angle = hamiltonian.norm / alpha * math.hypot(1, step), math.atan(step)
        terms += [(weight, Rotate(hamiltonian, angle, "left"))]
        terms += [(weight, Rotate(hamiltonian, angle, "right"))]
    return Sum(
        terms + [(jump.norm**2 / alpha, euler_step(jump, step)) for jump in node.jumps if jump]
    )
