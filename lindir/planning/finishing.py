"""The passes from the readout on, which see each whole circuit from its start to its measurement.

A method turns an evolution into a graph, whatever the basis and the machine. These passes then drop
what cannot be seen in one basis, fit the rest onto the machine, and deal with its noise.
"""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from itertools import dropwhile
from operator import or_

from lindir.compiler import Context, Method, Pass, parse_pipeline, plugins
from lindir.compiler.manager import run_quickly
from lindir.errors import InputError, TooWide
from lindir.execution import Backend, CircuitBackend, Simulator
from lindir.ir import Case, Moment, Program
from lindir.operators import PauliSum

from .options import MITIGATIONS, Options

Passes = tuple[Pass, ...]

_MANY_TIMES = 24
"""With so many, sharing one evolution among the times saves more than any light cone does."""
_TINY_SYSTEM = 5
"""Up to this many qubits, simulating a whole circuit takes less time than cutting it does."""
_SMALL_SYSTEM = 8
"""Up to this many qubits, reuse would not make a simulation quicker."""


def finishing_for(
    program: Program, method: Method, options: Options, backend: Backend, emulated: bool
) -> Passes:
    """The passes after the readout: the user's own, or those that suit a method on a target.

    `emulated` says that the target's emulator is about to run the files.
    """
    given = tuple(
        dropwhile(lambda step: step.role != "readout", parse_pipeline(options.passes or ""))
    )
    if given:
        return given[1:]
    simulated, mitigation = (
        isinstance(backend, Simulator),
        MITIGATIONS.get(options.mitigate or "", ""),
    )
    texts = ["light-cone", method.finishing]
    if not backend.gates.feed_forward:
        texts.append("defer-measurements")
    elif isinstance(backend, CircuitBackend) and options.mitigate != "cancel":
        texts.append("draw-inside")
    if backend.gates.flat_branches:
        texts.append("measure-on-ancillas")
    is_for_speed = simulated or (emulated and not options.qubits)
    scheduling = _scheduling(program, options, backend, is_for_speed)
    noise = "add-noise" if simulated and backend.running_noise is not None else ""
    route = backend.routing and f"route{{couplings={backend.routing},mitigated={bool(mitigation)}}}"
    return parse_pipeline([*texts, *scheduling, backend.finishing, route, mitigation, noise])


def for_a_simulation(passes: Passes, program: Program, options: Options) -> Passes:
    """The same, without passes that would cost a small, ideal simulation more than they save.

    They cut little if every qubit is read, and they keep many times from sharing an evolution.
    """
    operators = (each for each in program.observables.values() if isinstance(each, PauliSum))
    read = reduce(or_, (operator.support for operator in operators), 0).bit_count()
    gains_little = read == program.qubits or len(program.cases) >= _MANY_TIMES
    is_small = program.qubits <= (_SMALL_SYSTEM if gains_little else _TINY_SYSTEM)
    if is_small and not options.qubits and all(step.role != "noise" for step in passes):
        return tuple(step for step in passes if not step.only_saves_gates)
    return passes


def qubit_limit(options: Options, backend: Backend) -> int | None:
    """The most qubits that the user and the machine allow."""
    return min(filter(None, (options.qubits, backend.max_qubits)), default=None)


def usable_qubits(options: Options, backend: Backend) -> int | None:
    """Those of the limit that are left if the target's own passes take one."""
    limit = qubit_limit(options, backend)
    return max(limit - 1, 1) if limit and backend.finishing else limit


def _scheduling(program: Program, options: Options, backend: Backend, is_for_speed: bool) -> Passes:
    """A small system stays as it is, unless a real machine has qubits to spare for it."""
    orders = (each.order for each in program.observables.values() if isinstance(each, Moment))
    is_small = program.qubits * max(orders, default=1) <= _SMALL_SYSTEM
    limit = qubit_limit(options, backend)
    if is_small and (limit is None or (is_for_speed and limit > 3 * _SMALL_SYSTEM)):
        return ()
    limit = usable_qubits(options, backend)
    schedule: Pass = plugins.load("pass", "schedule")(
        qubits=limit,
        narrowest=is_for_speed and not is_small,
        spare_for_test=bool(limit and (options.mitigate or backend.routing)),
    )
    return (schedule,)


def finished(circuit: Case, passes: Passes, context: Context) -> tuple[Case, InputError | None]:
    """A circuit after the passes; and why it does not fit the machine, if a pass found that."""
    program, misfit = Program(context.qubits, (circuit,)), None
    for step in passes:
        try:
            program = run_quickly(program, step, context)
        except TooWide as error:
            misfit = error
    return program.cases[0], misfit


def with_points(passes: Passes, points: int) -> Passes:
    """The passes, of which one that extrapolates the noise gets so many points if it has none."""
    return tuple(replace(s, points=points) if lacks_points(s) else s for s in passes)  # type: ignore[call-arg]


def lacks_points(step: Pass) -> bool:
    """Whether it extrapolates the noise, and leaves the number of points to the job."""
    return step.role == "noise" and getattr(step, "points", 0) is None
