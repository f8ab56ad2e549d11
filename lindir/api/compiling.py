"""The functions that take a problem: `run`, `plan`, `lower` and `check`."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from lindir.errors import InputError
from lindir.estimation import Results
from lindir.execution import Bundle, FileBackend
from lindir.execution.progress import reporting
from lindir.frontends.sources import ProblemLike, asked_spectrum, opened, take_program
from lindir.ir import Program
from lindir.notes import Note
from lindir.planning.bundling import Folder, write_bundle
from lindir.planning.capacity import require_capacity, require_fit, require_width
from lindir.planning.check import Check, check_compiled
from lindir.planning.choice import choose_job
from lindir.planning.costing import plan_of
from lindir.planning.job import Job
from lindir.planning.keywords import JobKeywords, shows_keywords
from lindir.planning.options import Options
from lindir.planning.plan import Plan
from lindir.planning.running import measurable, run_program


def _take(source: ProblemLike, given: JobKeywords) -> tuple[Program, dict[str, Any]]:
    """The program, and the keywords that are about the job rather than the problem."""
    keywords: dict[str, Any] = dict(given)
    return take_program(source, keywords), keywords


@shows_keywords(JobKeywords)
def run(
    source: ProblemLike,
    /,
    *,
    exact: bool = False,
    output: Folder | None = None,
    force: bool = False,
    **options: Unpack[JobKeywords],
) -> Results:
    """Compile a problem, execute its circuits, and return values with error bars.

    `source` is a `Problem`, the path of a model or of IR text, a `Program`, or an IR expression.
    The default target is `sim`. Any other works in a bundle, which is kept if `output` names a
    folder for it; `force` replaces a bundle there. With `exact`, rows hold the exact values too.
    """
    keywords: dict[str, Any] = dict(options)
    problem = opened(source, keywords)
    program = take_program(problem, keywords)
    results = run_program(program, exact=exact, output=output, force=force, **keywords)
    return replace(results, spectrum=asked_spectrum(problem, results))


@shows_keywords(JobKeywords)
def plan(source: ProblemLike, /, *, compare: bool = False, **options: Unpack[JobKeywords]) -> Plan:
    """Say what a job will cost, and how large its errors will be. `source` is as for `run`.

    Gates and prices are those of `quantinuum` unless a target is named. A job that does not fit on
    a named machine is refused. With `compare`, the plan also holds the other methods and the
    paper's formulas.
    """
    program, keywords = _take(source, options)
    chosen = Options.of(keywords)
    with reporting(chosen.progress) as progress:
        chosen = replace(chosen, progress=progress)
        job = choose_job(program, chosen, chosen.job_backend("quantinuum"), _require_planned_fit)
        result = plan_of(job, pilot=chosen.names_machine)
        if compare:
            from lindir.planning.comparison import compare_methods

            result = replace(result, comparison=compare_methods(job))
    return result


def _require_planned_fit(job: Job) -> Job:
    """A plan is refused only for a machine or a width that the user named."""
    if job.options.qubits:
        require_width(job)
    try:
        require_fit(job)
    except InputError as error:
        if job.options.names_machine and isinstance(job.backend, FileBackend):
            hint = f"{error.hint}\nWith no --target, plan counts the gates anyway."
            raise InputError(error.cause, hint.strip()) from None
        return job.noting(Note("target", error.cause))
    return job


@shows_keywords(JobKeywords)
def lower(
    source: ProblemLike,
    /,
    output: Folder | None = None,
    *,
    force: bool = False,
    **options: Unpack[JobKeywords],
) -> Bundle:
    """Write a bundle of circuits for `target`. `source` is as for `run`.

    The bundle goes in the folder `output`, by default `MODEL-TARGET`. `force` replaces one there.
    """
    if options.get("target") is None:
        raise InputError("lower needs a target", "Name one, as in --target quantinuum.")
    program, keywords = _take(source, options)
    chosen = Options.of(keywords)
    backend = chosen.job_backend("")
    if not isinstance(backend, FileBackend):
        raise InputError(f"the target {backend.name} writes no files", "Use `lindir run` for it.")
    stem = Path(source).stem if isinstance(source, str | os.PathLike) else "lindir"
    folder = Path(f"{stem}-{backend.name}" if output is None else output)
    with reporting(chosen.progress) as progress:
        fits = partial(require_capacity, folder=folder.absolute())
        job = choose_job(program, replace(chosen, progress=progress), backend, fits)
        return write_bundle(job, folder, force)


@shows_keywords(JobKeywords)
def check(source: ProblemLike, /, **options: Unpack[JobKeywords]) -> Check:
    """Set the exact mean of the compiled circuits beside the exact value.

    Nothing is sampled, so this shows a method's bias alone. `source` is as for `run`.
    """
    program, keywords = _take(source, options)
    chosen = Options.of(keywords)
    with reporting(chosen.progress) as progress:
        chosen = replace(chosen, progress=progress)
        job = choose_job(measurable(program), chosen, chosen.job_backend("sim"))
        progress("checking", 0, 0)
        return check_compiled(job)
