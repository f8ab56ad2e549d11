"""`add-noise`: the circuit as a noisy machine would run it, for an ideal simulator."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from lindir.circuit import Call
from lindir.compiler import Context, Pass
from lindir.ir import NOTHING, Case, Compose, Node, Sandwich, Sum, support, unitary
from lindir.ir.walk import Recursion, flat_steps, unwind
from lindir.noise import Fault, FaultPlacer, NoiseModel

from .branches import choose_before_measuring
from .setting import noise_for, read_qubits

_LONGEST_RUN = 100


@dataclass(frozen=True)
class AddNoise(Pass):
    """Put the noise model's channels at every gate, preparation, measurement and wait.

    Faults are rare. So each run of gates on two qubits becomes a choice between one clean block
    and the run given that it has a fault, and most shots take no more steps than without noise.
    """

    role = "noise"

    device: str | None = None
    """A machine whose published rates replace the context's."""

    def run(self, case: Case, context: Context) -> Case:
        placer = _Simulated(noise_for(self.name, self.device, context), context.gates.native_zz)
        noisy = placer.circuit(case.root, context.qubits, read_qubits(context))
        root = placer.gathered(choose_before_measuring(noisy, exact=False))
        return case.rewritten(root, bias=None)


class _Simulated(FaultPlacer):
    def __init__(self, model: NoiseModel, native_zz: bool) -> None:
        super().__init__(model, native_zz)
        self._fault_of: dict[Node, Fault] = {}
        self._gathered: dict[Node, Node] = {}
        self._runs: dict[tuple[Node, ...], Node] = {}

    def at_fault(self, fault: Fault) -> Node:
        channel = fault.channel()
        if fault.letters != "drift":  # which is a gate like any other
            self._fault_of[channel] = fault
        return channel

    def gathered(self, root: Node) -> Node:
        """The same map, with each run of gates and faults written as one choice."""
        return unwind(self._gather(root))

    def _gather(self, node: Node) -> Recursion[Node]:
        if node in self._gathered:
            return self._gathered[node]
        children = []
        if isinstance(node, Compose):
            for run in self._split(node):
                is_gates = self._is_gate_or_fault(run[0])
                children.append(self._choice(run) if is_gates else (yield self._gather(run[0])))
        else:
            for child in node.children:
                children.append((yield self._gather(child)))
        self._gathered[node] = node.with_children(children)
        return self._gathered[node]

    def _is_gate_or_fault(self, node: Node) -> bool:
        return node in self._fault_of or (isinstance(node, Sandwich) and node.is_unitary_block)

    def _split(self, row: Compose) -> Iterator[tuple[Node, ...]]:
        """The row's steps as runs of gates and faults on two qubits, and other steps alone."""
        run: list[Node] = []
        qubits = 0
        for step in flat_steps(row):
            joins = self._is_gate_or_fault(step)
            is_full = (qubits | support(step)).bit_count() > 2 or len(run) == _LONGEST_RUN
            if run and (is_full or not joins):
                yield tuple(run)
                run, qubits = [], 0
            if joins:
                run.append(step)
                qubits |= support(step)
            else:
                yield (step,)
        if run:
            yield tuple(run)

    def _choice(self, run: tuple[Node, ...]) -> Node:
        if run not in self._runs:
            calls = [step.left for step in run if isinstance(step, Sandwich)]
            gates = [gate for call in calls if isinstance(call, Call) for gate in call.gates()]
            clean = unitary(Call.of("clean", gates)) if gates else NOTHING
            chance, faulty = self._given_a_fault(run)
            self._runs[run] = Sum([(1 - chance, clean), (chance, faulty)]) if chance else clean
        return self._runs[run]

    def _given_a_fault(self, run: tuple[Node, ...]) -> tuple[float, Node]:
        """The chance that the run has a fault, and the run given that it has.

        Going backwards, the first fault is either this one, with anything after it, or a later one.
        """
        chance, faulty, anything = 0.0, NOTHING, NOTHING
        for step in reversed(run):
            if fault := self._fault_of.get(step):
                later = (1 - fault.chance) * chance
                chance = fault.chance + later
                here = (fault.chance / chance, Compose([fault.errors(), anything]))
                faulty = Sum([here, (later / chance, faulty)]) if later else here[1]
            else:
                faulty = Compose([step, faulty])
            anything = Compose([step, anything])
        return chance, faulty
