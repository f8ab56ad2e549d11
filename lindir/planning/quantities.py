"""How each observable at one time follows from the settings, and what bias it has."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

from lindir.classical.start import Start
from lindir.estimation.readouts import Bases
from lindir.estimation.scheme import Quantity
from lindir.ir import NOTHING, Case, Moment, Program, hermitian_nodes, norm, power
from lindir.operators import PauliSum

from .goals import least_moment, max_entropy


class Quantities:
    """Makes the quantities of a program's cases, from what is the same at every time."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._starts_hermitian = program.initial in hermitian_nodes(program.initial)
        self._linear = {
            name: (each.constant, each.norm, each.traceless().norm, each.is_hermitian)
            for name, each in program.observables.items()
            if isinstance(each, PauliSum)
        }

    def known_in(self, case: Case) -> Mapping[str, complex]:
        """The values that need no machine, because the case leaves the initial state as it is."""
        return self._initial_values if case.root is NOTHING else {}

    @cached_property
    def _initial_values(self) -> dict[str, complex]:
        start = Start(self._program.initial)
        linear = ((n, o) for n, o in self._program.observables.items() if isinstance(o, PauliSum))
        values = {name: start.expectation(operator) for name, operator in linear}
        return {name: value for name, value in values.items() if value is not None}

    def of(
        self, case: Case, trace: complex | None, bases: Bases, settings: Sequence[range]
    ) -> list[Quantity]:
        """The case's quantities, given the settings of each basis and the trace of its state."""
        program, homes, known = self._program, bases.homes, self.known_in(case)
        indices: dict[tuple[int, ...] | None, tuple[int, ...]] = {None: ()}
        for places in bases.distinct_homes:
            indices[places] = tuple([index for place in places for index in settings[place]])
        is_real = self._starts_hermitian and case.source in hermitian_nodes(case.source)
        bias = None if case.bias is None else case.bias * norm(program.initial)
        quantities = []
        for name, each in program.observables.items():
            own = indices[homes.get(name)]
            if isinstance(each, Moment):
                quantities.append(self._moment(case, name, each, own, bias))
                continue
            identity, size, traceless_size, is_hermitian = self._linear[name]
            quantity = Quantity(
                case.time,
                name,
                own,
                known[name] if name in known else identity * (trace or 0),
                bias and bias * (size if trace is None else traceless_size),
                is_complex=not (is_real and is_hermitian),
                bias_estimate=case.bias_estimates.get(name),
            )
            quantities.append(quantity)
        return quantities

    def _moment(
        self, case: Case, name: str, moment: Moment, settings: tuple[int, ...], bias: float | None
    ) -> Quantity:
        program, order = self._program, moment.order
        largest = norm(program.initial) * norm(case.source)
        return Quantity(
            case.time,
            name,
            settings,
            0j,
            bias and order * bias * power(largest + bias, order - 1),
            entropy_order=order if moment.entropy else None,
            bias_estimate=case.bias_estimates.get(name),
            max_entropy=max_entropy(moment, program.qubits),
            moment_floor=least_moment(moment, program.qubits),
        )
