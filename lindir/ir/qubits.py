"""Which qubits a node acts on and which it borrows, as bit masks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import count
from operator import or_
from types import UnionType

from lindir.operators import mask_of, qubits_of

from .feedback import Branch, Measure
from .leaf import Leaf, Places
from .nodes import Channel, Interfere, Node
from .walk import folded, postorder, rewrite


def ancillas_of(node: Node) -> int:
    """The ancillas that the node itself borrows."""
    if isinstance(node, Channel):
        return mask_of(node.workspace)
    return 1 << node.ancilla if isinstance(node, Interfere | Branch) else 0


@folded
def support(node: Node, children: list[int]) -> int:
    """The qubits that the node's meaning acts on."""
    if isinstance(node, Leaf):
        return node.support()
    own = 1 << node.qubit if isinstance(node, Measure) else 0
    return reduce(or_, children, own) & ~ancillas_of(node)


@folded
def borrowed(node: Node, children: list[int]) -> int:
    """The ancillas that the node, or anything inside it, takes in |0⟩ and gives back in |0⟩."""
    return reduce(or_, children, ancillas_of(node))


def spare_qubits(root: Node, system: int, kind: type[Node] | UnionType) -> Iterator[int]:
    """Ancillas, lowest first, that no part of the graph is holding while a `kind` of node runs."""
    holders: set[Node] = set()
    held = 0
    for node in postorder(root):
        if isinstance(node, kind) or not holders.isdisjoint(node.children):
            holders.add(node)
            held |= ancillas_of(node)
    return (qubit for qubit in count(system) if not held >> qubit & 1)


def relabel(root: Node, places: Places) -> Node:
    """The same graph with qubit q on `places[q]`, ancillas included."""

    def rule(node: Node) -> Node:
        match node:
            case Channel(body, workspace, flagged):
                return Channel(body, [places[q] for q in workspace], [places[q] for q in flagged])
            case Interfere(body, ancilla):
                return Interfere(body, places[ancilla])
            case Measure(qubit, zero, one):
                return Measure(places[qubit], zero, one)
            case Branch(body, ancilla, zero, one):
                return Branch(body, places[ancilla], zero, one)
            case Leaf():
                return node.moved(places)
        return node

    return rewrite(root, rule)


def moved_into(node: Node, qubits: Sequence[int]) -> Node:
    """A node that lies on these qubits, with `qubits[i]` as qubit i. Its ancillas follow those."""
    places = (*qubits, *qubits_of(borrowed(node)))
    if places == tuple(range(len(places))):
        return node
    return relabel(node, {qubit: place for place, qubit in enumerate(places)})
