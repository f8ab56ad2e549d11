"""From the precision that the user asks for to the goal of a method: its bias, and its costs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from lindir.circuit import GateSet
from lindir.classical.interface import Reals
from lindir.compiler import DEFAULT_BIAS, Context
from lindir.errors import InputError, suggest
from lindir.estimation.readouts import bases_of, circuits_of
from lindir.execution import Backend, Simulator
from lindir.ir import Moment, Observable, Program
from lindir.noise import NoiseModel
from lindir.tuning import Goal

from .finishing import Passes, finished, usable_qubits
from .keywords import Precision
from .noise import MeasuredCircuit, NoiseForecast
from .options import Options

_BOUND_SHARE = {"epsilon": 0.1, "stderr": 0.25}
"""The part of a precision that a proven bias bound may take."""
_ESTIMATE_SHARE = 0.5
"""The most that an estimated bias may take. Half a standard error adds an eighth to the error."""
_LARGEST_BIAS, _LARGEST_ESTIMATE = 0.01, 0.05
"""However rough the precision, a larger bound or estimate would show in a figure."""
_SMALLEST_MOMENT = 1e-300  # it is divided by, so it must not underflow


def precisions(program: Program, options: Options, kind: str) -> dict[str, float]:
    """The `epsilon` or the `stderr` of each observable that has one."""
    given: Precision | None = getattr(options, kind)
    if not isinstance(given, Mapping):
        return dict.fromkeys(program.observables, given) if given else {}
    families = {name: name.partition("[")[0] for name in program.observables}
    for name in given.keys() - {"*", *families, *families.values()}:
        raise InputError(
            f"--{kind} names {name!r}, which is no observable", suggest(name, families)
        )
    found = {
        name: given.get(name) or given.get(family) or given.get("*")
        for name, family in families.items()
    }
    return {name: value for name, value in found.items() if value}


def least_moment(moment: Moment, qubits: int) -> float:
    """Tr ρᵏ of the maximally mixed state, which no state goes below."""
    return max(math.exp((1 - moment.order) * max_entropy(moment, qubits)), _SMALLEST_MOMENT)


def max_entropy(moment: Moment, qubits: int) -> float:
    """The entropy of the maximally mixed state of the moment's qubits."""
    return math.log(2) * (len(moment.qubits) if moment.qubits else qubits)


def goal_for(
    program: Program, options: Options, backend: Backend, finishing: Passes, emulated: bool
) -> Goal:
    """What a tuner must know of a job that will end in these finishing passes."""
    if options.mitigate == "cancel" and planned_noise(options, backend, emulated=False) is None:
        raise InputError(
            f"--mitigate cancel needs error rates, and the target {backend.name} has none",
            "Give them with --noise-model, or use --mitigate extrapolate, which needs none.",
        )
    context = replace(
        context_for(program, options, backend.gates, backend.default_samples),
        noise=planned_noise(options, backend, emulated=False),
        max_qubits=usable_qubits(options, backend),
    )
    # Scheduling and what follows it change the gates of every formula alike.
    counted = tuple(
        takewhile(lambda step: step.name != "schedule" and step.role != "noise", finishing)
    )
    goal = Goal(
        context,
        options.classical_effort,
        counted,
        backend.circuit_fee,
        isinstance(backend, Simulator),
    )
    is_settled = options.bias or options.epsilon or options.method_options or options.rigorous
    if is_settled or not counts_noise(options, backend, emulated):
        return goal
    model = planned_noise(options, backend, emulated)
    # The error rates of a chip are those of its own qubits, on which only routing puts a circuit.
    routed = replace(goal, finishing=(*counted, *(s for s in finishing if s.name == "route")))
    return replace(goal, noise=partial(_noise_left, routed, model, options.mitigate))


def planned_noise(options: Options, backend: Backend, emulated: bool) -> NoiseModel | None:
    """The noise to plan for: what an emulator is about to run, or else the device's."""
    if emulated:
        return backend.running_noise
    return backend.running_noise or backend.device_noise or options.noise_model


def counts_noise(options: Options, backend: Backend, emulated: bool) -> bool:
    """Whether the job is for a noisy machine that the user named, or for a noisy simulation."""
    is_asked = options.names_machine or backend.running_noise is not None
    return is_asked and planned_noise(options, backend, emulated) is not None


def _noise_left(goal: Goal, model: Any, mitigation: str | None, compiled: Program) -> Reals:
    """How far noise moves each value of a small program, after the mitigation; NaN if unknown."""
    context, bases = replace(goal.context, qubits=compiled.qubits), []
    for basis in bases_of(compiled, traceless=True).linear:
        circuits = circuits_of(compiled, compiled.cases[0], basis)
        done = [finished(circuit, goal.finishing, context)[0] for circuit in circuits]
        bases.append(MeasuredCircuit.of(basis.terms, done))
    left = NoiseForecast(bases, model, context.gates, effort=goal.effort).estimates(mitigation)
    return np.array([left.get(name) for name in compiled.observables], float)


def context_for(
    program: Program, options: Options, gates: GateSet, default_samples: int = 0
) -> Context:
    """The budgets that the options set, with all else that a method's passes may ask about."""
    observables = program.observables
    bias, epsilon = options.bias or DEFAULT_BIAS, None
    tolerances = {name: bias * _spread(each) for name, each in observables.items()}
    shots = float((options.samples or default_samples) * options.shots)
    if asked := _measured_precisions(program, options):
        # Hoeffding's inequality asks for about 7 times the samples of a standard error.
        shots = max(
            min(_size(observables[name]) / error, 1e100) ** 2 * (7 if kind == "epsilon" else 1)
            for kind, name, error in asked
        )
    if asked and not options.bias:
        bounds = (_BOUND_SHARE[k] * error / _size(observables[name]) for k, name, error in asked)
        bias = min(*bounds, _LARGEST_BIAS)
        tolerances = {name: _LARGEST_ESTIMATE * _spread(o) for name, o in observables.items()}
        for _, name, error in asked:
            tolerances[name] = min(tolerances[name], _ESTIMATE_SHARE * error)
        if isinstance(options.epsilon, float) and not options.stderr:
            epsilon = min(error for _, _, error in asked)
    elif options.epsilon and not options.bias:
        bias = min(_BOUND_SHARE["epsilon"] * _plain(options.epsilon), _LARGEST_BIAS)
    if options.rigorous:  # with nothing to estimate, a method must go by its proven bound
        observables, tolerances, epsilon = {}, {}, None
    return Context(
        program.qubits,
        bias,
        options.overhead,
        cut_wire=options.cut_wire,
        gates=gates,
        options=options.method_options,
        initial=program.initial,
        observables=observables,
        tolerances=tolerances,
        epsilon=epsilon,
        program_shots=shots,
    )


def _measured_precisions(program: Program, options: Options) -> list[tuple[str, str, float]]:
    """(kind, name, error) for each demand. An entropy's is turned into one on Tr ρᵏ."""
    asked = []
    for kind in ("epsilon", "stderr"):
        for name, error in precisions(program, options, kind).items():
            observable = program.observables[name]
            if isinstance(observable, Moment) and observable.entropy:
                part = -math.expm1((1 - observable.order) * error)
                error = part * least_moment(observable, program.qubits)
            asked.append((kind, name, error))
    return asked


def _plain(precision: Precision) -> float:
    return min(precision.values()) if isinstance(precision, Mapping) else precision


def _size(observable: Observable) -> float:
    """The most that a value moves for each unit of bias in the diamond norm."""
    return 1.1 * observable.order if isinstance(observable, Moment) else observable.norm or 1.0


def _spread(observable: Observable) -> float:
    """What `--bias` is multiplied by to bound a value: 1 for a Pauli string and for a projector."""
    if isinstance(observable, Moment):
        return observable.order
    return min(observable.norm, 2 * observable.traceless().norm) or 1.0
