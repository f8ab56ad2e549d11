"""`solve`: the values of a problem by classical simulation, with no circuits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from lindir.classical import Effort, Reference, Values
from lindir.classical.exact import model_of, some_names
from lindir.classical.interface import DEFAULT_TOLERANCE
from lindir.compiler import NumberOption
from lindir.errors import InputError, suggest
from lindir.estimation import Estimate
from lindir.estimation.solution import Solution, Solved
from lindir.estimation.spectrum import Spectrum
from lindir.estimation.tomography import ELEMENT_NAME
from lindir.estimation.tomography_entropy import with_entropies
from lindir.execution.progress import QUIET_SECONDS, announce, reporting
from lindir.execution.workers import Progress
from lindir.frontends.sources import ProblemLike, asked_spectrum, opened, take_program
from lindir.ir import Moment, Program, hermitian_nodes
from lindir.planning.options import Options
from lindir.planning.running import measurable

_KEYWORDS = ("tolerance", "effort", "reference", "progress", "time", "times", "set")
_OPERATIONS_PER_SECOND = 1e9  # by the definition of an operation
_LEAST_ERROR = 1e-8  # an exact engine integrates a pulse to about a tenth of this


def solve(
    source: ProblemLike,
    /,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    effort: float = 1.0,
    reference: str | Reference | None = None,
    progress: Progress | bool = True,
    **problem: Any,
) -> Solution:
    """Solve a problem on this computer, and say how sure each value is.

    Args:
        source: As for `run`. Of compiled IR, it solves what was compiled, and not the circuits.
        tolerance: The error at which work on a value stops.
        effort: The most work to do, in units of about half a minute of one core.
        reference: A plug-in to do the work, in place of lindir's own engines.
        progress: False for silence, or a function of a label, the work done and the work allowed.
        problem: `time` and `set`; and for an IR expression, `initial`, `observables` and `qubits`.
    """
    tolerance = NumberOption("tolerance").checked(tolerance)
    options = Options.of({"effort": effort, "reference": reference, "progress": progress})
    with reporting(options.progress) as report:
        report("reading the model", 0, 0)
        given = opened(source, problem)
        program = measurable(take_program(given, problem))
        for name in problem:
            raise InputError(f"solve has no option {name!r}", suggest(name, _KEYWORDS))
        program = model_of(program)
        report("solving", 0, 0)
        tolerances = dict.fromkeys(program.observables, tolerance)
        aims = Effort(options.classical_effort.operations, tolerances, _in_percent(report))
        found = options.classical.values(program, aims)
    estimates = with_entropies(_estimates(program, found))
    rows = tuple(_rows(estimates, program, found))
    notes = (*program.remarks, *found.remarks, *_advice(rows, tolerance, effort))
    if (spectrum := asked_spectrum(given, estimates)) is None:
        return Solution(rows, tolerance, notes)
    return Solution(rows, tolerance, notes, _spectrum(spectrum, rows, tolerance))


def _in_percent(report: Progress) -> Progress:
    """Pass progress on. Once the work is clearly not brief, say how long it can last."""
    is_announced = False

    def passed_on(label: str, done: int, allowed: int) -> None:
        nonlocal is_announced
        if not is_announced and done > QUIET_SECONDS / 2 * _OPERATIONS_PER_SECOND:
            is_announced = True
            advice = "It stops sooner if every value converges; --effort sets the limit."
            announce(report, allowed / _OPERATIONS_PER_SECOND, "the whole effort", advice)
        report(f"{label}, percent of the effort", min(100, 100 * done // max(allowed, 1)), 100)

    return passed_on


def _estimates(program: Program, found: Values) -> Iterator[Estimate]:
    """The values as those of a run with no shot noise, from which entropies and spectra follow."""
    starts_hermitian = program.initial in hermitian_nodes(program.initial)
    for row, case in enumerate(program.cases):
        is_state = starts_hermitian and case.root in hermitian_nodes(case.root)
        for column, (name, observable) in enumerate(program.observables.items()):
            value, error = complex(found.value[row, column]), float(found.uncertainty[row, column])
            if math.isnan(value.real):
                value = complex(math.nan, math.nan)
            is_real = isinstance(observable, Moment) or (is_state and observable.is_hermitian)
            yield Estimate(
                case.time,
                name,
                value.real,
                stderr=math.nan if math.isnan(value.real) else 0.0,
                bias_bound=None,
                samples=0,
                imag=None if is_real else value.imag,
                bias_estimate=error if error < math.inf else None,
            )


def _rows(estimates: Sequence[Estimate], program: Program, found: Values) -> Iterator[Solved]:
    engines: dict[tuple[float, str], set[str | None]] = {}
    for column, name in enumerate(program.observables):
        element = ELEMENT_NAME.fullmatch(name)
        shown = element[1] if element and element[4] else name  # an entropy hides its elements
        for case, engine in zip(program.cases, found.engine[:, column], strict=True):
            engines.setdefault((case.time, shown), set()).add(engine)
    for each in estimates:
        error = each.bias_estimate
        if error is not None:
            error = max(error, _LEAST_ERROR * max(1, abs(each.value)))
        engine = _joined(engines[each.time, each.observable])
        yield Solved(each.time, each.observable, each.value, error, engine, each.imag)


def _spectrum(spectrum: Spectrum, rows: Sequence[Solved], tolerance: float) -> Solution:
    engine = _joined({row.engine for row in rows})
    frequencies = list(dict.fromkeys(point.frequency for point in spectrum))
    points = []
    for point in sorted(spectrum, key=lambda point: frequencies.index(point.frequency)):
        error = None if point.bias_estimate is None else max(point.bias_estimate, _LEAST_ERROR)
        points.append(Solved(point.frequency, point.observable, point.value, error, engine))
    return Solution(tuple(points), tolerance, spectrum.notes, axis="frequency")


def _joined(engines: set[str | None]) -> str | None:
    return " and ".join(sorted(filter(None, engines))) or None


def _advice(rows: Sequence[Solved], tolerance: float, effort: float) -> Iterator[str]:
    more = f"--effort {4 * effort:g}"
    if unsettled := [row for row in rows if row.error_estimate is None]:
        yield (
            f"{_some(unsettled)} did not converge, so a number in brackets may be far off. Try "
            f"{more}, a shorter time or a smaller model; `lindir plan` prices it on a machine"
        )
    if rough := [row for row in rows if (row.error_estimate or 0) > tolerance]:
        yield f"{_some(rough)} did not reach the tolerance of {tolerance:g}; try {more}"


def _some(rows: Sequence[Solved]) -> str:
    names = list(dict.fromkeys(row.observable for row in rows))
    first = min(row.time for row in rows)
    when = "at" if all(row.time == first for row in rows) else "from"
    return f"{some_names(names)} {when} time {first:g}"
