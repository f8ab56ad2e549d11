"""The rows of evolutions in a graph, each of which a formula replaces as a whole."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from itertools import groupby
from operator import or_

from lindir.ir import NOTHING, Compose, Evolve, Node, fold, support

from .pulses import Pulse

Stretch = tuple[Evolve, ...]
"""Evolutions that follow one another with nothing in between, as the pieces of a pulse do."""


def duration(stretch: Stretch) -> float:
    """The time of all its evolutions together."""
    return math.fsum(each.time for each in stretch)


def fits_one_block(stretch: Stretch) -> bool:
    """Whether it acts on one qubit, or on two without jumps."""
    width = support_of(stretch).bit_count()
    if width > 2 or any(isinstance(each, Pulse) for each in stretch):
        return False
    return width == 1 or (width == 2 and not any(each.jumps for each in stretch))


def stretches_of(root: Node) -> list[Stretch]:
    """Each longest row of evolutions in the graph, once."""
    found: dict[Stretch, None] = {}

    def note(stretch: Stretch) -> Node:
        found[stretch] = None
        return NOTHING

    replace_stretches(root, note)
    return list(found)


def replace_stretches(root: Node, replacement: Callable[[Stretch], Node]) -> Node:
    """The graph with `replacement(stretch)` in place of each longest row of evolutions."""

    def alone(node: Node) -> Node:
        return replacement((node,)) if isinstance(node, Evolve) else node

    def rule(node: Node, children: list[Node]) -> Node:
        if not isinstance(node, Compose):
            return node.with_children([alone(child) for child in children])
        steps: list[Node] = []
        for is_evolution, row in groupby(children, lambda child: isinstance(child, Evolve)):
            if is_evolution:
                steps.append(replacement(tuple(each for each in row if isinstance(each, Evolve))))
            else:
                steps += row
        return Compose(steps)

    return alone(fold(root, rule))


def support_of(stretch: Stretch) -> int:
    """The mask of the qubits that it acts on."""
    return reduce(or_, map(support, stretch))
