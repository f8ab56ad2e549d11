"""The steps that carry an observable backwards, and the walk that takes them.

A list of steps is in the order in which they act on the observable: the last gate comes first.
"""

from __future__ import annotations

import math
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


@dataclass
class Operator:
    """A + iB with Hermitian A and B, kept as {1: A, 1j: B}. A part that is 0 is left out."""

    parts: dict[complex, TruncatedObservable]
    lost_earlier: float = 0.0
    """The norm that was cut away before the parts began their own count."""

    @property
    def discarded(self) -> float:
        """The norm of all that was cut away."""
        return math.hypot(self.lost_earlier, *(part.discarded for part in self.parts.values()))

    def copy(self) -> Operator:
        """The same operator, to be changed on its own."""
        parts = {unit: part.scaled(1.0) for unit, part in self.parts.items()}
        return Operator(parts, self.lost_earlier)

    def distance(self, other: Operator) -> float:
        """The norm of their difference."""
        ours, theirs = self.parts, other.parts
        apart = [ours[unit].distance(theirs[unit]) for unit in ours if unit in theirs]
        alone = [(ours | theirs)[unit].norm() for unit in ours.keys() ^ theirs.keys()]
        return math.hypot(*apart, *alone)

    def carry(self, steps: Steps) -> None:
        """Replace it by its image under gathered steps."""
        for step in steps:
            if isinstance(step, Sweep):
                for part in self.parts.values():
                    part.apply(step)
            elif isinstance(step, Loop):
                for _ in range(step.times):
                    self.carry(step.body)
            else:
                assert isinstance(step, Combination)
                self._combine(step)

    def _combine(self, combination: Combination) -> None:
        """What was lost before is common to all terms, so it is counted once."""
        before, in_terms, total = self._taken_loss(), 0.0, Operator({})
        for weight, steps in combination.terms:
            term = self.copy()
            term.carry(steps)
            in_terms += abs(weight) * term._taken_loss()
            for unit, part in term.parts.items():
                total._add(weight * unit, part)
        self.parts, self.lost_earlier = total.parts, math.hypot(before, in_terms)

    def _taken_loss(self) -> float:
        """The discarded norm, which is then counted from 0 again."""
        loss, self.lost_earlier = self.discarded, 0.0
        for part in self.parts.values():
            part.forget()
        return loss

    def _add(self, weight: complex, part: TruncatedObservable) -> None:
        for unit, factor in ((1, weight.real), (1j, weight.imag)):
            if factor and unit in self.parts:
                self.parts[unit].add(factor, part)
            elif factor:
                self.parts[unit] = part.scaled(factor)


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
