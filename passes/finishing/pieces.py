"""A whole circuit as a list of local pieces, which a scheduler may reorder."""

from __future__ import annotations

from functools import reduce
from operator import or_

from lindir.circuit import Call, Gate
from lindir.compiler import Context
from lindir.ir import Compose, Node, Repeat, Sandwich, fold, folded, support, unitary

MOST_PIECES = 2_000_000
"""A graph that would unroll into more is left as it is."""


def measured_qubits(context: Context) -> int:
    """The mask of the qubits whose outcomes are read. Unless the context says, all of them."""
    if context.measured is None:
        return (1 << context.qubits) - 1
    return reduce(or_, context.measured, 0)


def unrolled_length(root: Node, repeats: bool = True) -> int:
    """How many nodes a walk meets that opens every `Compose`, and each `Repeat` or its body."""

    def length(node: Node, children: list[int]) -> int:
        if isinstance(node, Repeat):
            return 1 + children[0] * (node.count if repeats else 1)
        return 1 + sum(children) if isinstance(node, Compose) else 1

    return fold(root, length)


def pieces_of(root: Node, most_repeated: int, cut_blocks: bool = False) -> list[Node]:
    """Nodes that make up the root when they run in this order.

    A block is split where its gates fall into groups on separate qubits; with `cut_blocks`, into
    runs on two qubits. A `Repeat` is unrolled if its body is made of local parts, and either it
    is too short to spread across its qubits or it has at most `most_repeated` pieces.
    """
    if unrolled_length(root, repeats=False) > MOST_PIECES:
        return [root]
    pieces: list[Node] = []
    waiting = [root]
    while waiting:
        match node := waiting.pop():
            case Compose(steps):
                waiting += reversed(steps)
            case Repeat(body, count) if _is_worth_unrolling(node, most_repeated, len(pieces)):
                waiting += [body] * count
            case Sandwich(Call() as call) if node.is_unitary_block and len(call.qubits) > 1:
                groups = pair_runs(call) if cut_blocks else _separate_groups(call)
                if len(groups) == 1:
                    pieces.append(node)
                else:
                    pieces += [unitary(Call.of(call.block.name, gates)) for gates in groups]
            case _:
                pieces.append(node)
    return pieces


def _is_worth_unrolling(node: Repeat, most_repeated: int, pieces_so_far: int) -> bool:
    if node.count <= 1:
        return True
    qubits = support(node).bit_count()
    if _widest_part(node.body) >= qubits:
        return False
    length = unrolled_length(node)
    return length <= most_repeated or (
        node.count < qubits and length + pieces_so_far <= MOST_PIECES
    )


@folded
def _widest_part(node: Node, children: list[int]) -> int:
    """The most qubits that one piece acts on, where a block counts as it would when cut."""
    if isinstance(node, Compose | Repeat):
        return max(children, default=0)
    qubits = support(node).bit_count()
    return min(qubits, 2) if isinstance(node, Sandwich) and node.is_unitary_block else qubits


def _separate_groups(call: Call) -> list[list[Gate]]:
    """The block's gates, grouped by the sets of qubits that its two-qubit gates connect."""
    leaders = {qubit: qubit for qubit in call.qubits}

    def leader(qubit: int) -> int:
        while leaders[qubit] != qubit:
            leaders[qubit] = leaders[leaders[qubit]]
            qubit = leaders[qubit]
        return qubit

    gates = call.gates()
    for gate in gates:
        leaders[leader(gate.qubits[0])] = leader(gate.qubits[-1])
    groups: dict[int, list[Gate]] = {}
    for gate in gates:
        groups.setdefault(leader(gate.qubits[0]), []).append(gate)
    return list(groups.values())


def pair_runs(call: Call) -> list[list[Gate]]:
    """The block's gates as runs on at most two qubits, in an order that keeps its unitary."""
    runs: list[list[Gate]] = []
    latest: dict[int, list[Gate]] = {}
    for gate in call.gates():
        run = latest.get(gate.qubits[0])
        if run is None or run is not latest.get(gate.qubits[-1]):
            run = []
            runs.append(run)
            latest.update(dict.fromkeys(gate.qubits, run))
        run.append(gate)
    return runs
