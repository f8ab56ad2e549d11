"""Pauli strings read as products of fermion operators, by the Jordan-Wigner transformation."""

from __future__ import annotations

from collections.abc import Iterable

from .strings import PauliString, qubits_of
from .sums import PauliSum


def modes_of(string: PauliString) -> int:
    """The mask of the modes whose Majorana operators multiply to this string.

    Each flip brings a Z on every lower qubit. What differs from those Zs is the string's own.
    """
    below_flips = 0
    for qubit in qubits_of(string.x):
        below_flips ^= (1 << qubit) - 1
    return string.x | (string.z ^ below_flips)


def are_local_fermions(hamiltonians: Iterable[PauliSum], jumps: Iterable[PauliSum]) -> bool:
    """Whether a generator is proved to be one of fermions, and is more local in them than in spins.

    That needs every term of a Hamiltonian to be even in the fermions, and every jump to be wholly
    even or wholly odd. Parts on different modes then commute, whatever strings lie between them.
    """
    strings = [string for hamiltonian in hamiltonians for string in hamiltonian.strings]
    if any(string.x.bit_count() % 2 for string in strings):
        return False
    for jump in jumps:
        if len({string.x.bit_count() % 2 for string in jump.strings}) > 1:
            return False
        strings += jump.strings
    return sum(modes_of(s).bit_count() for s in strings) < sum(s.weight for s in strings)
