"""`fold-gates`: extrapolation to zero noise, which needs no knowledge of the error rates."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from lindir.circuit import Call, inverse
from lindir.compiler import Context, Pass
from lindir.ir import (
    NOTHING,
    Branch,
    Case,
    Channel,
    Compose,
    Interfere,
    Measure,
    Node,
    Record,
    Sandwich,
    Sum,
    find,
    has_records,
    rewrite,
    support,
    unitary,
)
from lindir.noise import extrapolation_weights
from lindir.noise.explicit import explicit_gates, is_virtual, machine_gates, read_sign
from lindir.noise.faults import pauli_gate

from .setting import read_qubits


@dataclass(frozen=True)
class FoldGates(Pass):
    """Φ = Σ w_G·Φ_G for G = 1, 3, …, where Φ_G means the same as Φ and has G times its noise.

    In Φ_G each gate U is U (U† U)^((G−1)/2), which also multiplies the depth by G. Nothing is
    folded across a measurement. Instead a qubit is measured G times, and is prepared again each
    time as it was read; that needs a target with feed-forward. The weights cancel the orders of
    the noise below `points`.
    """

    role = "noise"

    points: int | None = None
    """How many strengths of the noise are run. By default two."""

    def __post_init__(self) -> None:
        self.require(points=(2, 5))

    def run(self, case: Case, context: Context) -> Case:
        terms: list[tuple[complex, Node]] = []
        for coefficient, root in (
            case.root.terms if isinstance(case.root, Sum) else [(1, case.root)]
        ):
            explicit = explicit_gates(root, context.qubits)
            # A test is rewritten with other gates, and every term must have the same ones.
            once = explicit if find(root, Interfere) else root
            for gain, weight in extrapolation_weights(self.points or 2).items():
                amplified = once if gain == 1 else _Amplifier(gain, context).circuit(explicit)
                terms.append((coefficient * weight, amplified))
        return case.rewritten(Sum(terms))


@dataclass(frozen=True)
class _Amplifier:
    gain: int
    context: Context

    def circuit(self, root: Node) -> Node:
        amplified = rewrite(root, self._rule)
        if has_records(root) or self.context.measured is None:
            return amplified
        return Compose([amplified, *self._measure_again(read_qubits(self.context))])

    def _rule(self, node: Node) -> Node:
        match node:
            case Sandwich(Call() as call) if node.is_unitary_block:
                return self._folded(call)
            case Interfere(_, ancilla):
                qubit = support(node).bit_length() - 1
                return Compose(
                    [*self._measure_again([qubit]), read_sign(qubit, ancilla, self.gain)]
                )
            case Measure(_, zero, one) if zero is NOTHING and one is NOTHING:
                return node
            case Measure(qubit) | Record(qubit):
                return Compose([*self._measure_again([qubit]), node])
            case Branch(body, ancilla, zero, one):
                return Branch(Compose([body, *self._measure_again([ancilla])]), ancilla, zero, one)
            case Channel(body, workspace, flagged) if flagged:
                return Channel(Compose([body, *self._measure_again(flagged)]), workspace, flagged)
        return node

    def _folded(self, call: Call) -> Node:
        steps = []
        for gate in machine_gates(call.block, self.context.gates.native_zz):
            placed = gate.moved(call.qubits)
            steps.append(unitary(placed))
            if not is_virtual(gate):
                undone = Call.of(gate.block.name, inverse(placed.gates()))
                steps += [unitary(undone), unitary(placed)] * (self.gain // 2)
        return Compose(steps)

    def _measure_again(self, qubits: Iterable[int]) -> list[Node]:
        """Measurements that change nothing for the one that follows, except to add their errors."""
        if not self.context.gates.feed_forward:
            return []
        repeats = range(self.gain - 1)
        return [Measure(q, NOTHING, pauli_gate("x", q)) for q in qubits for _ in repeats]
