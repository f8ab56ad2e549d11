"""Where a noise model's faults stand in a circuit.

Simulating the noise, cancelling it and estimating it all take their faults from here, so they
cannot disagree. They differ only in the node that they put at each fault.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from lindir.circuit import Call
from lindir.ir import (
    NOTHING,
    Branch,
    Channel,
    Compose,
    Interfere,
    Measure,
    Node,
    Poisson,
    Record,
    Repeat,
    Sandwich,
    Sum,
    has_records,
    norm,
    support,
    unitary,
)
from lindir.ir.walk import Recursion, unwind
from lindir.operators import qubits_of

from .explicit import explicit_gates, is_virtual, machine_gates
from .faults import Fault, Letters
from .model import NoiseModel
from .timeline import INSTANT, LAYER, ROUND, Durations, Span, Timeline, longest, shortest

Timed = tuple[Node, Durations]


class FaultPlacer:
    """Puts each fault's channel into a circuit. A subclass may put something else there.

    Each block becomes a `Compose` of single gates and faults. The result may have sums after a
    measurement, where a finished graph has none.
    """

    def __init__(self, model: NoiseModel, native_zz: bool = True) -> None:
        self.model, self.native_zz = model, native_zz
        self._steps: dict[Node, Timed] = {}
        self._faults: dict[Fault, Node] = {}
        self._gates: dict[Call, tuple[list[Node], Durations]] = {}
        self._undrifted: dict[Node, dict[int, float]] = {}
        self._leaks: dict[Node, dict[int, float]] = {}
        """The mean number of leaks of each qubit, in the placed nodes that were asked about."""

    def at_fault(self, fault: Fault) -> Node:
        """The node that stands at a fault."""
        return fault.channel()

    def at_sign(self, node: Interfere) -> Timed:
        """The nodes that stand where `explicit_gates` reads a sign.

        A machine just measures the qubit, so the second test is exact and takes no time.
        """
        (qubit,) = qubits_of(support(node))
        return Compose([*self._misread([qubit]), node]), {qubit: INSTANT}

    def circuit(self, root: Node, qubits: int, read: Sequence[int]) -> Node:
        """A whole circuit with its faults, from preparation to the readout of the qubits `read`.

        A scheduled circuit has its own readouts. A sum of circuits stays a sum.
        """
        if isinstance(root, Sum):
            return root.with_children([self.circuit(c, qubits, read) for c in root.children])
        read = () if has_records(root) else read
        timeline = Timeline([*qubits_of(support(root)), *read])
        body = unwind(self._row(explicit_gates(root, qubits), timeline))
        return Compose([body, *self._prepare(timeline, read), *self._read_out(timeline, read)])

    def _row(self, node: Node, timeline: Timeline) -> Recursion[Node]:
        """Add a node to a timeline. Nested rows share it, and keep their nesting."""
        steps: list[Node] = []
        if isinstance(node, Compose):
            for step in node.steps:
                steps.append((yield self._row(step, timeline)))
        elif isinstance(node, Sandwich):
            assert isinstance(node.left, Call)
            for gate in machine_gates(node.left.block, self.native_zz):
                noisy, durations = self._gate(gate.moved(node.left.qubits))
                steps += [*self._begin(timeline, durations, list(durations)), *noisy]
            self._expose(timeline, steps)
        else:
            if node not in self._steps:
                self._steps[node] = yield self._step(node)
            placed, durations = self._steps[node]
            steps += self._begin(timeline, durations, list(qubits_of(support(node))))
            self._expose(timeline, [*steps, placed])
            timeline.undrifted.update(self._undrifted.get(node, {}))
            if isinstance(node, Record):
                steps += self._read_out(timeline, [node.qubit])
            if isinstance(node, Record | Measure) and is_reset(node):
                timeline.reset(node.qubit)
            steps.append(placed)
        return Compose(steps)

    def _gate(self, gate: Call) -> tuple[list[Node], Durations]:
        if gate not in self._gates:
            steps, span = [unitary(gate)], INSTANT
            if len(gate.qubits) == 2:
                (part,) = gate.block.gates
                angle = part.angle if part.name == "rzz" else math.pi / 2
                error = self.model.gate_error(angle, *gate.qubits)
                leaking = error * self.model.two_qubit_leakage_share
                steps += self._place(Fault("xyz", gate.qubits, 5 / 4 * (error - leaking)))
                for qubit in gate.qubits:
                    steps += self._place(Fault("leak", (qubit,), leaking / 2))
                steps += self._idle(dict.fromkeys(gate.qubits, LAYER))
                span = LAYER
            elif not is_virtual(gate):
                error = self.model.rate("one_qubit", *gate.qubits)
                steps += self._place(Fault("xyz", gate.qubits, 3 / 2 * error))
            self._gates[gate] = steps, dict.fromkeys(gate.qubits, span)
        return self._gates[gate]

    def _step(self, node: Node) -> Recursion[Timed]:
        """A node that is not a row of gates, and how long it takes."""
        match node:
            case Interfere():
                return self.at_sign(node)
            case Record(qubit) | Measure(qubit) if is_reset(node):
                return node, {qubit: ROUND}
            case Measure() | Branch():
                return (yield from self._feed_forward(node))
            case Channel(body, workspace, flagged):
                placed, durations = yield self.body(body, workspace)
                ended = {qubit: durations.get(qubit, INSTANT).plus(ROUND) for qubit in workspace}
                placed = Compose([placed, *self._misread(flagged)])
                return node.with_children([placed]), {**durations, **ended}
            case Repeat():
                return (yield from self._repeat(node))
        options = []
        for child in node.children:
            options.append((yield self.body(child)))
        lengths = [durations for _, durations in options]
        if isinstance(node, Poisson):
            lengths.append({})  # there may be no event at all
        return node.with_children([placed for placed, _ in options]), shortest(lengths)

    def _repeat(self, node: Repeat) -> Recursion[Timed]:
        """Every qubit waits for the end of each round.

        A drift does not commute with one-qubit gates. So that of this wait is put off until the
        qubit's next two-qubit gate, where it would stand if the rounds were written out.
        """
        placed, durations = yield self.body(node.body)
        end = longest(durations.values())
        waits = _waits_until(end, durations, support(node))
        late = {qubit: self._layers(wait) for qubit, wait in waits.items()}
        lengths = dict.fromkeys(durations, end.times(node.count))
        if self.model.memory_coherent_share and any(late.values()):
            placed, _ = yield self.body(node.body, undrifted=late)
            self._undrifted[node] = late
        repeated = Repeat(Compose([placed, *self._idle(waits, drifts=False)]), node.count)
        # The first round has none to follow.
        undone = self._drift({qubit: -layers for qubit, layers in late.items()})
        return Compose([*undone, repeated]) if undone else repeated, lengths

    def _feed_forward(self, node: Measure | Branch) -> Recursion[Timed]:
        """The qubits that the outcome steers wait until it is known."""
        is_live = isinstance(node, Measure)
        measured = node.qubit if isinstance(node, Measure) else node.ancilla
        before, durations = NOTHING, dict[int, Span]()
        if isinstance(node, Branch):
            before, durations = yield self.body(node.body, [measured])
        zero, after_zero = yield self.body(node.zero, [measured] if is_live else [])
        one, after_one = yield self.body(node.one, [measured] if is_live else [])
        after = {measured: INSTANT, **shortest([after_zero, after_one])}
        known = longest(durations.get(qubit, INSTANT) for qubit in after).plus(ROUND)
        steered = (support(node.zero) | support(node.one)) & ~(1 << measured)
        waiting = self._idle(_waits_until(known, durations, steered))
        before = Compose([before, *waiting, *self._misread([measured])])
        durations = {**durations, **{qubit: known.plus(span) for qubit, span in after.items()}}
        if is_live:
            return Compose([before, Measure(measured, zero, one)]), durations
        return Branch(before, measured, zero, one), durations

    def body(
        self, body: Node, fresh: Sequence[int] = (), undrifted: Mapping[int, float] | None = None
    ) -> Recursion[Timed]:
        """A node's body, on a timeline of its own in which the qubits `fresh` start in |0⟩."""
        timeline = Timeline(fresh)
        timeline.undrifted.update(undrifted or {})
        placed = yield self._row(body, timeline)
        last = self._prepare(timeline, sorted(timeline.unprepared))
        if last := last + self._drift(timeline.undrifted):
            placed = Compose([placed, *last])
        return placed, timeline.clocks

    def _begin(self, timeline: Timeline, durations: Durations, live: list[int]) -> list[Node]:
        """Add a step to the timeline, and return the faults that come before it."""
        faults = [*self._prepare(timeline, live), *self._idle(timeline.advance(durations, live))]
        if timeline.undrifted and len(durations) > 1:
            faults += self._drift({qubit: timeline.undrifted.pop(qubit, 0.0) for qubit in live})
        return faults

    def _prepare(self, timeline: Timeline, qubits: Sequence[int]) -> list[Node]:
        new = [qubit for qubit in qubits if qubit in timeline.unprepared]
        timeline.unprepared.difference_update(new)
        return self._flips(new, "preparation")

    def _misread(self, qubits: Iterable[int]) -> list[Node]:
        """A measured qubit is reset or never used again, so a wrong bit is a flip just before."""
        return self._flips(qubits, "measurement")

    def _read_out(self, timeline: Timeline, qubits: Sequence[int]) -> list[Node]:
        """The faults of a bit of the result. A qubit that has leaked since its reset reads 1."""
        leaked = (Fault("to 1", (q,), -math.expm1(-timeline.leaks[q])) for q in qubits)
        return [*(node for fault in leaked for node in self._place(fault)), *self._misread(qubits)]

    def _flips(self, qubits: Iterable[int], rate: str) -> list[Node]:
        flips = (Fault("x", (qubit,), self.model.rate(rate, qubit)) for qubit in qubits)
        return [node for fault in flips for node in self._place(fault)]

    def _expose(self, timeline: Timeline, placed: Sequence[Node]) -> None:
        """Add the leaks of these nodes to those that the timeline's qubits have had."""
        if self.model.two_qubit_leakage_share or self.model.memory_leakage_share:
            for node in placed:
                for qubit, leaks in unwind(self._leaks_in(node)).items():
                    timeline.leaks[qubit] += leaks

    def _leaks_in(self, node: Node) -> Recursion[dict[int, float]]:
        if node not in self._leaks:
            times = [1.0] * len(node.children)  # both branches of a measurement count
            if isinstance(node, Sum) and (total := norm(node)):
                times = [abs(c) * norm(term) / total for c, term in node.terms]
            elif isinstance(node, Repeat | Poisson):
                times = [node.count if isinstance(node, Repeat) else node.mean * norm(node.body)]
            leaks = defaultdict[int, float](float)
            for count, child in zip(times, node.children, strict=True):
                for qubit, each in (yield self._leaks_in(child)).items():
                    leaks[qubit] += count * each
            # An ancilla is reset when it is given back, which ends its leak.
            self._leaks[node] = {q: each for q, each in leaks.items() if support(node) >> q & 1}
        return self._leaks[node]

    def _idle(self, waits: Durations, drifts: bool = True) -> list[Node]:
        model, nodes = self.model, []
        leaking, coherent = model.memory_leakage_share, model.memory_coherent_share
        for qubit, wait in waits.items():
            layers, memory = self._layers(wait), model.rate("memory", qubit)
            each: list[tuple[Letters, float, float]] = [
                ("z", 3 / 2 * memory * (1 - (leaking + coherent)), layers),
                ("leak", memory * leaking, layers),
                ("to 0", model.rate("relaxation", qubit), layers),
                ("xyz", 3 / 2 * model.rate("crosstalk", qubit), wait.rounds),
            ]
            for letters, chance, times in each:
                if chance and times:
                    nodes += self._place(Fault(letters, (qubit,), chance).repeated(times))
            nodes += self._drift({qubit: layers} if drifts else {})
        return nodes

    def _drift(self, waits: Mapping[int, float]) -> list[Node]:
        """Rz(φ) has the average infidelity φ²/6, and the angles of successive layers add."""
        nodes = []
        for qubit, layers in waits.items():
            error = self.model.rate("memory", qubit) * self.model.memory_coherent_share
            nodes += self._place(Fault("drift", (qubit,), layers * math.sqrt(6 * error)))
        return nodes

    def _layers(self, wait: Span) -> float:
        return wait.layers + wait.rounds * self.model.measurement_layers

    def _place(self, fault: Fault) -> list[Node]:
        if not fault.chance:
            return []
        if fault not in self._faults:
            self._faults[fault] = self.at_fault(fault)
            if fault.letters == "leak":
                self._leaks[self._faults[fault]] = {fault.qubits[0]: fault.chance}
        return [self._faults[fault]]


def _waits_until(end: Span, durations: Durations, qubits: int) -> Durations:
    return {q: end.plus(durations.get(q, INSTANT).times(-1)) for q in qubits_of(qubits)}


def is_reset(node: Node) -> bool:
    """Whether it only puts a qubit back in |0⟩, so that nothing later depends on an outcome."""
    is_bare = isinstance(node, Measure) and node.children == (NOTHING, NOTHING)
    return is_bare or isinstance(node, Record)
