"""The named one-qubit and fermion operators. Ladder operators follow QuTiP."""

from __future__ import annotations

from operator import index

from .strings import PauliString
from .sums import PauliSum


def _pauli(letter: str, qubit: int) -> PauliSum:
    return PauliSum.of(PauliString.from_letters([(index(qubit), letter)]))


def X(qubit: int) -> PauliSum:
    """Pauli X."""
    return _pauli("X", qubit)


def Y(qubit: int) -> PauliSum:
    """Pauli Y."""
    return _pauli("Y", qubit)


def Z(qubit: int) -> PauliSum:
    """Pauli Z."""
    return _pauli("Z", qubit)


def destroy(qubit: int) -> PauliSum:
    """|0⟩⟨1|, which takes 1 to 0."""
    return (X(qubit) + 1j * Y(qubit)) / 2


def create(qubit: int) -> PauliSum:
    """|1⟩⟨0|, which takes 0 to 1."""
    return (X(qubit) - 1j * Y(qubit)) / 2


def sigmam(qubit: int) -> PauliSum:
    """σ₋ = |1⟩⟨0|. It lowers Z, so it takes 0 to 1."""
    return create(qubit)


def sigmap(qubit: int) -> PauliSum:
    """σ₊ = |0⟩⟨1|. It raises Z, so it takes 1 to 0."""
    return destroy(qubit)


def num(qubit: int) -> PauliSum:
    """|1⟩⟨1|."""
    return (1 - Z(qubit)) / 2


def c(mode: int) -> PauliSum:
    """The fermion annihilator under Jordan-Wigner: Z on every lower qubit, then |0⟩⟨1|."""
    return destroy(mode) * PauliSum.of(PauliString(z=(1 << index(mode)) - 1))


def cdag(mode: int) -> PauliSum:
    """The fermion creator, the adjoint of `c`."""
    return c(mode).dag()
