"""The `free-ends` pass: what a circuit does first and last need not cost any two-qubit gate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import or_

from lindir.compiler import Context, Pass
from lindir.cost import mean_counts
from lindir.ir import Case, Compose, Node, Repeat, in_turn, support

from .ends import End, Measurement, Start

_MOST_UNROLLED = 64
"""A state that stays a product for longer does so throughout, and unrolling it would not end."""


@dataclass(frozen=True)
class FreeEnds(Pass):
    """Fold the first operations into the start, and the last into the readout.

    While the state is a product of one-qubit states, it is followed here and then prepared
    directly. Backwards from the end, each qubit's measurement is followed in the same way. The
    joint distribution of the measured qubits is kept.
    """

    role = "finishing"
    only_saves_gates = True

    def run(self, case: Case, context: Context) -> Case:
        if context.measured is None:
            return case
        measured, acted_on = reduce(or_, context.measured, 0), support(case.root)
        start = Start(acted_on, context.gates)
        middle = in_turn(_peel(case.root, start, backwards=False))
        readout = Measurement(support(middle), measured, context.gates)
        steps = _peel(middle, readout, backwards=True)
        steps += readout.close(readout.open)
        root = in_turn([*reversed(steps), *start.outcomes(measured)])
        if start.saved_ancilla or readout.saved_ancilla:
            return case.rewritten(root)
        before, after = (mean_counts(each, context.gates).work for each in (case.root, root))
        return case.rewritten(root) if after < before else case


def _peel(root: Node, end: End, backwards: bool) -> list[Node]:
    """The nodes that the end does not absorb, in the order in which they were met.

    Only nodes that touch an open qubit are taken apart. A repetition is unrolled for as long as
    each round saves something.
    """
    pending, kept = [root], list[Node]()
    saved_when_unrolled: dict[Node, int] = {}
    unrolled = 0
    while pending:
        node = pending.pop()
        qubits = support(node)
        is_wide = qubits.bit_count() > 1
        if not qubits & end.open:
            kept.append(node)
        elif is_wide and isinstance(node, Compose):
            pending += node.steps if backwards else reversed(node.steps)
        elif is_wide and isinstance(node, Repeat):
            is_worthwhile = saved_when_unrolled.get(node.body) != end.saved
            if is_worthwhile and node.count and unrolled < _MOST_UNROLLED:
                saved_when_unrolled[node.body] = end.saved
                unrolled += 1
                if node.count > 1:
                    pending.append(Repeat(node.body, node.count - 1))
                pending.append(node.body)
            else:
                kept += [*end.close(qubits), node]
        else:
            kept += end.meet(node)
    return kept
