"""Write a job as a bundle, and read results from a bundle's shots."""

from __future__ import annotations

import os
from pathlib import Path

from lindir.compiler import NumberOption
from lindir.errors import InputError
from lindir.estimation import Results
from lindir.estimation.statistics import DEFAULT_CONFIDENCE
from lindir.execution import Bundle, FileBackend
from lindir.execution.bundle import FINISHED, NOISE, PROBLEM
from lindir.execution.counts import read_records
from lindir.execution.folders import require_vacant, staged
from lindir.execution.lowering import Lowering
from lindir.execution.store import stored_records
from lindir.execution.tallying import tally_records
from lindir.ir import format_ir
from lindir.model import read_text
from lindir.noise import NoiseModel, parse_noise_model
from lindir.notes import notes_of
from lindir.version import __version__

from .costing import plan_of
from .job import Job
from .job_noise import JobNoise
from .options import Options
from .outcome import completed, exact_of, rows_of
from .recipe import bundle_noise, finished_text, finishing_record

Folder = str | os.PathLike[str]

_UNKNOWN_NOISE = (
    "the noise of these shots is unknown, and no error bar includes it; to estimate it, pass a "
    "calibrated device to `lower` as well"
)


def write_bundle(job: Job, folder: Path, force: bool) -> Bundle:
    """Draw and emit the job's circuits. The bundle appears whole, or not at all."""
    backend, options = job.backend, job.options
    assert isinstance(backend, FileBackend)
    require_vacant(folder, force)
    record = {
        "lindir": __version__,
        "target": backend.name,
        "options": {name: value for name, value in vars(backend).items() if name == "format"},
        "method": job.compiled.method,
        "pipeline": job.pipeline(),
        "seed": options.seed,
        "problem": {
            "file": PROBLEM,
            "qubits": job.source.qubits,
            "times": [case.time for case in job.source.cases],
            "observables": list(job.source.observables),
        },
        "remarks": list(backend.remarks),
        "finished": finishing_record(job),
        "plan": plan_of(job).to_json(),
    }
    with staged(folder, force) as staging:
        lowering = Lowering(backend, job.scheme, job.experiments.ensembles)
        texts = {PROBLEM: format_ir(job.source), FINISHED: finished_text(job)}
        lowering.write(staging, texts, record, options.worker_pool, options.progress)
    return Bundle(folder)


def estimate_bundle(
    bundle: Folder,
    /,
    *,
    counts: Folder | None = None,
    exact: bool = False,
    confidence: float | None = None,
    options: Options | None = None,
) -> Results:
    """Values and error bars from a bundle's stored shots, or from a file of `counts` instead."""
    opened, options = Bundle(bundle), options or Options()
    results = read_results(opened, counts, confidence, options)
    return completed(results, exact_of(opened.program(), options) if exact else None)


def read_results(
    opened: Bundle,
    counts: Folder | None,
    confidence: float | None,
    options: Options,
    job: Job | None = None,
) -> Results:
    """A row for each quantity. Given the bundle's `job`, its graphs need not be read back."""
    opened.verify()
    if confidence is None:
        confidence = opened.manifest.get("plan", {}).get("confidence", DEFAULT_CONFIDENCE)
    level: float = NumberOption("confidence", 0, 1).checked(confidence)
    if counts is None:
        records = list(stored_records(opened))
    else:
        records = list(read_records(read_text(counts).split("\n"), os.fspath(counts), opened))
    scheme, tallies, taken, missing, notes = tally_records(opened, records)
    if missing and not taken:
        where = os.fspath(counts or opened.path)
        raise InputError(f"{where} holds no shots yet", "Take some with `lindir execute`.")
    if not scheme.quantities:
        raise InputError(f"the problem in {opened.path} has no observable")
    if missing:
        notes += (f"the bundle is partial: {taken:,} shots are in, and {missing:,} are missing",)
    machines = " and ".join(sorted({record.machine for record in records if record.machine}))
    model, is_known = _noise_of(opened)
    noise, caveats = (JobNoise.of(job, model), ()) if job else bundle_noise(opened, model, options)
    if not is_known:
        noise, caveats = None, notes_of("noise", [_UNKNOWN_NOISE])
    rows, remarks = rows_of(scheme, tallies, level, noise)
    standing = notes_of("target", opened.manifest.get("remarks", ()))
    return Results(
        rows,
        opened.manifest["method"],
        opened.seed,
        opened.manifest["target"],
        machines or None,
        complete=not missing,
        notes=(*notes_of("size", notes), *caveats, *standing, *remarks),
        confidence=level,
    )


def _noise_of(bundle: Bundle) -> tuple[NoiseModel | None, bool]:
    """The error rates of the machine that took the shots, if any; and whether that is known."""
    if not (path := bundle.path / NOISE).exists():
        return None, True
    text = read_text(path)
    return (None, False) if text == "null" else (parse_noise_model(text, str(path)), True)
