"""How a pass cuts evolutions into steps: their lengths, and the extrapolation in that length."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from types import UnionType

import numpy as np

from lindir.compiler import Pass
from lindir.errors import InputError
from lindir.ir import Compose, Node, Repeat, Sum, fold, in_turn, postorder
from lindir.ir.driven import Window

MOST_STEPS = 10**12
"""Past this, the rounding of a step's angles outweighs the error of the formula."""
_DIGITS = 12
"""A length of time is known to so many digits, once it has been divided and subtracted."""

Kinds = type[Node] | UnionType
Lengths = tuple[tuple[float, int], ...]
"""Some steps in a row: each length, and how many steps have it."""


@dataclass(frozen=True)
class Stepping(Pass):
    """The options of a pass that cuts evolutions into steps. With none, each is one step."""

    steps: int | None = None
    """The equal steps of the longest row of evolutions. Others get steps that are no longer."""
    step: float | None = None
    """In place of `steps`, the length of every step but an evolution's last, which is shorter. The
    times of a grid then share their blocks."""
    refinements: tuple[int, ...] = (1,)
    """With several, a signed sum of formulas, in which each step is cut into so many equal ones."""
    cancel: tuple[int, ...] = ()
    """The powers of the step that this sum cancels. By default 2, 4, and so on."""

    def __post_init__(self) -> None:
        self.require(steps=(1, MOST_STEPS), step=(math.ulp(0), math.inf))
        if self.steps and self.step:
            raise InputError(f"{self.name}: give steps or step, not both")
        for option in (self.refinements, self.cancel):
            if min(option, default=1) < 1 or len(set(option)) < len(option):
                raise InputError(f"{self.name}: {option} must be distinct whole numbers from 1")
        if not self.refinements or len(self.cancel) not in (0, len(self.refinements) - 1):
            raise InputError(f"{self.name}: k refinements cancel k − 1 powers of the step")

    def grids(self, root: Node, kinds: Kinds, span: int) -> list[tuple[float, Grid]]:
        """The weight and the grid of each term. A step of a grid covers `span` plain steps."""
        longest = math.inf
        if self.step or self.steps:
            longest = span * (self.step or longest_row(root, kinds) / (self.steps or 1))
        weights = extrapolation_weights(self.refinements, self.cancel)
        grids = (Grid(longest, bool(self.step), each) for each in self.refinements)
        return list(zip(weights, grids, strict=True))

    def notes_on(self, counts: Sequence[int]) -> dict[str, float]:
        """What a plan shows, given the steps of each term."""
        notes: dict[str, float] = {"segments": max(counts)}
        if len(counts) > 1:
            notes["coarse_segments"] = min(counts)
        if self.step:
            notes["shared_step"] = self.step / max(self.refinements)
        return notes


@dataclass(frozen=True)
class Grid:
    """The lengths of steps."""

    longest: float
    is_fixed: bool
    """Whether steps have the longest length, with a shorter one last. Otherwise they are equal."""
    refinement: int

    def lengths(self, time: float) -> Lengths:
        """The steps that make up this time."""
        count, parts = max(1, math.ceil(time / self.longest * (1 - 10**-_DIGITS))), self.refinement
        if not self.is_fixed:
            return ((time / count / parts, count * parts),)
        # Times that differ by whole steps then get the very same last one.
        last = self.longest * float(f"{time / self.longest - (count - 1):.{_DIGITS - 1}g}")
        if last >= self.longest:
            return ((self.longest / parts, count * parts),)
        full = ((self.longest / parts, (count - 1) * parts),) if count > 1 else ()
        return *full, (last / parts, parts)


@cache
def extrapolation_weights(refinements: tuple[int, ...], cancel: tuple[int, ...]) -> list[float]:
    """The weights that add up to 1, and for which these powers of the step add up to 0."""
    powers = cancel or range(2, 2 * len(refinements), 2)
    moments = np.array([(1 / np.array(refinements)) ** power for power in (0, *powers)])
    return [float(weight) for weight in np.linalg.inv(moments)[:, 0]]


def weighted_sum(terms: Sequence[tuple[float, Node]]) -> Node:
    """The terms of an extrapolation as one node."""
    return terms[0][1] if len({node for _, node in terms}) == 1 else Sum(terms)


def duration(node: Node) -> float:
    """The time that an evolution takes, or a `Repeat` of one."""
    if isinstance(node, Repeat):
        return node.count * duration(node.body)
    return node.stop - node.start if isinstance(node, Window) else float(vars(node)["time"])


def rows_of(root: Node, kinds: Kinds) -> list[Sequence[Node]]:
    """The evolutions of a graph, in rows of those that follow one another directly."""
    rows: list[Sequence[Node]] = []
    for node in postorder(root):
        if _is_evolution(node, kinds):
            rows.append([node])
        elif isinstance(node, Compose):
            groups = groupby(node.steps, lambda step: _is_evolution(step, kinds))
            rows += [list(row) for is_row, row in groups if is_row]
    return rows


def longest_row(root: Node, kinds: Kinds) -> float:
    """The time of the longest row of evolutions."""
    return max((math.fsum(map(duration, row)) for row in rows_of(root, kinds)), default=0.0)


def replace_rows(
    root: Node, kinds: Kinds, replacement: Callable[[Sequence[Node]], Node], known: dict[Node, Node]
) -> Node:
    """The graph with a replacement for each longest row. Roots with one `known` share the work."""

    def alone(node: Node) -> Node:
        return replacement([node]) if _is_evolution(node, kinds) else node

    def rule(node: Node, children: list[Node]) -> Node:
        if _is_evolution(node, kinds):
            return node  # its parent knows which row it is in
        if not isinstance(node, Compose):
            return node.with_children([alone(child) for child in children])
        steps: list[Node] = []
        for is_row, group in groupby(children, lambda child: _is_evolution(child, kinds)):
            row = list(group)
            steps += [replacement(row)] if is_row else row
        return node if tuple(steps) == node.steps else in_turn(steps)

    return alone(fold(root, rule, known))


def _is_evolution(node: Node, kinds: Kinds) -> bool:
    return isinstance(node.body if isinstance(node, Repeat) else node, kinds)
