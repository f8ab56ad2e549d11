"""The default reference, which lets the engines compete for one budget.

An exact engine that is cheap answers at once. Otherwise the next run goes to the engine that is
expected to reach the tolerance with the least work. That outlook starts hopeful and is corrected
by every run, so an engine that does not suit the model is dropped after a few cheap runs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.ir import Program, postorder
from lindir.operators import Matrix

from . import trust
from .dense import Dense
from .engine import Engine, OutOfReach, Question, Run
from .interface import Effort, Reals, Values

_AT_ONCE = 5e8
"""An exact run of so few operations is over before the other engines' kernels would be loaded."""
FEW_QUBITS = 5
"""Up to this size a step's time goes to calling NumPy, so no engine beats the first exact one, and
on a long grid the others' forecasts alone would take longer than its run."""
_READING = 6e4
"""The operations that a node takes to read, as measured on the formulas of a ring of 96."""
_GROWTH, _FALL = 4.0, 0.4
"""By what factors the work grows and the error falls from level to level, until they are seen."""
_HOPE = 6.0
"""An untried engine is expected to take so many times its first run: that one, and one more."""
_CHEAP = 16.0
"""A run that takes so many times less than the best outlook is made anyway: it may surprise."""
_NEARLY_FREE = 5e7
"""Levels of a twentieth of a second go on until even the worst error is within the tolerance. Runs
are so cheap at short times, which is just where the strings that are cut can all have one sign."""
_MOST_LEVELS = 24
"""Ends a series whose runs cost nothing and never settle. Real work would have grown 1e14 times."""


def exact_engines() -> Iterator[Engine]:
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

    exact: Callable[[], Iterator[Engine]] = exact_engines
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
        at_once = math.inf if question.program.qubits <= FEW_QUBITS else _AT_ONCE
        for engine in self.exact():
            series = contest.enter(engine, is_exact=True)
            if series.cost <= min(at_once, effort.operations) and series.cost < math.inf:
                contest.advance(series)
                if not contest.open.any():
                    return contest.values()
            elif at_once == math.inf and series.cost < math.inf:
                return contest.values()
        contest.charge_for_reading()
        for engine in self.approximate(effort):
            contest.enter(engine, is_exact=False)
        while contest.open.any() and (following := contest.next_series()):
            contest.advance(following)
        return contest.values()


@dataclass
class _Series:
    """The runs of one engine, and its last word on each number. That takes back any earlier one."""

    engine: Engine
    is_exact: bool
    cost: float
    """What the next run is expected to take. It is infinite once the engine has given up."""
    value: Matrix
    error: Reals
    lost: Reals
    change: Reals
    outlook: float
    """What all the runs that it still needs are expected to take."""
    runs: list[Run] = field(default_factory=list)
    """Each has columns for the observables that are still open."""
    reason: str = "it would take more work than the effort allows"


class _Contest:
    """What the engines have found so far, and what they have spent."""

    def __init__(self, question: Question, effort: Effort) -> None:
        self._question, self._effort, self._spent = question, effort, 0.0
        self._entries: list[_Series] = []
        self._names = list(question.program.observables)
        self._tolerances = np.array([effort.tolerance(name) for name in self._names])
        self._sizes = np.array(list(map(trust.size_of, question.program.observables.values())))
        self.open = np.ones(len(self._names), bool)
        """The observables that have not met their tolerances in every case."""

    def enter(self, engine: Engine, is_exact: bool) -> _Series:
        shape = len(self._question.program.cases), len(self._names)
        value, (error, lost, change) = np.full(shape, math.nan + 0j), np.full((3, *shape), math.inf)
        cost = engine.forecast(self._question)
        outlook = cost if is_exact else _HOPE * cost
        self._entries.append(_Series(engine, is_exact, cost, value, error, lost, change, outlook))
        return self._entries[-1]

    def charge_for_reading(self) -> None:
        """Count the work of the forecasts, for which the engines turn the graph into their own."""
        nodes = postorder(*(case.root for case in self._question.program.cases))
        self._spent += min(_READING * sum(1 for _ in nodes), self._effort.operations / 4)

    def next_series(self) -> _Series | None:
        left = self._effort.operations - self._spent
        able = [each for each in self._entries if each.cost <= left and each.cost < math.inf]
        # One run of a truncation proves nothing, so none is begun that could not be followed up.
        worthy = [each for each in able if each.runs or each.outlook <= 2 * left]
        return min(worthy or able, key=lambda s: min(s.outlook, _CHEAP * s.cost), default=None)

    def advance(self, series: _Series) -> None:
        """Take an engine's next run, for the observables that are open."""
        left, level = self._effort.operations - self._spent, len(series.runs)
        self._report(series.engine.name)
        # A run that fails is charged all that it was allowed, so half is kept for any rival.
        has_rival = any(_HOPE * s.cost <= left for s in self._entries if s is not series)
        allowed = min(left, max(2 * series.cost, left / 2)) if has_rival else left
        try:
            run = series.engine.run(self._open_question(), level, allowed)
        except OutOfReach as error:
            self._spent += allowed
            series.cost, series.reason = math.inf, str(error)
            return
        self._spent += run.operations
        work, sizes = max(run.operations, 1.0), self._sizes[self.open]
        if level:
            growth = work / max(series.runs[-1].operations, 1.0)
        else:  # a run that had little to cut away spent its work on what does not grow
            growth = _GROWTH if (trust.doubt(run) > trust.MOST_LOST / 2 * sizes).any() else 1.0
        growth = min(max(growth, 1.5), 2 * _GROWTH)
        series.runs.append(run)
        series.cost = growth * work
        series.change[:, self.open] = np.abs(run.value - series.value[:, self.open])
        series.value[:, self.open] = run.value
        tolerances = self._tolerances[self.open]
        series.error[:, self.open] = errors = trust.uncertainty(series.runs, sizes, tolerances)
        lost = 0.0 if run.discarded is None else run.discarded
        series.lost[:, self.open] = np.where(np.isfinite(run.value), lost, math.inf)
        series.outlook = series.cost * (growth ** self._levels_needed(series) - 1) / (growth - 1)
        is_done = (errors == 0) | ~np.isfinite(run.value)
        if series.is_exact or is_done.all() or level == _MOST_LEVELS:
            series.cost, series.reason = math.inf, "it cannot give every observable"
        elif trust.is_hopeless(series.runs, sizes, math.log(max(left / work - 1, 1), growth)):
            series.cost, series.reason = math.inf, "truncation cuts away too much of the observable"
        stays_open = self._best()[1].max(axis=0)[self.open] > tolerances
        if series.cost <= _NEARLY_FREE:
            stays_open |= trust.at_worst(run).max(axis=0) > tolerances
        self._close(stays_open)
        self._report(series.engine.name)

    def values(self) -> Values:
        chosen, error = self._best()
        rows, columns = np.indices(chosen.shape)
        value = np.array([each.value for each in self._entries])[chosen, rows, columns]
        change = np.array([each.change for each in self._entries])[chosen, rows, columns]
        engine = np.array([each.engine.name for each in self._entries], object)[chosen]
        source = np.where(error == 0, "solved", "converged").astype(object)
        source[np.isinf(error)] = engine[np.isnan(value)] = None
        remarks: tuple[str, ...] = ()
        if unsettled := list(compress(self._names, np.isinf(error.max(axis=0)))):
            tried = [each for each in self._entries if each.runs or each.reason != _Series.reason]
            reasons = "; ".join(f"with {each.engine.name}, {each.reason}" for each in tried)
            which = repr(unsettled[0]) + f" and {len(unsettled) - 1} more" * (len(unsettled) > 1)
            remarks = (f"no classical engine converged for {which}: {reasons or _Series.reason}",)
        return Values(value, error, source, engine, self._spent, remarks, change)

    def _best(self) -> tuple[NDArray[np.intp], Reals]:
        """For each number the engine that is surest, or has cut away least; and the uncertainty."""
        values, errors, lost = zip(
            *((s.value, s.error, s.lost) for s in self._entries), strict=True
        )
        surest, error = trust.reconciled(np.array(values), np.array(errors))
        return np.where(np.isinf(error), np.argmin(lost, axis=0), surest), error

    def _levels_needed(self, series: _Series) -> float:
        """For the worst number to reach its tolerance, if its error goes on falling as it did."""
        doubts = [np.nanmax(trust.doubt(run), initial=0.0) for run in series.runs[-2:]]
        fall = min(doubts[1] / doubts[0], 0.95) if len(doubts) > 1 and all(doubts) else _FALL
        error = np.fmin(series.error[:, self.open], trust.doubt(series.runs[-1]))
        with np.errstate(all="ignore"):
            excess = np.nanmax(error / self._tolerances[self.open], initial=1.0)
        return float(np.clip(math.log(excess) / -math.log(fall), 1, 4 * _MOST_LEVELS))

    def _close(self, stays_open: NDArray[np.bool_]) -> None:
        """Leave the observables that are settled out of all later runs."""
        if stays_open.all():
            return
        self.open[self.open] = stays_open
        share = float(stays_open.mean())
        for series in self._entries:
            if series.runs and share:
                series.cost, series.outlook = share * series.cost, share * series.outlook
                series.runs = [_narrowed(run, stays_open, share) for run in series.runs]

    def _open_question(self) -> Question:
        first, second = self._question
        observables = dict(compress(first.observables.items(), self.open))
        first = replace(first, observables=observables)
        return Question(first, second and replace(second, observables=observables))

    def _report(self, name: str) -> None:
        if self._effort.progress and self._effort.operations < math.inf:
            allowed = int(self._effort.operations)
            self._effort.progress(name, min(int(self._spent), allowed), allowed)


def _narrowed(run: Run, columns: NDArray[np.bool_], share: float) -> Run:
    """A run as it would have been for only some observables."""
    kept: dict[str, Any] = {
        k: v[:, columns] if isinstance(v, np.ndarray) else v for k, v in run._asdict().items()
    }
    return Run(**kept)._replace(operations=share * run.operations)
