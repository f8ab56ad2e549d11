"""The `light-cone` pass: drop every operation that cannot affect the measured qubits."""

from __future__ import annotations

from dataclasses import dataclass

from lindir.circuit import Block, Call, Gate
from lindir.compiler import Context, Pass
from lindir.ir import (
    NOTHING,
    Case,
    Compose,
    Measure,
    Node,
    Repeat,
    Sandwich,
    has_records,
    in_turn,
    support,
    unitary,
)
from lindir.ir.walk import Recursion, unwind
from lindir.operators import qubits_of

from .axes import DENSE_WIRES, Axes, axes_of, block_axes
from .pieces import MOST_PIECES, measured_qubits, unrolled_length
from .trace import preserves_trace


@dataclass(frozen=True)
class LightCone(Pass):
    """Drop what lies outside the backward light cone of the measured qubits.

    The measurement is followed backwards through the circuit. An operation goes if it preserves
    the trace and acts outside the cone, or if it commutes with everything that follows it there.
    So a layer of ZZ gates widens the cone by one site, however many colours it has.
    """

    role = "finishing"
    only_saves_gates = True

    def run(self, case: Case, context: Context) -> Case:
        if context.measured is None or has_records(case.root):
            return case
        if unrolled_length(case.root, repeats=False) > MOST_PIECES:
            return case
        cone: Axes = dict.fromkeys(qubits_of(measured_qubits(context)), "Z")
        root = unwind(_pruned(case.root, cone))
        return case if root is case.root else case.rewritten(root)


def _pruned(node: Node, cone: Axes) -> Recursion[Node]:
    """What must stay of the node. The cone is changed from that after it to that before it.

    The cone holds the qubits that matter, each with the Pauli that commutes there with the
    measurement as it has been evolved backwards, if one does.
    """
    match node:
        case Compose(steps):
            kept = []
            for step in reversed(steps):
                kept.append((yield _pruned(step, cone)))
            return node if kept[::-1] == list(steps) else in_turn(kept[::-1])
        case Repeat():
            return (yield from _pruned_repeat(node, cone))
        case Sandwich(Call() as call) if node.is_unitary_block and len(call.qubits) > DENSE_WIRES:
            gates = [gate for gate in reversed(call.gates()) if _gate_matters(gate, cone)]
            if len(gates) == len(call.block.gates):
                return node
            return unitary(Call.of(call.block.name, gates[::-1])) if gates else NOTHING
        case Measure(qubit) if node is Measure(qubit) and qubit in cone:
            del cone[qubit]  # a reset forgets the past
            return node
    axes = axes_of(node)
    if _commutes(axes, cone) and preserves_trace(node):
        return NOTHING
    _widen(cone, axes)
    return node


def _pruned_repeat(node: Repeat, cone: Axes) -> Recursion[Node]:
    """Peel off the last repetitions while the cone still changes. The others stay folded."""
    qubits = list(qubits_of(support(node)))
    last: list[Node] = []
    seen: set[tuple[str | None, ...]] = set()
    while len(last) < node.count:
        after = tuple(cone.get(qubit, "outside") for qubit in qubits)
        if after in seen:  # resets can make the cone go round in a cycle
            _widen(cone, dict.fromkeys(qubits))
            last.append(Repeat(node.body, node.count - len(last)))
            break
        seen.add(after)
        body = yield _pruned(node.body, cone)
        if after == tuple(cone.get(qubit, "outside") for qubit in qubits):
            if all(each is node.body for each in (body, *last)):
                return node
            last.append(NOTHING if body is NOTHING else Repeat(body, node.count - len(last)))
            break
        last.append(body)
    return node if all(each is node.body for each in last) else in_turn(last[::-1])


def _gate_matters(gate: Gate, cone: Axes) -> bool:
    if all(qubit in cone and cone[qubit] is None for qubit in gate.qubits):
        return True  # deep inside the cone, where most gates are, its axes make no difference
    wires = tuple(range(len(gate.qubits)))
    alone = Block("gate", len(wires), (Gate(gate.name, wires, gate.angle),))
    axes = dict(zip(gate.qubits, block_axes(alone), strict=True))
    if _commutes(axes, cone):
        return False
    _widen(cone, axes)
    return True


def _commutes(axes: Axes, cone: Axes) -> bool:
    """Whether every qubit is outside the cone, or has the cone's own axis."""
    return all(q not in cone or (axis is not None and axis == cone[q]) for q, axis in axes.items())


def _widen(cone: Axes, axes: Axes) -> None:
    for qubit, axis in axes.items():
        cone[qubit] = axis if cone.get(qubit, axis) == axis else None
