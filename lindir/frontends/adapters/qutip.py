"""QuTiP's `Qobj` and `QobjEvo`. The first factor of a `tensor` is site 0."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.errors import InputError, require
from lindir.ir.schedule import knots_of
from lindir.model import limits, states
from lindir.model.dissipation import Jump
from lindir.model.parts import Sized, State, System
from lindir.model.sampled import Function, Sampling, from_polynomials
from lindir.model.schedules import ONE, Schedule
from lindir.model.site_matrices import on_sites
from lindir.model.sites import SiteOperator
from lindir.model.starts import SiteState, state_on_sites
from lindir.model.varying import Constant, Varying

from ..language import evaluate_schedule
from . import matrices
from .lineage import is_a, unsuitable
from .liouvillians import fault_of, split_liouvillian
from .matrix_functions import separate

Terms = list[tuple[Any, Schedule]]
"""An operator or a superoperator, as each `Qobj` in it with its coefficient."""
Times = NDArray[np.float64]

_COMBINATIONS: dict[str, Callable[[list[Any]], Any]] = {
    "SumCoefficient": sum,
    "MulCoefficient": math.prod,
    "ConjCoefficient": lambda parts: parts[0].conjugate(),
    "NormCoefficient": lambda parts: parts[0].apply("abs") ** 2,
}


def operator(value: Any) -> Sized | SiteOperator | Varying | System:
    """An operator, which may depend on time, or the master equation of a Liouvillian."""
    if not is_a(value, "Qobj", "QobjEvo"):
        raise unsuitable(value, "an operator", "Give a Qobj or a QobjEvo.")
    terms = terms_of(value)
    return system_of(terms) if value.issuper else sum_of(terms)


def state(value: Any) -> State | SiteState:
    """A ket or a density matrix."""
    if not is_a(value, "Qobj"):
        raise unsuitable(value, "a state", "Give a ket or a density matrix.")
    if value.isoperket:
        value = require("qutip", "qutip").vector_to_operator(value)
    _check_type(value, ("ket", "oper"), "a state")
    most = limits.STATE_QUBITS if value.isket else limits.MATRIX_QUBITS
    limits.check(value.shape[0], 1 << most, "levels in a state")
    dims = dims_of(value)
    return (
        states.from_array(value.full()) if set(dims) == {2} else state_on_sites(value.full(), dims)
    )


def dims_of(value: Any) -> list[int]:
    """The dimension of each site. A space with a limit on its excitations counts as one site."""
    dims = value.dims[0][0] if value.issuper else value.dims[0]
    size = math.isqrt(value.shape[0]) if value.issuper else value.shape[0]
    return list(dims) if math.prod(dims) == size else [size]


def terms_of(value: Any, sampling: Sampling | None = None) -> Terms:
    """The terms of a `Qobj` or a `QobjEvo`. One that is made from a function needs `sampling`."""
    if is_a(value, "Qobj"):
        return [(value, ONE)]
    parts = [part if isinstance(part, list) else [part, None] for part in value.to_list()]
    if all(is_a(part, "Qobj") for part, _ in parts):
        own = sampling or Sampling()
        return [(part, ONE if f is None else coefficient(f, own)) for part, f in parts]
    if sampling is None:
        raise InputError(
            "this QobjEvo is made from a function that returns operators",
            "Build it from a list, [H0, [H1, coefficient], …], or pass it to lindir.mesolve.",
        )
    shapes = [coefficient(each, sampling) for each in _coefficients_in(parts)]
    return terms_of_function(value, _with_knots(sampling, shapes))


def terms_of_function(function: Callable[[float], Any], sampling: Sampling) -> Terms:
    """The terms of a function that returns a `Qobj`, from the first mark to the last."""
    times = sampling.between(sampling.marks.min(), sampling.marks.max())
    qobj, checked = require("qutip", "qutip").Qobj, Function(function)
    if not is_a(example := checked(float(times[0])), "Qobj"):
        raise unsuitable(example, "what a function in place of an operator returns", "Give a Qobj.")
    matrix_of = qobj.full if example.shape[0] <= 64 else _sparse  # whichever is quicker
    return [
        (qobj(part, dims=example.dims), Schedule(Function(f, sampling)))
        for part, f in separate(lambda time: matrix_of(checked(time)), times)
    ]


def coefficient(value: Any, sampling: Sampling) -> Schedule:
    """A `Coefficient`. Arrays and strings are taken as they are, and only functions are sampled.

    QuTiP shows what a coefficient is made of only in the form in which it pickles it.
    """
    kind = type(value).__name__
    if kind == "ConstantCoefficient":
        return Schedule.of(value(0))
    if kind == "InterCoefficient":
        knots, highest_first, *_ = value.__reduce__()[1]
        rows = highest_first[::-1].T[: len(knots) - 1]  # only some kinds have a row for the end
        return from_polynomials(knots, rows, value(knots[-1]))
    if kind == "StrFunctionCoefficient":
        with suppress(InputError):  # QuTiP takes any Python, and has already made a function of it
            text, args = value.__reduce__()[1]
            return evaluate_schedule(text, args, sampling)
    if kind in _COMBINATIONS and (parts := list(_coefficients_in(value.__reduce__()))):
        return Schedule.of(_COMBINATIONS[kind]([coefficient(part, sampling) for part in parts]))
    return Schedule(Function(value, sampling))


def _coefficients_in(value: Any) -> Iterator[Any]:
    """The coefficients in a list of a `QobjEvo`'s parts, however those have been combined."""
    if is_a(value, "Coefficient"):
        yield value
    elif isinstance(value, list | tuple):
        for entry in value:
            yield from _coefficients_in(entry)
    elif is_a(value, "_BaseElement"):
        yield from _coefficients_in(value.__reduce__())


def _with_knots(sampling: Sampling, shapes: Iterable[Schedule]) -> Sampling:
    knots = np.array([knot for shape in shapes for knot in knots_of(shape.formula)])
    return sampling.with_marks(knots.clip(sampling.marks.min(), sampling.marks.max()))


def sum_of(terms: Terms) -> Sized | SiteOperator | Varying:
    """The operator that has these terms."""
    _check_same_space(terms)
    for part, _ in terms:
        _check_type(part, ("oper",), "an operator")
    if terms and all(shape == ONE for _, shape in terms):
        total = sum((part for part, _ in terms[1:]), terms[0][0])
        found = _on_sites(_sparse(total), dims := dims_of(total))
        return found if isinstance(found, SiteOperator) else Sized(found, len(dims))
    return Varying.of((_on_sites(_sparse(part), dims_of(part)), shape) for part, shape in terms)


def system_of(terms: Terms, sampling: Sampling | None = None) -> System:
    """The Hamiltonian and the jumps of the Liouvillian with these terms. Rates may be negative."""
    _check_same_space(terms)
    to_super, dims = require("qutip", "qutip").to_super, dims_of(terms[0][0])
    merged: dict[Schedule, Any] = {}
    for part, shape in terms:
        merged[shape] = merged.get(shape, 0) + _sparse(to_super(part))
    if sampling and list(merged) != [ONE] and any(map(fault_of, merged.values())):
        # As in liouvillian(H(t)), only the sum of the terms is a Liouvillian.
        merged = _regrouped(merged, _with_knots(sampling, merged))
    drives, jumps = [], []
    for shape, part in merged.items():
        generator = split_liouvillian(part)
        drives.append((_on_sites(generator.hamiltonian, dims), shape))
        for rate, jump in generator.jumps:
            jumps.append(Jump(_on_sites(jump, dims), rate if shape == ONE else shape * rate, True))
    hamiltonian: Any = drives[0][0] if list(merged) == [ONE] else Varying.of(drives)
    return System(hamiltonian, tuple(jumps), len(dims))


def _regrouped(terms: dict[Schedule, Any], sampling: Sampling) -> dict[Schedule, Any]:
    """The same sum, with real coefficients that are linearly independent."""
    times = sampling.between(sampling.marks.min(), sampling.marks.max())
    regrouped = {}
    for row, f in separate(lambda time: np.array([[shape.at(time) for shape in terms]]), times):
        weighted = zip(row.toarray()[0], terms.values(), strict=True)
        regrouped[Schedule(Function(f, sampling))] = sum(w * matrix for w, matrix in weighted)
    return regrouped


def _sparse(value: Any) -> Any:
    from scipy.sparse import csr_array

    if is_a(value.data, "Dense"):
        limits.check(value.shape[0], 1 << limits.MATRIX_QUBITS + 1, "rows in a dense matrix")
    return csr_array(value.to("CSR").data.as_scipy())


def _on_sites(matrix: Any, dims: Sequence[int]) -> Constant:
    return matrices.from_sparse(matrix).operator if set(dims) == {2} else on_sites(matrix, dims)


def _check_type(value: Any, types: tuple[str, ...], role: str) -> None:
    if value.type not in types:
        raise InputError(f"a Qobj of type {value.type!r} cannot be {role}")
    if value.isoper and value.dims[0] != value.dims[1]:
        raise InputError(f"a Qobj with dims {value.dims} maps one space to another")


def _check_same_space(terms: Terms) -> None:
    for part, _ in terms:
        if dims_of(part) != dims_of(terms[0][0]):
            both = f"{dims_of(terms[0][0])} and {dims_of(part)}"
            raise InputError(f"sizes differ among its parts, whose dims are {both}")
