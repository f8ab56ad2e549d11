"""Turns whatever a Python caller hands over into operators, schedules and systems."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set, ValuesView
from typing import Any

import numpy as np

from lindir.errors import InputError
from lindir.model import checks, dissipation, sampled
from lindir.model.dissipation import Jump
from lindir.model.parts import Sized, System
from lindir.model.schedules import Schedule
from lindir.model.site_matrices import on_sites
from lindir.model.sites import SiteOperator
from lindir.model.varying import Varying, terms_of, total
from lindir.operators import IDENTITY, PauliSum

from . import adapters
from .language import evaluate_operator, evaluate_schedule
from .readers import is_printed, read_content, read_data

Found = Sized | SiteOperator | Varying
"""An operator on qubits, on other sites, or one that depends on time."""


def as_operator(value: Any, order: str | None = None) -> PauliSum:
    """A constant operator on qubits, from a string, a number, a matrix, or another library.

    Each library's objects are read in that library's qubit order; a bare matrix has qubit 0 as its
    first Kronecker factor. Bare dense labels, as in `{"XI": 0.5}`, need `order`: "left" or
    "right", the side on which qubit 0 stands.
    """
    return as_sized(value, order).operator


def as_sized(value: Any, order: str | None = None) -> Sized:
    """`as_operator`, with the number of qubits where the value fixes it."""
    found = not_a_system(convert(value, order))
    if not isinstance(found, Sized):
        kind = "depends on time" if isinstance(found, Varying) else "is not on qubits"
        raise InputError(f"this operator {kind}, so it is no Pauli sum", "Pass it to Problem.")
    checks.finite(found.operator)
    return found


def not_a_system(found: Found | System) -> Found:
    """What was read, if it is one operator."""
    if isinstance(found, System):
        raise InputError(
            "this is a whole open system, not one operator",
            "Pass it as the first argument of Problem.",
        )
    return found


def convert(
    value: Any, order: str | None = None, dims: Sequence[int] | None = None
) -> Found | System:
    """The operator or the system that a value stands for. A bare matrix spans `dims`."""
    if isinstance(value, str):
        printed = order is not None or is_printed(value)
        return read_content(value, "<operator>", order) if printed else evaluate_operator(value)
    if isinstance(value, Mapping) or _has_labels(value):
        return read_data(value, order)
    if order is not None:
        raise InputError(f"order= is for bare labels: a {type(value).__name__} has its own order")
    if isinstance(value, Found | System):
        return value
    if isinstance(value, PauliSum):
        return Sized(value)
    if checks.is_number(value):
        return Sized(IDENTITY * checks.number(value, "an operator"))
    if isinstance(value, Schedule):
        return Varying.of([(IDENTITY, value)])
    if _is_pair(value):
        return _from_pairs([value], dims)
    if isinstance(value, list | tuple) and any(map(_is_pair, value)):
        return _from_pairs(value, dims)
    if isinstance(value, list | tuple) and any(isinstance(entry, Found) for entry in value):
        raise InputError("a list of operators is not one operator", "Add them up.")
    if dims and set(dims) != {2} and is_bare_array(value):
        return on_sites(value, dims)
    return adapters.convert_operator(value)


def _has_labels(value: Any) -> bool:
    """Whether it is a list of rows that each hold a label and numbers."""
    if not (isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple)):
        return False
    row = value[0]
    return any(isinstance(cell, str) for cell in row) and any(map(checks.is_number, row))


def is_bare_array(value: Any) -> bool:
    """Whether it is a dense or sparse array, which does not say what its sites are."""
    return isinstance(value, np.ndarray | list | tuple) or hasattr(value, "tocoo")


def _is_pair(value: Any) -> bool:
    """Whether it is QuTiP's [operator, coefficient], with a coefficient that depends on time."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        return False
    operator, coefficient = value
    if checks.is_number(operator):
        return False
    return _is_function(coefficient) or (isinstance(coefficient, str) and _is_formula(coefficient))


def _is_function(value: Any) -> bool:
    """QuTiP's and Qiskit's operators can be called too, and are told apart by their `dims`."""
    return callable(value) and not hasattr(value, "dims") and not hasattr(value, "input_dims")


def _is_formula(text: str) -> bool:
    """Whether a text in a list of jumps is a coefficient, and not one more jump."""
    if not re.search(r"\bt\b", text):
        return False
    try:
        found = evaluate_operator(text)
    except InputError:
        return True  # reading it as a coefficient says what is wrong
    return isinstance(found, Varying) and not any(part.width for part, _ in found.terms)


def _from_pairs(entries: Iterable[Any], dims: Sequence[int] | None) -> Varying:
    terms: list[tuple[PauliSum | SiteOperator, Schedule]] = []
    for entry in entries:
        value, coefficient = entry if _is_pair(entry) else (entry, 1)
        found = _keeping_size(not_a_system(convert(value, dims=dims)))
        shape = schedule(coefficient)
        terms += [(operator, own * shape) for operator, own in terms_of(found)]
    return Varying.of(terms)


def _keeping_size(found: Found) -> PauliSum | SiteOperator | Varying:
    """An operator that can be added to others, and still fixes the size if its source did."""
    if not isinstance(found, Sized):
        return found
    if found.qubits is None:
        return found.operator
    return total([found.operator, SiteOperator({}, {}, found.qubits)])


def schedule(
    value: Any,
    times: Any = None,
    *,
    order: int = 3,
    args: Mapping[str, Any] | None = None,
    max_step: float | None = None,
) -> Schedule:
    """A function of time, to multiply an operator by or to serve as a rate.

    `value` is an expression in t, which is parsed and never run, with `args` for its other names;
    or a Python function of t, whose samples are at most `max_step` apart; or an array of samples
    at `times`, joined by a spline of this order.
    """
    if times is not None:
        return sampled.from_samples(value, times, order)
    sampling = sampled.Sampling.of([], max_step)
    if isinstance(value, str):
        return evaluate_schedule(value, args or {}, sampling)
    if isinstance(value, Schedule) or checks.is_number(value):
        return Schedule.of(value)
    if callable(value) and not hasattr(value, "free_symbols"):
        return Schedule(sampled.Function(value, sampling))
    if isinstance(value, np.ndarray | list | tuple):
        raise InputError("samples need their times", "Write lindir.schedule(values, times).")
    return Schedule.of(value)


def listed(value: Any) -> list[Any]:
    """One operator or several, as a list."""
    if value is None:
        return []
    if isinstance(value, np.ndarray):
        several = value.ndim == 3 or (value.ndim == 1 and (value.dtype == object or not value.size))
        return list(value) if several else [value]
    if isinstance(value, list | tuple):
        return [value] if _is_matrix(value) else list(value)
    return list(value) if isinstance(value, Iterator | ValuesView | Set) else [value]


def listed_jumps(value: Any) -> list[Any]:
    """As `listed`, where a lone [operator, coefficient] is one jump."""
    return [value] if _is_pair(value) else listed(value)


def _is_matrix(rows: list[Any] | tuple[Any, ...]) -> bool:
    first = rows[0] if rows else None
    return isinstance(first, list | tuple) and bool(first) and all(map(checks.is_number, first))


def rate_matrix(operators: Iterable[Any], rates: Any, *, signed: bool = False) -> list[Any]:
    """The jumps of Σⱼₖ γⱼₖ (Aⱼ ρ Aₖ† − ½{Aₖ†Aⱼ, ρ}), for `operators` Aⱼ and `rates` γ.

    The matrix must be Hermitian. It may have negative eigenvalues only if it is `signed`.
    """
    found = [not_a_system(convert(operator)) for operator in listed(operators)]
    sizes = sorted({entry.qubits for entry in found if isinstance(entry, Sized) and entry.qubits})
    if len(sizes) > 1:
        raise InputError(f"sizes differ: there are operators on {sizes[0]} and {sizes[1]} qubits")
    given = [entry.operator if isinstance(entry, Sized) else entry for entry in found]
    return dissipation.from_matrix(given, rates, signed)


def jump(operator: Any, rate: Any = 1, *, signed: bool = False) -> Jump:
    """A jump at a rate, which may be anything that `schedule` takes. Only if `signed` may the
    rate be negative.
    """
    return Jump(operator, schedule(rate), signed)
