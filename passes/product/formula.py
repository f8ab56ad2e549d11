"""The symmetric product formula.

With layers A (outermost), B and C, one step is e^{δA/2} e^{δB/2} e^{δC} e^{δB/2} e^{δA/2}.

A staggered step is two such steps in one: it goes in and out through the layers twice, for the
times (1 − s, 1 + s, 1 + s, 1 − s)·δ/2. That takes the same gates and is of second order too, and
with s near 0.2 its error is often several times smaller.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from lindir.ir import Evolve

from .averaging import Lengths, windows
from .layers import Fields, Layer, split
from .pulses import Lines, Pulse
from .stretches import Stretch, duration

TIME_ROUNDING = 1e-13
"""Two times are the same if they differ by no more than this share."""


class Steps(NamedTuple):
    """Some equal steps of one constant generator."""

    layers: tuple[Layer, ...]
    """From the outermost to the innermost."""
    length: float
    repeats: int
    stagger: float = 0.0
    drift: float = 0.0
    """A bound on the error of each from taking a generator that changes as constant."""

    def until(self, time: float) -> int:
        """How many of them it takes to reach this time, and at least one."""
        return max(1, math.ceil(time / self.length - 1e-6))

    def sweep(self) -> list[tuple[Layer, float]]:
        """The layers of one step in turn, each with its time."""
        if len(self.layers) < 2:
            return [(layer, self.length) for layer in self.layers]
        *outer, innermost = self.layers
        if not self.stagger:
            inwards = [(layer, self.length / 2) for layer in outer]
            return [*inwards, (innermost, self.length), *reversed(inwards)]
        short, long = (self.length * (1 + sign * self.stagger) / 4 for sign in (-1, 1))
        half = [(layer, short) for layer in outer] + [(innermost, self.length / 2)]
        half += [(layer, long) for layer in reversed(outer[1:])]
        return [*half, (outer[0], 2 * long), *reversed(half)]


@dataclass(frozen=True)
class Splitting:
    """How a generator is cut into layers, and in which order they stand."""

    order: tuple[str, ...] = ()
    """The names of layers, from the outermost. Layers that are not named come last."""
    fields: Fields = "in sites"
    averaged: bool = False
    """Whether the pieces of a pulse are averaged over equal steps, or each has steps of its own."""
    stagger: float = 0.0

    @property
    def sweeps(self) -> int:
        """How many plain steps one of its steps stands for."""
        return 2 if self.stagger else 1

    def layers(self, evolution: Evolve) -> tuple[Layer, ...]:
        """The evolution's layers, from the outermost."""
        ranks = {name: rank for rank, name in enumerate(self.order)}
        layers = split(evolution, self.fields)
        return tuple(sorted(layers, key=lambda layer: ranks.get(layer.name, len(ranks))))

    def steps(self, evolution: Evolve, length: float, count: int) -> Steps:
        """So many steps of this length under the evolution's generator."""
        return Steps(self.layers(evolution), length, count, self.stagger)


@dataclass(frozen=True)
class Formula:
    """A splitting and a step."""

    splitting: Splitting
    longest_step: float
    refinement: int = 1
    """Into how many equal parts each step is then cut, for extrapolation."""
    tick: float | None = None
    """With None, the steps of an evolution are equal. Otherwise they are as long as they may be,
    and a shorter one follows; its length is a multiple of the tick wherever rounding allows."""

    def steps(self, stretch: Stretch) -> list[Steps]:
        """What runs in place of these evolutions."""
        if self.averages(stretch):
            pieces = windows(stretch, self.lengths(duration(stretch)))
            return [self.splitting.steps(*each) for each in pieces]
        result = []
        for each in stretch:
            elapsed = 0.0
            for length, count in self.lengths(each.time):
                if isinstance(each, Pulse):
                    row = _pulse_steps(each.lines, each.start + elapsed, length, self.splitting)
                    result += row.first(count)
                else:
                    result.append(self.splitting.steps(each, length, count))
                elapsed += length * count
        return result

    def averages(self, stretch: Stretch) -> bool:
        """Whether a step of it may span several of these evolutions."""
        is_possible = self.splitting.averaged and len(stretch) > 1
        return is_possible and not any(isinstance(each, Pulse) for each in stretch)

    def lengths(self, time: float) -> Lengths:
        """The steps that make up this time."""
        count = self.count(time)
        if self.tick is None:
            return ((time / count, count),)
        parts, full = self.refinement, self.longest_step * self.splitting.sweeps
        rest = time - (count // parts - 1) * full
        if self.tick and abs(math.remainder(rest, self.tick)) <= 10 * TIME_ROUNDING * time:
            rest = round(rest / self.tick) * self.tick or rest
        if math.isclose(rest, full, rel_tol=TIME_ROUNDING):
            return ((full / parts, count),)
        last = rest / parts, parts
        return ((full / parts, count - parts), last) if count > parts else (last,)

    def total_steps(self, stretch: Stretch) -> int:
        """How many steps `steps` holds, where a staggered one counts twice."""
        times = [duration(stretch)] if self.averages(stretch) else [e.time for e in stretch]
        return self.splitting.sweeps * sum(map(self.count, times))

    def count(self, time: float) -> int:
        """How many steps it takes for this time."""
        longest = self.longest_step * self.splitting.sweeps
        return self.refinement * max(1, math.ceil(time / longest * (1 - 1e-12)))


class _PulseSteps:
    """Equal steps of a smooth drive from some time on, each under its own mean generator."""

    def __init__(self, lines: Lines, start: float, length: float, splitting: Splitting) -> None:
        self._lines, self._start, self._length, self._splitting = lines, start, length, splitting
        self._steps: list[Steps] = []

    def first(self, count: int) -> list[Steps]:
        """So many of them. The times of a grid get the very same ones."""
        for done in range(len(self._steps), count):
            mean, error = self._lines.mean(self._start + done * self._length, self._length)
            self._steps.append(self._splitting.steps(mean, self._length, 1)._replace(drift=error))
        return self._steps[:count]


_pulse_steps = lru_cache(maxsize=64)(_PulseSteps)

Combination = tuple[tuple[float, Formula], ...]
"""A weighted sum of formulas, the coarsest first."""
