"""A call of one of QuTiP's solvers, as a `Problem` and the shape that its answer should have."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.errors import InputError, warn
from lindir.ir import Moment
from lindir.model import checks, limits
from lindir.model.moments import Reduced

from ..adapters.lineage import is_a
from ..arguments import Sites, read_observables
from ..coercion import listed
from ..problem import Problem
from .dynamics import Clock, dynamics

Results = Mapping[tuple[float, str], complex]

NORM_TOLERANCE = 1e-6
"""A start that is this close to normalised and Hermitian is taken to be so."""

STATE = "rho"
"""The name under which the whole system's state is measured."""


@dataclass(frozen=True)
class MesolveProblem:
    """A call of `mesolve`: the problem, whose times count from `tlist[0]`, and the call's shape."""

    problem: Problem
    tlist: tuple[float, ...]
    keys: tuple[Hashable, ...]
    """QuTiP's names for the entries of `e_ops`, in order: positions, or the keys of a dict."""
    functions: Mapping[Hashable, Callable[[float, Any], Any]] = field(default_factory=dict)
    """The entries of `e_ops` that are functions of the time and the state."""
    names: Mapping[Hashable, str] = field(default_factory=dict)
    """For each other entry, its name in the problem."""
    stores_states: bool = False
    stores_final_state: bool = False
    trace: float = 1.0
    """The trace of the call's start. The problem's start has been divided by it."""

    def expect(self, results: Results) -> list[NDArray[Any]]:
        """QuTiP's `.expect`, from values by (time, name) of the problem.

        There is an array over `tlist` for each operator, complex unless that is Hermitian.
        Standard errors take the same shape.
        """
        arrays: list[NDArray[Any]] = []
        observables = self.problem.observables
        for name in self.names.values() if self.names or self.functions else self._all_names():
            row = self.trace * np.array([results[t, name] for t in self.problem.times], complex)
            observable = observables.get(name)
            real = observable is None or isinstance(observable, Moment) or observable.is_hermitian
            arrays.append(row.real.copy() if real else row)
        return arrays

    def e_data(self, results: Results) -> dict[Hashable, NDArray[Any]]:
        """QuTiP's `.e_data`: the arrays of `expect`, by key."""
        keys = [key for key in self.keys if key not in self.functions]
        return dict(zip(keys, self.expect(results), strict=True))

    def _all_names(self) -> list[str]:
        return list(self.problem.observables)[: len(self.keys)]


def from_mesolve(
    H: Any,
    rho0: Any,
    tlist: Any,
    c_ops: Any = None,
    e_ops: Any = None,
    args: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> MesolveProblem:
    """The problem that `qutip.mesolve` would solve with these arguments.

    Of `options`, only `store_states`, `store_final_state` and `max_step` matter. The others tune
    an integrator that lindir does not have, and are accepted so that a script runs unchanged.
    """
    times = times_of(tlist, "tlist")
    if times.min() < times[0]:
        raise InputError(
            f"the time {float(times.min())!r} comes before tlist[0] = {float(times[0])!r}",
            "The state is rho0 at tlist[0], and an open system cannot be evolved backwards.",
        )
    keyed = dict(e_ops) if isinstance(e_ops, Mapping) else dict(enumerate(listed(e_ops)))
    functions = {key: _as_function(each) for key, each in keyed.items() if _is_function(each)}
    operators = {key: each for key, each in keyed.items() if key not in functions}
    settings = options if isinstance(options, Mapping) else {}
    stores_states = settings.get("store_states")
    stores_states = not keyed if stores_states is None else bool(stores_states)
    stores_final_state = bool(settings.get("store_final_state"))
    if not (keyed or stores_states or stores_final_state):
        raise InputError("there is nothing to measure", "Give e_ops, or let states be stored.")

    hamiltonian, jumps = dynamics(H, c_ops, Clock.over(times, args, options))
    observables = operators if isinstance(e_ops, Mapping) else list(operators.values())
    observed = read_observables(observables, Sites(None, None))
    if any(isinstance(each, Reduced) and each.order is None for each in observed.values()):
        raise InputError("a state is no entry of e_ops", 'Pass options={"store_states": True}.')
    names = dict(zip(operators, observed, strict=True))
    named = dict(zip(observed, operators.values(), strict=True))
    if stores_states or functions:
        if STATE in named:
            raise InputError(f"the name {STATE!r} stands for the state, so e_ops cannot use it")
        named[STATE] = Reduced()
    encoding = "compact" if stores_final_state else "auto"
    is_linear = not any(isinstance(each, Moment | Reduced) for each in observed.values())
    start, trace = normalised(rho0) if is_linear else (rho0, 1.0)
    problem = Problem(hamiltonian, jumps, start, named, times - times[0], encoding=encoding)
    return MesolveProblem(
        problem,
        tuple(times.tolist()),
        tuple(keyed),
        functions,
        names,
        stores_states,
        stores_final_state,
        trace,
    )


def times_of(given: Any, what: str) -> NDArray[np.float64]:
    """A list of times, checked."""
    times = checks.array(given, what)
    if times.ndim != 1 or not times.size:
        raise InputError(f"{what} must be a flat list of at least one time")
    limits.check(times.size, limits.TIMES, "times")
    return np.array([checks.real(time, "a time") for time in times])


def normalised(state: Any) -> tuple[Any, float]:
    """A start of trace 1, and the trace that it had. QuTiP's results scale with that."""
    if not is_a(state, "Qobj") or not (state.isket or state.isoper):
        return state, 1.0
    if state.isoper and (state - state.dag()).norm("max") > NORM_TOLERANCE * state.norm("max"):
        raise InputError(
            "the initial state is not Hermitian",
            "To evolve a product such as a * rho, use correlation_2op_1t or correlation_3op_1t.",
        )
    trace = float(state.norm() ** 2 if state.isket else state.tr().real)
    if not trace > 0 or abs(trace - 1) < NORM_TOLERANCE:
        return state, 1.0
    warn(f"the initial state has the trace {trace:.6g}, and as in QuTiP the results scale with it")
    return state / (trace**0.5 if state.isket else trace), trace


def _is_function(entry: Any) -> bool:
    return callable(entry) and not is_a(entry, "Qobj") and not getattr(entry, "isconstant", False)


def _as_function(entry: Any) -> Callable[[float, Any], Any]:
    """An observable that depends on time is worked out from the state, like any function."""
    function: Callable[[float, Any], Any] = entry.expect if is_a(entry, "QobjEvo") else entry
    return function
