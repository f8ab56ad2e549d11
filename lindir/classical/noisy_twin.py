"""A circuit with its faults in place, as programs that a reference can be asked about.

A wire is one life of a qubit, from its preparation to its readout or reset. Each wire becomes a
qubit of its own, so a circuit that reuses qubits has the geometry of the model again.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

from lindir import ir
from lindir.circuit import GateSet
from lindir.ir import Compose, Node, Program, Record, Repeat
from lindir.ir.dense import Axes
from lindir.ir.leaf import Places
from lindir.ir.walk import flat_steps
from lindir.noise import Fault, FaultPlacer, NoiseModel
from lindir.noise.placement import is_reset
from lindir.operators import Matrix, PauliString, PauliSum, mask_of, qubits_of

_FEW_WIRES = 10
"""So many fit in a density matrix, which gains nothing from a new qubit after each reset."""
_MOST_STEPS = 100_000
"""A longer circuit is not unrolled to find its last layers. That would take a second."""
_PER_NODE = 2e5
"""Operations, as measured. A node is rebuilt in Python when it is placed, moved and amplified."""

_Wire = tuple[int, int]
"""A qubit, and how many lives it has had before."""


class NoisyTwin:
    """`read` is the mask of the qubits that are measured after a circuit that has no `Record`s."""

    def __init__(self, circuit: Node, read: int, model: NoiseModel, gates: GateSet) -> None:
        self._repeats_readouts = gates.feed_forward
        placer, measured = _Marker(model, gates.native_zz), list(qubits_of(read))
        self._weights, rows = [], []
        for weight, term in _terms(circuit):
            ending = [] if ir.has_records(term) else [Record(qubit, qubit) for qubit in measured]
            rows.append([*_steps(placer.circuit(term, read.bit_length(), measured)), *ending])
            self._weights.append(weight)
        self.is_wired = all(isinstance(s, Record) for row in rows for s in row if ir.has_records(s))
        """False if a readout happens only by chance, so that no qubit can stand for its bit."""
        bits = sorted({step.bit for row in rows for step in row if isinstance(step, Record)})
        self._qubit_of_bit = {bit: qubit for qubit, bit in enumerate(bits)}
        wirings = [_Wiring(row, self._qubit_of_bit, False) for row in rows]
        if max((wiring.qubits for wiring in wirings), default=0) > _FEW_WIRES:
            wirings = [_Wiring(row, self._qubit_of_bit, ir.has_records(circuit)) for row in rows]
        self._qubits = max([1, *(wiring.qubits for wiring in wirings)])
        self._rows = [wiring.steps(self._qubits) for wiring in wirings]
        self.operations = _PER_NODE * len(list(ir.postorder(*chain(*self._rows))))
        """What it takes to place the faults, and to make a noisy and an ideal program."""

    def program(
        self, terms: Mapping[str, PauliSum], weights: Mapping[int, float], layers: int | None = None
    ) -> Program:
        """Σ w·(the circuit at G times the noise), for each gain G and its weight w.

        A negative gain reverses the sign of any drift.

        With `layers`, only so many of the circuit's last layers of entangling gates are kept.
        """
        rows = self._rows
        if layers is not None:
            rows = [[step for step, depth in row if depth <= layers] for row in self._depths]
        parts = [
            (weight * share, self._at_gain(Compose(row), gain))
            for share, row in zip(self._weights, rows, strict=True)
            for gain, weight in weights.items()
        ]
        root = parts[0][1] if len(parts) == 1 and parts[0][0] == 1 else ir.Sum(parts)
        observables = {name: self._parities(operator) for name, operator in terms.items()}
        return Program(self._qubits, (ir.Case.of(root),), observables)

    @property
    def leaked(self) -> dict[int, float]:
        """For each bit, the probability that it is read from a qubit that has leaked."""
        chances = Counter[int]()
        for node in ir.postorder(*chain(*self._rows)):
            if isinstance(node, _Mark) and node.fault.letters == "to 1":
                chances |= Counter({node.fault.qubits[0]: node.fault.chance})
        return {bit: chances[qubit] for bit, qubit in self._qubit_of_bit.items()}

    @property
    def layers(self) -> int:
        """How many layers it has, or 0 if it is too long to tell."""
        return max((depth for row in self._depths for _, depth in row), default=0)

    @cached_property
    def _depths(self) -> list[list[tuple[Node, int]]]:
        """Each step with its layer, counted from the end, when each runs as late as it can."""
        rows = []
        for row in self._rows:
            if len(steps := list(islice(_unrolled(row), _MOST_STEPS))) == _MOST_STEPS:
                return []
            clocks, timed = Counter[int](), []
            for step in reversed(steps):
                qubits = list(qubits_of(ir.support(step)))
                is_layer = len(qubits) > 1 and not isinstance(step, _Mark)
                depth = max((clocks[qubit] for qubit in qubits), default=0) + is_layer
                for qubit in qubits:
                    clocks[qubit] = depth
                timed.append((step, depth))
            rows.append(timed[::-1])
        return rows

    def _at_gain(self, root: Node, gain: int) -> Node:
        """The noise is amplified as `fold-gates` does it, which needs feed-forward for readouts."""

        def rule(node: Node) -> Node:
            if not isinstance(node, _Mark):
                return node
            if node.fault.letters == "to 1":  # `leaked` accounts for it
                return ir.NOTHING
            if node.fault.letters == "drift":
                return node.fault.repeated(gain).channel() if gain else ir.NOTHING
            is_amplified = self._repeats_readouts or node.fault.letters != "x"
            return (
                node.fault.repeated(abs(gain) if is_amplified else 1).channel()
                if gain
                else ir.NOTHING
            )

        return ir.rewrite(root, rule)

    def _parities(self, operator: PauliSum) -> PauliSum:
        """Each string stands for the parity of its bits. A bit that is never written is 0."""
        places = self._qubit_of_bit
        return PauliSum(
            (PauliString(0, mask_of(places[b] for b in qubits_of(s.support) if b in places)), c)
            for s, c in operator
        )


class _Wiring:
    """A row of steps on wires. Those that are read come first, in the order of their bits."""

    def __init__(self, row: Sequence[Node], qubit_of_bit: Mapping[int, int], splits: bool) -> None:
        """If `splits`, a reset ends a wire as a readout does."""
        lives, read = Counter[int](), dict[int, _Wire]()
        self._row: list[tuple[Node, list[_Wire]]] = []
        for step in row:
            wires = [(qubit, lives[qubit]) for qubit in qubits_of(ir.support(step))]
            if isinstance(step, Record):
                read[step.bit] = wires[0]
            if isinstance(step, Record) or (splits and is_reset(step)):
                lives[wires[0][0]] += 1
            else:
                self._row.append((step, wires))
        self._places = {wire: qubit_of_bit[bit] for bit, wire in read.items()}
        unread = dict.fromkeys(w for _, wires in self._row for w in wires if w not in self._places)
        self._places |= {wire: len(qubit_of_bit) + k for k, wire in enumerate(sorted(unread))}
        self.qubits = len(qubit_of_bit) + len(unread)

    def steps(self, first_ancilla: int) -> list[Node]:
        """The steps on their new qubits."""
        moved: dict[tuple[Node, tuple[_Wire, ...]], Node] = {}
        for step, wires in self._row:
            if (step, tuple(wires)) not in moved:
                places = {q: first_ancilla + k for k, q in enumerate(qubits_of(ir.borrowed(step)))}
                places |= {wire[0]: self._places[wire] for wire in wires}
                moved[step, tuple(wires)] = ir.relabel(step, places)
        return [moved[step, tuple(wires)] for step, wires in self._row]


def _terms(circuit: Node) -> list[tuple[complex, Node]]:
    """The whole circuits of which it is a sum."""
    if not isinstance(circuit, ir.Sum):
        return [(1, circuit)]
    return [(c * weight, inner) for c, term in circuit.terms for weight, inner in _terms(term)]


def _steps(root: Node) -> Iterator[Node]:
    """The steps of a row. A block with its faults is closed up, so that it is taken as one map."""
    waiting = [root]
    while waiting:
        node = waiting.pop()
        own, is_read = ir.support(node), ir.has_records(node)
        if isinstance(node, Compose):
            parts = list(flat_steps(node)) if own.bit_count() <= 2 and not is_read else []
            if any(ir.support(part) == own for part in parts) and not any(map(is_reset, parts)):
                yield Repeat(Compose(parts), 1)
            else:
                waiting += reversed(node.steps)
        elif isinstance(node, Repeat) and is_read:
            waiting += [node.body] * node.count
        elif isinstance(node, Repeat) and own.bit_count() > 2:
            yield Repeat(Compose(list(_steps(node.body))), node.count)
        else:
            yield node


def _unrolled(steps: Sequence[Node]) -> Iterator[Node]:
    for step in steps:
        if isinstance(step, Repeat) and ir.support(step).bit_count() > 2:
            for _ in range(step.count):
                yield from _unrolled(step.body.children)
        else:
            yield step


@dataclass(frozen=True, eq=False, repr=False)
class _Mark(ir.Leaf):
    """A fault as one leaf, so that it can be moved and amplified after it was placed."""

    fault: Fault

    def norm(self) -> float:
        return 1.0

    def support(self) -> int:
        return mask_of(self.fault.qubits)

    def moved(self, places: Places) -> ir.Leaf:
        return _Mark(self.fault._replace(qubits=tuple(places[q] for q in self.fault.qubits)))

    def mirror(self) -> Node:
        return self

    def act(self, tensor: Matrix, axes: Axes) -> Matrix:
        raise TypeError("a mark is replaced by its channel before anything is simulated")

    def faults(self) -> Iterator[str]:
        yield from ()

    def trace_factor(self) -> complex | None:
        return 1

    def needs_test(self) -> bool:
        return False


class _Marker(FaultPlacer):
    def at_fault(self, fault: Fault) -> Node:
        return _Mark(fault)
