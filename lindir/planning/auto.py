"""`--method auto`: the cheapest job on the target, among the methods that can do it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from lindir.compiler import Context, Method, parse_pipeline, plugins
from lindir.errors import InputError, LindirError, warn
from lindir.estimation.scheme import MeasurementScheme
from lindir.estimation.sizing import LEAST_SAMPLES, with_samples
from lindir.execution import Backend
from lindir.ir import Case, Program, norm
from lindir.ir.driven import windows_in
from lindir.tables import amount_text

from .advice import is_large
from .capacity import require_drawable, require_fit
from .compilation import (
    last_case,
    longest_jump,
)
from .job import Job
from .noise_choices import balanced_against_noise, drowned_in_noise
from .options import Options

_MOST_SAMPLES = 1e100
_SLACK = 1 + 1e-9


class Candidate(NamedTuple):
    """What one method makes of a program's last time."""

    job: Job
    fits: bool
    suits: bool
    cost: float
    """In HQC if the target has a price, and otherwise in gates × samples."""
    is_priced: bool
    gates: float
    is_drowned: bool = False
    """Whether the device's noise would spoil it far more than the best of the others."""

    @property
    def rank(self) -> tuple[bool, bool, bool, float]:
        """The lowest is the best."""
        return not self.fits, self.is_drowned, not self.suits, self.cost


def cheapest_job(source: Program, options: Options, backend: Backend, emulated: bool) -> Job:
    """Try every method on the last time, and compile the whole program with the best."""
    trial = replace(source, cases=(last_case(source),))
    candidates: list[Candidate] = []
    refusals: dict[str, LindirError] = {}
    is_slow_to_try = is_large(trial) or windows_in(trial.cases[0].source)
    for least_gates, name in _methods(trial):
        beaten = [c.gates for c in candidates if c.fits and c.suits]
        if beaten and is_slow_to_try and least_gates > min(beaten):
            continue
        try:
            job = Job(
                trial, replace(options, method=name), backend, emulated=emulated, is_trial=True
            )
            if job.compiled.program.cases[0].bias is not None:
                require_rigour(job)
                _require_overhead(job)
                candidates.append(_candidate(job))
        except LindirError as error:
            refusals[name] = error
    candidates.sort(key=lambda candidate: candidate.rank)
    drowned = drowned_in_noise([candidate.job for candidate in candidates if candidate.fits])
    candidates = [each._replace(is_drowned=each.job in drowned) for each in candidates]
    for best in sorted(candidates, key=lambda candidate: candidate.rank):
        job = best.job
        if len(source.cases) > 1 or not job.experiments.is_whole:
            try:
                job = Job(source, job.options, backend, emulated=emulated)
            except InputError as error:  # at another time
                refusals[job.compiled.method] = error
                continue
        job = balanced_against_noise(job)
        job.notes.insert(0, _reason(best, candidates))
        return job
    if len({str(error) for error in refusals.values()}) == 1:
        raise next(iter(refusals.values()))
    lines = (f"{name}: {getattr(error, 'cause', error)}" for name, error in refusals.items())
    hints = dict.fromkeys(getattr(error, "hint", "") for error in refusals.values())
    raise InputError("no method can compile this", "\n".join(filter(None, [*lines, *hints])))


def _methods(program: Program) -> list[tuple[float, str]]:
    """The methods that could win on the program's jumps, by a low guess at their gates."""
    (frame,) = parse_pipeline("rotating-frame")
    root = frame.run(Case.of(program.cases[0].source), Context(program.qubits)).root
    terms, found = longest_jump(program), []
    for name in plugins.names("method"):
        try:
            method: Method = plugins.load("method", name)
        except LindirError as error:
            warn(f"auto leaves a method out: {error}")
            continue
        if terms >= method.worth_trying.start:
            found.append((method.least_gates(root) if method.least_gates else 0.0, name))
    return sorted(found)


def _candidate(job: Job) -> Candidate:
    scheme, fits = _at_equal_precision(job), True
    try:
        require_drawable(job, scheme)
        require_fit(job, scheme)
    except InputError:
        fits = False
    resources = job.resources(range(len(job.ensembles)), scheme)
    price = job.backend.plan_details(resources).get("hqc") if resources.circuits else None
    cost = resources.counts.work * resources.circuits if price is None else price
    return Candidate(job, fits, _suits(job), cost, price is not None, resources.counts.work)


def _suits(job: Job) -> bool:
    """Whether the job took the method options that the user set, or else meets the bias."""
    (case,), given = job.compiled.program.cases, job.options.method_options
    return given.keys() <= case.notes.keys() if given else _meets_budget(job)


def _at_equal_precision(job: Job) -> MeasurementScheme:
    """A size that grows with the square of the overhead, and takes no pilot to find."""
    base = min(job.context.program_shots / job.options.shots, _MOST_SAMPLES)
    samples = (
        max(LEAST_SAMPLES, math.ceil(min(base * s.weight * sum(t.weight for t in strata), 1e300)))
        for strata in job.strata(job.unsized)
        for s in strata
    )
    return job.laid_out(with_samples(job.unsized, samples), at_least=True)


def _meets_budget(job: Job, *, proven: bool = False) -> bool:
    """Whether the bias is within its budget: by the bound, or unless `proven` by an estimate."""
    context = job.context
    for case in job.compiled.program.cases:
        if case.bias is not None and case.bias <= context.bias * _SLACK:
            continue
        estimated = all(
            case.bias_estimates.get(name, math.inf) <= tolerance * _SLACK
            for name, tolerance in context.tolerances.items()
        )
        if proven or not (estimated and context.tolerances):
            return False
    return True


def require_rigour(job: Job) -> None:
    """Under `--rigorous`, refuse a job whose bias is not proven to be within its budget."""
    if job.options.rigorous and not _meets_budget(job, proven=True):
        raise InputError(
            f"the method {job.compiled.method} proves no bias bound within {job.context.bias:.2g}",
            "Use --method auto, or leave out --rigorous.",
        )


def _require_overhead(job: Job) -> None:
    overhead, (case,) = job.options.overhead, job.compiled.program.cases
    if overhead and norm(case.root) > overhead * _SLACK:
        raise InputError(f"its overhead is {norm(case.root):.6g}, above --overhead {overhead:g}")


def _reason(best: Candidate, candidates: list[Candidate]) -> str:
    def verdict(other: Candidate) -> str:
        if best.fits and not other.fits:
            return "does not fit"
        if other.is_drowned and not best.is_drowned:
            return "would suffer far more noise"
        if best.suits and not other.suits:
            return "ignores an option" if best.job.options.method_options else "misses the bias"
        ratio = amount_text(other.cost / best.cost if best.cost else 1.0)
        return f"costs {ratio} times as much" if best.is_priced else f"takes {ratio} times as many"

    others = sorted((c for c in candidates if c is not best), key=lambda c: c.rank)
    reasons = "; ".join(f"{other.job.compiled.method} {verdict(other)}" for other in others)
    measure = "the lowest price" if best.is_priced else "the fewest gates × samples"
    choice = f"chose {best.job.compiled.method}, for {measure}"
    return f"{choice}: {reasons or 'no other method comes near'}"
