"""One formula for all the times of a long grid.

Each time runs as many full steps as fit, and then a shorter one. So the times share their blocks,
and a rehearsal or a simulation of one goes on from where the last one ended. A step that serves
every time takes about twice the gates, so this is done only where a choice for each would be slow.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

from .formula import TIME_ROUNDING, Combination
from .rehearsal import Rehearsal
from .scene import Untrusted
from .search import Choice, choose
from .stretches import stretches_of
from .tasks import Task

LONG_GRID = 24
"""Fewer times than this never share a formula."""

# A fixed model of a search for one time, so that the same job always gets the same circuits.
_SEARCH_SECONDS = 0.025
_ENTRY_SECONDS = 2e-7
_LEAST_ENTRIES = 1024
_SLOW_SECONDS = 5.0

_SAMPLE = 12
_AIM = 0.85
"""The excess that a new step aims for, with room for the times that were not sampled."""
_MISJUDGED = 4.0
_FEWEST_TICKS = 3
_TRIES = 12


@lru_cache(maxsize=16)
def choose_alone(task: Task, segments: int | None, extrapolate: bool) -> Choice:
    """The choice for one time. That of the last serves `auto`'s trial and the job alike."""
    return choose(task.root, task.goal, segments, extrapolate)


def is_slow(tasks: Sequence[Task], extrapolate: bool) -> bool:
    """Whether a choice for each would take more than a few seconds. Raises `Untrusted`."""
    last = tasks[-1]
    choice, stretches = choose_alone(last, None, extrapolate), stretches_of(last.root)
    chosen = sum(f.total_steps(each) for _, f in choice.combination for each in stretches)
    steps = max(chosen, Rehearsal(last.root, last.goal).natural_steps())  # its luck may not last
    entries = steps * max(4**choice.patch, _LEAST_ENTRIES)
    return len(tasks) * (_SEARCH_SECONDS + _ENTRY_SECONDS * entries) > _SLOW_SECONDS


def choose_for_grid(tasks: Sequence[Task], extrapolate: bool) -> list[Choice]:
    """One choice for each of these, which are in the order of time. Raises `Untrusted`.

    The formula is chosen at the last time, or at an earlier one that turns out far more demanding.
    Its step is then shortened until every time is within its tolerances.
    """
    spacing = _spacing([task.time for task in tasks])
    sample = list(tasks[:: -math.ceil(len(tasks) / _SAMPLE)])[::-1]

    def chosen_at(task: Task) -> Combination:
        goal = replace(task.goal, throughout=True)
        combination = choose(task.root, goal, None, extrapolate).combination
        return _on_grid(combination, combination[0][1].longest_step, spacing)

    combination = chosen_at(tasks[-1])
    excess, worst = _worst(sample, _rehearsed(sample, combination))
    if excess > _MISJUDGED:
        combination = chosen_at(worst)
    order, before = 2.0, None
    for _ in range(_TRIES):
        excess, _ = _worst(sample, _rehearsed(sample, combination))
        if excess <= 1:
            choices = _rehearsed(tasks, combination)
            excess, worst = _worst(tasks, choices)
            if excess <= 1:
                return choices
            sample = sorted([*sample, worst], key=lambda task: task.time)
        step = combination[0][1].longest_step
        if before is not None:  # the power law that the last two tries show
            order = min(max(math.log(before[1] / excess) / math.log(before[0] / step), 1), 6)
        before = step, excess
        combination = _on_grid(combination, step * (_AIM / excess) ** (1 / order), spacing)
    raise Untrusted("no step was found that suits every time")


def _rehearsed(tasks: Sequence[Task], combination: Combination) -> list[Choice]:
    rehearsals = (Rehearsal(task.root, task.goal) for task in tasks)
    return [Choice(combination, r.estimates(combination), r.largest_patch()) for r in rehearsals]


def _worst(tasks: Sequence[Task], choices: Sequence[Choice]) -> tuple[float, Task]:
    """The largest ratio of an estimate to its tolerance, and where that is."""
    excesses = [
        max(e / tolerance for e, tolerance in zip(c.estimates, task.goal.tolerances, strict=True))
        for task, c in zip(tasks, choices, strict=True)
    ]
    return max(zip(excesses, tasks, strict=True), key=lambda pair: pair[0])


def _spacing(times: Sequence[float]) -> float:
    """The interval of which all these times are multiples, or 0 if there is none."""
    last = times[-1]
    gaps = (b - a for a, b in pairwise([0.0, *times]) if b - a > 1e-6 * last)
    spacing = last / round(last / gap) if (gap := min(gaps, default=0.0)) else 0.0
    is_even = spacing and all(abs(math.remainder(t, spacing)) <= TIME_ROUNDING * t for t in times)
    return spacing if is_even else 0.0


def _on_grid(combination: Combination, step: float, spacing: float) -> Combination:
    """With a step of at most this length. On an even grid, only a few last steps then occur."""
    sweeps, tick = combination[0][1].splitting.sweeps, 0.0
    if spacing:
        whole = step * sweeps * (1 + TIME_ROUNDING)
        tick = spacing / math.ceil(spacing / whole)
        if whole > 1.2 * tick:
            tick = spacing / math.ceil(_FEWEST_TICKS * spacing / whole)
        step = max(math.floor(whole / tick), 1) * tick / sweeps
    return tuple((w, replace(each, longest_step=step, tick=tick)) for w, each in combination)
