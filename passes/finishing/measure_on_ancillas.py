"""The `measure-on-ancillas` pass, for targets whose conditional blocks may hold only gates."""

from __future__ import annotations

from dataclasses import dataclass

from lindir.compiler import Context, Pass
from lindir.ir import NOTHING, Branch, Case, Channel, Measure, Node, rewrite, spare_qubits

from .defer_measurements import move


@dataclass(frozen=True)
class MeasureOnAncillas(Pass):
    """Inside a branch, move a live qubit's state to an ancilla, and measure or reset it there.

    An ancilla stays in |0⟩ if its branch is not taken. So a backend may measure it in any case,
    and only gates are left under the condition. The meaning is kept exactly.
    """

    def run(self, case: Case, context: Context) -> Case:
        ancilla = next(spare_qubits(case.root, context.qubits, Measure))

        def on_ancilla(node: Node) -> Node:
            if not isinstance(node, Measure):
                return node
            if node.zero is NOTHING and node.one is NOTHING:
                return Channel(move(node.qubit, ancilla), [ancilla])
            return Branch(move(node.qubit, ancilla), ancilla, node.zero, node.one)

        def in_branches(node: Node) -> Node:
            if not isinstance(node, Measure | Branch):
                return node
            *body, zero, one = node.children
            return node.with_children([*body, rewrite(zero, on_ancilla), rewrite(one, on_ancilla)])

        root = rewrite(case.root, in_branches)
        return case if root is case.root else case.rewritten(root)
