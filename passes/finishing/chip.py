"""A chip on which only some pairs of qubits are coupled, and the best place on it for a circuit.

Every cost is an error: the sum of the infidelities of the gates and readouts that it stands for.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.noise import NoiseModel

ANCILLA = -1
"""In a `Traffic`, any ancilla that is borrowed and given back."""

Traffic = Mapping[tuple[int, int], float]
"""The mean number of gates between two qubits, the lower one first."""

_HOP = 4
"""A gate takes at least so many more CX for each qubit that lies between its two."""
_LEAST_ERROR = 1e-4
"""Added to each coupling, so that fewer gates are better even where no errors are known."""
_BEAM = 600
"""The partial layouts that the search keeps. About one path of 12 in 20 on a heavy-hex lattice
closes into a ring, so this leaves a choice among such rings."""
_JUDGED_SITES = 1200
"""Finished layouts are judged in full until they hold so many sites, which takes some 50 ms."""


class Chip:
    """The couplings, with the errors of their gates and of each qubit's readout."""

    def __init__(self, couplings: Iterable[tuple[int, int]], noise: NoiseModel | None) -> None:
        pairs, noise = list(couplings), noise or NoiseModel()
        size = 1 + max(map(max, pairs))
        self.gate = np.full((size, size), np.inf)
        for a, b in pairs:
            self.gate[a, b] = self.gate[b, a] = noise.rate("two_qubit", a, b) + _LEAST_ERROR
        self.coupled = np.isfinite(self.gate)
        self.readout = np.array([noise.rate("measurement", qubit) for qubit in range(size)])
        self._paths = lru_cache(maxsize=256)(self._shortest_paths)

    def _shortest_paths(self, region: tuple[int, ...]) -> Any:
        from scipy.sparse.csgraph import shortest_path

        return shortest_path(self.gate[np.ix_(region, region)], return_predecessors=True)

    def path(self, start: int, end: int, region: tuple[int, ...]) -> list[int]:
        """The qubits from one to the other, on the best way within a connected region."""
        before, path = self._paths(region)[1][region.index(end)], [region.index(start)]
        while region[path[-1]] != end:
            path.append(before[path[-1]])
        return [region[index] for index in path]

    def around(self, region: Sequence[int]) -> list[int]:
        """The qubits outside a region that are coupled to it."""
        return sorted(set(np.flatnonzero(self.coupled[list(region)].any(0)).tolist()) - {*region})

    def reach(self, region: tuple[int, ...], outside: Sequence[int]) -> NDArray[np.float64]:
        """The cost of a gate from each qubit of a region to each of some qubits beside it."""
        ways = _HOP * self._paths(region)[0][:, :, None] + self.gate[np.ix_(region, outside)]
        return np.asarray(ways.min(axis=1))

    def layout(self, sites: Sequence[int], traffic: Traffic, read: int) -> dict[int, int] | None:
        """A place for each site in one connected region, or None if there is no such room.

        It is a beam search: each layout grows by one site at a time, and the cheapest are kept.
        `read` is the mask of the sites that are measured.
        """
        index = {site: number for number, site in enumerate([*sites, ANCILLA])}
        weights = np.zeros((len(index), len(index)))
        for (a, b), gates in traffic.items():
            weights[index[a], index[b]] = weights[index[b], index[a]] = gates
        order = _order(weights[:-1, :-1])
        weights, ancillas = weights[np.ix_(order, order)], weights[-1, order]
        is_read = np.array([read >> sites[number] & 1 for number in order])

        size = len(self.gate)
        far = self._gate_costs(tuple(range(size)))
        layouts, costs = np.zeros((1, 0), int), np.zeros(1)
        allowed = self.coupled.any(axis=0)[None]
        for step in range(len(order)):
            grown = costs[:, None] + is_read[step] * self.readout + np.where(allowed, 0, np.inf)
            for earlier in np.flatnonzero(weights[step, :step]):
                grown += weights[step, earlier] * far[layouts[:, earlier]]
            best = np.argsort(grown, axis=None, kind="stable")[:_BEAM]
            rows, qubits = np.divmod(best[np.isfinite(grown.flat[best])], size)
            layouts, costs = np.column_stack([layouts[rows], qubits]), grown[rows, qubits]
            allowed = self.coupled[qubits] | (allowed[rows] if step else False)
            np.put_along_axis(allowed, layouts, False, axis=1)

        def cost(region: tuple[int, ...]) -> float:
            """With the ancillas, and with no short cuts through qubits outside the region."""
            total = (weights * self._gate_costs(region)).sum() / 2
            total += is_read @ self.readout[list(region)]
            if not ancillas.any():
                return float(total)
            beside = self.around(region)
            each = self.reach(region, beside) + self.readout[beside]
            return float(total + ancillas @ each.min(axis=1)) if beside else np.inf

        finished = layouts[: 1 + _JUDGED_SITES // len(order)].tolist()
        if (region := min(map(tuple, finished), key=cost, default=None)) is None:
            return None
        return {sites[number]: qubit for number, qubit in zip(order, region, strict=True)}

    def _gate_costs(self, region: tuple[int, ...]) -> NDArray[np.float64]:
        inside = np.ix_(region, region)
        return np.where(self.coupled[inside], self.gate[inside], _HOP * self._paths(region)[0])


def _order(weights: NDArray[np.float64]) -> list[int]:
    """The sites from one with the fewest partners, each next the most bound to those before it."""
    order = [int(np.argmin((weights > 0).sum(axis=0)))]
    while len(order) < len(weights):
        bonds = weights[order].sum(axis=0) + weights[order[-1]]  # the last counts twice
        bonds[order] = -1
        order.append(int(np.argmax(bonds)))
    return order
