"""The operators |ket⟩⟨bra|, whose expectation values are the elements of a density matrix."""

from __future__ import annotations

from functools import lru_cache

from lindir.operators import PauliString, PauliSum, qubits_of


class OuterProduct(PauliSum):
    """|ket⟩⟨bra| = X^(ket ⊕ bra) · Π_q (1 ± Z_q)/2, with the signs of `bra`.

    `qubits` is the mask of the qubits that it acts on, and `ket` and `bra` are the masks of those
    that are in |1⟩. The terms are written down in their order, since merging and sorting the
    million terms of a state on seven qubits would take seconds.
    """

    def __init__(self, ket: int, bra: int, qubits: int) -> None:
        self.ket, self.bra = ket, bra
        self.strings = _strings(ket ^ bra, qubits)
        size = 1 / len(self.strings)
        powers = [0]  # of i, for each term
        for qubit in qubits_of(qubits):
            # A Z gives −1 where the bra has a 1, and XZ = −iY.
            power = 2 * (bra >> qubit & 1) - (self.flips >> qubit & 1)
            powers += [(each + power) % 4 for each in powers]
        values = complex(size), complex(0, size), complex(-size), complex(0, -size)
        self.coefficients = tuple([values[power] for power in powers])

    @property
    def flips(self) -> int:
        """The mask of the qubits in which the ket and the bra differ."""
        return self.ket ^ self.bra


@lru_cache(maxsize=1024)
def _strings(flips: int, qubits: int) -> tuple[PauliString, ...]:
    subsets = [0]
    for qubit in qubits_of(qubits):
        subsets += [z | 1 << qubit for z in subsets]
    return tuple(PauliString(flips, z) for z in subsets)


def as_outer_product(operator: PauliSum) -> OuterProduct | None:
    """The ket and the bra of an operator that is known only by its terms, as in IR text."""
    if isinstance(operator, OuterProduct):
        return operator
    if len(operator) != 1 << operator.support.bit_count():
        return None
    bra = 0
    for place, qubit in enumerate(qubits_of(operator.support)):
        with_z = operator.coefficients[1 << place]
        if with_z.real < 0 or with_z.imag > 0:
            bra |= 1 << qubit
    product = OuterProduct(bra ^ operator.strings[0].x, bra, operator.support)
    return product if product == operator else None
