"""Passes that run only at some of a program's times, so that one pipeline can hold a whole job."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from .passes import Pass


@dataclass(frozen=True)
class AtTimes(Pass):
    """Another pass, for the cases from the time `first` to the time `last`."""

    step: Pass
    first: float
    last: float

    def covers(self, time: float) -> bool:
        """Whether the pass runs at this time."""
        return self.first <= time <= self.last

    def __str__(self) -> str:
        ends = dict.fromkeys([self.first, self.last])
        return f"{self.step}@{':'.join(repr(float(end)) for end in ends)}"


def unwrapped(step: Pass) -> Pass:
    """The pass itself, whatever times it is kept to."""
    return step.step if isinstance(step, AtTimes) else step


def passes_at(passes: Iterable[Pass], time: float) -> tuple[Pass, ...]:
    """Those that run at one time."""
    running = (each for each in passes if not isinstance(each, AtTimes) or each.covers(time))
    return tuple(map(unwrapped, running))


def for_all_times(by_time: Mapping[float, Sequence[Pass]]) -> tuple[Pass, ...]:
    """The one pipeline of which these are the `passes_at` each time.

    The passes with which all times begin and end are written once, and so are those that
    neighbouring times have in common.
    """
    own = {time: list(by_time[time]) for time in sorted(by_time)}
    start, end = _take_common(list(own.values()), 0), _take_common(list(own.values()), -1)
    middle = []
    for passes, group in groupby(own, own.__getitem__):
        times = list(group)
        middle += [AtTimes(step, times[0], times[-1]) for step in passes]
    return *start, *middle, *reversed(end)


def _take_common(rows: list[list[Pass]], end: int) -> list[Pass]:
    """Remove the passes that all rows have at one end, and return them from that end inwards."""
    common = []
    while rows and all(row and row[end] == rows[0][end] for row in rows):
        common.append(rows[0][end])
        for row in rows:
            del row[end]
    return common
