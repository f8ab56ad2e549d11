"""The `measure-on-ancillas` pass, for targets whose conditional blocks may hold only gates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from itertools import count
from operator import or_

from lindir.compiler import Context, Pass
from lindir.ir import NOTHING, Branch, Case, Channel, Measure, Node, folded, rewrite
from lindir.ir.qubits import ancillas_of

from .defer_measurements import move


@dataclass(frozen=True)
class MeasureOnAncillas(Pass):
    """Inside a branch, move a live qubit's state to an ancilla, and measure or reset it there.

    An ancilla stays in |0⟩ if its branch is not taken. So a backend may measure it in any case,
    and only gates are left under the condition. The meaning is kept exactly.
    """

    def run(self, case: Case, context: Context) -> Case:
        if (held := _held_while_measuring(case.root)) is None:
            return case
        ancilla = next(qubit for qubit in count(context.qubits) if not held >> qubit & 1)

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


@folded
def _held_while_measuring(node: Node, children: list[int | None]) -> int | None:
    """The ancillas that are in use while some `Measure` runs, or None if there is no `Measure`."""
    inner = [held for held in children if held is not None]
    if not inner and not isinstance(node, Measure):
        return None
    is_given_back = isinstance(node, Branch) and children[0] is None
    return reduce(or_, inner, 0 if is_given_back else ancillas_of(node))
