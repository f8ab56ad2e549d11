"""A driven Lindbladian as L(t) = Σₖ fₖ(t)·Lₖ, with real fₖ and constant superoperators Lₖ."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from lindir.ir import NOTHING, Evolve, Node
from lindir.ir.driven import Driven
from lindir.ir.schedule import Formula, Times
from lindir.ir.signed import SignedEvolve, as_signed, evolution
from lindir.model.schedules import Schedule
from lindir.operators import IDENTITY, Matrix, PauliString, PauliSum, qubits_of

_MOST_PAIRS = 2_000_000  # of terms; past this, a commutator is bounded by the product of norms


class Generators:
    """The first generator is the constant part, the next are the drives, and the rest decays.

    A decay of the jump Σ gₘAₘ has the rate matrix γ·gₘḡₙ, and one generator for each of its real
    parameters. Generators are Pauli sums on twice the qubits, whose 1-norms bound diamond norms.
    """

    def __init__(self, driven: Driven) -> None:
        self._driven = driven
        self._shift = driven.support().bit_length()
        self._is_signed = driven.norm() > 1
        terms = _terms(driven)
        self.formulas: list[Formula] = [formula for formula, _ in terms]
        """Their real parts are the fₖ."""
        self.parts = [part for _, part in terms]
        """Each Lₖ, as an evolution for the time 1."""
        self._generators = [self._on_both_sides(part) for part in self.parts]
        self.norms = np.array([generator.norm for generator in self._generators])
        found = _commutators(self._generators)
        self.pairs = np.array(list(found), int).reshape(-1, 2).T
        """The j and k of each pair that may not commute."""
        self.commutators = np.array(list(found.values()))
        """A bound on ‖[Lⱼ, Lₖ]‖ for each pair."""

    def superoperators(self, qubits: Sequence[int]) -> Matrix:
        """Each Lₖ as the matrix that acts on ρ.ravel(), for a state of these qubits."""
        both = [*qubits, *(qubit + self._shift for qubit in qubits)]
        return np.array([generator.matrix(both) for generator in self._generators])

    def _on_both_sides(self, part: SignedEvolve) -> PauliSum:
        rated = zip(part.jumps, part.rates, strict=True)
        terms = [self._dissipator(jump, jump) * rate for jump, rate in rated]
        terms += [self._dissipator(a, b) + self._dissipator(b, a) for a, b in part.couplings]
        return PauliSum.total([self._commutator(part.hamiltonian), *terms])

    def _sandwich(self, left: PauliSum, right: PauliSum) -> PauliSum:
        """left•right, in which the second factor acts transposed on the upper qubits."""
        upper = PauliSum(
            (PauliString(x << self._shift, z << self._shift), value * (-1) ** (x & z).bit_count())
            for (x, z), value in right
        )
        return left * upper

    def _commutator(self, hamiltonian: PauliSum) -> PauliSum:
        return (self._sandwich(hamiltonian, IDENTITY) - self._sandwich(IDENTITY, hamiltonian)) * -1j

    def _dissipator(self, a: PauliSum, b: PauliSum) -> PauliSum:
        """A•B† − ½{B†A, •}."""
        loss = b.dag() * a * -0.5
        parts = [(a, b.dag()), (loss, IDENTITY), (IDENTITY, loss)]
        return PauliSum.total(self._sandwich(left, right) for left, right in parts)

    def piece(self, means: Times, duration: float) -> tuple[Node, float]:
        """The evolution under Σ meansₖ·Lₖ, and the error of taking a stray negative rate as 0."""
        driven, values = self._driven, iter(means[1:].tolist())
        drives = [operator * next(values) for operator, _ in driven.drives]
        hamiltonian = PauliSum.total([driven.hamiltonian, *drives])
        jumps, rates, error = [], [], 0.0
        for _, parts in driven.decays:
            matrix = np.diag([complex(next(values)) for _ in parts])
            for m, n in combinations(range(len(parts)), 2):
                matrix[m, n] = complex(next(values), next(values))
            eigenvalues, vectors = np.linalg.eigh(matrix, "U")
            for rate, vector in zip(eigenvalues.tolist(), vectors.T.tolist(), strict=True):
                jump = PauliSum.total(a * v for (a, _), v in zip(parts, vector, strict=True))
                if rate < 0 and not self._is_signed:
                    error += 2 * -rate * jump.norm**2 * duration
                elif rate and jump:
                    jumps.append(jump)
                    rates.append(rate)
        if not (jumps or driven.jumps or hamiltonian.support):
            return NOTHING, error
        if min(rates, default=0) < 0:
            rates = [1.0] * len(driven.jumps) + rates
            return evolution(hamiltonian, [*driven.jumps, *jumps], rates, duration), error
        varying = [jump * math.sqrt(rate) for jump, rate in zip(jumps, rates, strict=True)]
        return Evolve(hamiltonian, [*driven.jumps, *varying], duration), error


generators_of = lru_cache(maxsize=4)(Generators)


def _terms(driven: Driven) -> list[tuple[Formula, SignedEvolve]]:
    terms: list[tuple[Formula, SignedEvolve]]
    terms = [(1.0, as_signed(Evolve(driven.hamiltonian, driven.jumps)))]
    terms += [(formula, SignedEvolve(operator)) for operator, formula in driven.drives]
    for rate, parts in driven.decays:
        terms += [
            (("mul", rate, _squared(g)), SignedEvolve(PauliSum(), [a], [1])) for a, g in parts
        ]
        for (a, g), (b, h) in combinations(parts, 2):
            entry = Schedule(rate).real * Schedule(g) * Schedule(h).conjugate()
            terms.append((entry.real.formula, SignedEvolve(PauliSum(), couplings=[(a, b)])))
            terms.append((entry.imag.formula, SignedEvolve(PauliSum(), couplings=[(a * 1j, b)])))
    return terms


def _squared(formula: Formula) -> Formula:
    """|g|², which stays smooth where g is the root of a rate that falls to 0."""
    match formula:
        case ("pow", base, 0.5):
            return "abs", base
    return "real", ("mul", formula, ("conj", formula))


def _commutators(generators: Sequence[PauliSum]) -> dict[tuple[int, int], float]:
    """Twice the summed products of the coefficients of anticommuting strings, for each pair."""
    terms = [(k, string, abs(c)) for k, each in enumerate(generators) for string, c in each]
    on_qubit: dict[int, list[int]] = defaultdict(list)
    for position, (_, string, _) in enumerate(terms):
        for qubit in qubits_of(string.support):
            on_qubit[qubit].append(position)
    varying = terms[len(generators[0]) :]
    work = sum(
        len(on_qubit[qubit]) for _, string, _ in varying for qubit in qubits_of(string.support)
    )
    if work > _MOST_PAIRS:
        pairs = combinations(enumerate(generators), 2)
        return {(j, k): 2 * a.norm * b.norm for (j, a), (k, b) in pairs if a.support & b.support}
    found: dict[tuple[int, int], float] = defaultdict(float)
    for k, string, size in varying:
        for position in sorted({p for qubit in qubits_of(string.support) for p in on_qubit[qubit]}):
            j, other, other_size = terms[position]
            if j < k and not string.commutes(other):
                found[j, k] += 2 * size * other_size
    return found
