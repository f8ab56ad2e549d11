"""`--method auto`: the cheapest job on the target, among the methods that can do it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from lindir.compiler import Context, Method, parse_pipeline, plugins
from lindir.errors import InputError, LindirError, warn
from lindir.execution import Backend
from lindir.ir import Case, Program, norm
from lindir.ir.driven import windows_in
from lindir.notes import Note
from lindir.tables import amount_text
from lindir.tuning.objective import Term, job_cost

from .advice import is_large
from .capacity import require_drawable, require_fit
from .compilation import SLACK, last_case, longest_jump
from .goals import counts_noise, precisions
from .job import Job, compile_job
from .job_noise import JobNoise
from .options import Options
from .sizing import roughly_sized

_FEWER_FAULTS = 0.8
"""A method with over this share of the cheapest one's faults cannot have far less noise."""
_FAR_MORE_NOISE = 2
"""The factor in noise that outweighs any saving, once the noise exceeds the precision."""


class Candidate(NamedTuple):
    """What one method makes of a program's last time."""

    job: Job
    fits: bool
    suits: bool
    cost: float
    """By `lindir.tuning.objective`, as a tuner's own choices are."""
    gates: float
    is_too_noisy: bool = False
    """Whether the device's noise would spoil it far more than the best of the others."""

    @property
    def rank(self) -> tuple[bool, bool, bool, float]:
        """The lowest is the best."""
        return not self.fits, self.is_too_noisy, not self.suits, self.cost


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
            own = replace(options, method=name)
            job = compile_job(trial, own, backend, emulated=emulated, is_trial=True)
            if job.compiled.program.cases[0].bias is not None:
                require_rigour(job)
                _require_overhead(job)
                candidates.append(_candidate(job))
        except LindirError as error:
            refusals[name] = error
    candidates.sort(key=lambda candidate: candidate.rank)
    noisy = _too_noisy([candidate.job for candidate in candidates if candidate.fits])
    candidates = [each._replace(is_too_noisy=each.job in noisy) for each in candidates]
    for best in sorted(candidates, key=lambda candidate: candidate.rank):
        job = best.job
        is_final = job.experiments.is_whole and options.mitigate != "extrapolate"
        if len(source.cases) > 1 or not is_final:
            try:
                job = compile_job(source, job.options, backend, emulated=emulated, after=job)
            except InputError as error:  # at another time
                refusals[job.compiled.method] = error
                continue
        return job.noting(Note("choice", _reason(best, candidates, refusals)), first=True)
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
    rough, fits = roughly_sized(job), True
    try:
        require_drawable(rough)
        require_fit(rough)
    except InputError:
        fits = False
    settings, counts, cost = job.scheme.settings, rough.counts, 0.0
    bias = max((quantity.planned_bias for quantity in job.scheme.quantities), default=0.0)
    for basis in (each for group in job.experiments.groups for each in group.strata()):
        terms = [Term(settings[i].weight, counts[i].work, settings[i].pooled) for i in basis]
        cost += job_cost(terms, job.goal, bias)
    gates = rough.resources(range(len(settings))).counts.work
    return Candidate(job, fits, _suits(job), cost, gates)


def _suits(job: Job) -> bool:
    """Whether the job took the method options that the user set, or else meets the bias."""
    (case,), given = job.compiled.program.cases, job.options.method_options
    if given:
        return given.keys() <= case.notes.keys()
    has_met_the_noise = (
        job.goal.noise and case.bias_estimates.keys() == job.source.observables.keys()
    )
    return bool(has_met_the_noise) or _meets_budget(job)


def _too_noisy(jobs: Sequence[Job]) -> list[Job]:
    """The jobs that should give way to one with far less noise. They are listed best first.

    Only a job with fewer faults than the first can do better than it, so the others take no
    forecast. A job is too noisy if its noise exceeds the precision, and twice the least.
    """
    if len(jobs) < 2 or not counts_noise(jobs[0].options, jobs[0].backend, jobs[0].emulated):
        return []
    noises = {job: JobNoise.of(job, job.machine_noise) for job in jobs}
    faults = {job: noise.forecast(0).faults if noise.cases else 0 for job, noise in noises.items()}
    if not (quieter := [job for job in jobs if faults[job] < _FEWER_FAULTS * faults[jobs[0]]]):
        return []
    ratios = {job: _noise_over_precision(job, noises[job]) for job in (jobs[0], *quieter)}
    limit = max(_FAR_MORE_NOISE * min(ratios.values()), 1.0)
    if ratios[jobs[0]] <= limit:
        return []
    return [job for job in jobs if ratios.get(job, math.inf) > limit]


def _noise_over_precision(job: Job, noise: JobNoise) -> float:
    """The largest ratio of a value's noise to the precision that is asked of it."""
    asked = precisions(job.source, job.options, "stderr")
    asked |= precisions(job.source, job.options, "epsilon")
    usual = 1 / math.sqrt(job.goal.context.program_shots or 1.0)
    ratios = [0.0]
    for name, (shift, _) in noise.shifts(0).items():
        size = getattr(job.source.observables[name], "norm", 1.0)
        ratios.append(math.inf if shift is None else shift / (asked.get(name) or usual * size))
    return max(ratios)


def _meets_budget(job: Job, *, proven: bool = False) -> bool:
    """Whether the bias is within its budget: by the bound, or unless `proven` by an estimate."""
    context = job.goal.context
    for case in job.compiled.program.cases:
        if case.bias is not None and case.bias <= context.bias * SLACK:
            continue
        estimated = all(
            case.bias_estimates.get(name, math.inf) <= tolerance * SLACK
            for name, tolerance in context.tolerances.items()
        )
        if proven or not (estimated and context.tolerances):
            return False
    return True


def require_rigour(job: Job) -> None:
    """Under `--rigorous`, refuse a job whose bias is not proven to be within its budget."""
    if job.options.rigorous and not _meets_budget(job, proven=True):
        raise InputError(
            f"the method {job.compiled.method} proves no bias bound within "
            f"{job.goal.context.bias:.2g}",
            "Use --method auto, or leave out --rigorous.",
        )


def _require_overhead(job: Job) -> None:
    overhead, (case,) = job.options.overhead, job.compiled.program.cases
    if overhead and norm(case.root) > overhead * SLACK:
        raise InputError(f"its overhead is {norm(case.root):.6g}, above --overhead {overhead:g}")


def _reason(best: Candidate, candidates: list[Candidate], refusals: dict[str, LindirError]) -> str:
    is_priced = bool(best.job.goal.circuit_fee)

    def verdict(other: Candidate) -> str:
        if best.fits and not other.fits:
            return "does not fit"
        if other.is_too_noisy and not best.is_too_noisy:
            return "would suffer far more noise"
        if best.suits and not other.suits:
            return "ignores an option" if best.job.options.method_options else "misses the bias"
        ratio = amount_text(other.cost / best.cost if best.cost else 1.0)
        return f"costs {ratio} times as much" if is_priced else f"takes {ratio} times as many"

    others = sorted((c for c in candidates if c is not best), key=lambda c: c.rank)
    verdicts = [f"{other.job.compiled.method} {verdict(other)}" for other in others]
    verdicts += [f"{name} refuses, as {getattr(e, 'cause', e)}" for name, e in refusals.items()]
    reasons = "; ".join(verdicts)
    measure = "the lowest price" if is_priced else "the fewest gates × samples"
    choice = f"chose {best.job.compiled.method}, for {measure}"
    return f"{choice}: {reasons or 'no other method comes near'}"
