"""The Hamiltonian and the jumps of a QuTiP call, from any of the forms that QuTiP takes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from lindir.errors import InputError, require
from lindir.model import checks
from lindir.model.dissipation import Jump
from lindir.model.parts import Sized
from lindir.model.sampled import Function, Sampling
from lindir.model.schedules import ONE, Schedule
from lindir.model.varying import Varying

from ..adapters import qutip as adapter
from ..adapters.lineage import is_a
from ..arguments import about
from ..coercion import convert, listed, not_a_system, schedule
from ..language import evaluate_schedule


@dataclass(frozen=True)
class Clock:
    """What gives a coefficient its meaning. lindir starts at 0, so each is shifted by `start`."""

    times: adapter.Times
    """The times that an array of coefficients runs over."""
    args: Mapping[str, Any]
    sampling: Sampling
    """Its marks hold the start and the end of the evolution, and no time outside them."""

    @classmethod
    def over(
        cls, times: adapter.Times, args: Mapping[str, Any] | None, options: Any = None
    ) -> Clock:
        """The clock of a call that starts at the first of these times."""
        max_step = options.get("max_step") if isinstance(options, Mapping) else None
        return cls(times, args or {}, Sampling.of(times, max_step))

    def coefficient(self, given: Any) -> Schedule:
        """A number, a function, an expression in t, or an array with a value for each time."""
        if isinstance(given, Schedule) or checks.is_number(given):
            return Schedule.of(given)
        if isinstance(given, str):
            return evaluate_schedule(given, self.args, self.sampling)
        if is_a(given, "Coefficient"):
            return adapter.coefficient(given.replace_arguments(dict(self.args)), self.sampling)
        if is_a(given, "PPoly", "BSpline"):
            return self.coefficient(require("qutip", "qutip").coefficient(given))
        if callable(given):
            return Schedule(Function(self._with_args(given), self.sampling))
        return schedule(given, self.times)

    def terms(self, given: Any) -> adapter.Terms:
        """The terms of a `Qobj`, a `QobjEvo`, a function, a pair, or a list of any of those."""
        if is_a(given, "Qobj"):
            return [(given, ONE)]
        if is_a(given, "QobjEvo"):
            return adapter.terms_of(type(given)(given, args=dict(self.args)), self.sampling)
        if callable(given):
            return adapter.terms_of_function(self._with_args(given), self.sampling)
        if _is_pair(given):
            factor = self.coefficient(given[1])
            return [(part, shape * factor) for part, shape in self.terms(given[0])]
        if not isinstance(given, list | tuple):
            raise InputError(f"an object of type {type(given).__name__} cannot stand beside a Qobj")
        return [term for part in given for term in self.terms(part)]

    def _with_args(self, function: Any) -> Callable[[float], Any]:
        """A function of the time alone, from one in either of QuTiP's styles.

        QuTiP's own wrappers would call it at t = 0, where it need not be defined.
        """
        styles = require("qutip.core.cy.coefficient", "qutip")
        takes_keywords, names = styles.coefficient_function_parameters(function)
        args = {name: value for name, value in self.args.items() if names is None or name in names}
        if takes_keywords:
            return lambda time: function(time, **args)
        return lambda time: function(time, args)

    def other_operator(self, given: Any) -> Any:
        """An operator that is not QuTiP's, which may still be written as [A, [B, coefficient]]."""
        if not isinstance(given, list | tuple):
            return given
        entries = [given] if _has_formula(given) else given
        if not any(map(_has_formula, entries)):
            return given
        return convert([[e[0], self.coefficient(e[1])] if _has_formula(e) else e for e in entries])

    def shifted(self, value: Any) -> Any:
        """An operator, a rate or a jump, with its time counted from the start."""
        if isinstance(value, Varying):
            return Varying.of((part, self.shifted(shape)) for part, shape in value.terms)
        if isinstance(value, Jump):
            operator, rate = self.shifted(value.operator), self.shifted(value.rate)
            return replace(value, operator=operator, rate=rate)
        return value.shifted(self.sampling.marks.min()) if isinstance(value, Schedule) else value


def dynamics(H: Any, c_ops: Any, clock: Clock) -> tuple[Any, list[Any]]:
    """The first two arguments of a `Problem`. What is not QuTiP's is left for it to read."""
    hamiltonian: Any
    jumps, liouvillian = [], []
    with about("the Hamiltonian"):
        if _is_qutips(H):
            terms = clock.terms(H)
            liouvillian = [term for term in terms if term[0].issuper]
            coherent = [term for term in terms if not term[0].issuper]
            hamiltonian = adapter.sum_of(coherent) if coherent else None
        else:
            hamiltonian = clock.other_operator(H)
    for index, given in enumerate(listed(c_ops)):
        with about(f"jump {index}"):
            if not _is_qutips(given):
                jumps.append(clock.other_operator(given))
            elif (terms := clock.terms(given)) and terms[0][0].issuper:
                liouvillian += terms
            else:
                jumps.append(adapter.sum_of(terms))
    if liouvillian:
        system = adapter.system_of(liouvillian, clock.sampling)
        jumps += system.jumps
        found = not_a_system(convert(0 if hamiltonian is None else hamiltonian))
        hamiltonian = (found.operator if isinstance(found, Sized) else found) + system.hamiltonian
    return clock.shifted(hamiltonian), [clock.shifted(jump) for jump in jumps]


def rated_jump(pair: Any, clock: Clock) -> Jump:
    """A jump from `nm_mcsolve`'s pair of an operator and its rate, which may be negative."""
    if not (isinstance(pair, list | tuple) and len(pair) == 2):
        raise InputError("each entry of ops_and_rates must be a pair of an operator and its rate")
    return Jump(pair[0], clock.coefficient(pair[1]), signed=True)


def is_closed(H: Any, c_ops: Any) -> bool:
    """Whether a call has no jumps and no Liouvillian, so that QuTiP would return kets."""
    if isinstance(H, list | tuple):
        return all(is_closed(part, c_ops) for part in H if hasattr(part, "dims") or _is_pair(part))
    return not listed(c_ops) and not getattr(H, "issuper", False)


def _is_qutips(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and _is_qutips(value[0])
    # QuTiP's operators can be called, as functions can. So can schedules and Qiskit's operators.
    return callable(value) and not is_a(value, "Schedule", "BaseOperator")


def _has_formula(value: Any) -> bool:
    """Whether it is [operator, coefficient], where the coefficient is a text or a function."""
    if not (isinstance(value, list | tuple) and len(value) == 2) or checks.is_number(value[0]):
        return False
    return isinstance(value[1], str) or (callable(value[1]) and not hasattr(value[1], "dims"))


def _is_pair(value: Any) -> bool:
    """Whether it is [operator, coefficient], as opposed to a list of two terms."""
    if not (isinstance(value, list | tuple) and len(value) == 2):
        return False
    first, second = value
    if isinstance(second, list | tuple):
        return is_a(first, "Qobj", "QobjEvo") and all(map(checks.is_number, second))
    return is_a(first, "Qobj", "QobjEvo") and not is_a(second, "Qobj", "QobjEvo")
