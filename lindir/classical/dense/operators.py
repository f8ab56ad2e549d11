"""Kraus operators of the nodes that hold only gates, with at most one round of measurement."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from lindir.circuit import Call
from lindir.ir import Branch, Channel, Node, Sandwich, plain_calls, support
from lindir.operators import Matrix

from .transfer import qubits_in
from .unitaries import kraus_of
from .wide_leaves import MAX_QUBITS

_MOST_WIRES = 20
"""The isometry of a channel then has at most 2²⁰ entries, which is 16 MiB."""

Calls = tuple[Call, ...]


def kraus_calls(node: Node) -> list[Calls] | None:
    """The blocks of each child, if the node is best applied through its Kraus operators."""
    own = support(node).bit_count()
    if own > MAX_QUBITS:
        return None
    if isinstance(node, Sandwich):
        return [calls] if (calls := plain_calls(node)) else None
    is_small = isinstance(node, Channel) and 2 * own + len(node.workspace) <= _MOST_WIRES
    if not (is_small or isinstance(node, Branch)):
        return None
    found = [calls for child in node.children if (calls := plain_calls(child)) is not None]
    return found if len(found) == len(node.children) else None


@lru_cache(maxsize=256)
def kraus_operators(node: Node) -> Matrix:
    """Those of a node that has `kraus_calls`, on `qubits_in(node)`."""
    own, (body, *branches) = qubits_in(node), kraus_calls(node) or []
    if isinstance(node, Channel):
        return kraus_of(body, own, node.workspace, node.flagged)
    if isinstance(node, Branch):
        after = np.concatenate([_unitary(calls, own) for calls in branches])
        return np.asarray(after @ kraus_of(body, own, [node.ancilla], []))
    return kraus_of(body, own, [], [])


@lru_cache(maxsize=64)
def _unitary(calls: Calls, own: tuple[int, ...]) -> Matrix:
    """What follows a measurement is often the same for every length of step."""
    return kraus_of(calls, own, [], [])
