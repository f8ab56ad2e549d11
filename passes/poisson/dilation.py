"""A jump as a sweep of rotations on one ancilla, and the Kraus operators of that sweep."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache
from itertools import combinations

import numpy as np

from lindir.circuit import Block, Gate, pauli_rotation, simplify
from lindir.operators import Matrix, PauliString, PauliSum, span

MAX_TERMS = 512
"""The most terms of a jump that is swept. Expanding L†L takes the square of this in products."""
_MOST_PRODUCTS = 300_000
"""So many products of Pauli strings take about a second."""
_LARGEST_GROUP = 4096
_HIGHEST_ORDER = 4


class Dilation:
    """Rotate through Σⱼ (cⱼ|1⟩⟨0| + h.c.) ⊗ Pⱼ, term by term, and reset the ancilla.

    The jump Σ cⱼPⱼ has norm 1. Each rotation either does nothing or flips the ancilla and applies
    its Pⱼ, so an even number of flips makes the Kraus operator K₀, and an odd number makes K₁.

    Operators are vectors over `strings`. If the Pⱼ generate a small group, the strings are all of
    it, and `order` is None. Otherwise they are the products of up to `order` terms, and the
    vectors leave out the paths with more flips than that.
    """

    def __init__(self, jump: PauliSum) -> None:
        self.jump = jump
        self.strings, self.order, self._targets, self._phases = _multiplication_table(jump)
        self.identity = np.eye(1, len(self.strings), dtype=complex)[0]

        terms = list(enumerate(jump.coefficients))
        self.vector = np.zeros_like(self.identity)
        """L"""
        self.square = np.zeros_like(self.vector)
        """L†L"""
        for j, c in terms:
            self.vector += c * self._times(j, self.identity)
        for j, c in terms:
            self.square += c.conjugate() * self._times(j, self.vector)

        sweep = [(j, abs(c)) for j, c in terms]
        *halves, _ = ((j, share / 2) for j, share in sweep)
        self.sweep = sweep if _terms_commute(jump) else [*halves, sweep[-1], *halves[::-1]]
        """The number of each rotation's term, and its share of the total angle."""

    def block(self, angle: float) -> Block:
        """The gates for a total angle s. The ancilla is the last wire."""
        ancilla, gates = self.jump.width, list[Gate]()
        for j, share in self.sweep:
            (x, z), phase = self.jump.strings[j], cmath.phase(self.jump.coefficients[j])
            turn = pauli_rotation(PauliString(x | 1 << ancilla, z), 2 * share * angle)
            gates += [Gate("rz", (ancilla,), -phase), *turn, Gate("rz", (ancilla,), phase)]
        # The ancilla starts in |0⟩ and is thrown away, so its first and last Rz do nothing.
        needed = (gate for gate in gates[1:-1] if gate.angle or gate.name != "rz")
        return Block("dilation", ancilla + 1, tuple(simplify(needed)))

    def amplitudes(self, term: int, angle: float) -> tuple[float, complex, complex]:
        """For one rotation: the amplitudes to do nothing, to flip from 0, and to flip from 1."""
        phase = cmath.rect(1, cmath.phase(self.jump.coefficients[term]))
        return math.cos(angle), -1j * math.sin(angle) * phase, -1j * math.sin(angle) / phase

    def kraus_vectors(self, angle: float) -> tuple[Matrix, Matrix]:
        """K₀ − 1 and K₁. The first is computed without the 1, to stay precise at small angles."""
        # Entry m holds the paths with m flips. In a whole group, 1 and 2 stand for odd and even.
        paths = [self.identity] + [0 * self.identity] * (self.order or 2)
        logarithm = 0.0  # of the amplitude of the path with no flip
        for j, share in self.sweep:
            stay, *flips = self.amplitudes(j, share * angle)
            before = paths[:-1] if self.order else [paths[0] + paths[2], paths[1]]
            paths = [stay * each for each in paths]
            for count, each in enumerate(before):
                paths[count + 1] += flips[count % 2] * self._times(j, each)
            logarithm += math.log1p(-2 * math.sin(share * angle / 2) ** 2)
        even, odd = np.sum(paths[2::2], axis=0), np.sum(paths[1::2], axis=0)
        return math.expm1(logarithm) * self.identity + even, odd

    def operator(self, vector: Matrix) -> PauliSum:
        """A vector over `strings` as a Pauli sum."""
        return PauliSum((self.strings[i], vector[i]) for i in np.flatnonzero(vector).tolist())

    def _times(self, term: int, vector: Matrix) -> Matrix:
        """Pⱼ times an operator whose terms are products of fewer than `order` terms."""
        product, phases = np.zeros_like(vector), self._phases[term]
        product[self._targets[term]] = phases * vector[: len(phases)]
        return product


@lru_cache(maxsize=256)
def dilation(jump: PauliSum) -> Dilation:
    """For a jump of norm 1 on wires 0 … k−1. Jumps that differ only in their qubits share it."""
    return Dilation(jump)


def _multiplication_table(
    jump: PauliSum,
) -> tuple[list[PauliString], int | None, np.typing.NDArray[np.intp], Matrix]:
    """The strings, the order, and for each term the place and phase of its products with them."""
    size = 1 << len(span(jump.strings)[0])
    whole_group = size <= _LARGEST_GROUP and size * len(jump) <= _MOST_PRODUCTS
    places = {PauliString(): 0}
    targets: list[list[int]] = []
    phases: list[list[complex]] = []
    order = 0
    while newest := list(places)[len(targets) :]:
        affordable = order < _HIGHEST_ORDER and len(places) * len(jump) <= _MOST_PRODUCTS // 8
        if order >= 2 and not (whole_group or affordable):
            break
        for string in newest:
            products = [term.times(string) for term in jump.strings]
            phases.append([phase for phase, _ in products])
            targets.append([places.setdefault(product, len(places)) for _, product in products])
        order += 1
    return list(places), order if newest else None, np.array(targets).T, np.array(phases).T


def _terms_commute(jump: PauliSum) -> bool:
    """Two terms commute if their ancilla parts commute or anticommute as their strings do."""
    for (first, a), (second, b) in combinations(jump, 2):
        relative = a / b
        if abs(relative.imag if first.commutes(second) else relative.real) > 1e-12 * abs(relative):
            return False
    return True
