"""The rehearsal of a formula on one patch, beside the true evolution of that patch."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import takewhile

import numpy as np

from lindir.ir import Evolve, Node, norm, support
from lindir.operators import Matrix, mask_of
from lindir.reference.patch_starts import Factor, moved_into
from lindir.reference.patch_states import (
    Reduction,
    Region,
    Trajectory,
    reduction,
    speed_of,
)
from lindir.reference.patches import Patch, cut
from lindir.reference.rows import MOST_SQUARED

from .formula import Combination, Formula, Steps
from .patch_runs import PatchRuns, Schedule, acted_on, start_vector
from .pulses import Pulse
from .stretches import duration
from .timeline import Stage

_CHECKPOINTS = 6
# Work is counted in entries of a density matrix. Each limit stands for several seconds.
_MOST_EXACT_WORK = 1e8
_MOST_STEP_WORK = 4e7
_LEAST_ENTRIES = 1024
_MOST_PULSE_STEPS = 30_000
_MOST_SQUARED_ACTION = 1e7
"""A small model with a constant generator is solved by squaring, where only rounding adds up."""
_MOST_SERIES_WORK = 1e5
"""∫‖L‖dt times the entries that are compared, up to which a `Trajectory` is small enough."""


class Untrusted(Exception):
    """No patch can stand for the model. The message says why, and completes a sentence."""


class TooManySteps(Untrusted):
    """One formula cannot be rehearsed, though another with fewer steps may be."""


class Scene:
    """A patch, its start, and the regions of it whose reduced states are compared.

    With `final_only`, they are compared only at the end.
    """

    def __init__(
        self,
        stages: Sequence[Stage],
        patch: Patch,
        start: tuple[Factor, ...],
        regions: tuple[Region, ...],
        final_only: bool = False,
    ) -> None:
        self.patch, self._start, self._final_only = patch, start, final_only
        self._reduction = reduction(regions, len(patch))
        self._stretches = [stage for stage in stages if isinstance(stage, tuple)]
        self._stages: list[Stage] = []
        self._dropped_norm = 1.0
        for stage in stages:
            if isinstance(stage, tuple):
                self._stages.append(stage)
            elif support(stage) & ~mask_of(patch):
                self._dropped_norm *= max(1.0, norm(stage))
            else:
                self._stages.append(moved_into(stage, patch))
        nodes = list(self._cut_stages())
        self.action = sum(self._action_of(each) for each in nodes if isinstance(each, Evolve))
        """∫‖L‖dt on the patch."""
        self._is_driven = any(isinstance(node, Pulse) for node in nodes)
        if not self.action <= self._most_action():
            raise Untrusted("the evolution is too long to solve on a patch")
        self._nodes, self._runs = nodes, PatchRuns(patch, start)
        self._known: dict[Combination, list[Matrix]] = {}

    def errors(self, combination: Combination) -> list[Matrix]:
        """For each region, the error of its state at some times of the second half, in order.

        Raises `TooManySteps`.
        """
        if combination not in self._known:
            self._known[combination] = self._errors(combination)
        return self._known[combination]

    def _errors(self, combination: Combination) -> list[Matrix]:
        count = sum(f.total_steps(each) for _, f in combination for each in self._stretches)
        if count > self._most_steps():
            raise TooManySteps(f"{count:,} steps take too long to rehearse")
        weighted = [(weight, self._schedule(formula)) for weight, formula in combination]
        difference = self._at_the_end(weighted) if self._final_only else self._on_the_way(weighted)
        return self._reduction.matrices(difference * self._dropped_norm)

    def _can_square(self) -> bool:
        """Whether a long run can be taken as a power of one matrix."""
        return len(self.patch) <= MOST_SQUARED and not self._is_driven

    def _most_action(self) -> float:
        """The small patch of a lattice gets no more than usual, as its large one must follow."""
        if self._can_square():
            generators = {Evolve(e.hamiltonian, e.jumps) for each in self._stretches for e in each}
            if len(generators) == 1 and not support(generators.pop()) & ~mask_of(self.patch):
                return _MOST_SQUARED_ACTION
        return _MOST_EXACT_WORK / max(4 ** len(self.patch), _LEAST_ENTRIES)

    def _most_steps(self) -> float:
        if self._can_square():
            return math.inf
        most = _MOST_STEP_WORK / max(4 ** len(self.patch), _LEAST_ENTRIES)
        return min(most, _MOST_PULSE_STEPS) if self._is_driven else most

    def _at_the_end(self, weighted: list[tuple[float, Schedule]]) -> Matrix:
        """The stages after the last evolution are linear, so they act on the difference alone."""
        closing = list(takewhile(lambda node: not isinstance(node, Evolve), reversed(self._nodes)))
        difference = self._runs.final(self._nodes[: -len(closing) or None])
        for weight, schedule in weighted:
            difference = difference - weight * self._runs.final(schedule[: -len(closing) or None])
        for node in reversed(closing):
            difference = acted_on(node, difference)
        return self._reduction(difference)[None]

    def _on_the_way(self, weighted: list[tuple[float, Schedule]]) -> Matrix:
        times = self._checkpoints(weighted[0][1])
        difference = np.array(self._exactly(times))
        for weight, schedule in weighted:
            states = self._runs.at_step_ends(schedule, times)
            difference -= weight * np.array(list(map(self._reduction, states)))
        return difference

    def _exactly(self, times: list[float]) -> list[Matrix]:
        """The true reduced states at these times, and after the last stage if that takes none."""
        *earlier, last = self._nodes
        entries = sum(4 ** len(region) for region in self._reduction.regions)
        is_large = self.action * entries > _MOST_SERIES_WORK
        if is_large or self._is_driven:
            states = [self._runs.at(self._nodes, time) for time in times]
            if not isinstance(last, Evolve):
                states.append(self._runs.final(self._nodes))
            return list(map(self._reduction, states))
        if isinstance(last, Evolve):  # one trajectory then serves every time
            last = Evolve(last.hamiltonian, last.jumps)
        trajectory = _trajectory((*earlier, last), self._start, self._reduction)
        exact = [trajectory.at(time) for time in times]
        return exact if isinstance(last, Evolve) else [*exact, trajectory.final()]

    def _cut_stages(self) -> Iterator[Node]:
        for stage in self._stages:
            if isinstance(stage, tuple):
                yield from (e if isinstance(e, Pulse) else cut(e, self.patch) for e in stage)
            else:
                yield stage

    def _action_of(self, evolution: Evolve) -> float:
        is_cut = not isinstance(evolution, Pulse)
        return evolution.time * speed_of(evolution if is_cut else cut(evolution, self.patch))

    def _schedule(self, formula: Formula) -> Schedule:
        schedule: list[Steps | Node] = []
        for stage in self._stages:
            schedule += formula.steps(stage) if isinstance(stage, tuple) else [stage]
        return schedule

    def _checkpoints(self, schedule: Schedule) -> list[float]:
        """Ends of steps, spread over the second half. A finer formula has them too."""
        total = sum(map(duration, self._stretches))
        wanted = [total * (1 - k / (2 * _CHECKPOINTS - 2)) for k in range(_CHECKPOINTS)]
        times, now = set(), 0.0
        for steps in (each for each in schedule if isinstance(each, Steps)):
            while wanted and (done := steps.until(wanted[-1] - now)) <= steps.repeats:
                times.add(now + done * steps.length)
                wanted.pop()
            now += steps.length * steps.repeats
        return sorted(times)


@lru_cache(maxsize=256)
def _trajectory(
    stages: tuple[Node, ...], start: tuple[Factor, ...], regions: Reduction
) -> Trajectory:
    return Trajectory(stages, start_vector(start), regions)
