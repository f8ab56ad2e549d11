"""The `defer-measurements` pass, for targets that cannot act on the outcome of a measurement."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

from lindir.circuit import Call, Gate, controlled
from lindir.compiler import Context, Pass
from lindir.ir import (
    NOTHING,
    Branch,
    Case,
    Channel,
    Compose,
    Measure,
    Node,
    Sandwich,
    borrowed,
    find,
    relabel,
    rewrite,
    spare_qubits,
    support,
    unitary,
)
from lindir.operators import qubits_of


@dataclass(frozen=True)
class DeferMeasurements(Pass):
    """Turn feed-forward into gates controlled by an ancilla, unless the target has feed-forward.

    This is the principle of deferred measurement: the ancilla holds the outcome, controls both
    branches, and is then discarded. The meaning is kept exactly, at the price of more gates.
    """

    def run(self, case: Case, context: Context) -> Case:
        root = case.root
        measuring = (
            0 if context.gates.feed_forward else len(find(root, Measure) + find(root, Branch))
        )
        if not measuring:
            return case
        # Every level of nesting takes one more ancilla, beside those that the graph borrows.
        enough = measuring + borrowed(root).bit_count() + 1
        spare = list(islice(spare_qubits(root, context.qubits, Measure | Branch), enough))
        return case.rewritten(rewrite(root, lambda node: _deferred(node, spare)))


def _deferred(node: Node, spare: list[int]) -> Node:
    """Defer one node, after its children. A plain reset needs no feed-forward, and stays."""
    if not isinstance(node, Measure | Branch) or _is_reset(node):
        return node
    zero, one = (rewrite(branch, lambda n: _by_swap(n, spare)) for branch in (node.zero, node.one))
    taken = borrowed(zero) | borrowed(one)
    if isinstance(node, Measure):
        ancilla = next(qubit for qubit in spare if not taken >> qubit & 1)
        body = move(node.qubit, ancilla)
    elif taken >> node.ancilla & 1:
        taken |= borrowed(node.body)
        ancilla = next(qubit for qubit in spare if not taken >> qubit & 1)
        places = {qubit: qubit for qubit in qubits_of(support(node.body) | taken)}
        body = relabel(node.body, places | {node.ancilla: ancilla})
    else:
        ancilla, body = node.ancilla, node.body
    steps = [body, _controlled(zero, ancilla, 0), _controlled(one, ancilla, 1)]
    return Channel(Compose([step for step in steps if step is not NOTHING]), [ancilla])


def _is_reset(node: Node) -> bool:
    return isinstance(node, Measure) and node.zero is NOTHING and node.one is NOTHING


def _by_swap(node: Node, spare: list[int]) -> Node:
    """A reset as gates that can be controlled: the state moves to an ancilla that is discarded."""
    if isinstance(node, Measure):
        return Channel(move(node.qubit, spare[-1]), [spare[-1]])
    return node


def move(qubit: int, ancilla: int) -> Node:
    """Swap a qubit with an ancilla that is in |0⟩."""
    return unitary(Call.of("move", [Gate("cx", (qubit, ancilla)), Gate("cx", (ancilla, qubit))]))


def _controlled(branch: Node, control: int, outcome: int) -> Node:
    def rule(node: Node) -> Node:
        if isinstance(node, Sandwich) and isinstance(call := node.left, Call):
            return unitary(Call(controlled(call.block, outcome), (*call.qubits, control)))
        return node

    return rewrite(branch, rule)
