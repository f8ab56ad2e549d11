"""The exact mean of a compiled ensemble, beside the exact value of what it was compiled from."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from lindir.classical.engine import Question
from lindir.classical.exact import exactly_if_small, how_sure, model_of
from lindir.compiler import rounding_of
from lindir.estimation.readouts import trace_of
from lindir.estimation.scheme import Quantity
from lindir.estimation.statistics import as_entropy, blank_estimate
from lindir.ir import Moment, Observable, norm
from lindir.notes import Note, notes_of
from lindir.operators import PauliSum
from lindir.tables import Tabular, bound_text, estimate_text, finite_json

from .job import Job

_NOTICEABLE = 1e-8
"""Rounding of this size shows among the ten digits that a check prints."""
_UNKNOWN = complex(math.nan, math.nan)
"""A plain NaN would claim an imaginary part of 0."""


@dataclass(frozen=True)
class Comparison:
    """What infinitely many samples would give, and what they should."""

    time: float
    observable: str
    mean: float
    exact: float
    bias_bound: float | None
    within_bound: bool | None
    """Allowing for rounding. None if no bound is known."""
    mean_imag: float | None = None
    exact_imag: float | None = None
    bias_estimate: float | None = None
    bias_source: str | None = None
    noise_source: None = None
    """A check is of an ideal machine."""
    bias: float = math.nan
    """The distance between the two. On a large model it may be known where neither of them is."""
    uncertainty: float = 0.0
    """An estimate of the error in that distance. It is zero if the model was solved exactly."""

    @property
    def error(self) -> float:
        """The distance between the two, or NaN if no simulation converged."""
        return self.bias


@dataclass(frozen=True, repr=False)
class Check(Tabular):
    """A `Comparison` for each time and observable."""

    method: str
    results: tuple[Comparison, ...]
    notes: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[Comparison]:
        return iter(self.results)

    def __getitem__(self, index: int) -> Comparison:
        return self.results[index]

    @property
    def passed(self) -> bool:
        """Whether no mean lies outside its bound."""
        return all(row.within_bound is not False for row in self)

    def to_json(self) -> dict[str, Any]:
        rows = [
            {k: finite_json(v) for k, v in vars(r).items() if v is not None or "imag" not in k}
            for r in self
        ]
        notes = list(map(str, self.notes))
        return {"method": self.method, "passed": self.passed, "results": rows, "notes": notes}

    def title(self) -> str:
        return f"{self.method}: the ensemble's exact mean against the exact value"

    def rows(self) -> list[dict[str, str]]:
        def text(real: float, imag: float | None) -> str:
            if math.isnan(real):
                return "-"
            return f"{real if imag is None else complex(real, imag):.10g}"

        return [
            {
                "time": f"{row.time:g}",
                "observable": row.observable,
                "mean": text(row.mean, row.mean_imag),
                "exact": text(row.exact, row.exact_imag),
                "error": _error_text(row),
                **(
                    {}
                    if row.bias_estimate is None
                    else {"bias ≈": estimate_text(row.bias_estimate, row.bias_source)}
                ),
                "bias ≤": bound_text(row.bias_bound),
                "verdict": {True: "ok", False: "OUTSIDE", None: "-"}[row.within_bound],
            }
            for row in self
        ]


def _error_text(row: Comparison) -> str:
    if math.isnan(row.error):
        return "-"
    return f"{row.error:.2g} ± {row.uncertainty:.1g}" if row.uncertainty else f"{row.error:.2g}"


def check_compiled(job: Job) -> Check:
    """Compare by the meaning of the compiled graph, which is the mean of all its draws."""
    compiled = job.compiled.program
    # The identity terms of a state whose trace is known are not measured, and entropies come last.
    has_trace = all(trace_of(compiled, case) is not None for case in compiled.cases)
    observables = {name: _measured(each, has_trace) for name, each in compiled.observables.items()}
    compiled = replace(compiled, observables=observables)
    model, effort = model_of(compiled), replace(job.goal.effort, progress=job.options.progress)
    reference, effort = exactly_if_small(Question(compiled, model), job.options.classical, effort)
    errors = reference.difference(compiled, model, effort.share(1 / 2))
    exact = reference.values(model, effort.share(1 / 2))
    roundings = [rounding_of(case.root) for case in compiled.cases]
    rows = []
    for number, (case, rounding) in enumerate(zip(compiled.cases, roundings, strict=True)):
        quantities = job.scheme.quantities[job.rows(number)]
        for column, (quantity, each) in enumerate(
            zip(quantities, observables.values(), strict=True)
        ):
            size = max(1.0, norm(case.root))
            size = each.order * size**each.order if isinstance(each, Moment) else size * each.norm
            at = number, column
            value = exact.value[at] if exact.source[at] else _UNKNOWN
            if has_trace and isinstance(whole := job.source.observables[quantity.name], PauliSum):
                value += whole.constant * (trace_of(compiled, case) or 0.0)
            error = errors.value[at] if errors.source[at] else _UNKNOWN
            row = _comparison(quantity, value, error, errors.uncertainty[at], size * rounding)
            rows.append(replace(row, bias_source=quantity.bias_source))
    notes = [note for note in job.notes if note.kind not in ("choice", "advice")]
    notes += notes_of("classical", [*how_sure(exact), *exact.remarks, *errors.remarks])
    if (rounding := max(roundings)) > _NOTICEABLE:
        text = f"the graph is so long that this check allows {rounding:.1g} for rounding"
        notes.append(Note("classical", text))
    return Check(job.compiled.method, tuple(rows), tuple(notes))


def _measured(observable: Observable, has_trace: bool) -> Observable:
    if isinstance(observable, Moment):
        return replace(observable, entropy=False)
    return observable.traceless() if has_trace else observable


def _comparison(
    quantity: Quantity, exact: complex, error: complex, uncertainty: float, rounding: float
) -> Comparison:
    """For an entropy, the numbers that are given are those of Tr ρᵏ."""
    error = error if quantity.is_complex else complex(error.real)
    bound, stated, mean = quantity.bias_bound, blank_estimate(quantity), exact + error
    within = None
    if bound is not None and math.isfinite(uncertainty):
        within = bool(abs(error) <= bound + uncertainty + rounding)
    if quantity.entropy_order:
        stated, truth = (
            as_entropy(replace(stated, value=each.real, stderr=0.0), quantity)
            for each in (mean, exact)
        )
        uncertainty /= abs(mean) * (quantity.entropy_order - 1) or math.nan
        mean, exact, error = stated.value, truth.value, stated.value - truth.value
    return Comparison(
        quantity.time,
        quantity.name,
        float(mean.real),
        float(exact.real),
        stated.bias_bound,
        within,
        mean_imag=float(mean.imag) if quantity.is_complex else None,
        exact_imag=float(exact.imag) if quantity.is_complex else None,
        bias_estimate=stated.bias_estimate,
        bias=float(abs(error)),
        uncertainty=float(uncertainty),
    )
