"""`steadystate`: the state that an evolution settles in, found by evolving until it has."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Unpack

import numpy as np

from lindir.errors import InputError, LindirWarning, require
from lindir.estimation.tomography import StateEstimate, measured_states
from lindir.model.dissipation import Jump
from lindir.model.moments import Reduced
from lindir.model.schedules import ONE, Schedule
from lindir.model.varying import Varying
from lindir.planning.keywords import shows_keywords

from ..adapters.lineage import is_a, unsuitable
from ..problem import Problem
from .calls import STATE
from .dynamics import Clock, dynamics
from .running import RunKeywords, StateForm, refuse_paid_jobs, solve, states_in, with_own_seed

_QUTIPS_METHODS = re.compile(r"(direct|eigen|svd|power|propagator|iterative).*")
_QUTIPS_OPTIONS = re.compile(
    r"solver|sparse|weight|options|rho|x0|M|restart|maxiter|[ar]?tol|permc_spec|diag_pivot_thresh"
    r"|fill_factor|drop_tol|(use|power|propagator)_.*"
)
_LONGEST = 200
"""The search ends at this many lifetimes of the slowest jump."""
_NOISE_MARGIN = 2
"""A distance counts as noise up to this many times its root-mean-square value from sampling."""


class Probe(NamedTuple):
    """The evidence at one time. Distances are Frobenius norms over the states of single sites."""

    time: float
    drift: float
    """How far the state has moved since half that time."""
    gap: float
    """How far apart the states from two different starts are."""
    tolerance: float
    """The distance that sampling and the method's bias could cause by themselves."""

    @property
    def has_converged(self) -> bool:
        """Whether neither the drift nor the gap can be told from 0."""
        return max(self.drift, self.gap) <= self.tolerance


@dataclass(frozen=True, repr=False)
class Convergence:
    """How long the system was evolved for, and the evidence that this was long enough.

    It is no proof: a slow mode that neither start excites would go unseen.
    """

    time: float
    probes: tuple[Probe, ...] = ()
    """Empty if the caller chose the time."""

    def __repr__(self) -> str:
        if not self.probes:
            return f"evolved for the time {self.time:g} that was given; convergence was not tested"
        rows = [f"{'time':>10} {'drift':>9} {'gap':>9} {'tolerance':>9}"]
        rows += ["{:10.4g} {:9.2g} {:9.2g} {:9.2g}".format(*probe) for probe in self.probes]
        return "\n".join([f"converged at time {self.time:.4g}", *rows])


@shows_keywords(RunKeywords)
def steadystate(
    A: Any,
    c_ops: Any = (),
    *,
    time: float | None = None,
    **run_options: Unpack[RunKeywords],
) -> Any:
    """`qutip.steadystate`: evolve until the state stops changing, and measure it by tomography.

    The time doubles until the state of every site has stopped moving, and is the same from two
    starts: every site in level 0, and every site in level 1. QuTiP's keywords for its linear
    solvers are accepted and ignored.

    Args:
        A: The Hamiltonian or the Liouvillian, which must be constant.
        c_ops: Jumps or superoperators.
        time: How long to evolve for, in place of the search.

    Returns:
        A `Qobj`. Its attribute `convergence` holds the time and the evidence, and `tomography`
        holds the errors.
    """
    keywords, form = _without_qutips_options(run_options), StateForm(_state_of_space(A))
    hamiltonian, jumps = constant_dynamics(A, c_ops, {})
    convergence = converge(hamiltonian, jumps, time, keywords)
    observed = {STATE: Reduced()}
    problem = Problem(hamiltonian, jumps, "0", observed, convergence.time, encoding="compact")
    (measured,) = states_in(solve(problem, keywords), STATE, problem)
    state = form.of(measured.matrix)
    state.convergence, state.tomography = convergence, measured
    return state


def _state_of_space(A: Any) -> Any:
    """Some operator on the space that the Hamiltonian or the Liouvillian acts on."""
    while isinstance(A, list | tuple) and A:
        A = A[0]
    if not is_a(A, "Qobj", "QobjEvo"):
        raise unsuitable(A, "the model of steadystate", "Give a Qobj.")
    qutip = require("qutip", "qutip")
    part = qutip.QobjEvo(A)(0)
    return qutip.qeye(part.dims[0][0]) if part.issuper else part


def _without_qutips_options(given: Mapping[str, Any]) -> dict[str, Any]:
    keywords = {name: value for name, value in given.items() if not _QUTIPS_OPTIONS.fullmatch(name)}
    if _QUTIPS_METHODS.fullmatch(str(keywords.get("method"))):
        del keywords["method"]
    return keywords


def constant_dynamics(H: Any, c_ops: Any, args: Mapping[str, Any]) -> tuple[Any, list[Any]]:
    """The Hamiltonian and the jumps of a call that needs a steady state."""
    hamiltonian, jumps = dynamics(H, c_ops, Clock.over(np.array([0.0, 1.0]), args))
    if any(map(_varies, (hamiltonian, *jumps))):
        raise InputError(
            "a model that depends on time has no steady state",
            "Move to a frame in which it is constant, or give an initial state and times.",
        )
    return hamiltonian, jumps


def _varies(value: Any) -> bool:
    if isinstance(value, Jump):
        return _varies(value.operator) or Schedule.of(value.rate).constant is None
    return isinstance(value, Varying) and any(shape != ONE for _, shape in value.terms)


def converge(
    hamiltonian: Any, jumps: Sequence[Any], time: float | None, keywords: Mapping[str, Any]
) -> Convergence:
    """The time after which the evolution from level 0 has settled, unless `time` gives it."""
    if time is not None:
        return Convergence(time)
    hint = "Find the time on sim, where it is the result's convergence.time, and pass it as time=."
    refuse_paid_jobs(keywords, "the search for a steady state", hint)
    starts = [Problem(hamiltonian, jumps, level, encoding="compact") for level in "01"]
    dims = starts[0].encoding.dims
    sites = {f"site {site}": Reduced((site,)) for site in range(len(dims))}
    starts = [start.with_observables(sites) for start in starts]
    rates = [
        sum(abs(c) ** 2 for _, c in jump.traceless()) for start in starts for jump in start.jumps
    ]
    if not any(rates):
        raise InputError(
            "there are no jumps, so nothing makes the state settle",
            "Give c_ops. For a closed system, use mesolve.",
        )

    options = dict(keywords)

    def measure(start: int, time: float) -> list[StateEstimate]:
        # The job that follows the search gives any warning about the model, once.
        with warnings.catch_warnings(action="ignore", category=LindirWarning):
            results = solve(starts[start].with_times(time), with_own_seed(options, 1 + start))
        if results.method == "product":  # its gates grow the most slowly, so it would win again
            options["method"] = results.method
        return [measured_states(results, name, dims[k])[0] for k, name in enumerate(sites)]

    time = 1 / max(rates)
    earlier, probes = measure(0, time), []
    while time < _LONGEST / min(filter(None, rates)):
        time *= 2
        first, second = measure(0, time), measure(1, time)
        tolerance = max(_tolerance(first + earlier), _tolerance(first + second))
        probes.append(Probe(time, _distance(first, earlier), _distance(first, second), tolerance))
        if probes[-1].has_converged:
            return Convergence(time, tuple(probes))
        earlier = first
    last = probes[-1]
    raise InputError(
        f"the evolution has not settled by the time {time:.4g}: the state still moves by "
        f"{last.drift:.2g}, and two starts are {last.gap:.2g} apart, against a tolerance of "
        f"{last.tolerance:.2g}",
        "The steady state may not be unique: use mesolve from your own start. If it is only slow "
        "to come, pass time=.",
    )


def _distance(first: Sequence[StateEstimate], second: Sequence[StateEstimate]) -> float:
    pairs = zip(first, second, strict=True)
    return math.hypot(*(np.linalg.norm(a.measured - b.measured) for a, b in pairs))


def _tolerance(states: Sequence[StateEstimate]) -> float:
    biases = [
        min((bias for bias in (s.bias_bound, s.bias_estimate) if bias is not None), default=0.0)
        for s in states
    ]
    # A loose bound on the bias would pass anything, so it counts for no more than the noise.
    noise = math.hypot(*(state.error for state in states))
    return _NOISE_MARGIN * noise + min(math.hypot(*biases), noise) + 1e-12
