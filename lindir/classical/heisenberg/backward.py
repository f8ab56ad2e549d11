"""The engine that carries each observable backwards, and takes its mean in the start."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from lindir.ir import Moment, Observable, Program
from lindir.operators import Matrix, PauliString, PauliSum

from ..dense.engine import moment_of
from ..engine import OutOfReach, Question, Run
from ..interface import Effort, Reals
from .observable import Meter
from .passage import Form, Outcome, Pass, outcomes, passage_of

_MOMENT_QUBITS = 3
"""The state of a region takes a pass for each of its strings, which are 63 at this size."""
_MOST_HALVINGS = 8
"""With the error falling as h⁴, this gains seven digits on the first three runs."""
_STEP_SHARE = 1 / 3
"""The part of the tolerance that the step may take. Truncation gets the rest."""
_STEP_OVER_DISCARDED = 0.1
"""Once the step's error is this part of the discarded norm, shorter steps would only freeze the
operator: each new string would be born under the cut."""
_MOST_PARTNERS = 6.5
"""A site of a cubic or a triangular lattice has 6. With more, the coupling is taken to be
collective: fully coupled groups, in which a site has 8, were seen to rest on plateaus."""


@dataclass(frozen=True)
class Backward:
    """Runs any program in the Heisenberg picture, with the observable kept in one form."""

    name: str
    form: Form
    effort: Effort = field(default_factory=Effort)
    """Its tolerances say how short the steps of a wide evolution must be."""

    def forecast(self, question: Question) -> float:
        """The operations of the passes at level 0."""
        try:
            passes = {
                each
                for program in filter(None, question)
                for halvings in _first_runs(program)
                for each in self._passes(program, 0, halvings)
            }
            return sum(each.forecast() for each in passes) if passes else math.inf
        except (OutOfReach, RecursionError):  # sums may be nested deeper than Python's stack
            return math.inf

    def run(self, question: Question, level: int, operations: float) -> Run:
        """Both programs at one level. A split evolution is extrapolated to a step of 0."""
        meter, programs = Meter(operations), list(filter(None, question))
        wanted = [(program, halvings) for program in programs for halvings in _first_runs(program)]
        found = iter(self._values(wanted, level, meter))
        series = [[next(found) for _ in _first_runs(program)] for program in programs]
        limits = [self._refined(*each, level, meter) for each in zip(programs, series, strict=True)]
        value = limits[0][0] - sum(less for less, _ in limits[1:])
        discarded = np.max([runs[-1][1] for runs in series], axis=0)
        step_error = np.sum([error for _, error in limits], axis=0)
        is_collective = any(passage_of(each).partners > _MOST_PARTNERS for each in programs)
        return Run(value, meter.spent, None, discarded, step_error, is_collective)

    def _refined(
        self, program: Program, runs: list[tuple[Matrix, Reals]], level: int, meter: Meter
    ) -> tuple[Matrix, Reals]:
        """Add runs at shorter steps while they help; give the limit and its error."""
        if len(runs) == 1:
            return runs[0][0], np.zeros(runs[0][0].shape)
        tolerances = np.array([self.effort.tolerance(name) for name in program.observables])
        limit, error = _at_zero_step(*(value for value, _ in runs))
        # The next run is as dear as all before it, or more.
        while len(runs) <= _MOST_HALVINGS and 3 * meter.spent <= meter.limit:
            lost = runs[-1][1].max(axis=0)
            is_coarse = error > np.maximum(_STEP_SHARE * tolerances, _STEP_OVER_DISCARDED * lost)
            if not is_coarse.any():
                break
            try:
                runs += self._values([(program, len(runs))], level, meter)
            except OutOfReach:
                meter.spent = meter.limit
                break
            before, (limit, error) = error, _at_zero_step(*(value for value, _ in runs[-3:]))
            if (error > before / 2)[is_coarse].any() and (before < lost)[is_coarse].all():
                break  # what looked like the step's error is truncation's
        return limit, error

    def _passes(self, program: Program, level: int, halvings: int) -> list[Pass]:
        passage = passage_of(program)
        parts = [part for each in program.observables.values() for part in _parts(each, program)]
        if sum(map(len, parts)) > 1:
            parts = list(map(passage.symmetries.folded, parts))
        return [Pass(passage, self.form, part, level, halvings) for part in parts]

    def _values(
        self, wanted: list[tuple[Program, int]], level: int, meter: Meter
    ) -> list[tuple[Matrix, Reals]]:
        """For each program and number of halvings, the values and the discarded norms."""
        passes = [each for p, halvings in wanted for each in self._passes(p, level, halvings)]
        found = iter(map(_as_if_coherent, passes, outcomes(passes, meter)))
        results = []
        for program, _ in wanted:
            columns = [
                _combined(each, program, [next(found) for _ in _parts(each, program)])
                for each in program.observables.values()
            ]
            values, discarded = (np.transpose(each) for each in zip(*columns, strict=True))
            results.append((values, discarded))
        return results


def _first_runs(program: Program) -> range:
    """The halvings of the step. It takes three runs to see the error of a splitting fall."""
    return range(3 if passage_of(program).is_split else 1)


def coherence(operator: PauliSum) -> float:
    """The 1-norm over the 2-norm: errors of n like terms add up to n, and their norms to √n."""
    terms = operator.traceless()
    return terms.norm / math.hypot(*map(abs, terms.coefficients)) if terms else 1.0


def _as_if_coherent(each: Pass, outcome: Outcome) -> Outcome:
    return outcome._replace(discarded=outcome.discarded * coherence(each.operator))


def _at_zero_step(long: Matrix, middle: Matrix, short: Matrix) -> tuple[Matrix, Reals]:
    """Romberg's limit of runs at h, h/2 and h/4, and its error.

    Where the series in h² holds, the two extrapolations of pairs differ by 15 times the error of
    the better. A quarter of that difference allows for a series that has not quite set in. They can
    also agree by chance, so the last correction is not believed to better than 5%.
    """
    coarse, fine = middle + (middle - long) / 3, short + (short - middle) / 3
    error = np.maximum(np.abs(fine - coarse) / 4, 0.05 * np.abs(fine - short))
    return fine + (fine - coarse) / 15, error


def _region(moment: Moment, program: Program) -> tuple[int, ...]:
    return moment.qubits or tuple(range(program.qubits))


def _parts(observable: Observable, program: Program) -> list[PauliSum]:
    """The Hermitian operators whose means give its value: none, if that is out of reach."""
    if isinstance(observable, PauliSum):
        return [observable] if observable.is_hermitian else [observable.real, observable.imag]
    if len(qubits := _region(observable, program)) > _MOMENT_QUBITS:
        return []
    words = product("IXYZ", repeat=len(qubits))
    return [PauliSum.of(PauliString.from_letters(zip(qubits, w, strict=True))) for w in words]


def _combined(
    observable: Observable, program: Program, found: list[Outcome]
) -> tuple[Matrix, Reals]:
    """Its value and its discarded norm for each case, from the outcomes of its parts."""
    if not found:
        return np.full(len(program.cases), math.nan, complex), np.zeros(len(program.cases))
    means = np.array([each.means for each in found])
    discarded = np.linalg.norm([each.discarded for each in found], axis=0)
    if isinstance(observable, PauliSum):
        return np.array([1, 1j])[: len(found)] @ means, discarded
    qubits, whole = _region(observable, program), Moment(observable.order)
    strings = np.array([part.matrix(qubits) for part in _parts(observable, program)])
    states = np.einsum("pc,pij->cij", means, strings) / 2 ** len(qubits)
    traces = np.array([moment_of(state, whole) for state in states])
    discarded *= observable.order / 2 ** (len(qubits) / 2)  # |δ Tr ρᵏ| ≤ k‖δρ‖₂
    if not observable.entropy:
        return traces.astype(complex), discarded
    traces = np.where(traces > 0, traces, math.nan)
    slope = 1 / (observable.order - 1)
    return (-slope * np.log(traces)).astype(complex), slope * discarded / traces
