"""A whole program, made ready to carry its observables backwards."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from lindir import ir
from lindir.operators import Matrix, PauliSum, mask_of

from ..engine import OutOfReach
from ..interface import Reals
from .adjoints import adjoint, product_start
from .observable import LocalMap, Meter, PauliSandwiches, Sweep, Truncation
from .splitting import generator_of, span_of, splitting_of
from .steps import Combination, Gathering, Leg, Loop, Operator, Steps, itinerary, sweeps_in
from .symmetry import Symmetries

Form = Callable[[Sequence[Sweep], int], Truncation]
"""Makes a truncation for these sweeps on so many qubits."""

_WORTH_A_THREAD = 2e6
"""Operations of a pass at level 0, or of any at a higher level. Threads take 0.2 ms to start."""


class Pass(NamedTuple):
    """One observable's way through all the cases of a program."""

    passage: Passage
    form: Form
    operator: PauliSum
    level: int
    halvings: int
    """How often the longest step of the splitting is halved."""

    def forecast(self) -> float:
        """About how many operations it would take at level 0."""
        return self.passage.route(self.form, self.halvings).operations


class Outcome(NamedTuple):
    """What a pass found, for each case."""

    means: Matrix
    discarded: Reals
    operations: float


class Route(NamedTuple):
    """The legs of a pass, and the form in which it keeps its observable."""

    legs: list[Leg]
    truncation: Truncation
    operations: float


class Passage:
    """The adjoints of a program's cases, with all that was already worked out about them."""

    def __init__(self, qubits: int, initial: ir.Node, roots: tuple[ir.Node, ...]) -> None:
        whole = ir.Compose([initial, *roots])
        self.width = max(qubits, (ir.support(whole) | ir.borrowed(whole)).bit_length())
        self.start, rest = product_start(initial, self.width)
        self._cases = [(*adjoint(root), *adjoint(rest)) for root in roots]
        self._longest: dict[ir.Node, float] = {}
        for node in _evolutions(tuple(step for case in self._cases for step in case), set()):
            generator = generator_of(node)
            self._longest[generator] = max(self._longest.get(generator, 0.0), span_of(node)[1])
        self.is_split = bool(self._longest)
        """Whether it holds a wide evolution, whose result depends on a step."""
        self.symmetries = Symmetries(self._cases, self.start[:qubits])
        self.outcomes: dict[tuple[object, ...], Outcome] = {}
        self._legs: dict[int, list[Leg]] = {}
        self._routes: dict[tuple[Form, int], Route] = {}

    @property
    def fewest_steps(self) -> float:
        """Those of the coarsest run of any wide evolution, or infinity."""
        counts = (splitting_of(each).count(time) for each, time in self._longest.items())
        return min(counts, default=math.inf)

    @property
    def turns(self) -> float:
        """How often the wide evolutions make an operator unlike itself; once, if there are none."""
        return sum(splitting_of(each).turns(time) for each, time in self._longest.items()) or 1.0

    @property
    def partners(self) -> float:
        """The most sites to which a wide evolution couples a typical one."""
        return max((splitting_of(each).partners for each in self._longest), default=0.0)

    def light_cone(self, qubits: int) -> int:
        """The mask of the qubits that an observable on these can reach in the last case."""
        return _reached(self._cases[-1], qubits)

    def legs(self, halvings: int) -> list[Leg]:
        """One for each case."""

        def split(node: ir.Node) -> Steps:
            generator = generator_of(node)
            return splitting_of(generator).steps(node, self._longest[generator], halvings)

        if halvings not in self._legs:
            self._legs[halvings] = itinerary(list(map(Gathering(split), self._cases)))
        return self._legs[halvings]

    def route(self, form: Form, halvings: int) -> Route:
        """What a pass in this form needs."""
        if (form, halvings) not in self._routes:
            legs = self.legs(halvings)
            counts = sweeps_in(tuple(step for leg in legs for step in (*leg.shared, *leg.own)))
            truncation = form(list(counts), self.width)
            operations = sum(n * truncation.forecast(sweep) for sweep, n in counts.items() if n)
            self._routes[form, halvings] = Route(legs, truncation, operations)
        return self._routes[form, halvings]


_passage = lru_cache(maxsize=8)(Passage)


def passage_of(program: ir.Program) -> Passage:
    """The same object for equal programs, so that a tuner's model is run once."""
    return _passage(program.qubits, program.initial, tuple(case.root for case in program.cases))


@dataclass
class _Share(Meter):
    """Counts the work of one pass, and charges it to the meter of them all."""

    whole: Meter = field(kw_only=True)

    def charge(self, operations: float) -> None:
        self.spent += operations
        self.whole.charge(operations)


def outcomes(passes: Sequence[Pass], meter: Meter) -> list[Outcome]:
    """Take the passes, on all cores, and charge the meter whether or not they were remembered.

    They fail only if their total passes the limit, which does not depend on the order of threads.
    """
    forecasts = {each: each.forecast() for each in passes}
    total = sum(forecasts.values())
    if total == math.inf:
        raise OutOfReach("the model's geometry does not suit it")
    known = {each: each.passage.outcomes.get(each[1:]) for each in forecasts}
    new = sorted((each for each in known if not known[each]), key=lambda each: -forecasts[each])
    running = Meter(meter.limit, meter.spent + sum(o.operations for o in known.values() if o))

    def take(each: Pass) -> None:
        each.passage.outcomes[each[1:]] = _taken(each, _Share(running.limit, whole=running))

    if len(new) > 1 and (new[0].level or total > _WORTH_A_THREAD * len(forecasts)):
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(take, new))
    else:
        list(map(take, new))
    meter.charge(sum(each.passage.outcomes[each[1:]].operations for each in forecasts))
    return [each.passage.outcomes[each[1:]] for each in passes]


def final_operators(each: Pass, meter: Meter) -> Iterator[Operator]:
    """The observable as it arrives at the start, for each case in turn."""
    legs, truncation, _ = each.passage.route(each.form, each.halvings)
    for number, leg in enumerate(legs):
        if leg.restarts or not number:
            kept = Operator({1: truncation.observable(each.operator, each.level, meter)})
        kept.carry(leg.shared)
        final = kept.copy()
        final.carry(leg.own)
        yield final


def _taken(each: Pass, meter: Meter) -> Outcome:
    means, discarded = [], []
    for final in final_operators(each, meter):
        means.append(
            sum(unit * part.mean(each.passage.start) for unit, part in final.parts.items())
        )
        discarded.append(final.discarded)
    return Outcome(np.array(means, complex), np.array(discarded), meter.spent)


def _reached(steps: Steps, qubits: int) -> int:
    for step in steps:
        if isinstance(step, Loop):
            for _ in range(step.times):
                before, qubits = qubits, _reached(step.body, qubits)
                if qubits == before:
                    break
        elif isinstance(step, Combination):
            qubits = -1  # its terms may nest to any depth, so they are taken to reach everything
        elif isinstance(step, LocalMap):
            qubits |= own if (own := mask_of(step.qubits)) & qubits else 0
        elif isinstance(step, PauliSandwiches):
            own = reduce(or_, (p.support | q.support for _, p, q in step.terms))
            qubits |= own if own & qubits else 0
        elif isinstance(step, ir.Node):
            qubits |= ir.support(step)
    return qubits


def _evolutions(steps: Steps, seen: set[Combination]) -> Iterator[ir.Node]:
    for step in steps:
        if isinstance(step, ir.Node):
            yield step
        elif isinstance(step, Loop):
            yield from _evolutions(step.body, seen)
        elif isinstance(step, Combination) and step not in seen:
            seen.add(step)
            for _, inner in step.terms:
                yield from _evolutions(inner, seen)
