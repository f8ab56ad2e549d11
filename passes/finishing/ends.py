"""The two ends of a circuit, as `free-ends` follows them inwards qubit by qubit."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from lindir.circuit import Call, Gate, GateSet, block_matrix
from lindir.circuit.one_qubit import turning_zero_into
from lindir.circuit.two_qubit import two_qubit_state, up_to_diagonal
from lindir.classical.dense import superoperator
from lindir.cost import mean_counts
from lindir.ir import (
    NOTHING,
    Measure,
    Node,
    borrowed,
    in_turn,
    norm,
    plain_calls,
    relabel,
    support,
    trace_factor,
    unitary,
)
from lindir.ir.qubits import moved_into
from lindir.operators import Matrix, qubits_of
from lindir.synthesis.channels import block_node, gate_node, one_of

Entries = tuple[complex, ...]
"""A 2 × 2 matrix, row by row. Unlike an array it can key a cache."""

_ZERO: Entries = (1, 0, 0, 0)
_IDENTITY: Entries = (1, 0, 0, 1)
_WIDEST = 4
"""A wider node is kept as it is: its superoperator would have over 65,000 entries."""
_ROUNDING = 1e-13
"""What a few dozen products of small matrices can leave where there should be nothing."""
_FLIP = block_node("flip", [Gate("x", (0,))])


class End(ABC):
    """A matrix for each qubit that is still open, which means that no kept node has touched it."""

    def __init__(self, matrices: dict[int, Entries], qubits: int, gates: GateSet) -> None:
        self.open = qubits
        self.saved = 0
        """How many nodes on several qubits have been absorbed."""
        self.saved_ancilla = False
        """Whether an absorbed node had an ancilla, and so a two-qubit gate."""
        self._matrices, self._gates = matrices, gates

    def meet(self, node: Node) -> list[Node]:
        """Absorb the node if possible. Returns what must be kept, in the order of the walk."""
        mask = support(node)
        if mask & ~self.open or not _is_small_channel(node):
            return [*self.close(mask), node]
        qubits = tuple(qubits_of(mask))
        local, matrices = moved_into(node, qubits), tuple(self._matrices[q] for q in qubits)
        if (passed := self._through(local, matrices)) is not None:
            self._matrices.update(zip(qubits, passed, strict=True))
            self.saved += len(qubits) > 1
            self.saved_ancilla |= bool(borrowed(node))
            return []
        if len(qubits) == 2 and (cheaper := self._joined(local, matrices)) is not None:
            self.open &= ~mask
            return [relabel(cheaper, qubits)]
        return [*self.close(mask), node]

    def close(self, mask: int) -> list[Node]:
        """The nodes that stand for all that these qubits have absorbed."""
        closing, self.open = mask & self.open, self.open & ~mask
        return [relabel(self._node(self._matrices[q]), [q]) for q in qubits_of(closing)]

    @abstractmethod
    def _through(self, node: Node, matrices: tuple[Entries, ...]) -> Sequence[Entries] | None:
        """The matrices on the other side of the node, if there still is one for each qubit."""

    @abstractmethod
    def _joined(self, node: Node, matrices: tuple[Entries, ...]) -> Node | None:
        """A node on a pair together with its two ends, if that takes fewer two-qubit gates."""

    @abstractmethod
    def _node(self, matrix: Entries) -> Node:
        """What stands for this matrix, on qubit 0."""


class Start(End):
    """The density matrix of each qubit, from |0⟩ onwards."""

    def __init__(self, qubits: int, gates: GateSet) -> None:
        super().__init__(dict.fromkeys(qubits_of(qubits), _ZERO), qubits, gates)

    def outcomes(self, measured: int) -> list[Node]:
        """For measured qubits that stayed open to the end: one rotation gives the right odds."""
        nodes = []
        for qubit in qubits_of(self.open & measured):
            zero, one = (math.sqrt(max(self._matrices[qubit][k].real, 0.0)) for k in (0, 3))
            if one * one > _ROUNDING:
                nodes.append(
                    block_node("outcome", [Gate("ry", (qubit,), 2 * math.atan2(one, zero))])
                )
        return nodes

    def _through(self, node: Node, matrices: tuple[Entries, ...]) -> Sequence[Entries] | None:
        return _states_after(node, matrices)

    def _joined(self, node: Node, matrices: tuple[Entries, ...]) -> Node | None:
        return _entangled_pair(node, matrices, self._gates)

    def _node(self, matrix: Entries) -> Node:
        return _preparation(matrix)


class Measurement(End):
    """The effect whose mean is the probability of reading 0, for each qubit, from the end back."""

    def __init__(self, qubits: int, measured: int, gates: GateSet) -> None:
        effects = {q: _ZERO if measured >> q & 1 else _IDENTITY for q in qubits_of(qubits)}
        super().__init__(effects, qubits, gates)
        self._measured = measured

    def close(self, mask: int) -> list[Node]:
        self.open &= ~(mask & ~self._measured)  # nobody reads these
        return super().close(mask)

    def _through(self, node: Node, matrices: tuple[Entries, ...]) -> Sequence[Entries] | None:
        return _effects_before(node, matrices)

    def _joined(self, node: Node, matrices: tuple[Entries, ...]) -> Node | None:
        return _measured_pair(node, matrices, self._gates)

    def _node(self, matrix: Entries) -> Node:
        turn, noise = _measurement(matrix)
        return in_turn([gate_node(turn, 0), noise])


def _is_small_channel(node: Node) -> bool:
    if support(node).bit_count() > _WIDEST or borrowed(node).bit_count() > 1:
        return False
    return abs(norm(node) - 1) < _ROUNDING and abs((trace_factor(node) or 0) - 1) < _ROUNDING


def _joint(matrices: Sequence[Entries]) -> Matrix:
    """Their Kronecker product, as a vector."""
    joint = np.ones((1, 1), complex)
    for entries in matrices:
        factor = np.array(entries, complex).reshape(1, 2, 1, 2)
        joint = (joint[:, None, :, None] * factor).reshape(2 * len(joint), -1)
    return joint.ravel()


@lru_cache(maxsize=4096)
def _states_after(node: Node, states: tuple[Entries, ...]) -> list[Entries] | None:
    width = len(states)
    joint = superoperator(node) @ _joint(states)
    around = (joint.reshape((1 << q, 2, 1 << width - q - 1) * 2) for q in range(width))
    sites = np.array([np.einsum("iajibj->ab", each).ravel() for each in around])
    sites /= (sites[:, 0] + sites[:, 3])[:, None]  # or rounding errors would add up along a chain
    after = [tuple(entries) for entries in sites.tolist()]
    return after if np.abs(joint - _joint(after)).max() < _ROUNDING else None


@lru_cache(maxsize=4096)
def _effects_before(node: Node, effects: tuple[Entries, ...]) -> Sequence[Entries] | None:
    """A node on several qubits is absorbed only if it changes no product of the effects."""
    adjoint = superoperator(node).conj().T
    if len(effects) == 1:
        return [tuple((adjoint @ _joint(effects)).tolist())]
    products = np.array([_joint(each) for each in product(*((e, _IDENTITY) for e in effects))]).T
    return effects if np.abs(adjoint @ products - products).max() < _ROUNDING else None


@lru_cache(maxsize=4096)
def _preparation(state: Entries) -> Node:
    """A random choice between the two eigenvectors."""
    (unlikely, likely), turn = _diagonalised(state)
    return in_turn([one_of([(likely, NOTHING), (unlikely, _FLIP)]), gate_node(turn, 0)])


@lru_cache(maxsize=4096)
def _measurement(effect: Entries) -> tuple[Matrix, Node]:
    """The turn into the effect's eigenbasis, and the random flips and resets that then blur it."""
    (least, most), turn = _diagonalised(effect)
    flip = min(least, 1 - most)
    reset = Measure(0)
    choices = [(most - least + flip, NOTHING), (flip, _FLIP), (least - flip, reset)]
    return turn.conj().T, one_of([*choices, (1 - most - flip, in_turn([reset, _FLIP]))])


def _diagonalised(entries: Entries) -> tuple[list[float], Matrix]:
    """The eigenvalues in rising order, and a unitary that turns |0⟩ into the higher's vector."""
    matrix = np.array(entries, complex).reshape(2, 2)
    values, vectors = np.linalg.eigh(matrix)
    if abs(matrix[0, 1]) < _ROUNDING and matrix[0, 0].real > matrix[1, 1].real - _ROUNDING:
        return values.tolist(), np.eye(2, dtype=complex)
    return values.tolist(), turning_zero_into(vectors[:, 1])


@lru_cache(maxsize=4096)
def _entangled_pair(node: Node, states: tuple[Entries, ...], gates: GateSet) -> Node | None:
    """Any pure state of two qubits takes one gate."""
    weights, vectors = np.linalg.eigh((superoperator(node) @ _joint(states)).reshape(4, 4))
    if weights[-1] < 1 - _ROUNDING or mean_counts(node, gates).two_qubit <= 1:
        return None
    return block_node("prepare_pair", two_qubit_state(vectors[:, -1]))


@lru_cache(maxsize=4096)
def _measured_pair(node: Node, effects: tuple[Entries, ...], gates: GateSet) -> Node | None:
    """Before a measurement, any unitary on two qubits takes two gates."""
    calls = plain_calls(node)
    if not calls or calls[0].qubits != (0, 1) or mean_counts(node, gates).two_qubit <= 2:
        return None
    (first, first_noise), (second, second_noise) = map(_measurement, effects)
    turned = np.kron(first, second) @ block_matrix(calls[0].block)
    block = unitary(Call(up_to_diagonal(turned, gates.native_zz), (0, 1)))
    return in_turn([block, first_noise, relabel(second_noise, [1])])
