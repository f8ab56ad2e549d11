"""Recut two branches so that the two-qubit gates that they share lie in identical blocks.

A target that bills both branches runs such a block once, unconditionally. The two halves of a
one-qubit channel often differ only in the one-qubit gates around their two-qubit gate.
"""

from __future__ import annotations

from collections.abc import Sequence

from lindir.circuit import Call, Gate
from lindir.ir import NOTHING, Branch, Compose, Measure, Node, Sandwich, in_turn, unitary

_SAME_ANGLE = 1e-12
"""Two syntheses of one gate differ by no more."""


def with_shared_gates(node: Node) -> Node:
    """The node, with its branches recut if it has two that have the same two-qubit gates."""
    if isinstance(node, Measure | Branch) and (recut := _recut(node.zero, node.one)):
        return node.with_children([*node.children[:-2], *recut])
    return node


def _recut(zero: Node, one: Node) -> tuple[Node, Node] | None:
    match zero, one:
        case Sandwich(Call() as first), Sandwich(Call() as second):
            return _recut_blocks(first, second)
        case Branch(), Branch() if zero.ancilla == one.ancilla:
            if bodies := _recut(zero.body, one.body):
                return (
                    Branch(bodies[0], zero.ancilla, zero.zero, zero.one),
                    Branch(bodies[1], one.ancilla, one.zero, one.one),
                )
        case Compose(firsts), Compose(seconds) if zero is not NOTHING:
            if len(firsts) == len(seconds):
                pairs = [_recut(*pair) or pair for pair in zip(firsts, seconds, strict=True)]
                return Compose([a for a, _ in pairs]), Compose([b for _, b in pairs])
    return None


def _recut_blocks(first: Call, second: Call) -> tuple[Node, Node] | None:
    (first_runs, couplings), (second_runs, others) = _runs(first), _runs(second)
    if not couplings or not _alike(couplings, others):
        return None
    zero: list[Node] = []
    one: list[Node] = []
    shared: list[Gate] = []

    def block(gates: list[Gate]) -> Node:
        return unitary(Call.of(first.block.name, gates)) if gates else NOTHING

    for position, (ours, theirs) in enumerate(zip(first_runs, second_runs, strict=True)):
        qubits = sorted(ours.keys() | theirs.keys())
        differing = [q for q in qubits if not _alike(ours.get(q, []), theirs.get(q, []))]
        common = [gate for q in qubits if q not in differing for gate in ours[q]]
        is_last = position == len(couplings)
        if is_last:
            shared += common
        if differing or is_last:
            for steps, runs in ((zero, ours), (one, theirs)):
                steps += [block(shared), block([g for q in differing for g in runs.get(q, [])])]
            shared = []
        if not is_last:
            shared += [*common, couplings[position]]
    return in_turn(zero), in_turn(one)


def _runs(call: Call) -> tuple[list[dict[int, list[Gate]]], list[Gate]]:
    """Each qubit's one-qubit gates before, between and after the two-qubit gates; and those."""
    runs: list[dict[int, list[Gate]]] = [{}]
    couplings = []
    for gate in call.gates():
        if len(gate.qubits) == 1:
            runs[-1].setdefault(gate.qubits[0], []).append(gate)
        else:
            couplings.append(gate)
            runs.append({})
    return runs, couplings


def _alike(firsts: Sequence[Gate], seconds: Sequence[Gate]) -> bool:
    return len(firsts) == len(seconds) and all(
        (a.name, a.qubits) == (b.name, b.qubits) and abs(a.angle - b.angle) <= _SAME_ANGLE
        for a, b in zip(firsts, seconds, strict=True)
    )
