"""`spectrum`: the Fourier transform of a correlation in the steady state."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from lindir.errors import InputError, require, warn
from lindir.estimation.spectrum import spectrum as transform
from lindir.model import limits
from lindir.planning.keywords import shows_keywords

from ..adapters.lineage import is_a
from ..coercion import listed
from .calls import times_of
from .correlations import MeasuredArray, correlation_2op_1t
from .running import RunKeywords
from .steady import constant_dynamics, converge

_FEWEST_STEPS = 64
_RADIANS_A_STEP = 0.4
"""The fastest oscillation then has about 16 points to a period."""


@shows_keywords(RunKeywords)
def spectrum(
    H: Any,
    wlist: Any,
    c_ops: Any,
    a_op: Any,
    b_op: Any,
    solver: str = "es",
    *,
    time: float | None = None,
    **run_options: Unpack[RunKeywords],
) -> MeasuredArray:
    """`qutip.spectrum`: 2·Re ∫₀^∞ (⟨A(τ)B(0)⟩ − ⟨A⟩⟨B⟩)·exp(−iωτ) dτ in the steady state.

    The system is evolved to its steady state as in `steadystate`, or for `time` if that is given.
    The correlation is then measured for delays up to 1.5 times as long. The last third of them
    gives ⟨A⟩⟨B⟩, and the rest is summed by the trapezoid rule. The attribute `stderr` holds the
    standard errors, which leave out the error of that rule.
    """
    frequencies = times_of(wlist, "wlist")
    if not all(is_a(each, "Qobj", "QobjEvo") for each in (H, *listed(c_ops), a_op)):
        raise InputError("spectrum takes its operators as Qobj", "Or give a Problem frequencies=.")
    convergence = converge(*constant_dynamics(H, c_ops, {}), time, run_options)
    if not convergence.time > 0:
        raise InputError(f"a spectrum needs a positive time, not {convergence.time!r}")
    fastest = max(np.abs(frequencies).max(), _pace(H, c_ops, a_op))
    steps = max(_FEWEST_STEPS, math.ceil(convergence.time * fastest / _RADIANS_A_STEP))
    limits.check(1.5 * steps, limits.TIMES, "delays", "Move to a rotating frame.")
    delays = np.arange(steps * 3 // 2 + 1) * (convergence.time / steps)
    measured = correlation_2op_1t(
        H, None, delays, c_ops, a_op, b_op, time=convergence.time, **run_options
    )
    rows, errors = measured.results[0].results[: steps + 1], measured.stderr[steps + 1 :]
    tail = measured[steps + 1 :]
    if np.abs(tail - tail.mean()).max() > 6 * np.abs(errors).max() + 1e-9:
        warn("the correlation has not died away, so the spectrum is cut short; pass a longer time=")
    covariance = measured[: steps + 1] - tail.mean()
    shifted = (replace(r, value=c.real, imag=c.imag) for r, c in zip(rows, covariance, strict=True))
    found = transform(shifted, frequencies)
    # An error in ⟨A⟩⟨B⟩ enters at every delay, as the transform of a constant.
    window = 2 * convergence.time * np.sinc(frequencies * convergence.time / (2 * np.pi))
    stderr = np.hypot(found.stderr[0], window * np.linalg.norm(errors) / len(errors))
    return MeasuredArray.of(found.values[0], stderr, measured.results, convergence)


def _pace(H: Any, c_ops: Any, a_op: Any) -> float:
    """About how fast A changes under the master equation, which the delays must resolve."""
    qutip = require("qutip", "qutip")
    generator = qutip.liouvillian(H, listed(c_ops))
    change = qutip.QobjEvo(generator)(0).dag()(a_op)
    return float(change.norm("fro") / (a_op.norm("fro") or 1))
