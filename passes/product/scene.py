"""The rehearsal of a formula on one patch, beside the true evolution of that patch."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import takewhile

import numpy as np

from lindir.ir import Evolve, Node, evaluate, norm, support
from lindir.operators import Matrix, mask_of
from lindir.reference.continuations import Continuations
from lindir.reference.patch_starts import Factor, moved_into, start_state
from lindir.reference.patch_states import (
    Reduction,
    Region,
    Trajectory,
    evolved,
    reduction,
    speed_of,
)
from lindir.reference.patches import Patch, cut

from .formula import Combination, Formula, Steps, duration
from .patch_steps import after_steps
from .pulse_states import driven_state
from .pulses import Pulse
from .timeline import Stage

_CHECKPOINTS = 6
# Work is counted in entries of a density matrix. Each limit stands for several seconds.
_MOST_EXACT_WORK = 1e8
_MOST_STEP_WORK = 4e7
_LEAST_ENTRIES = 1024
_MOST_SERIES_WORK = 1e5
"""∫‖L‖dt times the entries that are compared, up to which a `Trajectory` is small enough."""
_ANCHORS = 20
_ANY_STEPS_QUBITS = 5
"""On a patch up to this size, any number of steps takes at most seconds."""

_RUNS = Continuations()

Schedule = list[Steps | Node]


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
        if not self.action * max(4 ** len(patch), _LEAST_ENTRIES) <= _MOST_EXACT_WORK:
            raise Untrusted("the evolution is too long to solve on a patch")
        self._nodes = nodes
        self._known: dict[Combination, list[Matrix]] = {}

    def errors(self, combination: Combination) -> list[Matrix]:
        """For each region, the error of its state at some times of the second half, in order.

        Raises `TooManySteps`.
        """
        if combination not in self._known:
            self._known[combination] = self._errors(combination)
        return self._known[combination]

    def _errors(self, combination: Combination) -> list[Matrix]:
        schedules = [self._schedule(formula) for _, formula in combination]
        count = sum(each.repeats for row in schedules for each in row if isinstance(each, Steps))
        entries = max(4 ** len(self.patch), _LEAST_ENTRIES)
        if len(self.patch) > _ANY_STEPS_QUBITS and count * entries > _MOST_STEP_WORK:
            raise TooManySteps(f"{count:,} steps take too long to rehearse")
        weighted = [(w, schedule) for (w, _), schedule in zip(combination, schedules, strict=True)]
        difference = self._at_the_end(weighted) if self._final_only else self._on_the_way(weighted)
        return self._reduction.matrices(difference * self._dropped_norm)

    def _at_the_end(self, weighted: list[tuple[float, Schedule]]) -> Matrix:
        """The stages after the last evolution are linear, so they act on the difference alone."""
        closing = list(takewhile(lambda node: not isinstance(node, Evolve), reversed(self._nodes)))
        difference = self._through(self._nodes[: -len(closing) or None])
        for weight, schedule in weighted:
            difference = difference - weight * self._through(schedule[: -len(closing) or None])
        for node in reversed(closing):
            difference = _acted_on(node, difference)
        return self._reduction(difference)[None]

    def _on_the_way(self, weighted: list[tuple[float, Schedule]]) -> Matrix:
        times = self._checkpoints(weighted[0][1])
        difference = np.array(self._exactly(times))
        for weight, schedule in weighted:
            difference -= weight * np.array(list(map(self._reduction, self._run(schedule, times))))
        return difference

    def _exactly(self, times: list[float]) -> list[Matrix]:
        """The true reduced states at these times, and after the last stage if that takes none."""
        *earlier, last = self._nodes
        entries = sum(4 ** len(region) for region in self._reduction.regions)
        is_large = self.action * entries > _MOST_SERIES_WORK
        if is_large or any(isinstance(node, Pulse) for node in self._nodes):
            states = [self._exact_state(time) for time in times]
            if not isinstance(last, Evolve):
                states.append(self._through(self._nodes))
            return list(map(self._reduction, states))
        if isinstance(last, Evolve):  # one trajectory then serves every time
            last = Evolve(last.hamiltonian, last.jumps)
        trajectory = _trajectory((*earlier, last), self._start, self._reduction)
        exact = [trajectory.at(time) for time in times]
        return exact if isinstance(last, Evolve) else [*exact, trajectory.final()]

    def _exact_state(self, time: float) -> Matrix:
        """From the nearest of a few fixed times, which the checkpoints of all formulas share."""
        state = _start_vector(self._start)
        for node in self._nodes:
            if isinstance(node, Evolve):
                if time <= node.time * (1 + 1e-9):
                    anchor = node.time * math.floor(_ANCHORS * time / node.time) / _ANCHORS
                    self._after(replace(node, time=anchor), state)
                    return self._after(replace(node, time=time), state, remember=False)
                time -= node.time
            state = self._after(node, state)
        return state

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
        schedule: Schedule = []
        for stage in self._stages:
            schedule += formula.steps(stage) if isinstance(stage, tuple) else [stage]
        return schedule

    def _checkpoints(self, schedule: Schedule) -> list[float]:
        """Ends of steps, spread over the second half. A finer formula has them too."""
        total = sum(duration(stage) for stage in self._stages if isinstance(stage, tuple))
        wanted = [total * (1 - k / (2 * _CHECKPOINTS - 2)) for k in range(_CHECKPOINTS)]
        times, now = set(), 0.0
        for steps in (each for each in schedule if isinstance(each, Steps)):
            while wanted and (done := _steps_until(wanted[-1] - now, steps)) <= steps.repeats:
                times.add(now + done * steps.length)
                wanted.pop()
            now += steps.length * steps.repeats
        return sorted(times)

    def _run(self, schedule: Schedule, times: list[float]) -> Iterator[Matrix]:
        """The states at those times, and after the last stage if that takes no time."""
        state, now, waiting = _start_vector(self._start), 0.0, times[::-1]
        for stage in schedule:
            if isinstance(stage, Steps):
                while waiting and (due := _steps_until(waiting[-1] - now, stage)) <= stage.repeats:
                    waiting.pop()
                    yield self._after(stage._replace(repeats=due), state)
                now += stage.length * stage.repeats
            state = self._after(stage, state)
        if not isinstance(schedule[-1], Steps):
            yield state

    def _through(self, stages: Sequence[Steps | Node]) -> Matrix:
        state = _start_vector(self._start)
        for stage in stages:
            state = self._after(stage, state)
        return state

    def _after(self, stage: Steps | Node, state: Matrix, remember: bool = True) -> Matrix:
        """One stage. The rehearsal of an earlier time may have done most of it."""
        run = partial(_RUNS.after, state, remember=remember)
        if isinstance(stage, Steps):
            step = stage._replace(repeats=1), self.patch
            return run(step, stage.repeats, partial(after_steps, *step))
        if isinstance(stage, Pulse):
            lines, stop = stage.lines, stage.start + stage.time

            def advance(before: Matrix, time: float) -> Matrix:
                return driven_state(lines, self.patch, before, stop - time, stop)

            return run((lines, stage.start, self.patch), stage.time, advance)
        if isinstance(stage, Evolve):
            return run((stage.hamiltonian, stage.jumps), stage.time, partial(evolved, stage))
        return run(stage, 1, lambda before, _: _acted_on(stage, before))


def _acted_on(node: Node, state: Matrix) -> Matrix:
    return evaluate(node, state.reshape(math.isqrt(len(state)), -1)).ravel()


def _steps_until(time: float, steps: Steps) -> int:
    return max(1, math.ceil(time / steps.length - 1e-6))


@lru_cache(maxsize=64)
def _start_vector(start: tuple[Factor, ...]) -> Matrix:
    return start_state(start).ravel()


@lru_cache(maxsize=256)
def _trajectory(
    stages: tuple[Node, ...], start: tuple[Factor, ...], regions: Reduction
) -> Trajectory:
    return Trajectory(stages, _start_vector(start), regions)
