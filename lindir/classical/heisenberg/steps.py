"""The steps that carry an observable backwards, and the walk that takes them.

A list of steps is in the order in which they act on the observable: the last gate comes first.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lindir.ir import Node

from .observable import LocalMap, PauliSandwiches, Sweep, TruncatedObservable


class Loop(NamedTuple):
    """Some steps, so many times."""

    body: Steps
    times: int


@dataclass(frozen=True, eq=False)
class Combination:
    """O ↦ Σ c·steps(O) over terms (c, steps). Only here can an observable become complex."""

    terms: tuple[tuple[complex, Steps], ...]


Map = LocalMap | PauliSandwiches
Steps = tuple["Map | Node | Sweep | Loop | Combination", ...]
"""A graph becomes maps, and nodes for its wide evolutions. Those are then gathered in sweeps."""

Parts = dict[complex, TruncatedObservable]
"""An operator A + iB with Hermitian A and B, as {1: A, 1j: B}. A part that is 0 is left out."""


def carried(parts: Parts, steps: Steps) -> Parts:
    """The image of an operator under gathered steps. The given parts are used up."""
    for step in steps:
        if isinstance(step, Sweep):
            for part in parts.values():
                part.apply(step)
        elif isinstance(step, Loop):
            for _ in range(step.times):
                parts = carried(parts, step.body)
        else:
            assert isinstance(step, Combination)
            total: Parts = {}
            for weight, inner in step.terms:
                add_to(total, weight, carried(copied(parts), inner))
            parts = total
    return parts


def copied(parts: Parts) -> Parts:
    """The same operator, to be changed on its own."""
    return {unit: part.scaled(1.0) for unit, part in parts.items()}


def add_to(total: Parts, weight: complex, parts: Parts) -> None:
    """Add a complex multiple of an operator to another."""
    for unit, part in parts.items():
        product = weight * unit
        for place, factor in ((1, product.real), (1j, product.imag)):
            if factor and place in total:
                total[place].add(factor, part)
            elif factor:
                total[place] = part.scaled(factor)


def sweeps_in(steps: Steps) -> dict[Sweep, float]:
    """How often each sweep is applied."""
    known: dict[Combination, dict[Sweep, float]] = {}

    def tally(steps: Steps) -> dict[Sweep, float]:
        counts: dict[Sweep, float] = {}
        for step in steps:
            if isinstance(step, Loop):
                inner = {sweep: step.times * count for sweep, count in tally(step.body).items()}
            elif isinstance(step, Combination):
                if step not in known:
                    known[step] = tally(tuple(Loop(each, 1) for _, each in step.terms))
                inner = known[step]
            else:
                assert isinstance(step, Sweep)
                inner = {step: 1.0}
            for sweep, count in inner.items():
                counts[sweep] = counts.get(sweep, 0.0) + count
        return counts

    return tally(steps)


class Gathering:
    """Joins neighbouring maps into sweeps. Equal rows of maps become the same sweep."""

    def __init__(self, split: Callable[[Node], Steps]) -> None:
        self._split = split
        self._sweeps: dict[tuple[Map, ...], Sweep] = {}
        self._combinations: dict[Combination, Combination] = {}

    def __call__(self, steps: Steps) -> Steps:
        """The same steps, with only sweeps at the bottom."""
        return tuple(self._gathered(steps))

    def _gathered(self, steps: Steps) -> Iterator[Sweep | Loop | Combination]:
        row: list[Map] = []
        for step in (*steps, Loop((), 0)):  # the empty loop ends the last row
            if isinstance(step, Map):
                row.append(step)
                continue
            if row:
                yield self._sweeps.setdefault(tuple(row), Sweep(row))
                row = []
            if isinstance(step, Node):
                yield from self._gathered(self._split(step))
            elif isinstance(step, Combination):
                if step not in self._combinations:
                    terms = tuple((weight, self(inner)) for weight, inner in step.terms)
                    self._combinations[step] = Combination(terms)
                yield self._combinations[step]
            elif isinstance(step, Loop) and step.times and (body := self(step.body)):
                yield Loop(body, step.times)


class Leg(NamedTuple):
    """One case in a pass that serves many, which keeps one operator from case to case."""

    restarts: bool
    """Whether the kept operator is of no use here, so that the observable takes its place."""
    shared: Steps
    """The steps that the kept operator takes."""
    own: Steps
    """The steps that a copy of it then takes."""


def itinerary(cases: Sequence[Steps]) -> list[Leg]:
    """A leg for each case, such that what neighbouring cases begin with is done once."""
    rows = [tuple(s if isinstance(s, Loop) else Loop((s,), 1) for s in case) for case in cases]
    legs: list[Leg] = []
    done: tuple[Loop, ...] = ()
    for row, following in zip(rows, [*rows[1:], *rows[-1:]], strict=True):
        restarts = _common(done, row) != done
        done = () if restarts else done
        reached = _common(row, following)
        reached = reached if _common(done, reached) == done else done
        legs.append(Leg(restarts, _after(done, reached), _after(reached, row)))
        done = reached
    return legs


def _common(first: tuple[Loop, ...], second: tuple[Loop, ...]) -> tuple[Loop, ...]:
    """The longest beginning that two rows of loops share."""
    shared = []
    for one, other in zip(first, second, strict=False):
        if one.body == other.body:
            shared.append(Loop(one.body, min(one.times, other.times)))
        if one != other:
            break
    return tuple(shared)


def _after(beginning: tuple[Loop, ...], row: tuple[Loop, ...]) -> tuple[Loop, ...]:
    """What is left of a row once a beginning of it is done."""
    if not beginning:
        return row
    body, times = row[len(beginning) - 1]
    return Loop(body, times - beginning[-1].times), *row[len(beginning) :]
