"""The populations of one density matrix in many bases at once.

After a Clifford turn U, the population of b is 2⁻ᵐ Σ_z (−1)^(b·z) Tr[U†Z^z U ρ], and U†Z^z U is
a phase times some X^x Z^y. In turn Tr[X^x Z^y ρ] = Σ_j (−1)^(y·j) ρ[j, j ⊕ x]. So two
Walsh-Hadamard transforms give every population, with tables that serve all times.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lindir.circuit import Gate
from lindir.classical.dense.transfer import Qubits, qubits_in
from lindir.ir import Node, plain_calls
from lindir.operators import Matrix

Masks = NDArray[np.int64]


class TurnedReadout:
    """Reads the first `outputs` qubits after each turn. Those outside `qubits` start in |0⟩."""

    def __init__(self, qubits: Qubits, outputs: int, turns: tuple[Node, ...]) -> None:
        wires = sorted(set(qubits).union(*map(qubits_in, turns)))
        self.measured = tuple(qubit for qubit in wires if qubit < outputs)
        bits = {qubit: len(wires) - 1 - place for place, qubit in enumerate(wires)}
        parities = np.arange(1 << len(self.measured)) << len(wires) - len(self.measured)
        paulis = (_before(_gates(turn), bits, parities) for turn in turns)
        phases, x, z = map(np.array, zip(*paulis, strict=True))

        # A Z on a qubit in |0⟩ is 1, and an X there has the mean 0.
        own = [bits[qubit] for qubit in reversed(qubits)]
        outside = ~sum(1 << bit for bit in own)
        self._phases = np.where(x & outside, 0, phases) / len(parities)
        flips, which = np.unique(_packed(x, own), return_inverse=True)
        rows = np.arange(1 << len(qubits))
        self._entries = 2 * _interleaved(rows) + _interleaved(rows ^ flips[:, None])
        self._places = which.reshape(x.shape) * len(rows) + _packed(z, own)

    def populations(self, state: Matrix) -> Matrix:
        """By average, turn and reading. The first measured qubit is the most significant bit."""
        means = _transformed(state[..., 0].take(self._entries, axis=1)).reshape(len(state), -1)
        return _transformed(self._phases * means.take(self._places, axis=1))


turned_readout = lru_cache(maxsize=16)(TurnedReadout)


def _gates(turn: Node) -> list[Gate]:
    return [gate for call in plain_calls(turn) or () for gate in call.gates()]


def _before(gates: list[Gate], bits: dict[int, int], z: Masks) -> tuple[Matrix, Masks, Masks]:
    """U†Z^z U as the phase and the masks of phase·X^x Z^z, where U is the gates in their order."""
    phase, x = np.ones(len(z), complex), np.zeros_like(z)
    for name, qubits, _ in reversed(gates):
        first, last = bits[qubits[0]], bits[qubits[-1]]
        has_x, has_z = x >> first & 1, z >> last & 1
        if name == "cx":
            x, z = x ^ has_x << last, z ^ has_z << first
        elif name == "sdg":
            phase, z = np.where(has_x, 1j * phase, phase), z ^ has_x << first
        else:
            assert name == "h"
            changed = (has_x ^ has_z) << first
            phase, x, z = np.where(has_x & has_z, -phase, phase), x ^ changed, z ^ changed
    return phase, x, z


def _packed(masks: Masks, bits: list[int]) -> Masks:
    """Only these bits of each mask, with the first of them least significant."""
    packed = np.zeros_like(masks)
    for place, bit in enumerate(bits):
        packed |= (masks >> bit & 1) << place
    return packed


def _interleaved(masks: Masks) -> Masks:
    """Each mask with a 0 put before every bit, as a density matrix's column is in its index."""
    spread = np.zeros_like(masks)
    for bit in range(int(masks.max()).bit_length()):
        spread |= (masks >> bit & 1) << 2 * bit
    return spread


def _transformed(values: Matrix) -> Matrix:
    """The Walsh-Hadamard transform along the last axis."""
    return values @ _signs(values.shape[-1])


@lru_cache(maxsize=8)
def _signs(size: int) -> Matrix:
    masks = np.arange(size)
    return np.where(np.bitwise_count(masks[:, None] & masks) & 1, -1 + 0j, 1 + 0j)
