"""The default reference, which lets the engines compete for one budget.

An exact engine that is cheap answers at once. Otherwise the engine whose next run is cheapest goes
next, with a head start for the exact ones and for the one that is doing best. So the work stays
within a small factor of what the best engine needs, and nobody has to know which that is.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from lindir.ir import Program
from lindir.operators import PauliSum

from . import trust
from .dense import Dense
from .engine import Engine, OutOfReach, Question, Run
from .interface import Effort, Reals, Values

_AT_ONCE = 5e8
"""An exact run of so few operations is over before the other engines' kernels would be loaded."""
_HEAD_START = 8.0
"""An exact run ends the question. A rival takes three levels or more before it is believed."""
_GROWTH = 4.0
"""How much dearer a level is expected to be than the last, until that has been seen."""
_MOST_LEVELS = 24
"""Ends a series whose runs cost nothing and never settle. Real work would have grown 1e14 times."""


def exact_engines(effort: Effort) -> Iterator[Engine]:
    """Those whose one run is exact. Each is imported only when the one before it is too dear."""
    yield Dense()
    from .state_vectors import Sector

    yield Sector()


def approximate_engines(effort: Effort) -> Iterator[Engine]:
    """Those that truncate or sample."""
    from . import matrix_product, strings
    from .heisenberg.backward import Backward
    from .state_vectors import Trajectories

    yield Backward("matrix product", matrix_product.truncation, effort)
    yield Backward("Pauli strings", strings.truncation, effort)
    yield Trajectories()


@dataclass(frozen=True)
class WholeModel:
    """Simulates the whole of a program, with whichever engine settles it first."""

    exact: Callable[[Effort], Iterator[Engine]] = exact_engines
    approximate: Callable[[Effort], Iterator[Engine]] = approximate_engines

    def values(self, program: Program, effort: Effort) -> Values:
        """Each value with its uncertainty, or the reason why there is none."""
        return self._answer(Question(program), effort)

    def difference(self, first: Program, second: Program, effort: Effort) -> Values:
        """The values of `first` less those of `second`, both truncated alike."""
        return self._answer(Question(first, second), effort)

    def _answer(self, question: Question, effort: Effort) -> Values:
        if not (question.program.cases and question.program.observables):
            return Values.unknown(question.program, "nothing was asked")
        contest = _Contest(question, effort)
        for engine in self.exact(effort):
            series = contest.enter(engine, is_exact=True)
            if series.cost <= min(_AT_ONCE, effort.operations):
                contest.advance(series)
                if not contest.open.any():
                    return contest.values()
        for engine in self.approximate(effort):
            contest.enter(engine, is_exact=False)
        while contest.open.any() and (following := contest.next_series()):
            contest.advance(following)
        return contest.values()


@dataclass
class _Series:
    """The runs of one engine, with a column for every observable of the question."""

    engine: Engine
    is_exact: bool
    cost: float
    """What the next run is expected to take. It is infinite once the engine has given up."""
    runs: list[Run] = field(default_factory=list)
    error: float = math.inf
    """How far its last run is from the aim, in tolerances, for comparing engines."""
    reason: str = "it would take more work than the effort allows"


class _Contest:
    """The best that the engines have found so far, and what they have spent."""

    def __init__(self, question: Question, effort: Effort) -> None:
        self._question, self._effort, self._spent = question, effort, 0.0
        self._entries: list[_Series] = []
        observables = question.program.observables
        self._tolerances = np.array([effort.tolerance(name) for name in observables])
        self._sizes = np.array([_size(each) for each in observables.values()])
        unknown = Values.unknown(question.program, "")
        self._best = replace(unknown, engine=unknown.engine.copy(), remarks=())
        self._lost = np.full(unknown.value.shape, math.inf)
        self.open = np.ones(len(observables), bool)
        """The observables that have not met their tolerances in every case."""

    def enter(self, engine: Engine, is_exact: bool) -> _Series:
        self._entries.append(_Series(engine, is_exact, engine.forecast(self._question)))
        return self._entries[-1]

    def next_series(self) -> _Series | None:
        left = self._effort.operations - self._spent
        able = [each for each in self._entries if each.cost <= left and each.cost < math.inf]
        least_error = min((each.error for each in able), default=0.0)

        def handicap(series: _Series) -> float:
            if series.is_exact:
                return series.cost / _HEAD_START
            is_behind = len(series.runs) >= 3 and series.error > least_error
            return series.cost * (min(series.error / least_error, _HEAD_START) if is_behind else 1)

        chosen = min(able, key=handicap, default=None)
        exact = min((each for each in able if each.is_exact), key=handicap, default=None)
        if chosen and exact and _GROWTH * chosen.cost + exact.cost > left:
            return exact  # while it can still be paid for
        return chosen

    def advance(self, series: _Series) -> None:
        """Take an engine's next run, for the observables that are open."""
        left, level = self._effort.operations - self._spent, len(series.runs)
        self._report(series.engine.name)
        # A run that fails is charged all that it was allowed, so it is not allowed everything.
        allowed = left if series.is_exact else min(left, max(_GROWTH**2 * series.cost, left / 8))
        try:
            run = series.engine.run(self._open_question(), level, allowed)
        except OutOfReach as error:
            self._spent += series.cost if series.is_exact else allowed
            series.cost, series.reason = math.inf, str(error)
            return
        self._spent += run.operations
        series.runs.append(self._widened(run))
        was_open = self.open
        self._take(series)
        growth = _GROWTH
        if level:
            growth = float(np.clip(run.operations / max(series.runs[-2].operations, 1), 2, 8))
        series.cost = growth * max(run.operations, 1.0) * self.open.sum() / was_open.sum()
        levels = math.log(max(left - run.operations, 1) / max(run.operations, 1), growth)
        if trust.is_hopeless(series.runs, np.where(self.open, self._sizes, 0.0), max(levels, 0)):
            series.cost, series.reason = math.inf, "truncation cuts away too much of the observable"
        elif series.is_exact or series.error == 0 or level == _MOST_LEVELS:
            series.cost, series.reason = math.inf, "it cannot give every observable"
        self._report(series.engine.name)

    def values(self) -> Values:
        names = np.array(list(self._question.program.observables), object)
        unsettled = names[np.isinf(self._best.uncertainty).any(axis=0)]
        if not len(unsettled):
            return replace(self._best, operations=self._spent)
        tried = [each for each in self._entries if each.runs] or self._entries[-1:]
        reasons = "; ".join(f"with {each.engine.name}, {each.reason}" for each in tried)
        others = f" and {len(unsettled) - 1} more" if len(unsettled) > 1 else ""
        remark = f"no classical engine converged for {unsettled[0]!r}{others}: {reasons}"
        return replace(self._best, operations=self._spent, remarks=(remark,))

    def _report(self, name: str) -> None:
        if self._effort.progress and self._effort.operations < math.inf:
            allowed = int(self._effort.operations)
            self._effort.progress(name, min(int(self._spent), allowed), allowed)

    def _open_question(self) -> Question:
        if self.open.all():
            return self._question
        items = zip(self._question.program.observables.items(), self.open, strict=True)
        observables = dict(item for item, is_open in items if is_open)
        first, second = (p and replace(p, observables=observables) for p in self._question)
        assert first is not None
        return Question(first, second)

    def _widened(self, run: Run) -> Run:
        def widened(columns: Reals | None) -> Reals | None:
            if columns is None:
                return None
            whole = np.full(self._lost.shape, math.nan, columns.dtype)
            whole[:, self.open] = columns
            return whole

        arrays = ("value", "standard_error", "discarded", "step_error")
        return run._replace(**{name: widened(getattr(run, name)) for name in arrays})

    def _take(self, series: _Series) -> None:
        """Keep each number that is surer than the best so far, or has less cut away if none is."""
        run, best = series.runs[-1], self._best
        error = trust.uncertainty(series.runs, self._sizes)
        lost = np.zeros(error.shape) if run.discarded is None else run.discarded
        is_better = error < best.uncertainty
        is_better |= np.isinf(best.uncertainty) & np.isfinite(run.value) & (lost < self._lost)
        sources = np.where(error == 0, "solved", "converged").astype(object)
        for kept, new in (
            (best.value, run.value),
            (best.uncertainty, error),
            (best.source, np.where(np.isinf(error), None, sources)),
            (best.engine, series.engine.name),
            (self._lost, lost),
        ):
            np.copyto(kept, new, where=is_better)
        self.open = (best.uncertainty > self._tolerances).any(axis=0)
        distance = np.where(np.isinf(error), self._sizes + lost, error) / self._tolerances
        series.error = float(np.max(distance, initial=0, where=self.open & np.isfinite(run.value)))


def _size(observable: object) -> float:
    """The 1-norm of an observable without its constant. A moment is of size 1."""
    return observable.traceless().norm if isinstance(observable, PauliSum) else 1.0
