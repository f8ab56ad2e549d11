"""A graph as rows of stages that run one after another, which is how a patch can follow it."""

from __future__ import annotations

from itertools import groupby, product
from typing import NamedTuple

from lindir.ir import Compose, Evolve, Node, Repeat, Sum, fold, folded
from lindir.reference.patch_starts import local_steps

from .stretches import Stretch

_MOST_TIMELINES = 8
_MOST_STAGES = 20_000

Stage = Stretch | Node


class Timeline(NamedTuple):
    """One term of a linear combination. Each stage is some evolutions, or a node without any."""

    weight: float
    """The size of the term's coefficient."""
    stages: tuple[Stage, ...]

    def stretches(self) -> list[Stretch]:
        """The stages that take time."""
        return [stage for stage in self.stages if isinstance(stage, tuple)]


def timelines(root: Node) -> list[Timeline] | None:
    """The terms that hold evolutions; None if the graph cannot be unrolled into a few rows."""
    found = fold(root, _rule)
    return None if found is None else [each for each in found if each.stretches()]


@folded
def _evolves(node: Node, children: list[bool]) -> bool:
    return isinstance(node, Evolve) or any(children)


def _rule(node: Node, children: list[list[Timeline] | None]) -> list[Timeline] | None:
    if isinstance(node, Evolve):
        return [Timeline(1.0, ((node,),))]
    if not _evolves(node):
        return [Timeline(1.0, tuple(local_steps(node)))]
    known = [child for child in children if child is not None]
    if len(known) < len(children):
        return None
    match node:
        case Compose(steps):
            factors: list[list[Timeline]] = []
            pairs = zip(steps, known, strict=True)
            for is_evolution, row in groupby(pairs, lambda pair: isinstance(pair[0], Evolve)):
                if is_evolution:
                    stretch = tuple(step for step, _ in row if isinstance(step, Evolve))
                    factors.append([Timeline(1.0, (stretch,))])
                else:
                    factors += [child for _, child in row]
            return _in_turn(factors)
        case Repeat(_, count) if count <= _MOST_STAGES:
            return _in_turn(known * count)
        case Sum(terms):
            weighted = zip(terms, known, strict=True)
            rows = [Timeline(abs(c) * w, stages) for (c, _), each in weighted for w, stages in each]
            return rows if len(rows) <= _MOST_TIMELINES else None
    return None


def _in_turn(factors: list[list[Timeline]]) -> list[Timeline] | None:
    count, length = 1, 0
    for choices in factors:
        count *= len(choices)
        length += max((len(each.stages) for each in choices), default=0)
        if count > _MOST_TIMELINES or length > _MOST_STAGES:
            return None
    rows = []
    for chosen in product(*factors):
        weight, stages = 1.0, list[Stage]()
        for each in chosen:
            weight *= each.weight
            stages += each.stages
        rows.append(Timeline(weight, tuple(stages)))
    return rows
