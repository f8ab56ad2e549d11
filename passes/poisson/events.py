"""A generator as events that happen at random times, and the Poisson process that runs them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from lindir.ir import NOTHING, Node, Poisson, Rotate, Sandwich, Sum
from lindir.operators import PauliString, PauliSum
from lindir.operators.superoperators import Pair

LARGEST_EXPONENT = 700.0
"""Just below the 710 whose exponential overflows."""

NodeMaker = Callable[[], Node]
"""Builds a node when it is needed. The search for the step looks only at norms."""


@dataclass
class Events:
    """The generator Σ wⱼΦⱼ − μ + Σ χ_PP (P•P − 1) + Σ_{P≠Q} χ_PQ P•Q.

    Pauli pairs are kept by their strings, so that those of different parts can cancel.
    """

    maps: list[tuple[float, NodeMaker]] = field(default_factory=list)
    """The weights wⱼ and the maps Φⱼ."""
    losses: list[float] = field(default_factory=list)
    """Numbers that add up to μ."""
    excess: float = 0.0
    """Σ|wⱼ|·‖Φⱼ‖ − μ: what the maps add to ln C in a unit of time."""
    diagonal: defaultdict[PauliString, float] = field(default_factory=lambda: defaultdict(float))
    """χ_PP."""
    off_diagonal: defaultdict[Pair, complex] = field(default_factory=lambda: defaultdict(complex))
    """χ_PQ for P < Q. The pair Q•P has its conjugate."""

    def add_channel(self, rate: float, channel: NodeMaker, norm: float = 1.0) -> None:
        """Add rate·(Φ − 1), for a channel Φ that is drawn with this overhead."""
        self.maps.append((rate, channel))
        self.losses.append(rate)
        self.excess += rate * (norm - 1)

    def add_map(self, weight: float, build: NodeMaker, norm: float, identity: float = 0.0) -> None:
        """Add weight·(Φ + identity), for a map Φ of this norm that preserves Hermiticity."""
        self.maps.append((weight, build))
        self.losses.append(-weight * identity)
        self.excess += abs(weight) * norm + weight * identity

    def add_pairs(self, pairs: Iterable[tuple[Pair, complex]]) -> None:
        """Add Σ χ_PQ P•Q, which must preserve Hermiticity and have no trace.

        That fixes the pairs with P > Q and the pair (I, I), so those are not read.
        """
        for (left, right), value in pairs:
            if left < right:
                self.off_diagonal[left, right] += value
            elif left == right and left.support:
                self.diagonal[left] += value.real

    def copy(self) -> Events:
        """The same events, to which more can be added."""
        pairs = self.diagonal.copy(), self.off_diagonal.copy()
        return Events(self.maps.copy(), self.losses.copy(), self.excess, *pairs)

    def overhead_rate(self) -> float:
        """ln C for each unit of time."""
        negative = -sum(value for value in self.diagonal.values() if value < 0)
        return 2 * negative + 2 * sum(map(abs, self.off_diagonal.values())) + self.excess

    def process(self, time: float) -> Node:
        """The exponential of time × the generator, as a Poisson number of events."""
        terms = self._terms()
        if not terms or not time:
            return NOTHING
        loss = math.fsum([*self.losses, *self.diagonal.values()])
        # Negative rates can make the loss negative. A number in front then makes up for it.
        rate = loss if loss > 0 else math.fsum(abs(weight) for weight, _ in terms)
        process = Poisson(Sum([(weight / rate, term) for weight, term in terms]), rate * time)
        if rate == loss:
            return process
        return math.exp(min((rate - loss) * time, LARGEST_EXPONENT)) * process

    def _terms(self) -> list[tuple[float, Node]]:
        """Weights and superoperators. Pairs are gathered into few nodes, however many they are."""
        terms = [(weight, build()) for weight, build in self.maps]
        for sign in (1, -1):
            if paulis := PauliSum((p, sign * v) for p, v in self.diagonal.items() if sign * v > 0):
                terms.append((sign * paulis.norm, Rotate(paulis, math.pi / 2)))
        rows: defaultdict[PauliString, list[tuple[PauliString, complex]]] = defaultdict(list)
        for (left, right), value in self.off_diagonal.items():
            if value:
                rows[left].append((right, value.conjugate()))
        if rows:
            # The weight carries the size, so that the units of the rates do not matter.
            size = sum(map(abs, self.off_diagonal.values()))
            sides = [(PauliSum.of(left), PauliSum(row)) for left, row in rows.items()]
            pairs = [(1 / size, Sandwich(*each)) for both in sides for each in (both, both[::-1])]
            terms.append((size, Sum(pairs)))
        return terms
