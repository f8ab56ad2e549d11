"""What a shot takes in each of the two state-vector kernels, as a fold over the graph.

The times are a fixed model and never a measurement, so a seed always meets the same kernel.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from lindir.circuit import Call
from lindir.ir import (
    Branch,
    Channel,
    Interfere,
    Measure,
    Node,
    Poisson,
    Record,
    Repeat,
    Rotate,
    Sandwich,
    Sum,
    folded,
    norm,
    plain_calls,
    support,
)
from lindir.ir.dense import Factor
from lindir.ir.qubits import ancillas_of
from lindir.operators import PauliSum

_PAULI_SECONDS, _PAULI_OVERHEAD = 6e-10, 1.5e-8
"""For each amplitude, and for each call. Being fixed, they pick one kernel on every machine."""
_GATE_SECONDS, _GATE_OVERHEAD = 1.2e-10, 1e-7
_CACHED_QUBITS = 18
"""Past this, the Pauli kernel waits for memory."""


class Sweeps(NamedTuple):
    """The mean work of a draw. A sweep reads the amplitudes of the stored qubits once."""

    paulis: float = 0.0
    """The Pauli kernel's sweeps, each of which applies two terms."""
    gates: float = 0.0
    """The block kernel's sweeps. One with k ancillas live counts as 2ᵏ."""
    operations: float = 0.0
    """The gates and measurements that the block kernel takes in, fused or not."""

    def pauli_seconds(self, qubits: int) -> float:
        """The time of a shot in the Pauli kernel."""
        slowdown = 3 if qubits > _CACHED_QUBITS else 1
        return (self.paulis + 2) * (_PAULI_OVERHEAD + slowdown * _PAULI_SECONDS * 2.0**qubits)

    def block_seconds(self, qubits: int) -> float:
        """The time of a shot in the block kernel."""
        overhead = (self.gates + self.operations + 4 * qubits) * _GATE_OVERHEAD
        return overhead + (self.gates + 4) * _GATE_SECONDS * 2.0**qubits


_MEASUREMENT = Sweeps(3, 2, 2)


def _weighted(weights: Sequence[float], parts: Sequence[Sweeps]) -> Sweeps:
    pairs = list(zip(weights, parts, strict=True))
    return Sweeps(*(sum(weight * part[field] for weight, part in pairs) for field in range(3)))


def _total(parts: Sequence[Sweeps]) -> Sweeps:
    return _weighted([1] * len(parts), parts)


def _either(branches: Sequence[Sweeps]) -> Sweeps:
    return _weighted([0.5] * len(branches), branches)


@folded
def sweeps(node: Node, children: list[Sweeps]) -> Sweeps:
    """The mean over the node's draws."""
    match node:
        case Sum(terms):
            size = norm(node) or 1
            return _weighted([abs(c) * norm(term) / size for c, term in terms], children)
        case Repeat(_, count):
            return _weighted([count], children)
        case Poisson(body, mean):
            return _weighted([mean * norm(body)], children)
        case Sandwich(left, right):
            if left == right:
                return _factor(left, is_controlled=False)
            return _total([_factor(side, is_controlled=True) for side in (left, right)])
        case Rotate(generator):
            if node.is_pauli:
                return _factor(generator, is_controlled=False)
            length = _mean_weight(generator) + (node.side != "both")
            return Sweeps(1, max(2 * length - 3, 0), 4 * length)
        case Interfere():
            paulis, gates, operations = children[0]
            return Sweeps(1.5 * paulis + 4, 2 * gates + 4, operations + 4)
        case Channel() | Branch():
            return _total([_instrument(node, children[0]), _either(children[1:])])
        case Measure() | Record():
            return _total([_MEASUREMENT, _either(children)])
    return _total(children)


def _mean_weight(operator: PauliSum) -> float:
    return sum(abs(value) * string.weight for string, value in operator) / (operator.norm or 1)


def _factor(factor: Factor, is_controlled: bool) -> Sweeps:
    if not isinstance(factor, Call):
        letters = _mean_weight(factor)
        return Sweeps(min(letters, 1), letters if is_controlled else 0, letters)
    width, gates = factor.block.width, factor.block.gates
    paulis = min(len(gates), 2 * width) if width <= 2 else len(gates)
    if is_controlled:
        return Sweeps(paulis, 2 * len(gates), 4 * len(gates))
    if width <= 2:
        return Sweeps(paulis, max(width - 1, 0), 1)
    return Sweeps(paulis, sum(len(gate.qubits) - 1 for gate in gates), len(gates))


def _instrument(node: Channel | Branch, body: Sweeps) -> Sweeps:
    """The Pauli kernel applies the Kraus operators of plain blocks, and stores no ancilla."""
    ancillas, own = ancillas_of(node).bit_count(), support(node.body).bit_count()
    growth = 2.0 ** min(ancillas, 64)
    paulis = growth * (body.paulis + 3 * ancillas)
    if plain_calls(node.body) and own - ancillas <= 6:
        paulis = min(paulis, 2 + 4.0 ** (own - ancillas) / 2)
    gates = 1 if own <= 2 and ancillas == 1 else growth * (body.gates + 3)
    return Sweeps(paulis, gates, body.operations + 2 * ancillas)


@folded
def nested_ancillas(node: Node, children: list[int]) -> int:
    """The most ancillas that are borrowed at once."""
    if isinstance(node, Branch):  # it gives its ancilla back before its branches run
        return max(children[0] + 1, *children)
    return max(children, default=0) + ancillas_of(node).bit_count()
