"""The coherence functions of light: correlations, divided by the intensity."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from lindir.errors import warn
from lindir.planning.keywords import shows_keywords

from ..adapters.lineage import is_a, unsuitable
from ..problem import Problem
from .calls import normalised, times_of
from .correlations import MeasuredArray, correlation_3op_1t
from .dynamics import Clock, dynamics
from .running import RunKeywords, refuse_paid_jobs, solve, with_own_seed

_RESOLVED = 5
"""A number of standard errors that chance does not reach, even on a long list of delays."""


@shows_keywords(RunKeywords)
def coherence_function_g1(
    H: Any,
    state0: Any,
    taulist: Any,
    c_ops: Any,
    a_op: Any,
    solver: str = "me",
    args: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    time: float | None = None,
    **run_options: Unpack[RunKeywords],
) -> tuple[MeasuredArray, MeasuredArray]:
    """g¹(τ) = G¹(τ)/√(n(0)·n(τ)), and G¹(τ) = ⟨A†(τ)A(0)⟩, where n = ⟨A†A⟩.

    The arguments are those of `correlation_2op_1t`, and both arrays have `stderr`.
    """
    return _coherence(1, H, state0, taulist, c_ops, a_op, args, options, time, run_options)


@shows_keywords(RunKeywords)
def coherence_function_g2(
    H: Any,
    state0: Any,
    taulist: Any,
    c_ops: Any,
    a_op: Any,
    solver: str = "me",
    args: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    time: float | None = None,
    **run_options: Unpack[RunKeywords],
) -> tuple[MeasuredArray, MeasuredArray]:
    """g²(τ) = G²(τ)/(n(0)·n(τ)), and G²(τ) = ⟨A†(0)A†(τ)A(τ)A(0)⟩, where n = ⟨A†A⟩.

    The arguments are those of `correlation_2op_1t`, and both arrays have `stderr`.
    """
    return _coherence(2, H, state0, taulist, c_ops, a_op, args, options, time, run_options)


def _coherence(
    order: int,
    H: Any,
    state0: Any,
    taulist: Any,
    c_ops: Any,
    a: Any,
    args: Mapping[str, Any] | None,
    options: Mapping[str, Any] | None,
    time: float | None,
    keywords: Any,
) -> tuple[MeasuredArray, MeasuredArray]:
    if not is_a(a, "Qobj", "PauliSum", "SiteOperator"):
        raise unsuitable(a, "the operator of a coherence function", "Give a Qobj.")
    refuse_paid_jobs(keywords, "a coherence function", "Measure G and ⟨A†A⟩ in calls of their own.")
    number = a.dag() * a
    first, second, third = (None, a.dag(), a) if order == 1 else (a.dag(), number, a)
    plain = correlation_3op_1t(
        H, state0, taulist, c_ops, first, second, third, "me", args, options, time=time, **keywords
    )

    delays = times_of(taulist, "taulist")
    if plain.convergence:
        state0, times = "0", np.array([plain.convergence.time])
    else:
        times = np.append(0.0, delays)
    clock = Clock.over(np.append(0.0, times), args, options)
    state0, trace = normalised(state0)
    problem = Problem(*dynamics(H, c_ops, replace(clock, times=delays)), state0, [number], times)
    measured = solve(problem, with_own_seed(keywords, 3))
    intensity, error = trace * measured.values[0].real, trace * measured.stderr[0].real
    later = slice(None) if plain.convergence else slice(1, None)
    if (intensity <= _RESOLVED * error).any():
        warn("the intensity cannot be told from 0, so the quotient is noise; raise samples=")
    elif order == 1 and np.ptp(intensity) > 2 * _RESOLVED * error.max():
        warn("g1 is divided by √(n(0)·n(τ)), as QuTiP defines it; QuTiP 5.3 divides by n(0)")

    with np.errstate(all="ignore"):
        scale = (intensity[0] * intensity[later]) ** (-order / 2)
        # The two relative errors are added, since at τ = 0 and in a steady state they are one.
        shares = error / intensity
        values = plain * scale
        spread = values * order / 2 * (shares[0] + shares[later])
        own = plain.stderr * scale
        stderr = np.hypot(own.real, spread.real) + 1j * np.hypot(own.imag, spread.imag)
    return MeasuredArray.of(values, stderr, [*plain.results, measured], plain.convergence), plain
