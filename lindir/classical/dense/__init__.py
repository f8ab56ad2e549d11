"""The dense engine: density matrices of a few qubits."""

from __future__ import annotations

from lindir.ir import Node, borrowed, meaning, relabel, support
from lindir.operators import Matrix, qubits_of


def superoperator(node: Node) -> Matrix:
    """The matrix that acts on ρ.ravel(), for the node's own qubits with the lowest first."""
    own = list(qubits_of(support(node)))
    places = {qubit: place for place, qubit in enumerate([*own, *qubits_of(borrowed(node))])}
    return meaning(relabel(node, places), len(own))
