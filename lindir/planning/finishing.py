"""The second stage of compiling, which sees each whole circuit from its start to its readout.

A method turns an evolution into a graph, whatever the basis and the machine. The finishing passes
then drop what cannot be seen in one basis, fit the rest onto the machine, and deal with its noise.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, reduce
from operator import or_
from typing import NamedTuple

from lindir.compiler import Context, Method, Pass, parse_pipeline
from lindir.errors import InputError
from lindir.estimation.strata import terms_of
from lindir.execution import Backend, CircuitBackend, Simulator
from lindir.ir import Case, Interfere, Node, Program, find
from lindir.operators import PauliSum
from lindir.sampling.families import turned

from .options import MITIGATIONS, Options

_MANY_TIMES = 24
_TINY_SYSTEM = 5
_SMALL_SYSTEM = 8
"""Up to this many qubits, reuse would not make a simulation quicker."""


class Finished(NamedTuple):
    """One circuit at the stages that the rest of a job asks about."""

    unfinished: Node
    plain: Node
    """As scheduled, with nothing done about noise."""
    strata: list[tuple[float, Node]]
    """What the target runs: the terms of the mitigated circuit, each with its coefficient."""
    misfit: InputError | None = None
    """Why the circuit could not be brought within the machine's qubits."""

    @classmethod
    def untouched(cls, circuit: Node) -> Finished:
        """A circuit that no pass has changed."""
        return cls(circuit, circuit, [(1.0, circuit)])

    def followed_by(self, turn: Node) -> Finished:
        """The same with some closing gates at every stage."""
        strata = [(coefficient, turned(root, turn)) for coefficient, root in self.strata]
        return Finished(
            turned(self.unfinished, turn), turned(self.plain, turn), strata, self.misfit
        )


@dataclass(frozen=True)
class Finisher:
    """The finishing passes of one job. With no passes at all, it leaves circuits as they are."""

    context: Context
    before_scheduling: str = ""
    reuses_for_speed: bool = False
    """Whether the circuits will be simulated, so that fewer qubits are better than less depth."""
    after_scheduling: str = ""
    mitigation: str = ""
    adds_noise: bool = False

    @classmethod
    def of(
        cls, method: Method, options: Options, backend: Backend, context: Context, emulated: bool
    ) -> Finisher:
        """What suits a method on a target. `emulated` says that its emulator will run the files."""
        if options.mitigate == "cancel" and context.noise is None:
            raise InputError(
                f"--mitigate cancel needs error rates, and the target {backend.name} has none",
                "Give them with --noise-model, or use --mitigate extrapolate, which needs none.",
            )
        passes = ["light-cone", method.finishing]
        if not backend.gates.feed_forward:
            passes.append("defer-measurements")
        elif isinstance(backend, CircuitBackend) and options.mitigate != "cancel":
            passes.append("draw-inside")
        limits = [limit for limit in (options.qubits, backend.max_qubits) if limit]
        simulated = isinstance(backend, Simulator)
        return cls(
            replace(context, max_qubits=min(limits, default=None)),
            ",".join(filter(None, passes)),
            reuses_for_speed=simulated or (emulated and not options.qubits),
            after_scheduling=backend.finishing,
            mitigation=MITIGATIONS[options.mitigate] if options.mitigate else "",
            adds_noise=simulated and backend.running_noise is not None,
        )

    def for_a_run_on(self, backend: Backend, program: Program) -> Finisher:
        """The same, without passes that would cost a small, ideal simulation more than they save.

        They cut little if every qubit is read, and they keep many times from sharing an evolution.
        """
        operators = (each for each in program.observables.values() if isinstance(each, PauliSum))
        read = reduce(or_, (operator.support for operator in operators), 0).bit_count()
        gains_little = read == program.qubits or len(program.cases) >= _MANY_TIMES
        is_small = program.qubits <= (_SMALL_SYSTEM if gains_little else _TINY_SYSTEM)
        is_free = self.context.max_qubits == backend.max_qubits and backend.gates.feed_forward
        is_ideal = not (self.adds_noise or self.mitigation)
        if isinstance(backend, Simulator) and is_small and is_free and is_ideal:
            return replace(self, before_scheduling="")
        return self

    def is_idle_on(self, system: int) -> bool:
        """Whether it leaves every circuit on so many qubits as it is."""
        has_passes = self.before_scheduling or self.after_scheduling or self.mitigation
        return not (has_passes or self.adds_noise or self._schedules(system))

    def __call__(self, circuit: Node, system: int, measured: tuple[int, ...]) -> Finished:
        """Finish a circuit on `system` qubits, of which the `measured` parities will be read."""
        context = replace(self.context, qubits=system, measured=measured)
        plain, misfit = _run(self.before_scheduling, circuit, context), None
        try:
            plain = self._scheduled(plain, context)
        except InputError as error:
            misfit = error
        plain = _run(self.after_scheduling, plain, context)
        mitigated = _run(self.mitigation, plain, context)
        strata = [(1.0, mitigated)] if mitigated is plain else terms_of(mitigated)
        if self.adds_noise:
            strata = [(c, _run("add-noise", term, context)) for c, term in strata]
        return Finished(circuit, plain, strata, misfit)

    def _schedules(self, system: int) -> bool:
        """A small system stays as it is, unless a real machine has qubits to spare for it."""
        limit = self.context.max_qubits
        is_roomy = limit is None or (self.reuses_for_speed and limit > 3 * _SMALL_SYSTEM)
        return system > _SMALL_SYSTEM or not is_roomy

    def _scheduled(self, circuit: Node, context: Context) -> Node:
        if not self._schedules(context.qubits):
            return circuit
        limit = context.max_qubits
        narrowest = self.reuses_for_speed and context.qubits > _SMALL_SYSTEM
        if limit and self.after_scheduling:
            limit -= 1
        if limit and self.mitigation and find(circuit, Interfere):
            limit -= 1  # mitigation spells a Hadamard test out on a qubit of its own
        return _run("schedule", circuit, replace(context, max_qubits=limit, narrowest=narrowest))


@cache
def _passes(pipeline: str) -> tuple[Pass, ...]:
    return parse_pipeline(pipeline)


def _run(pipeline: str, circuit: Node, context: Context) -> Node:
    case = Case.of(circuit)
    for step in _passes(pipeline):
        case = step.run(case, context)
    return case.root
