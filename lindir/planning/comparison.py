"""Every installed method at one precision, beside the formulas of the paper's appendix."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from lindir.compiler import Method, plugins
from lindir.cost import synthesis_precision, t_count
from lindir.cost.appendix import FORMULAS, Sizes
from lindir.errors import InputError, LindirError
from lindir.estimation.sizing import meeting, needs_for_epsilon, precision
from lindir.ir import NOTHING, Evolve, Program, Sum, find, norm
from lindir.tables import Tabular, amount_text

from .compilation import longest_jump
from .experiments import experiments_for
from .goals import context_for, precisions
from .job import Job, compile_job
from .options import Options
from .sizing import sized

_MOST_JUMPS = 200
"""A method for long jumps is left out when the model has more short ones than this, counted
over all its times. It could not win, and would take long to compile."""
_ROUNDING = 1e-12
"""Keeps the precision that a job buys from asking for one more sample than it has."""


@dataclass(frozen=True)
class MethodCost:
    """One method at one time. Gate figures are for one circuit."""

    time: float
    method: str
    kind: Literal["compiled", "formula"]
    epsilon: float | None
    """The precision that the samples buy, at the job's confidence."""
    two_qubit_gates: float | None = None
    t_gates: float | None = None
    ancillas: int | None = None
    overhead: float | None = None
    samples: int | None = None
    remark: str | None = None
    """Why figures are missing, or what they leave out."""
    proven: bool = True
    """Whether `epsilon` rests on a proven bound on the bias."""


@dataclass(frozen=True, repr=False)
class MethodComparison(Tabular):
    """A `MethodCost` for each time and method."""

    costs: tuple[MethodCost, ...]
    notes: tuple[str, ...] = (
        "A formula is the paper's estimate, not a circuit: it charges 5.6 T gates for each bit "
        "of a rotation's precision, where compiled circuits take 3.",
    )

    def __iter__(self) -> Iterator[MethodCost]:
        return iter(self.costs)

    def to_json(self) -> dict[str, Any]:
        return {"comparison": [dict(vars(cost)) for cost in self]}

    def title(self) -> str:
        return "methods at equal precision: gates of one circuit, and circuits needed"

    def rows(self) -> list[dict[str, str]]:
        return [
            {
                "time": f"{cost.time:g}",
                "method": f"{cost.method} (formula)" if cost.kind == "formula" else cost.method,
                "two-qubit": amount_text(cost.two_qubit_gates),
                "T gates": amount_text(cost.t_gates),
                "ancillas": amount_text(cost.ancillas),
                "circuits": amount_text(cost.samples),
                "error": _error_text(cost),
            }
            for cost in self
        ]

    def remarks(self) -> list[str]:
        reasons = (f"{cost.method}: {cost.remark}" for cost in self if cost.remark)
        return [*dict.fromkeys(reasons), *self.notes]


def _error_text(cost: MethodCost) -> str:
    if not cost.samples:
        return "-"
    return f"≤ {cost.epsilon:.2g}" if cost.proven else f"≈ {cost.epsilon:.2g}"


def compare_methods(job: Job) -> MethodComparison:
    """At each time, the precision is the job's `epsilon`, or else the one that its samples buy."""
    costs: list[MethodCost] = []
    for case in job.source.cases:
        program = replace(job.source, cases=(case,))
        options = _options_at(job, case.time)
        own = job.compiled.method
        costs.append(_compiled(job, program, own, options))
        if own != "none":  # finished IR is the same under every method
            others = (name for name in plugins.names("method") if name != own)
            plain = replace(options, passes=None, method_options={})
            costs += [_compiled(job, program, name, plain) for name in others]
        bias = context_for(program, options, job.backend.gates).bias
        costs += [_formula(program, name, options, bias) for name in FORMULAS]
    return MethodComparison(tuple(costs))


def _options_at(job: Job, time: float) -> Options:
    """The job's options, with the precision that every method must meet."""
    given = job.options
    if given.epsilon:
        return replace(given, stderr=None)
    quantities = (each for each in job.scheme.quantities if each.time == time)
    errors = (precision(job.scheme, q, given.confidence, q.planned_bias) for q in quantities)
    bought = max(errors, default=0.0) * (1 + _ROUNDING)
    options = replace(given, samples=None, stderr=None, epsilon=bought or None)
    bias = min(job.goal.context.bias, context_for(job.source, options, job.backend.gates).bias)
    return replace(options, bias=bias)


def _largest_epsilon(options: Options) -> float | None:
    epsilon = options.epsilon
    return max(epsilon.values()) if isinstance(epsilon, Mapping) else epsilon


def _compiled(job: Job, program: Program, name: str, options: Options) -> MethodCost:
    blank = MethodCost(program.cases[0].time, name, "compiled", _largest_epsilon(options))
    try:
        if name != job.compiled.method:
            _require_quick(plugins.load("method", name), name, job.source)
        method = name if name in plugins.names("method") else None
        rival = sized(compile_job(program, replace(options, method=method), job.backend, after=job))
        resources = rival.resources(rival.experiments.settings[0])
    except LindirError as error:
        return replace(blank, remark=error.cause if isinstance(error, InputError) else str(error))
    (case,), counts = rival.compiled.program.cases, resources.counts
    estimated = any(q.planned_bias < (q.bias_bound or 0.0) for q in rival.scheme.quantities)
    remark = None
    if estimated:
        remark = "its error rests on an estimate of its bias, which is not proven"
    elif case.bias is None:
        remark = "its bias is unknown, and left out of the error"
    return replace(
        blank,
        two_qubit_gates=counts.two_qubit,
        t_gates=t_count(counts, synthesis_precision(counts, rival.goal.context.bias)),
        ancillas=max(resources.qubits - resources.system, 0),
        overhead=norm(case.root),
        samples=resources.circuits if options.epsilon else None,
        remark=remark,
        proven=not remark,
    )


def _require_quick(method: Method, name: str, program: Program) -> None:
    jumps = sum(len(node.jumps) for case in program.cases for node in find(case.source, Evolve))
    if longest_jump(program) < method.worth_trying.start and jumps > _MOST_JUMPS:
        raise LindirError(
            f"not compiled, being slow and costly on many short jumps; --method {name} counts it"
        )


def _formula(program: Program, name: str, options: Options, bias: float) -> MethodCost:
    (case,) = program.cases
    blank = MethodCost(case.time, name, "formula", _largest_epsilon(options))
    if not isinstance(case.source, Evolve) or not case.source.jumps or not case.source.time:
        return replace(blank, remark="the formula needs one evolution with jumps, for a time > 0")
    cost = FORMULAS[name](Sizes.of(case.source), bias)
    row = replace(blank, t_gates=cost.t_gates, ancillas=cost.ancillas, overhead=cost.overhead)
    if options.epsilon is None:
        return row
    # The number of samples depends on a circuit through its overhead and its bias alone.
    stand_in = replace(case, root=Sum([(cost.overhead, NOTHING)]), bias=bias)
    scheme = experiments_for(replace(program, cases=(stand_in,)), options.seed).scheme
    epsilons = precisions(program, options, "epsilon")
    wanted = [quantity for quantity in scheme.quantities if quantity.name in epsilons]
    try:
        needs = [needs_for_epsilon(scheme, q, epsilons[q.name], options.confidence) for q in wanted]
    except InputError as error:
        return replace(row, remark=error.cause)
    return replace(row, samples=sum(setting.samples for setting in meeting(scheme, needs).settings))
