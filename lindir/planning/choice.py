"""Decide which method runs: the one that was named, the default, or for `auto` the cheapest."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from lindir.compiler import Context, Pipeline
from lindir.errors import InputError
from lindir.execution import Backend
from lindir.ir import Program
from lindir.notes import Note

from .advice import advice_on
from .auto import cheapest_job, require_rigour
from .compilation import (
    DEFAULT_METHOD,
    compile_program,
    is_compiled,
    method_of,
    warn_of_unused_options,
)
from .finishing import finishing_for
from .goals import goal_for
from .job import Job, compile_job
from .options import Options
from .sizing import sized

Check = Callable[[Job], Job | None]
"""Raises an `InputError` if a job cannot be carried out. It may return the job with more notes."""


def choose_job(
    source: Program,
    options: Options,
    backend: Backend,
    check: Check | None = None,
    *,
    emulated: bool = False,
) -> Job:
    """The job by the method that the options name, or else the model, or else the default.

    Where the default does not apply, or fails the `check`, `auto` takes over. A job with a check
    is sized first, and one without is left unsized.
    """

    def built(method: str | None) -> Job:
        if method == "auto":
            return cheapest_job(source, options, backend, emulated)
        job = compile_job(source, replace(options, method=method), backend, emulated=emulated)
        require_rigour(job)
        return job.noting(*advice_on(job))

    def checked(job: Job) -> Job:
        try:
            if check:
                job = sized(job)
                job = check(job) or job
        except InputError as error:
            raise InputError(error.cause, "\n".join([error.hint, *job.notes]).strip()) from None
        warn_of_unused_options(source, job.compiled, options)
        return job

    def instead(refusal: InputError) -> Job:
        try:
            job = checked(built("auto"))
        except InputError:
            raise refusal from None
        reason = f"auto ran in place of {DEFAULT_METHOD}, because {refusal.cause}"
        return job.noting(Note("choice", reason), first=True)

    named = options.method or source.method
    if options.passes is not None or (is_compiled(source) and named == "auto"):
        return checked(built(None))
    if named or options.method_options or is_compiled(source):
        return checked(built(named))
    try:
        job = built(DEFAULT_METHOD)
    except InputError as refusal:
        return instead(refusal)
    if options.epsilon and options.bias and source.observables:
        sized(job)  # if these two contradict each other, another method is not the cure
    try:
        return checked(job)
    except InputError as refusal:
        return instead(refusal)


def pipeline_for(
    program: Program, keywords: Mapping[str, Any]
) -> tuple[Pipeline, Context, Program | None]:
    """The passes that some options name, which are none by default, and their context.

    For a method, the third is what its passes make, with the estimates of their bias.
    """
    options = Options.of(keywords)
    backend = options.backend("sim")
    if options.method == "auto":
        job = cheapest_job(program, options, backend, emulated=False)
        return job.compiled.passes, job.goal.context, job.compiled.program
    finishing = finishing_for(program, method_of(program, options)[1], options, backend, False)
    goal = goal_for(program, options, backend, finishing, emulated=False)
    if not options.method:
        return options.passes or "", goal.context, None
    compiled = compile_program(program, options, goal, options.classical)
    return compiled.passes, goal.context, compiled.program
