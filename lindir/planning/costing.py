"""Work out a job's plan from its graphs. Nothing is drawn, unless a pilot is asked for."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from statistics import NormalDist

from lindir.classical.interface import least_sure
from lindir.compiler import plugins
from lindir.cost import synthesis_precision, t_count, two_qubit_depth
from lindir.estimation.scheme import MeasurementScheme, Quantity, Setting
from lindir.estimation.sizing import expected_stderr, first_order, precision, stderr_bound
from lindir.execution import Resources

from .compilation import evolutions_in, last_case, longest_jump
from .job import Job
from .job_noise import JobNoise
from .laptop import classical_errors
from .plan import Plan, TimePlan
from .spread import measure_spread

_MOST_UNASKED_FORECASTS = 12
"""With more times than this, noise is forecast only for a machine that was named."""


def plan_of(job: Job, *, pilot: bool = False) -> Plan:
    """With `pilot`, the target may have a short simulation made to price the split into shots."""
    models = evolutions_in(last_case(job.source))
    models = [replace(model, hamiltonian=model.hamiltonian.traceless()) for model in models]
    cases = job.experiments.settings
    is_wanted = job.options.names_machine or len(cases) <= _MOST_UNASKED_FORECASTS
    job.options.progress("estimating the noise", 0, 0)
    noise = JobNoise.of(job, job.machine_noise) if is_wanted else None
    scheme = noise.added_to(job.scheme) if noise else job.scheme
    plans = [_time_plan(job, scheme, number, pilot) for number in range(len(cases))]
    error_bars = [_error_bars(job, number) for number in range(len(cases))]
    notes = job.notes + (noise.notes(error_bars, planning=True) if noise else ())
    prices = [job.backend.price_in(plan.target_details) for plan in plans]
    total = None if job.scheme.settings else 0.0
    if any(price is not None for price in prices):
        errors, verdict = classical_errors(job, error_bars)
        plans = [
            replace(plan, target_details={"hqc": 0.0, **plan.target_details}, classical_error=error)
            for plan, error in zip(plans, errors, strict=True)
        ]
        distinct = dict(zip(map(tuple, cases), prices, strict=True))
        total, notes = math.fsum(price or 0.0 for price in distinct.values()), notes + verdict
    return Plan(
        qubits=job.source.qubits,
        hamiltonian_terms=max((len(model.hamiltonian) for model in models), default=0),
        jumps=max((len(model.jumps) for model in models), default=0),
        max_jump_terms=longest_jump(job.source),
        pauli_norm=max((model.pauli_norm for model in models), default=0.0),
        target=job.backend.name,
        pipeline=job.pipeline(),
        confidence=job.options.confidence,
        plans=tuple(plans),
        notes=notes,
        total_hqc=total,
        total_shots=sum(setting.samples * setting.shots for setting in job.scheme.settings),
    )


def _time_plan(job: Job, scheme: MeasurementScheme, number: int, pilot: bool) -> TimePlan:
    case, settings = job.compiled.program.cases[number], job.experiments.settings[number]
    resources = _resources(job, settings, pilot)
    counts, confidence = resources.counts, job.options.confidence
    quantities = scheme.quantities[job.rows(number)]
    measured = [quantity for quantity in quantities if quantity.settings]
    has_noise = scheme is not job.scheme
    each_rotation = synthesis_precision(counts, job.goal.context.bias)
    lengths = [job.counts[index].two_qubit for index in settings]
    bases: defaultdict[Hashable, list[Setting]] = defaultdict(list)
    for setting in (scheme.settings[index] for index in settings):
        bases[setting.basis, *setting.terms].append(setting)
    weights = [sum(s.weight for s in own) ** (1 / own[0].copies) for own in bases.values()]

    def piloted(quantity: Quantity) -> float | None:
        return expected_stderr(scheme, quantity, job.scatter) if job.scatter else None

    def total_error(quantity: Quantity) -> float | None:
        if quantity.bias_bound is None or (has_noise and quantity.noise_estimate is None):
            return None
        shift = quantity.planned_bias + (quantity.noise_estimate or 0.0)
        if (stderr := piloted(quantity)) is not None:
            return NormalDist().inv_cdf((1 + confidence) / 2) * stderr + first_order(
                quantity, shift
            )
        return precision(scheme, quantity, confidence, shift)

    return TimePlan(
        time=case.time,
        method=job.compiled.method,
        overhead=max(weights, default=1.0),
        ancillas=max(resources.qubits - resources.system, 0),
        samples=resources.circuits,
        shots=resources.shots,
        bases=resources.bases,
        bias_bound=case.bias,
        epsilon=_worst(
            precision(scheme, q, confidence) for q in quantities if case.bias is not None
        ),
        stderr_bound=_worst(stderr_bound(scheme, quantity) for quantity in quantities),
        two_qubit_gates=counts.two_qubit,
        one_qubit_gates=counts.one_qubit,
        measurements=counts.measurements,
        resets=counts.resets,
        rotations=counts.rotations,
        t_gates=t_count(counts, each_rotation),
        t_precision=each_rotation,
        bytes=job.file_bytes(settings),
        width=resources.qubits,
        two_qubit_depth=resources.two_qubit_depth,
        longest_two_qubit_gates=max(lengths) if len(settings) > len(bases) else None,
        stderr_estimate=_worst(map(piloted, measured)),
        bias_estimate=_worst(_reported(q, q.bias_estimate) for q in measured),
        noise_estimate=_worst(_reported(q, q.noise_estimate) for q in measured),
        error_estimate=_worst(map(total_error, measured)),
        figures=case.notes,
        target_details=job.backend.plan_details(resources) if settings else {},
        pipeline=job.pipeline(case.time),
        bias_source=least_sure(quantity.bias_source for quantity in measured),
        noise_source=least_sure(quantity.noise_source for quantity in measured),
    )


def _error_bars(job: Job, number: int) -> dict[str, float]:
    """The standard errors that one time will have, by a pilot if one was run."""
    scheme = job.scheme
    return {
        q.name: expected_stderr(scheme, q, job.scatter) if job.scatter else stderr_bound(scheme, q)
        for q in scheme.quantities[job.rows(number)]
    }


def _resources(job: Job, settings: Sequence[int], pilot: bool) -> Resources:
    depths = (
        two_qubit_depth(job.experiments.ensembles[index].root, job.backend.gates)
        for index in settings
    )
    resources = replace(job.resources(settings), two_qubit_depth=_worst(depths) if settings else 0)
    if pilot:
        own = (
            [job.scheme.settings[i] for i in settings],
            [job.experiments.ensembles[i] for i in settings],
        )
        simulator = plugins.load("target", "sim")()
        resources = replace(resources, spread=partial(measure_spread, simulator, *own))
    return resources


def _reported(quantity: Quantity, error: float | None) -> float | None:
    return None if error is None else first_order(quantity, error)


def _worst(errors: Iterable[float | None]) -> float | None:
    """The largest, or None if there is none or any is unknown."""
    listed = list(errors)
    known = [error for error in listed if error is not None and error < math.inf]
    return max(known) if known and len(known) == len(listed) else None
