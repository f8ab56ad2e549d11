"""An error at one place in a circuit, and the channel that it is."""

from __future__ import annotations

from functools import lru_cache
from typing import Literal, NamedTuple

from lindir.circuit import Call, Gate
from lindir.ir import NOTHING, Compose, Measure, Node, Sum, unitary

Letters = Literal["x", "z", "xyz", "leak", "to 0", "to 1", "drift"]


class Fault(NamedTuple):
    """With probability `chance`, a uniformly random product of `letters` other than the identity.

    So "x" is a bit flip, "z" is dephasing, and "xyz" is depolarising, on one qubit or on two. The
    other kinds act on one qubit, and no mixture of Pauli gates inverts them:

    - "to 0" and "to 1" replace its state.
    - "leak" scrambles it, which stands for what a leak does to the other qubits. That the qubit
      stays leaked is a "to 1" at its readout.
    - "drift" always happens. It is an Rz, whose angle is `chance`.
    """

    letters: Letters
    qubits: tuple[int, ...]
    chance: float

    @property
    def shrink(self) -> float:
        """The factor that it puts on a Pauli operator that some of its errors anticommute with."""
        return 1 - self.chance / self._scrambling_chance

    @property
    def _scrambling_chance(self) -> float:
        if self.letters not in ("x", "z", "xyz"):
            return 1.0
        return 1 - 1 / float((len(self.letters) + 1) ** len(self.qubits))

    def repeated(self, times: float) -> Fault:
        """The one fault that equals this one so many times over."""
        if self.letters == "drift":
            return self._replace(chance=times * self.chance)
        return self._replace(chance=self._scrambling_chance * (1 - self.shrink**times))

    def errors(self) -> Node:
        """The mixture of errors, given that one happens."""
        if len(self.qubits) == 2:
            even = dict.fromkeys("xyz", 1 / 4)
            return pair_errors(self.qubits, even, even, 15 / 16)
        (qubit,) = self.qubits
        if self.letters in ("to 0", "to 1"):
            return Compose([Measure(qubit), pauli_gate("ix"[self.letters == "to 1"], qubit)])
        letters = "ixyz" if self.letters == "leak" else self.letters
        return pauli_mixture(qubit, dict.fromkeys(letters, 1 / len(letters)))

    def channel(self) -> Node:
        """The fault as a node."""
        if self.letters == "drift":
            return unitary(Call.of("drift", [Gate("rz", self.qubits, self.chance)]))
        return Sum([(1 - self.chance, NOTHING), (self.chance, self.errors())])


@lru_cache(maxsize=4096)
def pauli_gate(letter: str, qubit: int) -> Node:
    """The gate x, y or z, or nothing for "i".

    It is a block. As a Pauli pair it would fuse with its neighbours in a drawn circuit, and then
    have other errors than were reckoned with.
    """
    return NOTHING if letter == "i" else unitary(Call.of(letter, [Gate(letter, (qubit,))]))


def pauli_mixture(qubit: int, weights: dict[str, float]) -> Node:
    """Σ w·P•P over the letters P of `weights`."""
    return Sum([(weight, pauli_gate(letter, qubit)) for letter, weight in weights.items()])


def pair_errors(
    pair: tuple[int, ...], on_first: dict[str, float], on_second: dict[str, float], total: float
) -> Node:
    """Independent Paulis on two qubits, without the case that both are the identity, over `total`.

    Each qubit has its weights of X, Y and Z. The node is a product, so that a program that draws
    for itself needs a few branches for each qubit, and not fifteen for each pair.
    """
    first, second = pair
    anything = pauli_mixture(second, {"i": 1 - sum(on_second.values()), **on_second})
    return Sum(
        [
            (1 / total, Compose([pauli_mixture(first, on_first), anything])),
            ((1 - sum(on_first.values())) / total, pauli_mixture(second, on_second)),
        ]
    )
