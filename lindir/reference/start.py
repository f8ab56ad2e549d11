"""Expectation values in the initial state, which need no quantum machine if it is a product."""

from __future__ import annotations

import numpy as np

from lindir.ir import Node, trace_factor
from lindir.operators import Matrix, PauliString, PauliSum, mask_of, qubits_of

from .patch_starts import cluster_of, cut_start, local_steps, start_state


class Start:
    """An initial state, as a product of the states of clusters of qubits."""

    def __init__(self, initial: Node) -> None:
        self._initial = initial
        self._means: dict[PauliString, complex | None] = {}
        self._part_means: dict[PauliString, complex | None] = {}
        self._states: dict[tuple[int, ...], Matrix | None] = {}
        traces = map(trace_factor, local_steps(initial))
        self._is_normalised = all(t is not None and abs(t - 1) < 1e-12 for t in traces)

    def expectation(self, operator: PauliSum) -> complex | None:
        """Tr[Oρ], or None if a term reaches into a cluster too large to hold as a matrix."""
        if not self._is_normalised:
            return None
        total = 0j
        for string, coefficient in operator:
            if string not in self._means:
                self._means[string] = self._mean(string)
            if (mean := self._means[string]) is None:
                return None
            total += coefficient * mean
        return total

    def _mean(self, string: PauliString) -> complex | None:
        mean = 1 + 0j
        for cluster in dict.fromkeys(
            cluster_of(self._initial, q) for q in qubits_of(string.support)
        ):
            mask = mask_of(cluster) & string.support
            part = PauliString(string.x & mask, string.z & mask)
            if part not in self._part_means:
                self._part_means[part] = self._mean_in_cluster(part)
            if (factor := self._part_means[part]) is None:
                return None
            mean *= factor
        return mean

    def _mean_in_cluster(self, string: PauliString) -> complex | None:
        qubits = tuple(qubits_of(string.support))
        if qubits not in self._states:
            factors = cut_start(self._initial, qubits)
            self._states[qubits] = None if factors is None else start_state(factors)
        if (state := self._states[qubits]) is None:
            return None
        return complex(np.sum(PauliSum.of(string).matrix(qubits) * state.T))
