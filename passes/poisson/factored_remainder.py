"""What the dilation of a long jump leaves over, as a few products A•B† of Pauli sums.

A draw takes one term of A and one of B, so nothing the size of their product is ever built.
Write the sweep's Kraus operators as K₀ = β + u + T₀ and K₁ = αL + d + T₁. Here α and β are
numbers, u and d are Pauli sums, and the tails T hold the paths with more flips than the dilation
expands. At the rate λ = 1/|α|², the jump's own term L•L† cancels, and

    L•L† − ½{N, •} = λ(Φ − 1) + c − R − R̄,        with N = L†L,
    R = (N′/2 + λβ̄u)•1 + λ [u•u†/2 + d•(αL + d/2)† + Σₖ Tₖ•(Kₖ − Tₖ/2)†].

N′ is N without its identity part, c is a number, and R̄ is the mirror image of R.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lindir.ir import NOTHING, Compose, Node, Sandwich, Sum, mirror
from lindir.operators import Matrix, PauliSum

from .dilation import Dilation

_ROUNDING = 1e-16
"""A smaller part of the largest entry is under one unit in its last place."""


class FactoredRemainder:
    """The rate λ, the number c and the map −R − R̄, for the sweep through one total angle."""

    def __init__(self, dilation: Dilation, angle: float) -> None:
        self.dilation, self.angle = dilation, angle
        one, jump, square = dilation.identity, dilation.vector, dilation.square
        stayed, jumped = dilation.kraus_vectors(angle)
        alpha = np.vdot(jump, jumped) / np.vdot(jump, jump)
        drop = complex(stayed[0])  # β − 1
        u, d = stayed - drop * one, jumped - alpha * jump

        self.rate = rate = float(1 / abs(alpha) ** 2)
        self.identity = -float(square[0].real) - rate * (2 * drop.real + abs(drop) ** 2)
        one_sided = (square - square[0] * one) / 2 + rate * (1 + drop).conjugate() * u
        self._products = [(one_sided, one), (rate / 2 * u, u), (rate * d, alpha * jump + d / 2)]
        self._expanded = one + stayed, jumped

        half = sum(_norm(left) * _norm(right) for left, right in self._products)
        for tail, expanded in zip(self._tail_norms(), self._expanded, strict=True):
            half += rate * tail * (_norm(expanded) + tail / 2)
        self.norm = 2 * half

    @property
    def overhead_rate(self) -> float:
        """What the remainder adds to ln C in a unit of time."""
        return self.norm + self.identity

    def node(self, qubits: Sequence[int]) -> Node:
        """−R − R̄, with wire i of the dilation on `qubits[i]`."""

        def placed(vector: Matrix) -> PauliSum:
            kept = np.where(np.abs(vector) > _ROUNDING * np.abs(vector).max(), vector, 0)
            return self.dilation.operator(kept).moved(qubits)

        sides = ((placed(left), placed(right)) for left, right in self._products)
        terms: list[tuple[float, Node]] = [(1, Sandwich(a, b)) for a, b in sides if a and b]
        for tail, expanded in zip(self._tails(qubits), self._expanded, strict=True):
            if tail is not None:
                rest = Sum([(1, Sandwich(right=placed(expanded))), (0.5, mirror(tail))])
                terms.append((self.rate, Compose([tail, rest])))
        half = Sum(terms)
        return Sum([(-1, half), (-1, mirror(half))])

    def _moves(self) -> list[tuple[int, int]]:
        """How a flip changes the count of flips. Past the order, only the parity is counted."""
        if self.dilation.order is None:
            return []
        last = self.dilation.order + 2
        return [*((count, count + 1) for count in range(last)), (last, last - 1)]

    def _tail_counts(self) -> tuple[int, int]:
        """The two counts past the order: the even one, which makes T₀, and the odd one."""
        first = (self.dilation.order or 0) + 1
        return (first + 1, first) if first % 2 else (first, first + 1)

    def _tails(self, qubits: Sequence[int]) -> list[Node | None]:
        """T₀•1 and T₁•1, as a chain of choices: at each rotation a draw flips or does not."""
        paths: dict[int, Node] = {0: NOTHING}  # by their count of flips
        moves = self._moves()
        for j, share in self.dilation.sweep if moves else ():
            stay, *flips = self.dilation.amplitudes(j, share * self.angle)
            pauli = Sandwich(left=PauliSum.of(self.dilation.jump.strings[j].moved(qubits)))
            ways: dict[int, list[tuple[complex, Node]]] = {
                count: [(stay, path)] for count, path in paths.items()
            }
            for old, new in moves:
                if old in paths:
                    ways.setdefault(new, []).append((flips[old % 2], Compose([paths[old], pauli])))
            paths = {count: Sum(terms) for count, terms in ways.items()}
        return [paths.get(count) for count in self._tail_counts()]

    def _tail_norms(self) -> list[float]:
        """The norms of `_tails`, by the same recursion."""
        moves = self._moves()
        norms = [1.0] + [0.0] * max(self._tail_counts())
        for j, share in self.dilation.sweep:
            stay, flip, _ = self.dilation.amplitudes(j, share * self.angle)
            before, norms = norms, [stay * each for each in norms]
            for old, new in moves:
                norms[new] += abs(flip) * before[old]
        return [norms[count] for count in self._tail_counts()]


@lru_cache(maxsize=64)
def factored_remainder(dilation: Dilation, angle: float) -> FactoredRemainder:
    """Jumps that differ only in their qubits share it."""
    return FactoredRemainder(dilation, angle)


def _norm(vector: Matrix) -> float:
    return float(np.abs(vector).sum())
