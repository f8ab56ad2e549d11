"""Move terms of the correction into the blocks that a step runs anyway, where they cost nothing.

A block can take a multiple of its own Hamiltonian, and a change in the rate of each of its jumps.
A block on one or two qubits that touches no other block of its layer can also take new
Hamiltonian terms, if its two-qubit gates stay as few.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from lindir.circuit import GateSet
from lindir.cost import mean_counts
from lindir.ir import Evolve, Layer, support
from lindir.operators import PauliString, PauliSum, qubits_of
from lindir.operators.superoperators import Pair, dissipator_pairs, hamiltonian_pairs, merge_pairs
from lindir.synthesis.exponentials import part_node

from .correction import CANCELLED, hamiltonian_coefficient, overhead_of

_PROBE = 0.1
"""A typical step and a typical correction, relative to a block's size, for counting its gates."""


@dataclass(frozen=True)
class CorrectedPart:
    """A block's generator, and the correction that is added to it with the weight δ²."""

    part: Evolve
    hamiltonian: PauliSum
    rate_changes: tuple[float, ...]
    """For each jump, relative to its rate."""

    def at(self, step: float) -> Evolve:
        """The corrected generator for steps of this length."""
        changes = zip(self.part.jumps, self.rate_changes, strict=True)
        jumps = [jump * math.sqrt(max(1 + step**2 * change, 0.0)) for jump, change in changes]
        return Evolve(self.part.hamiltonian + self.hamiltonian * step**2, jumps)

    def correction(self) -> Iterator[tuple[Pair, complex]]:
        """The correction in Pauli pairs."""
        yield from hamiltonian_pairs(self.hamiltonian)
        for jump, change in zip(self.part.jumps, self.rate_changes, strict=True):
            if change:
                yield from dissipator_pairs(jump, jump, change)


def absorb(layer: Layer, pairs: dict[Pair, complex], gates: GateSet) -> list[CorrectedPart]:
    """The layer's parts with their shares of the correction, which are removed from `pairs`."""
    seen = shared = 0
    for part in layer.parts:
        seen, shared = seen | support(part), shared | (seen & support(part))
    corrected = []
    for part in layer.parts:
        hamiltonian = None if support(part) & shared else _all_terms_on(part, pairs, gates)
        if hamiltonian is None:
            hamiltonian = part.hamiltonian * _best_multiple(part.hamiltonian, pairs)
        _remove(hamiltonian_pairs(hamiltonian), pairs)
        changes = []
        for jump in part.jumps:
            dissipator = merge_pairs(dissipator_pairs(jump, jump))
            changes.append(change := _best_rate_change(dissipator, pairs))
            _remove(((pair, change * value) for pair, value in dissipator.items()), pairs)
        corrected.append(CorrectedPart(part, hamiltonian, tuple(changes)))
    return corrected


def _all_terms_on(part: Evolve, pairs: dict[Pair, complex], gates: GateSet) -> PauliSum | None:
    """The correction's Hamiltonian on the qubits of a small block, if that adds no gate to it."""
    qubits = list(qubits_of(support(part)))
    if len(qubits) > (1 if part.jumps else 2):
        return None
    words = product("IXYZ", repeat=len(qubits))
    strings = (PauliString.from_letters(zip(qubits, word, strict=True)) for word in words)
    terms = PauliSum((string, hamiltonian_coefficient(string, pairs)) for string in strings)
    if not terms:
        return terms

    def two_qubit_gates(generator: Evolve) -> float:
        node = part_node(generator, _PROBE / part.pauli_norm, qubits[-1] + 1, gates)
        return mean_counts(node, gates).two_qubit

    larger = Evolve(part.hamiltonian + terms * (_PROBE * part.pauli_norm / terms.norm), part.jumps)
    return terms if two_qubit_gates(larger) <= two_qubit_gates(part) + 1e-9 else None


def _best_multiple(hamiltonian: PauliSum, pairs: dict[Pair, complex]) -> float:
    """The multiple that leaves the least 1-norm. It makes one of the terms vanish."""
    terms = [(hamiltonian_coefficient(string, pairs), own.real) for string, own in hamiltonian]
    corners = [0.0, *(wanted / own for wanted, own in terms)]
    return min(corners, key=lambda c: sum(abs(wanted - c * own) for wanted, own in terms))


def _best_rate_change(dissipator: dict[Pair, complex], pairs: dict[Pair, complex]) -> float:
    """The multiple of the dissipator that leaves the least overhead."""
    terms = [(pair, pairs.get(pair, 0j), own) for pair, own in dissipator.items()]

    def overhead(change: float) -> float:
        return sum(overhead_of(pair, wanted - change * own) for pair, wanted, own in terms)

    corners = sorted({(wanted / own).real for _, wanted, own in terms})
    return min([0.0, *corners], key=overhead)


def _remove(terms: Iterator[tuple[Pair, complex]], pairs: dict[Pair, complex]) -> None:
    for pair, value in terms:
        rest = pairs.pop(pair, 0j) - value
        if abs(rest) > CANCELLED * abs(value):
            pairs[pair] = rest
