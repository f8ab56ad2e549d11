"""The symmetric product formula, and the graph that applies it to every evolution of a root.

With layers A (outermost), B and C, one step is e^{δA/2} e^{δB/2} e^{δC} e^{δB/2} e^{δA/2}.

A staggered step is two such steps in one: it goes in and out through the layers twice, for the
times (1 − s, 1 + s, 1 + s, 1 − s)·δ/2. That takes the same gates and is of second order too, and
with s near 0.2 its error is often several times smaller.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import groupby
from operator import or_
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lindir.circuit import GateSet
from lindir.ir import NOTHING, Compose, Evolve, Node, Repeat, fold, support
from lindir.operators import qubits_of
from lindir.reference.patch_states import dense_exponential, propagator

from .averaging import Lengths, windows
from .channels import channel_node, in_turn, unitary_node
from .layers import Fields, Layer, split
from .pulses import Lines, Pulse

Stretch = tuple[Evolve, ...]
"""Evolutions that follow one another with nothing in between, as the pieces of a pulse do."""

TIME_ROUNDING = 1e-13
"""Two times are the same if they differ by no more than this share."""
_CHUNK = 32
_MOST_BUILT = 256
_BUILT: WeakKeyDictionary[Layer, dict[tuple[float, int, GateSet], Node]] = WeakKeyDictionary()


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
            if isinstance(each, Pulse):
                for lines, start, length, count in self.runs(each):
                    result += _pulse_steps(lines, start, length, self.splitting).first(count)
            else:
                result += [self.splitting.steps(each, *run) for run in self.lengths(each.time)]
        return result

    def averages(self, stretch: Stretch) -> bool:
        """Whether a step of it may span several of these evolutions."""
        is_possible = self.splitting.averaged and len(stretch) > 1
        return is_possible and not any(isinstance(each, Pulse) for each in stretch)

    def runs(self, pulse: Pulse) -> Iterator[tuple[Lines, float, float, int]]:
        """For each run of equal steps in a pulse: its lines, its start, a length and a count."""
        start = pulse.start
        for length, count in self.lengths(pulse.time):
            yield pulse.lines, start, length, count
            start += length * count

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

    def applied(self, root: Node, ancilla: int, gates: GateSet) -> Node:
        """The root with the formula in place of every evolution."""

        def over(layer: Layer, time: float) -> Node:
            return _over(layer, time, ancilla, gates)

        def replacement(stretch: Stretch) -> Node:
            if fits_one_block(stretch):
                return _one_block(stretch, ancilla, gates)
            schedule = [each for each in self.steps(stretch) if each.layers]
            return _in_chunks(list(_nodes(schedule, over)))

        return replace_stretches(root, replacement)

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


def duration(stretch: Stretch) -> float:
    """The time of all its evolutions together."""
    return math.fsum(each.time for each in stretch)


def fits_one_block(stretch: Stretch) -> bool:
    """Whether it acts on one qubit, or on two without jumps."""
    width = _support(stretch).bit_count()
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


def _nodes(schedule: Sequence[Steps], over: Callable[[Layer, float], Node]) -> Iterator[Node]:
    """Where two halves of an exact outer layer meet, they run as one."""
    carried = 0.0
    for index, steps in enumerate(schedule):
        outer, sweep = steps.layers[0], steps.sweep()
        if not outer.exact:
            yield _repeated(in_turn(over(*each) for each in sweep), steps.repeats)
            continue
        if len(sweep) == 1:
            yield over(outer, carried + steps.length * steps.repeats)
            carried = 0.0
            continue
        inner, edge = [over(*each) for each in sweep[1:-1]], sweep[0][1]
        yield over(outer, carried + edge)
        if steps.repeats > 1:
            yield _repeated(in_turn([*inner, over(outer, 2 * edge)]), steps.repeats - 1)
        yield from inner
        following = schedule[index + 1].layers[0] if index + 1 < len(schedule) else None
        carried = edge if following and following.parts == outer.parts else 0.0
        if not carried:
            yield over(outer, edge)


def _over(layer: Layer, time: float, ancilla: int, gates: GateSet) -> Node:
    """`layer.over`, which is remembered for as long as the layer is in use."""
    built = _BUILT.setdefault(layer, {})
    if (time, ancilla, gates) not in built:
        if len(built) >= _MOST_BUILT:
            built.clear()
        built[time, ancilla, gates] = layer.over(time, ancilla, gates)
    return built[time, ancilla, gates]


def _in_chunks(nodes: list[Node]) -> Node:
    """A long row as a row of shorter ones, which the later times of a grid then share."""
    if len(nodes) <= 2 * _CHUNK:
        return in_turn(nodes)
    return _in_chunks([in_turn(nodes[at : at + _CHUNK]) for at in range(0, len(nodes), _CHUNK)])


def _repeated(body: Node, count: int) -> Node:
    return body if count == 1 else Repeat(body, count)


def _support(stretch: Stretch) -> int:
    return reduce(or_, map(support, stretch))


@lru_cache(maxsize=16)
def _one_block(stretch: Stretch, ancilla: int, gates: GateSet) -> Node:
    qubits = tuple(qubits_of(_support(stretch)))
    wires = {qubit: wire for wire, qubit in enumerate(qubits)}
    product = np.eye(4, dtype=complex)
    for each in stretch:
        local = each.moved(wires)
        if len(qubits) == 1:
            product = propagator(local, each.time, 1) @ product
        else:
            product = dense_exponential(local.hamiltonian, each.time, 2) @ product
    if len(qubits) == 1:
        return channel_node(product, qubits[0], ancilla, gates)
    return unitary_node(product, qubits, gates)
