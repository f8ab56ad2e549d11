"""The order of the sites of a matrix product, in which those that interact should be close."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from itertools import pairwise

from lindir.operators import qubits_of

_WIDEST = 4
"""The most sites on one side of a bond that may interact across it. The bond dimension is
exponential in their number, and a wider strip than this is better served by Pauli strings."""
_FEW = 16
"""So few sites are worth a try however they interact, since the swaps among them are few."""
_FAR = 6
"""A ring is opened if its far side is at least so many bonds from the observable. A smaller one
is soon wrapped by the light cone, and then the folded order takes fewer swaps."""


class Geometry:
    """Which qubits interact. The best order folds a ring, and runs along a ladder rung by rung."""

    def __init__(self, supports: Iterable[int], qubits: int) -> None:
        self._pairs = {pair for support in supports for pair in pairwise(qubits_of(support))}
        self._neighbours: list[list[int]] = [[] for _ in range(qubits)]
        for one, other in sorted(self._pairs):
            self._neighbours[one].append(other)
            self._neighbours[other].append(one)
        self.order = self._best_order(range(qubits))
        self._places = {qubit: place for place, qubit in enumerate(self.order)}
        self.is_narrow = qubits <= _FEW or self._width() <= _WIDEST

    def order_for(self, support: int) -> list[int]:
        """The order for one observable. A long ring is opened at the side that is far from it."""
        distances = self._distances(qubits_of(support), self._places)
        farthest = max(distances.values(), default=0)
        if farthest < _FAR:
            return self.order
        near = {qubit for qubit, distance in distances.items() if distance < farthest - 1}
        opened = self._best_order(near) + [qubit for qubit in self.order if qubit not in near]
        # Opening halves the lengths in a ring, and changes little in anything else.
        is_shorter = 2 * self._strain(opened, near) < self._strain(self.order, near)
        return opened if is_shorter else self.order

    def bonds_crossed(self, supports: Iterable[int]) -> int:
        """How many bonds lie within these sets of qubits, with at least one counted for each."""
        places = ([self._places[qubit] for qubit in qubits_of(mask)] or [0] for mask in supports)
        return sum(max(max(each) - min(each), 1) for each in places)

    def _best_order(self, qubits: Collection[int]) -> list[int]:
        """The given numbering, or that of a breadth-first search from one end (Cuthill–McKee)."""
        searched: dict[int, int] = {}
        for qubit in sorted(qubits):
            if qubit not in searched:
                *_, end = self._distances([qubit], qubits)
                searched |= self._distances([end], qubits)
        return min(sorted(qubits), list(searched), key=lambda order: self._strain(order, qubits))

    def _distances(self, starts: Iterable[int], among: Collection[int]) -> dict[int, int]:
        distances = dict.fromkeys(starts, 0)
        queue = list(distances)
        for qubit in queue:
            for other in sorted(self._neighbours[qubit], key=lambda q: len(self._neighbours[q])):
                if other in among and other not in distances:
                    distances[other] = distances[qubit] + 1
                    queue.append(other)
        return distances

    def _strain(self, order: list[int], among: Collection[int]) -> int:
        """The sum of the squared lengths of the interactions among some qubits."""
        places = {qubit: place for place, qubit in enumerate(order) if qubit in among}
        return sum(
            (places[a] - places[b]) ** 2 for a, b in self._pairs if a in places and b in places
        )

    def _width(self) -> int:
        """The most sites that interact across a bond, on the side that has fewer. A star has 1."""
        before, after = [0] * len(self.order), [0] * len(self.order)
        for place, qubit in enumerate(self.order):
            partners = [place, *(self._places[other] for other in self._neighbours[qubit])]
            for bond in range(min(partners), max(partners)):
                (before if bond >= place else after)[bond] += 1
        return max(map(min, before, after))
