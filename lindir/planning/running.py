"""Carry a job out, on a simulator or through a bundle, and turn its shots into results."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

from lindir.compiler.times import passes_at
from lindir.errors import InputError
from lindir.estimation import Results
from lindir.execution import FileBackend, Simulator
from lindir.execution.progress import announce, reporting
from lindir.execution.scratch import ScratchFolder
from lindir.execution.simulation import simulate
from lindir.execution.taking import take_shots
from lindir.execution.workers import usable_cores
from lindir.ir import Program
from lindir.notes import Note

from .bundling import Folder, read_results, write_bundle
from .capacity import require_capacity
from .choice import choose_job
from .compilation import method_of
from .garbage import rare_collections
from .job import Job
from .job_noise import JobNoise
from .options import Options
from .outcome import completed, exact_of, rows_of


@rare_collections()
def run_program(
    program: Program,
    *,
    exact: bool = False,
    output: Folder | None = None,
    force: bool = False,
    **keywords: Any,
) -> Results:
    """What `lindir.run` does, once the problem is a program."""
    options = Options.of(keywords)
    backend = options.job_backend("sim")
    is_remote = isinstance(backend, FileBackend) and backend.is_remote
    if is_remote and output is None:
        raise InputError(
            "a remote run needs a folder to keep its paid shots in", "Name one with -o."
        )
    if isinstance(backend, Simulator) and output is not None:
        raise InputError(
            f"the target {backend.name} writes no bundle", "Name a --target, or drop -o."
        )
    with reporting(options.progress) as progress:
        options = replace(options, progress=progress)
        emulated = not is_remote and isinstance(options.device, str | None)
        job = choose_job(measurable(program), options, backend, require_capacity, emulated=emulated)
        if isinstance(backend, Simulator):
            _announce(job, backend)
        progress("solving exactly" if exact else "starting", 0, 0)
        answers = exact_of(program, options) if exact else None
        if isinstance(backend, Simulator):
            results = _simulated(job, backend)
        else:
            assert isinstance(backend, FileBackend)
            with ScratchFolder() as scratch:
                bundle = write_bundle(job, Path(output or scratch / "bundle"), force)
                take_shots(bundle, backend, options.worker_pool, progress)
                results = read_results(bundle, None, options.confidence, options, job)
    if options.noise_model and backend.running_noise is None and emulated:
        text = (
            "these shots are ideal: --noise-model informs only the plan and the mitigation, "
            "unless --noise runs it"
        )
        job = job.noting(Note("noise", text))
    results = replace(results, notes=tuple(dict.fromkeys([*job.notes, *results.notes])))
    return completed(results, answers)


def measurable(program: Program) -> Program:
    """The program, unless it has nothing to measure."""
    if not program.observables:
        raise InputError("the problem has no observable", "Add a line such as `observe z = Z0`.")
    return program


def _announce(job: Job, simulator: Simulator) -> None:
    shots = sum(setting.samples * setting.shots for setting in job.scheme.settings)
    work = f"{shots:,} shots by {job.compiled.method} on {simulator.name}"
    hints = [note for note in job.notes if note.kind == "advice"]
    advice = "".join(f"\nnote: {hint}" for hint in hints)
    announce(job.options.progress, expected_seconds(job), work, advice)


def expected_seconds(job: Job) -> float:
    """How long a simulator should take.

    Times for which a tuner chose the same passes run the same steps, so one exact state serves all.
    """
    threads, forecasts = job.options.workers or usable_cores(), job.forecasts
    is_tuned = method_of(job.source, job.options)[1].tuner is not None
    sampled = sum(each.seconds for each in forecasts if not each.is_exact) / threads
    longest: dict[Hashable, float] = {}
    for settings, case in zip(job.experiments.settings, job.source.cases, strict=True):
        key = passes_at(job.compiled.passes, case.time) if is_tuned else tuple(settings)
        exact = sum(forecasts[index].seconds for index in settings if forecasts[index].is_exact)
        longest[key] = max(longest.get(key, 0.0), exact)
    return sampled + sum(longest.values())


def _simulated(job: Job, simulator: Simulator) -> Results:
    options, scheme = job.options, job.scheme
    tallies = simulate(
        simulator,
        scheme.settings,
        job.experiments.ensembles,
        job.forecasts,
        options.worker_pool,
        options.progress,
    )
    rows, remarks = rows_of(
        scheme, tallies, options.confidence, JobNoise.of(job, simulator.running_noise)
    )
    return Results(
        rows,
        job.compiled.method,
        options.seed,
        simulator.name,
        notes=tuple(remarks),
        confidence=options.confidence,
        engine=" and ".join(sorted({each.engine for each in job.forecasts})) or None,
    )
