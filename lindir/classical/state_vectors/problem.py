"""What both engines need to know of a program: its order of work, and a forecast of its size."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from lindir import ir
from lindir.circuit import Call
from lindir.drives.polynomials import DEGREE
from lindir.ir import NOTHING, Node, Observable, Program
from lindir.ir.walk import Recursion, unwind

from ..engine import OutOfReach, Question
from ..heisenberg.observable import Meter
from .basis import MOST_ENTRIES, PRODUCT, Basis, Space, TooManyStates
from .steps import EVOLUTIONS, Flow, Row, Step, continuation, flow_of, step_of

State = TypeVar("State")

MOST_STATES = 1 << 20
"""Past this, a Hamiltonian of one flip for each qubit no longer fits in `MOST_ENTRIES`."""
MOST_MIXED_STATES = 2048
"""A density matrix then takes 64 MB, and a Taylor series keeps several."""
_PROBED_STATES = 1 << 13  # listing so many takes some milliseconds
_PROBE_OPERATIONS = 1e9  # only a long graph that stays among few states takes so many
_TERMS_PER_NORM = 2  # of a Taylor series, for each unit of time × Pauli norm; found by trial


@dataclass(frozen=True)
class Problem:
    """The parts of a program that fix its values. Unlike a program, it can be a key of a cache."""

    width: int
    """The qubits, with the ancillas."""
    qubits: int
    initial: Node
    roots: tuple[Node, ...]
    observables: tuple[Observable, ...]

    @classmethod
    def of(cls, program: Program) -> Problem:
        """The problem that a program poses."""
        roots = tuple(case.root for case in program.cases)
        used = ((ir.support(n) | ir.borrowed(n)).bit_length() for n in (program.initial, *roots))
        observables = tuple(program.observables.values())
        return cls(max(program.qubits, *used), program.qubits, program.initial, roots, observables)

    @property
    def is_pure(self) -> bool:
        """Whether a ket stays a ket along each term of each root."""
        return _is_pure(self.initial) and all(_is_pure(node) for _, _, node in self._terms())

    def final_states(
        self, start: State, advance: Callable[[Node | Step, State], State]
    ) -> Iterator[tuple[int, complex, State]]:
        """For each term of each root: its case, its weight, and the state after it.

        The times of a grid go on from each other. `advance` must leave its argument as it is.
        """
        start = state = advance(self.initial, start)
        done = NOTHING
        for case, weight, node in self._terms():
            rest = continuation(done, node)
            state = advance(node, start) if rest is None else advance(rest, state)
            done = node
            yield case, weight, state

    def flows(self) -> list[Flow]:
        """Its evolutions."""
        return [flow_of(node) for root in (self.initial, *self.roots) for node in _evolutions(root)]

    def states(self) -> float:
        """About how many basis states it reaches; infinity if they would not fit in memory.

        They are listed while they are few. After that all are taken to be reached, or all with the
        same number of excitations, if the search has seen no other.
        """
        return _states(self)

    def work(self) -> float:
        """About how many operations it takes for each amplitude."""
        works: list[float] = []
        list(self.final_states(None, lambda step, _: works.append(_step_work(step))))
        return PRODUCT * sum(works)

    def _terms(self) -> Iterator[tuple[int, complex, Node]]:
        """A sum at the root is taken term by term, since its signs would add to the variance."""
        for case, root in enumerate(self.roots):
            for weight, node in root.terms if isinstance(root, ir.Sum) else [(1, root)]:
                yield case, weight, node


def problems_in(question: Question) -> list[Problem]:
    """A model comes before a circuit, since it is quicker to judge and is asked about again."""
    problems = [Problem.of(program) for program in question if program is not None]
    return sorted(problems, key=lambda problem: not problem.flows())


@lru_cache(maxsize=32)
def _states(problem: Problem) -> float:
    most = _PROBED_STATES if problem.is_pure else MOST_MIXED_STATES
    space = Space(problem.width, most, Meter(_PROBE_OPERATIONS))
    try:
        list(problem.final_states(space.vacuum, lambda s, basis: unwind(_reach(space, s, basis))))
        states = space.largest
    except TooManyStates as search:
        numbers = np.unique(np.bitwise_count(search.states)).tolist()
        states = math.comb(problem.width, numbers[0]) if len(numbers) == 1 else 1 << problem.qubits
    except OutOfReach:
        states = 1 << problem.qubits
    flips = max(map(_flips, problem.flows()), default=0)
    if states < 1 << problem.qubits:
        flips //= 4  # a bond moves a particle only if one of its sites is full, and the other empty
    return states if states <= MOST_STATES and states * flips <= MOST_ENTRIES else math.inf


def _reach(space: Space, part: Node | Step, basis: Basis) -> Recursion[Basis]:
    """The basis after a step, found without any amplitudes."""
    step = step_of(part)
    if isinstance(step, Flow):
        return step.basis_after(space, basis)
    if isinstance(step, Row):
        seen = set[Basis]()
        while len(seen) < step.repeats and basis not in seen:
            seen.add(basis)
            for inner in step.parts:
                basis = yield _reach(space, inner, basis)
        return basis
    ends = [] if step.after else [space.image(step.operators, basis)]
    for operator, node in zip(step.operators, step.after, strict=False):
        ends.append((yield _reach(space, node, space.image((operator,), basis))))
    return space.union(ends)


def _flips(flow: Flow) -> int:
    """To how many others it can lead from one basis state."""
    sums = [each for part in flow.generators for each in (part.hamiltonian, *part.jumps)]
    return len({string.x for each in sums for string in each.strings})


def _step_work(step: Node | Step) -> float:
    """About how many matrix elements act on each amplitude."""
    if not isinstance(step, Flow):
        assert isinstance(step, Node)
        return _work(step)
    flips, duration = _flips(step), step.stop - step.start
    if step.driven is not None:
        # Each term of a series is added to later ones, once for each power of the time.
        return (flips + 4 * DEGREE) * _TERMS_PER_NORM * step.driven.pauli_norm * duration
    (part,) = step.generators
    losses = sum(
        abs(rate) * jump.norm**2 for rate, jump in zip(part.rates, part.jumps, strict=True)
    )
    return (1 + flips / 2) * _TERMS_PER_NORM * (part.hamiltonian.norm + losses / 4) * duration


@ir.folded
def _evolutions(node: Node, children: list[tuple[Any, ...]]) -> tuple[Any, ...]:
    if isinstance(node, EVOLUTIONS):
        return (node,)
    return tuple(dict.fromkeys(chain.from_iterable(children)))


@ir.folded
def _work(node: Node, children: list[float]) -> float:
    match node:
        case ir.Repeat(_, count) | ir.Poisson(_, count):
            return count * children[0]
        case ir.Sandwich(Call(block, _)):
            return min(len(block.gates) + 1, 2 * block.width**2)
        case _ if isinstance(node, EVOLUTIONS):
            return _step_work(flow_of(node))
    return sum(children) + (0 if isinstance(node, ir.Compose) else 4)


@ir.folded
def _is_pure(node: Node, children: list[bool]) -> bool:
    match node:
        case ir.Sandwich(left, right):
            return left == right
        case ir.Rotate(generator, _, side):
            return len(generator) == 1 and side == "both"
        case _ if isinstance(node, EVOLUTIONS):
            return flow_of(node).is_closed
    return isinstance(node, ir.Compose | ir.Repeat) and all(children)
