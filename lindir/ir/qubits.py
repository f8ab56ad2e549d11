"""Which qubits a node acts on and which it borrows, as bit masks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import count
from operator import or_
from typing import Any

from lindir.operators import mask_of

from .leaves import Amplified, Dissipate, Evolve, Factor, Kraus, Rotate, Sandwich
from .nodes import Channel, Interfere, Node
from .walk import folded, postorder, rewrite


def factors(node: Node) -> tuple[Factor, ...]:
    """The operators and blocks that the node itself holds."""
    match node:
        case Sandwich(left, right):
            return left, right
        case Rotate(operator) | Dissipate(operator):
            return (operator,)
        case Evolve(hamiltonian, jumps):
            return hamiltonian, *jumps
        case Kraus(operators):
            return tuple(operators)
        case Amplified(target):
            return factors(target)
    return ()


def ancillas_of(node: Node) -> int:
    """The ancillas that the node itself borrows."""
    if isinstance(node, Channel):
        return mask_of(node.workspace)
    return 1 << node.ancilla if isinstance(node, Interfere) else 0


@folded
def support(node: Node, children: list[int]) -> int:
    """The qubits that the node's meaning acts on."""
    own = (factor.support for factor in factors(node))
    return reduce(or_, own, reduce(or_, children, 0)) & ~ancillas_of(node)


@folded
def borrowed(node: Node, children: list[int]) -> int:
    """The ancillas that the node, or anything inside it, takes in |0⟩ and gives back in |0⟩."""
    return reduce(or_, children, ancillas_of(node))


def spare_qubits(root: Node, system: int, kind: type[Node]) -> Iterator[int]:
    """Ancillas, lowest first, that no part of the graph is holding while a `kind` of node runs."""
    holders: set[Node] = set()
    held = 0
    for node in postorder(root):
        if isinstance(node, kind) or not holders.isdisjoint(node.children):
            holders.add(node)
            held |= ancillas_of(node)
    return (qubit for qubit in count(system) if not held >> qubit & 1)


def relabel(root: Node, places: Mapping[int, int] | Sequence[int]) -> Node:
    """The same graph with qubit q on `places[q]`, ancillas included."""

    def moved(value: Any) -> Any:
        if isinstance(value, Factor):
            return value.moved(places)
        if isinstance(value, Node):
            return rule(value)
        return tuple(map(moved, value)) if isinstance(value, tuple) else value

    def rule(node: Node) -> Node:
        match node:
            case Channel(body, workspace, flagged):
                return Channel(body, [places[q] for q in workspace], [places[q] for q in flagged])
            case Interfere(body, ancilla):
                return Interfere(body, places[ancilla])
        if not factors(node):
            return node
        return replace(node, **{name: moved(value) for name, value in vars(node).items()})

    return rewrite(root, rule)
