"""Give a job its circuits: a number of samples, or as many as `--stderr` and `--epsilon` need."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache

from lindir.errors import InputError
from lindir.estimation.scheme import MeasurementScheme, Quantity
from lindir.estimation.sizing import (
    LEAST_SAMPLES,
    Scatter,
    meeting,
    needs_for_epsilon,
    needs_for_stderr,
    with_samples,
)
from lindir.execution import CircuitBackend, FileBackend, ProgramBackend
from lindir.notes import Note

from .goals import precisions
from .job import Job
from .layout import as_files, shares_of
from .pilot import Finding, pilot_for, worst_case

DEFAULT_BYTES = 50e6
"""With no size given, a bundle stays small enough to send by mail."""
_DEFAULT_POOLED_SHOTS = 1000
"""Shots of one circuit cost no further files, so by default they buy an error of about 0.03."""
_PROGRAM_EXCESS, _CIRCUIT_EXCESS = 1.3, 1.15
"""By how much whole files may raise the variance. A program takes long to compile, so fewer of
those are worth a few more shots."""
_MOST_SAMPLES = 1e100  # their products with weights still fit a float


def sized(job: Job) -> Job:
    """The job at its full size."""
    if job.options.asks_precision:
        return _for_precision(job)
    samples, counts = job.options.samples or _default_samples(job), list[int]()
    for group in job.experiments.groups:
        strata = [job.scheme.settings[index] for index in group.strata()[0]]
        counts += shares_of(strata, samples) * len(group.bases)
    return _laid_out(job, with_samples(job.scheme, counts), at_least=False)


def roughly_sized(job: Job) -> Job:
    """The job at a size that grows with the square of its overhead, and takes no pilot to find."""
    base = min(job.goal.context.program_shots / job.options.shots, _MOST_SAMPLES)
    samples = (
        max(LEAST_SAMPLES, math.ceil(min(base * s.weight * sum(t.weight for t in strata), 1e300)))
        for strata in job.strata()
        for s in strata
    )
    return _laid_out(job, with_samples(job.scheme, samples), at_least=True)


def _default_samples(job: Job) -> int:
    if not isinstance(backend := job.backend, CircuitBackend):
        return backend.default_samples
    if all(setting.pooled for setting in job.scheme.settings):
        return max(backend.default_samples, _DEFAULT_POOLED_SHOTS // job.options.shots)
    fitting = DEFAULT_BYTES / sum(map(backend.file_size, job.counts))
    return max(LEAST_SAMPLES, min(backend.default_samples, int(fitting)))


def _laid_out(job: Job, scheme: MeasurementScheme, *, at_least: bool) -> Job:
    """The job with this scheme, which gets its files on a target that writes any."""
    job = replace(job, scheme=scheme)
    if not isinstance(job.backend, FileBackend):
        return job
    excess = _PROGRAM_EXCESS if isinstance(job.backend, ProgramBackend) else _CIRCUIT_EXCESS
    settings = (s for each in job.strata() for s in as_files(each, excess, at_least=at_least))
    return replace(job, scheme=replace(scheme, settings=tuple(settings)))


def _for_precision(job: Job) -> Job:
    """The fewest circuits that meet every precision. A setting gets a pilot only if need be."""
    options, experiments, pilot = job.options, job.experiments, cache(lambda: pilot_for(job))
    if not job.scheme.quantities:
        flag = "--epsilon" if options.epsilon else "--stderr"
        raise InputError(f"{flag} needs an observable to bring within it", "Or give --samples.")
    findings: dict[int, dict[str, Finding] | None] = {}

    def finding(index: int, name: str) -> Finding:
        setting = job.scheme.settings[index]
        if index not in findings:
            options.progress("sizing", len(findings), len(experiments.ensembles))
            circuit, ensemble = experiments.unfinished[index], experiments.ensembles[index]
            findings[index] = pilot().findings(setting, circuit, ensemble)
        return (findings[index] or {}).get(name) or worst_case(setting, name)

    def scatter(index: int, name: str) -> Scatter:
        return finding(index, name).scatter

    def with_moment_floor(quantity: Quantity) -> Quantity:
        """The further Tr ρᵏ is known to be from 0, the fewer samples its logarithm needs."""
        if not quantity.entropy_order:
            return quantity
        lowest = sum(finding(index, quantity.name).lowest_mean for index in quantity.settings)
        floor = max(lowest - quantity.planned_bias, quantity.moment_floor or 0.0)
        return quantity._replace(moment_floor=floor)

    epsilons, stderrs = (precisions(job.source, options, kind) for kind in ("epsilon", "stderr"))
    quantities = tuple(map(with_moment_floor, job.scheme.quantities))
    scheme, needs, notes = replace(job.scheme, quantities=quantities), [], []
    for quantity in quantities:
        if epsilon := epsilons.get(quantity.name):
            needs.append(needs_for_epsilon(scheme, quantity, epsilon, options.confidence))
        if stderr := stderrs.get(quantity.name):
            needs.append(needs_for_stderr(quantity, stderr, scatter))
    if any(q.name in epsilons and q.planned_bias != (q.bias_bound or 0.0) for q in quantities):
        notes.append(
            "--epsilon holds if the bias is within its estimate; --rigorous asks for a proof"
        )
    if stderrs and None in findings.values():
        notes.append(
            "these circuits are too large for a pilot on sim, so --stderr assumed the largest "
            "variance there can be; a short run shows the real one"
        )
    done = _laid_out(job, meeting(scheme, needs), at_least=True)
    done = replace(done, scatter=scatter if options.stderr else None)
    return done.noting(*(Note("size", note) for note in notes))
