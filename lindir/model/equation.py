"""A master equation whose operators and rates may depend on time, and its evolution in the IR."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lindir.errors import InputError
from lindir.ir import Evolve, Node
from lindir.ir.driven import Driven, Window, looks
from lindir.ir.schedule import Formula, Times
from lindir.ir.signed import evolution
from lindir.operators import Matrix, PauliSum

from . import sampled
from .dissipation import SIGNED_HINT, Jump
from .schedules import ONE, Schedule
from .sites import Product, SiteOperator
from .varying import Constant, Operator, Varying, terms_of

Evolution = Callable[[float, float], Node]
"""The node that evolves from one time to a later one."""

_MISMATCH = 1e-7  # between two tables that should be each other's conjugates


@dataclass(frozen=True)
class Equation:
    """H, the constant jumps, and the `rated` jumps, which vary or have a negative rate."""

    hamiltonian: Operator
    jumps: tuple[Constant, ...] = ()
    rated: tuple[Jump, ...] = ()

    @property
    def schedules(self) -> list[Schedule]:
        """Every coefficient and rate."""
        operators = [self.hamiltonian, *(jump.operator for jump in self.rated)]
        coefficients = [shape for operator in operators for _, shape in terms_of(operator)]
        return coefficients + [Schedule.of(jump.rate) for jump in self.rated]

    @property
    def jump_terms(self) -> list[Sequence[tuple[Constant, Schedule]]]:
        """Each jump of either kind, as its operators with their coefficients."""
        return [*map(terms_of, self.jumps), *(terms_of(jump.operator) for jump in self.rated)]

    def map(self, function: Callable[[Any], Constant]) -> Equation:
        """With a linear function applied to each operator. Jumps that vanish are left out."""

        def apply(operator: Operator) -> Operator:
            return operator.map(function) if isinstance(operator, Varying) else function(operator)

        rated = (replace(jump, operator=apply(jump.operator)) for jump in self.rated)
        return Equation(
            apply(self.hamiltonian),
            tuple(jump for jump in map(function, self.jumps) if jump),
            tuple(jump for jump in rated if jump.operator),
        )

    def tabulated(self, tables: sampled.Tables) -> Equation:
        """With a table for each Python function."""

        def store(value: Any) -> Any:
            if isinstance(value, Varying):
                return Varying.of((operator, store(shape)) for operator, shape in value.terms)
            if isinstance(value, Schedule):
                return Schedule(tables.tabulated(value.formula))
            return value

        rated = (Jump(store(jump.operator), store(jump.rate), jump.signed) for jump in self.rated)
        return Equation(store(self.hamiltonian), self.jumps, tuple(rated))

    def check(self, end: float) -> None:
        """Refuse what is not finite, not Hermitian or negative at the times that are looked at."""
        if isinstance(self.hamiltonian, Varying):
            check_hamiltonian(self.hamiltonian, end)
        for jump in self.rated:
            check_jump(jump, end)

    def evolution(self, end: float) -> Evolution:
        """The evolution within 0 and `end`, for an equation on qubits that holds only data."""
        hamiltonian, drives = hermitian_terms(_on_qubits(self.hamiltonian))
        jumps = [operator for jump in self.jumps for operator, _ in _on_qubits(jump)]
        decays = [
            (Schedule.of(jump.rate).formula, [(a, g.formula) for a, g in _on_qubits(jump.operator)])
            for jump in self.rated
        ]
        return evolution_of(Driven(hamiltonian, jumps, drives, decays, end))


def evolution_of(driven: Driven) -> Evolution:
    """Windows of a driven evolution, or plain evolutions if nothing in it varies."""
    if not all(isinstance(formula, float | complex) for formula in driven.formulas()):
        return lambda start, stop: Window(driven, start, stop)
    hamiltonian = driven.hamiltonian + PauliSum.total(h * f.real for h, f in driven.drives)
    if not driven.decays:
        return lambda start, stop: Evolve(hamiltonian, driven.jumps, stop - start)
    jumps = [
        *driven.jumps,
        *(PauliSum.total(a * g for a, g in terms) for _, terms in driven.decays),
    ]
    rates = [1.0] * len(driven.jumps) + [rate.real for rate, _ in driven.decays]
    return lambda start, stop: evolution(hamiltonian, jumps, rates, stop - start)


def hermitian_terms(
    terms: Iterable[tuple[PauliSum, Schedule]],
) -> tuple[PauliSum, list[tuple[PauliSum, Formula]]]:
    """The Hermitian part of Σ f·A: a constant, and Hermitian operators times real formulas.

    The schedules of proportional operators are added, so that those of A and A† can cancel.
    """
    constant = []
    shapes: dict[PauliSum, Schedule] = defaultdict(lambda: Schedule(0.0))
    for operator, schedule in terms:
        if schedule.constant is not None:
            constant.append((operator if schedule == ONE else operator * schedule.constant).real)
            continue
        for part, shape in ((operator.real, schedule.real), (operator.imag, -schedule.imag)):
            if part := part.traceless():
                shapes[part / part.coefficients[0].real] += shape * part.coefficients[0].real
    merged = _on_qubits(Varying.of(shapes.items()))
    constant += [operator for operator, shape in merged if shape == ONE]
    drives = [(operator, shape.formula) for operator, shape in merged if shape != ONE]
    return constant[0] if len(constant) == 1 else PauliSum.total(constant), drives


def _on_qubits(operator: Operator) -> list[tuple[PauliSum, Schedule]]:
    terms = []
    for part, shape in terms_of(operator):
        assert isinstance(part, PauliSum), "the equation has not been encoded"
        if part:
            terms.append((part, shape))
    return terms


def check_hamiltonian(hamiltonian: Operator, end: float) -> None:
    """Refuse a Hamiltonian that differs from its adjoint at a time from 0 to `end`."""
    from scipy.sparse import coo_array

    terms = [(SiteOperator.of(operator), shape) for operator, shape in terms_of(hamiltonian)]
    times = looks([shape.formula for _, shape in terms], end)
    values = np.array([_finite(shape, times, "the Hamiltonian") for _, shape in terms])
    # H − H† is Σ Re f·(A − A†) + i·Im f·(A + A†). Each product in it gets a row.
    rows: dict[Product, int] = {}
    entries = [
        (rows.setdefault(product, len(rows)), k + half * len(terms), value)
        for k, (a, _) in enumerate(terms)
        for half, part in enumerate((a - a.dag(), (a + a.dag()) * 1j))
        if not half or values[k].imag.any()
        for product, value in part.terms.items()
    ]
    if not entries:
        return
    row, column, data = zip(*entries, strict=True)
    matrix = coo_array((data, (row, column)), shape=(len(rows), 2 * len(terms))).tocsr()
    coefficients = np.concatenate([values.real, values.imag])
    sizes = np.abs(values).max(axis=1) * [operator.norm for operator, _ in terms]
    varies = np.array([shape != ONE for _, shape in terms])
    noise = _MISMATCH * sizes[varies].sum() + 1e-12 * sizes.sum()
    for chunk in np.array_split(np.arange(len(times)), 1 + len(rows) * len(times) // 10**6):
        for at in chunk[np.abs(matrix @ coefficients[:, chunk]).sum(axis=0) > noise][:1]:
            when = f" at t = {times[at]:.3g}" if varies.any() else ""
            raise InputError(
                f"the Hamiltonian is not Hermitian{when}",
                "Add the adjoint of each term. To model loss, write it as a jump.",
            )


def check_jump(jump: Jump, end: float) -> None:
    """Refuse a rate that is complex, or negative without being signed, from 0 to `end`."""
    rate, shapes = Schedule.of(jump.rate), [shape for _, shape in terms_of(jump.operator)]
    times = looks([schedule.formula for schedule in (rate, *shapes)], end)
    for shape in shapes:
        _finite(shape, times, "a jump")
    rates = _finite(rate, times, "a rate")
    noise = sampled.TOLERANCE * np.abs(rates).max()
    for time in times[np.abs(rates.imag) > noise][:1]:
        raise InputError(f"a rate must be real, and this one is not at t = {time:.3g}")
    if not jump.signed and rates.real.min() < -noise:
        when = "" if rate.constant else f" at t = {times[rates.real.argmin()]:.3g}"
        raise InputError(f"the rate {rates.real.min():.6g}{when} is negative", SIGNED_HINT)


def _finite(schedule: Schedule, times: Times, what: str) -> Matrix:
    values = schedule(times)
    for time in times[~np.isfinite(values)][:1]:
        raise InputError(f"{what} is not finite at t = {time:.3g}")
    return values
