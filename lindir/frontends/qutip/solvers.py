"""`mesolve` and its siblings: QuTiP's calls for evolution in time, answered by sampled circuits."""

from __future__ import annotations

import time
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from lindir.errors import InputError, warn
from lindir.estimation.tomography import StateEstimate
from lindir.model import checks
from lindir.model.moments import Reduced
from lindir.planning.keywords import shows_keywords

from ..coercion import listed
from .calls import NORM_TOLERANCE, STATE, MesolveProblem, from_mesolve, times_of
from .dynamics import Clock, is_closed, rated_jump
from .results import MesolveResult, StandardErrors
from .running import RunKeywords, StateForm, refuse_paid_jobs, solve, states_in, with_own_seed

__all__ = ["MesolveResult", "mcsolve", "mesolve", "nm_mcsolve", "sesolve"]


@shows_keywords(RunKeywords)
def mesolve(
    H: Any,
    rho0: Any,
    tlist: Any,
    c_ops: Any = None,
    e_ops: Any = None,
    args: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **run_options: Unpack[RunKeywords],
) -> MesolveResult:
    """`qutip.mesolve`: evolve a master equation, and measure at each of the times.

    The method is `auto`, unless `method`, `passes`, `segments` or `taylor_order` is given.

    Args:
        H: The Hamiltonian or the Liouvillian: a `Qobj`, a `QobjEvo`, a function of time, or a list
            such as [H0, [H1, coefficient]]. A coefficient is a function, an expression in t, or
            an array over `tlist`.
        rho0: The ket or density matrix at `tlist[0]`.
        tlist: The times. Each takes circuits of its own.
        c_ops: Jumps or superoperators, in the same forms as `H`.
        e_ops: What to measure: one entry, a list or a dict. An entry is an operator, or a function
            f(t, state). With none, states are returned. States and functions take tomography,
            which on q qubits is up to 2^(q+1) − 1 bases at each time.
        args: Values for the names in coefficients.
        options: `store_states` and `store_final_state` are obeyed, and functions of time are
            sampled at most `max_step` apart. An integrator's other options are ignored.
    """
    started = time.perf_counter()
    call = from_mesolve(H, rho0, tlist, c_ops, e_ops, args, options)
    form = StateForm(rho0, getattr(rho0, "isket", False) and is_closed(H, c_ops), call.trace)
    if form.is_ket and (call.stores_states or call.stores_final_state or call.functions):
        warn(
            "no measurement gives a ket's overall phase, so each ket has its largest amplitude "
            "real, unlike QuTiP's; start from a density matrix to get those instead"
        )
    result = _answer(call, form, run_options)
    keyed = dict(e_ops) if isinstance(e_ops, Mapping) else dict(enumerate(listed(e_ops)))
    stats = {
        "method": result.results.method,
        "num_collapse": len(listed(c_ops)),
        "run time": time.perf_counter() - started,
    }
    return replace(result, e_ops=keyed, options=dict(options or {}), stats=stats)


def _answer(call: MesolveProblem, form: StateForm, keywords: Mapping[str, Any]) -> MesolveResult:
    problem, times = call.problem, list(call.tlist)
    measures_states = bool(call.stores_states or call.functions)
    last = problem.with_times(problem.times[-1])
    tomography: list[StateEstimate] = []
    if call.stores_final_state and not measures_states:
        last = last.with_observables({STATE: Reduced()})
        if call.keys:
            hint = "Ask for the final state in a call of its own, with no e_ops."
            refuse_paid_jobs(keywords, "measuring e_ops and the final state", hint)
        results = solve(last, with_own_seed(keywords, 1 if call.keys else 0))
        tomography = states_in(results, STATE, last)
    if call.keys or not tomography:
        results = solve(problem, keywords)
    if measures_states:
        tomography = states_in(results, STATE, problem)

    states = [form.of(state.matrix) for state in tomography]
    rows = [row for row in results if row.observable in call.names.values()]
    values = call.e_data({(r.time, r.observable): complex(r.value, r.imag or 0) for r in rows})
    errors = call.e_data(
        {(r.time, r.observable): complex(r.stderr, r.imag_stderr or 0) for r in rows}
    )
    called: dict[Hashable, list[Any]] = {key: [] for key in call.functions}
    for moment, state in zip(times, states, strict=False):
        for key, function in call.functions.items():
            called[key].append(function(moment, state))
    e_data = {key: values[key] if key in values else _array(called[key]) for key in call.keys}
    stderr: list[Any] = [errors.get(key, call.functions.get(key)) for key in call.keys]
    return MesolveResult(
        times,
        list(e_data.values()),
        StandardErrors(stderr, times, tomography, form) if call.functions else stderr,
        e_data,
        results,
        states if call.stores_states else [],
        states[-1] if call.stores_states or call.stores_final_state else None,
        tomography,
    )


def _array(values: list[Any]) -> Any:
    """Numbers as an array. Anything else that a function returns stays in a list."""
    return np.array(values) if all(map(checks.is_number, values)) else values


@shows_keywords(RunKeywords)
def sesolve(
    H: Any,
    psi0: Any,
    tlist: Any,
    e_ops: Any = None,
    args: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **run_options: Unpack[RunKeywords],
) -> MesolveResult:
    """`qutip.sesolve`: `mesolve` with no jumps. A ket that is returned has no meaningful phase."""
    if getattr(psi0, "isoper", False):
        raise InputError(
            "an operator in place of psi0 asks for the propagator, which no measurement gives",
            "Evolve each ket that you need. For a density matrix, use mesolve.",
        )
    result = mesolve(H, psi0, tlist, None, e_ops, args, options, **run_options)
    return replace(result, solver="sesolve")


@shows_keywords(RunKeywords)
def mcsolve(
    H: Any,
    state: Any,
    tlist: Any,
    c_ops: Any = (),
    e_ops: Any = None,
    ntraj: int = 500,
    *,
    args: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    seeds: Any = None,
    target_tol: Any = None,
    timeout: float | None = None,
    **run_options: Unpack[RunKeywords],
) -> MesolveResult:
    """`qutip.mcsolve`, for the mean over infinitely many trajectories, which is `mesolve`'s answer.

    A quantum machine gives no single trajectory. So `ntraj` and `timeout` are ignored, and a
    function in `e_ops` is given the mean state. A whole number in `seeds` serves as `seed`, and
    the absolute tolerance in `target_tol` as `stderr`.
    """
    if isinstance(seeds, int):
        run_options.setdefault("seed", seeds)
    if target_tol is not None and (tolerance := _absolute_tolerance(target_tol)):
        run_options.setdefault("stderr", tolerance)
    if listed(c_ops) and getattr(state, "isket", False) and abs(state.norm() - 1) > NORM_TOLERANCE:
        if not state.norm():
            raise InputError("the initial state is zero")
        warn(
            f"the initial ket has the norm {state.norm():.6g}, and was normalised; QuTiP's mcsolve "
            "does so only after the first time, and delays the first jump"
        )
        state = state.unit()
    if ntraj == 1:
        warn("mcsolve gives the mean over all trajectories, and not one of them as ntraj=1 asks")
    result = mesolve(H, state, tlist, c_ops, e_ops, args, options, **run_options)
    if listed(c_ops) and isinstance(result.stderr, StandardErrors):
        warn(
            "a function in e_ops was given the mean state, where QuTiP averages it over "
            "trajectories; the two differ unless it is linear in the density matrix"
        )
    return replace(result, solver="mcsolve")


def _absolute_tolerance(target_tol: Any) -> float:
    """The least one in a number, a pair (absolute, relative), or such a pair for each of e_ops."""
    given = checks.array(target_tol, "target_tol").real
    if given.ndim > 2 or given.shape[-1:] not in ((), (2,)) or not given.size or given.min() < 0:
        raise InputError("target_tol must be a number, a pair or a list of pairs, none negative")
    tolerance = float(given[..., 0].min() if given.ndim else given)
    if not tolerance:
        warn("target_tol has no absolute tolerance, and a relative one is ignored; give stderr=")
    return tolerance


@shows_keywords(RunKeywords)
def nm_mcsolve(
    H: Any,
    state: Any,
    tlist: Any,
    ops_and_rates: Any = (),
    e_ops: Any = None,
    ntraj: int = 500,
    *,
    args: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    seeds: Any = None,
    target_tol: Any = None,
    timeout: float | None = None,
    **run_options: Unpack[RunKeywords],
) -> MesolveResult:
    """`qutip.nm_mcsolve`: `mcsolve` for pairs of a jump and its rate, which may be negative."""
    clock = Clock.over(times_of(tlist, "tlist"), args, options)
    jumps = [rated_jump(pair, clock) for pair in ops_and_rates]
    result = mcsolve(
        H,
        state,
        tlist,
        jumps,
        e_ops,
        ntraj,
        args=args,
        options=options,
        seeds=seeds,
        target_tol=target_tol,
        **run_options,
    )
    return replace(result, solver="nm_mcsolve")
