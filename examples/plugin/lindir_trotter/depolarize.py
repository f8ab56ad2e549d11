"""A leaf of the plug-in's own, and the pass that lowers it. Nothing in lindir had to change."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lindir.compiler import Context, Pass
from lindir.ir import NOTHING, Axes, Compose, Leaf, Node, Places, Sandwich, Sum, act_as_matrix
from lindir.operators import MAX_QUBIT, Matrix, X, Y, Z, mask_of


@dataclass(frozen=True, eq=False, repr=False)
class Depolarize(Leaf):
    """With some probability, replace the state of these qubits by the maximally mixed one.

    IR text writes it as `depolarize([0, 2], probability=0.1)`.
    """

    qubits: Sequence[int]
    probability: float

    def __post_init__(self) -> None:
        self.coerce(qubits=lambda given: tuple(map(operator.index, given)), probability=float)

    def norm(self) -> float:
        return 1.0

    def support(self) -> int:
        return mask_of(self.qubits)

    def moved(self, places: Places) -> Leaf:
        return Depolarize([places[qubit] for qubit in self.qubits], self.probability)

    def mirror(self) -> Node:
        return self

    def act(self, tensor: Matrix, axes: Axes) -> Matrix:
        size = 1 << len(self.qubits)
        identity = np.eye(size).ravel()
        mixed = act_as_matrix(np.outer(identity / size, identity), self.qubits, tensor, axes)
        return (1 - self.probability) * tensor + self.probability * mixed

    def faults(self) -> Iterator[str]:
        if not 0 <= self.probability <= 1:
            yield "the probability must be from 0 to 1"
        if len({qubit for qubit in self.qubits if 0 <= qubit <= MAX_QUBIT}) < len(self.qubits):
            yield "it needs distinct qubits"

    def trace_factor(self) -> complex | None:
        return 1

    def needs_test(self) -> bool:
        return False


@dataclass(frozen=True)
class LowerDepolarize(Pass):
    """Mix the identity with a uniformly random Pauli on each qubit, which erases their state."""

    def rewrite(self, node: Node, context: Context) -> Node:
        if not isinstance(node, Depolarize):
            return node
        erase = Compose([_random_pauli(qubit) for qubit in node.qubits])
        return Sum([(1 - node.probability, NOTHING), (node.probability, erase)])


def _random_pauli(qubit: int) -> Node:
    flips = [Sandwich(pauli(qubit), pauli(qubit)) for pauli in (X, Y, Z)]
    return Sum([(0.25, option) for option in (NOTHING, *flips)])
