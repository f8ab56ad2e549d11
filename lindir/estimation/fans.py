"""Bases in which a state on q qubits takes 2^(q+1) − 1 circuits, where product bases take 3^q.

A *fan* is a CX from the first of some qubits, its *pivot*, to each of the others. If a ket and a
bra differ in just those qubits, then after the fan they differ only in the pivot. So every element
that flips them becomes (X ± iY)/2 on the pivot times a projector on the other qubits, and two
bases measure them all.

In a label, a fan's qubits are in lower case: the pivot is `x` or `y`, and each `z` belongs to the
last pivot before it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations_with_replacement

from lindir.circuit import Gate, turn_to_z
from lindir.operators import PauliString, PauliSum

from .bases import agree
from .outer_products import OuterProduct, as_outer_product
from .tomography import ELEMENT_NAME


def state_elements(observables: Mapping[str, PauliSum]) -> dict[str, OuterProduct]:
    """The observables that are all the elements of a state, if any of them needs a fan."""
    states: dict[tuple[str, str | None], dict[tuple[int, int], str]] = {}
    for name in observables:
        if parts := ELEMENT_NAME.fullmatch(name):
            states.setdefault((parts[1], parts[4]), {})[int(parts[2]), int(parts[3])] = name
    elements: dict[str, OuterProduct] = {}
    for names in states.values():
        levels = sorted({level for place in names for level in place})
        if names.keys() == set(combinations_with_replacement(levels, 2)):
            found = {n: own for n in names.values() if (own := as_outer_product(observables[n]))}
            if len(found) == len(names):
                elements |= found
    return elements if any(each.flips.bit_count() > 1 for each in elements.values()) else {}


@dataclass
class FannedBasis:
    """Some fans, the letters that are measured after them, and the terms that this gives."""

    letters: PauliString
    fans: frozenset[int] = frozenset()
    """The mask of each fan's qubits."""
    terms: dict[str, PauliSum] = field(default_factory=dict)
    """For each observable, its terms as they are after the fans."""

    def fits(self, other: FannedBasis) -> bool:
        """Whether one circuit can measure both, and one label can describe it."""
        return (
            agree(self.letters, other.letters)
            and all(map(self._leaves_room, other.fans - self.fans))
            and all(map(other._leaves_room, self.fans - other.fans))
        )

    def _leaves_room(self, fan: int) -> bool:
        overlaps = any(_span(fan) & _span(own) for own in self.fans)
        return not (overlaps or fan & self.letters.support)

    def include(self, other: FannedBasis) -> None:
        """Measure the terms of a basis that `fits` as well."""
        first, second = self.letters, other.letters
        self.letters = PauliString(first.x | second.x, first.z | second.z)
        self.fans |= other.fans
        self.terms |= other.terms

    def label(self, qubits: int) -> str:
        """The label, qubit 0 first. A qubit that no term needs is measured in Z."""
        fanned, letters = sum(self.fans), self.letters.label(qubits).replace("I", "Z")
        return "".join(each.lower() if fanned >> q & 1 else each for q, each in enumerate(letters))


def _span(mask: int) -> int:
    """The mask of all qubits from the first of these to the last."""
    return (1 << mask.bit_length()) - (mask & -mask)


def element_bases(elements: Mapping[str, OuterProduct], traceless: bool) -> list[FannedBasis]:
    """One basis for the populations of each subsystem, and two for each set of flipped qubits."""
    bases: dict[tuple[PauliString, int], FannedBasis] = {}
    for name, element in elements.items():
        flips, qubits = element.flips, element.support
        if flips:
            pivot = flips & -flips
            fanned_bra = element.bra ^ flips ^ pivot if element.bra & pivot else element.bra
            parts = _coherence(pivot, fanned_bra, qubits)
        else:
            parts = {PauliString(0, qubits): element.traceless() if traceless else element}
        for letters, terms in parts.items():
            if (letters, flips) not in bases:
                fans = frozenset([flips] if flips.bit_count() > 1 else [])
                bases[letters, flips] = FannedBasis(letters, fans)
            if terms:
                bases[letters, flips].terms[name] = terms
    return [basis for basis in bases.values() if basis.terms]


@lru_cache(maxsize=2048)
def _coherence(pivot: int, bra: int, qubits: int) -> dict[PauliString, PauliSum]:
    """The terms with X and with Y of an outer product that flips one qubit, by their bases."""
    product = OuterProduct(bra ^ pivot, bra, qubits)
    return {
        PauliString(pivot, qubits & ~pivot | y): PauliSum(t for t in product if t[0].z & pivot == y)
        for y in (0, pivot)
    }


def turn_of(label: str) -> list[Gate]:
    """The gates after which measuring every qubit in Z measures the basis with this label."""
    fans, pivot = [], 0
    for qubit, letter in enumerate(label):
        if letter in "xy":
            pivot = qubit
        elif letter == "z":
            fans.append(Gate("cx", (pivot, qubit)))
    return fans + turn_to_z(PauliString.from_label(label.upper()))
