"""QuTiP's two-time correlations and spectra, by the quantum regression theorem."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from lindir.errors import InputError, warn
from lindir.estimation import Results
from lindir.model import checks
from lindir.model.correlations import Correlation
from lindir.planning.keywords import shows_keywords

from ..adapters.lineage import is_a, unsuitable
from ..problem import Problem
from .calls import normalised, times_of
from .dynamics import Clock, dynamics
from .running import RunKeywords, refuse_paid_jobs, solve, with_own_seed
from .steady import Convergence, constant_dynamics, converge

_NAME = "correlation"


class MeasuredArray(np.ndarray[Any, Any]):
    """An array of values, with their errors as attributes. What is computed from it is plain."""

    stderr: NDArray[Any]
    """The standard errors. The imaginary part is the error of the imaginary part."""
    results: list[Results]
    """The full results of each job."""
    convergence: Convergence | None
    """How the steady state was reached, if it was the start."""

    @classmethod
    def of(
        cls, values: Any, stderr: Any, results: list[Results], convergence: Convergence | None
    ) -> MeasuredArray:
        """The values, with these attributes."""
        array = np.asarray(values).view(cls)
        array.stderr, array.results, array.convergence = np.asarray(stderr), results, convergence
        return array

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]


@shows_keywords(RunKeywords)
def correlation_3op_2t(
    H: Any,
    state0: Any,
    tlist: Any,
    taulist: Any,
    c_ops: Any,
    a_op: Any,
    b_op: Any,
    c_op: Any,
    solver: str = "me",
    args: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    max_t_plus_tau: float | None = None,
    map: str = "serial",
    map_kw: Mapping[str, Any] | None = None,
    time: float | None = None,
    **run_options: Unpack[RunKeywords],
) -> MeasuredArray:
    """⟨A(t)·B(t + τ)·C(t)⟩, with a row for each t in `tlist` and a column for each τ in `taulist`.

    The state is `state0` at `tlist[0]`. If `state0` is None, it is the steady state, which is
    reached by evolving as `steadystate` does, or for `time` if that is given. Entries
    beyond `max_t_plus_tau` are 0. `solver`, `map`, `map_kw` and all `options` but `max_step` are
    ignored. The array's attribute `stderr` holds the standard errors.
    """
    times, delays = times_of([0] if tlist is None else tlist, "tlist"), times_of(taulist, "taulist")
    if delays.min() < 0 or times.min() < times[0]:
        raise InputError(
            "a delay cannot be negative, nor a time come before tlist[0]",
            "For ⟨A(t)B(t + τ)⟩, pass reverse=True to the call with two operators.",
        )
    if delays[0]:
        warn(
            f"taulist starts at {delays[0]:g}, and each τ is the whole delay; QuTiP counts delays "
            "from taulist[0], so its values are those at τ − taulist[0]"
        )
    latest = np.inf if max_t_plus_tau in (None, np.inf) else checks.real(max_t_plus_tau, "a time")
    wanted = delays <= latest - times[:, None]
    convergence = None
    if state0 is None:
        hamiltonian, jumps = constant_dynamics(H, c_ops, args or {})
        convergence = converge(hamiltonian, jumps, time, run_options)
        state0, starts = "0", [convergence.time]
    elif time is not None:
        raise InputError(
            "time= says how long to evolve to the steady state, so state0 must be None"
        )
    else:
        # An array of coefficients runs over the delays, or over the times if there are several.
        grid = times if len(times) > 1 else times[0] + delays
        marks = np.concatenate([times, times[0] + delays, times.max() + delays])
        clock = replace(Clock.over(marks, args, options), times=grid)
        hamiltonian, jumps = dynamics(H, c_ops, clock)
        starts = (times - times[0]).tolist()
    if len(starts) > 1:
        refuse_paid_jobs(run_options, "a correlation at several times", "Call once for each time.")
    state0, trace = normalised(state0)
    values, stderr = np.zeros((2, *wanted.shape), complex)
    results = []
    for job, start in enumerate(starts):
        if (columns := wanted[job]).any():
            left, right = (_at(each, times[job]) for each in (c_op, a_op))
            kick, own = Correlation(left, right, start), delays[columns]
            problem = Problem(hamiltonian, jumps, state0, {_NAME: b_op}, own, correlation=kick)
            results.append(solve(problem, with_own_seed(run_options, 3 * job)))
            rows = slice(None) if convergence else job  # a steady state is the same at all times
            values[rows, columns] = trace * results[-1].values[0]
            stderr[rows, columns] = trace * results[-1].stderr[0]
    return MeasuredArray.of(values * wanted, stderr * wanted, results, convergence)


def _at(operator: Any, time: float) -> Any:
    return operator(time) if is_a(operator, "QobjEvo") else operator


@shows_keywords(RunKeywords)
def correlation_3op(
    solver: Any,
    state0: Any,
    tlist: Any,
    taulist: Any,
    A: Any = None,
    B: Any = None,
    C: Any = None,
    *,
    max_t_plus_tau: float | None = None,
    map: str = "serial",
    map_kw: Mapping[str, Any] | None = None,
    **run_options: Unpack[RunKeywords],
) -> MeasuredArray:
    """`correlation_3op_2t` for the model in a `qutip.MESolver`. A missing operator is 1."""
    if not is_a(solver, "MESolver"):
        raise unsuitable(solver, "the solver of correlation_3op", "Give a qutip.MESolver.")
    return correlation_3op_2t(
        solver.rhs,
        state0,
        tlist,
        taulist,
        [],
        A,
        1 if B is None else B,
        C,
        options=solver.options,
        max_t_plus_tau=max_t_plus_tau,
        **run_options,
    )


@shows_keywords(RunKeywords)
def correlation_3op_1t(
    H: Any,
    state0: Any,
    taulist: Any,
    c_ops: Any,
    a_op: Any,
    b_op: Any,
    c_op: Any,
    solver: str = "me",
    args: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    time: float | None = None,
    **run_options: Unpack[RunKeywords],
) -> MeasuredArray:
    """⟨A(0)·B(τ)·C(0)⟩ for each τ in `taulist`. The arguments are `correlation_3op_2t`'s."""
    rows = correlation_3op_2t(
        H,
        state0,
        None,
        taulist,
        c_ops,
        a_op,
        b_op,
        c_op,
        solver,
        args,
        options,
        time=time,
        **run_options,
    )
    return MeasuredArray.of(rows[0], rows.stderr[0], rows.results, rows.convergence)


@shows_keywords(RunKeywords)
def correlation_2op_2t(
    H: Any,
    state0: Any,
    tlist: Any,
    taulist: Any,
    c_ops: Any,
    a_op: Any,
    b_op: Any,
    solver: str = "me",
    reverse: bool = False,
    args: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    max_t_plus_tau: float | None = None,
    map: str = "serial",
    map_kw: Mapping[str, Any] | None = None,
    time: float | None = None,
    **run_options: Unpack[RunKeywords],
) -> MeasuredArray:
    """⟨A(t + τ)·B(t)⟩, or with `reverse` ⟨A(t)·B(t + τ)⟩. See `correlation_3op_2t`."""
    a, b, c = (a_op, b_op, None) if reverse else (None, a_op, b_op)
    return correlation_3op_2t(
        H,
        state0,
        tlist,
        taulist,
        c_ops,
        a,
        b,
        c,
        solver,
        args,
        options,
        max_t_plus_tau=max_t_plus_tau,
        time=time,
        **run_options,
    )


@shows_keywords(RunKeywords)
def correlation_2op_1t(
    H: Any,
    state0: Any,
    taulist: Any,
    c_ops: Any,
    a_op: Any,
    b_op: Any,
    solver: str = "me",
    reverse: bool = False,
    args: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    time: float | None = None,
    **run_options: Unpack[RunKeywords],
) -> MeasuredArray:
    """⟨A(τ)·B(0)⟩, or with `reverse` ⟨A(0)·B(τ)⟩, for each τ in `taulist`.

    If `state0` is None, the start is the steady state, which is reached by evolving as
    `steadystate` does, or for `time` if that is given. The array's attribute `stderr` holds the
    standard errors.
    """
    a, b, c = (a_op, b_op, None) if reverse else (None, a_op, b_op)
    return correlation_3op_1t(
        H, state0, taulist, c_ops, a, b, c, solver, args, options, time=time, **run_options
    )
