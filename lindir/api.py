"""What the command line does, as functions.

Each takes a `Problem`, the path of a model or of IR text, a `Program`, or an IR expression with
`initial=` and `observables=`. Keywords are the command line's options: `time=` and `set=` change
the problem, and `lindir.planning.options.Options` lists the rest.
"""

from __future__ import annotations

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from lindir import __version__
from lindir.errors import InputError
from lindir.execution import Bundle, FileBackend, Results, Simulator
from lindir.execution.bundle import PROBLEM
from lindir.execution.counts import read_records, tally_records
from lindir.execution.exact import exact_values
from lindir.execution.folders import require_vacant, staged
from lindir.execution.lowering import Lowering
from lindir.execution.simulation import simulate
from lindir.execution.statistics import estimates
from lindir.execution.store import stored_records, take_shots
from lindir.ir import Program
from lindir.model import read_text
from lindir.planning.check import Check, check_compiled
from lindir.planning.compilation import compile_program, context_for
from lindir.planning.job import Job
from lindir.planning.options import BACKEND_OPTIONS, Options
from lindir.planning.plan import Plan, plan_of
from lindir.planning.sources import Source, take_program

Folder = str | os.PathLike[str]

_EXECUTE_OPTIONS = {"target", *BACKEND_OPTIONS, "workers", "scheduler", "progress"} - {"format"}


def _job(source: Source, keywords: dict[str, Any], default_target: str) -> Job:
    program = take_program(source, keywords)
    options = Options.of(keywords)
    return Job(program, options, options.backend(default_target))


def plan(source: Source, /, *, compare: bool = False, **options: Any) -> Plan:
    """What a job will cost. Gates are counted for `quantinuum` unless a target is named.

    A job that does not fit on a named machine is refused. With `compare`, the plan also holds the
    other methods and the paper's formulas.
    """
    job = _job(source, options, "quantinuum")
    named = job.options.target is not None or job.options.device is not None
    misfit: tuple[str, ...] = ()
    try:
        job.require_fit()
    except InputError as error:
        if named and isinstance(job.backend, FileBackend):
            hint = f"{error.hint}\nWith no --target, plan counts the gates anyway."
            raise InputError(error.cause, hint.strip()) from None
        misfit = (error.cause,)
    result = plan_of(job, pilot=named)
    if compare:
        from lindir.planning.comparison import compare_methods

        result = replace(result, comparison=compare_methods(job))
    return replace(result, notes=result.notes + misfit)


def check(source: Source, /, **options: Any) -> Check:
    """The exact mean of the compiled ensemble against the exact value, for a few qubits."""
    program = _measurable(take_program(source, options))
    chosen = Options.of(options)
    context = context_for(program, chosen, chosen.backend("sim").gates)
    return check_compiled(compile_program(program, chosen, context))


def run(
    source: Source,
    /,
    *,
    exact: bool = False,
    output: Folder | None = None,
    force: bool = False,
    **options: Any,
) -> Results:
    """Compile, execute and estimate. The default target is `sim`.

    Any other target works in a bundle, which is kept if `output` names a folder for it.
    """
    job = _job(source, options, "sim")
    _measurable(job.source)
    backend, chosen = job.backend, job.options
    if isinstance(backend, FileBackend) and backend.is_remote and output is None:
        raise InputError(
            "a remote run needs a folder to keep its paid shots in", "Name one with -o."
        )
    if isinstance(backend, Simulator) and output is not None:
        raise InputError(
            f"the target {backend.name} writes no bundle", "Name a --target, or drop -o."
        )
    job.admit()
    values = exact_values(job.source) if exact else None
    if isinstance(backend, Simulator):
        settings = job.study.settings
        tallies = simulate(
            backend, settings, job.ensembles, chosen.shots, chosen.crew, chosen.progress
        )
        rows = estimates(job.study, tallies)
        results = Results(tuple(rows), job.compiled.method, chosen.seed, backend.name)
    else:
        assert isinstance(backend, FileBackend)
        with tempfile.TemporaryDirectory(prefix="lindir-") as scratch:
            bundle = _lower(job, Path(output or Path(scratch, "bundle")), force)
            take_shots(bundle, backend, chosen.crew, chosen.progress)
            results = estimate(bundle)
    return _with_exact(replace(results, notes=job.notes + results.notes), job.source, values)


def lower(
    source: Source, /, output: Folder | None = None, *, force: bool = False, **options: Any
) -> Bundle:
    """Write a bundle of circuits for `target`, by default into the folder `MODEL-TARGET`."""
    if options.get("target") is None:
        raise InputError("lower needs a target", "Name one, as in --target quantinuum.")
    job = _job(source, options, "")
    stem = Path(source).stem if isinstance(source, str | os.PathLike) else "lindir"
    return _lower(job, Path(f"{stem}-{job.backend.name}" if output is None else output), force)


def _lower(job: Job, folder: Path, force: bool) -> Bundle:
    backend, options = job.backend, job.options
    if not isinstance(backend, FileBackend):
        raise InputError(f"the target {backend.name} writes no files", "Use `lindir run` for it.")
    job.admit(folder.absolute())
    require_vacant(folder, force)
    record = {
        "lindir": __version__,
        "target": backend.name,
        "options": {name: value for name, value in vars(backend).items() if name == "format"},
        "method": job.compiled.method,
        "pipeline": job.compiled.pipeline,
        "seed": options.seed,
        "problem": {
            "file": PROBLEM,
            "qubits": job.source.qubits,
            "times": [case.time for case in job.source.cases],
            "observables": list(job.source.observables),
        },
        "plan": plan_of(job).to_json(),
    }
    with staged(folder, force) as staging:
        lowering = Lowering(backend, job.study, job.ensembles, options.shots)
        lowering.write(staging, job.source, record, options.crew, options.progress)
    return Bundle(folder)


def execute(bundle: Folder, /, **options: Any) -> int:
    """Take and store the shots that a bundle still lacks. Returns how many those were.

    `device` is a name, a pytket backend or a Qiskit SamplerV2; by default, the target's emulator.
    """
    opened = Bundle(bundle)
    chosen = Options.of(opened.manifest["options"] | options)
    for name in options.keys() - _EXECUTE_OPTIONS:
        raise InputError(f"{name} was settled when the bundle was written, and cannot change now")
    backend = chosen.backend(opened.manifest["target"])
    if not isinstance(backend, FileBackend) or backend.name != opened.manifest["target"]:
        raise InputError(
            f"{opened.path} holds files for {opened.manifest['target']}, not {backend.name}"
        )
    return take_shots(opened, backend, chosen.crew, chosen.progress)


def estimate(bundle: Folder, /, *, counts: Folder | None = None, exact: bool = False) -> Results:
    """Values and error bars from a bundle's stored shots, or from a file of `counts` instead."""
    opened = Bundle(bundle)
    opened.verify()
    if counts is None:
        records = list(stored_records(opened))
    else:
        records = list(read_records(read_text(counts).split("\n"), os.fspath(counts), opened))
    tallies, taken, missing = tally_records(opened, records)
    if not taken:
        where = os.fspath(counts or opened.path)
        raise InputError(f"{where} holds no shots yet", "Take some with `lindir execute`.")
    if not opened.study.quantities:
        raise InputError(f"the problem in {opened.path} has no observable")
    machines = " and ".join(sorted({record.machine for record in records if record.machine}))
    partial = f"the bundle is partial: {taken:,} shots are in, and {missing:,} are missing"
    results = Results(
        tuple(estimates(opened.study, tallies)),
        opened.manifest["method"],
        opened.seed,
        opened.manifest["target"],
        machines or None,
        complete=not missing,
        notes=(partial,) if missing else (),
    )
    if not exact:
        return results
    program = opened.program()
    return _with_exact(results, program, exact_values(program))


def _measurable(program: Program) -> Program:
    if not program.observables:
        raise InputError("the problem has no observable", "Add a line such as `observe z = Z0`.")
    return program


def _with_exact(results: Results, program: Program, values: list[complex] | None) -> Results:
    if values is None:
        return results
    rows = (replace(row, exact=value) for row, value in zip(results, values, strict=True))
    return replace(results, results=tuple(rows), program=program)
