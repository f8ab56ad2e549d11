"""Expectation values in the initial state, which need no quantum machine if it is a product."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np

from lindir.circuit import Call
from lindir.ir import Compose, Node, plain_calls, support, trace_factor, unitary
from lindir.ir.qubits import moved_into
from lindir.ir.walk import flat_steps
from lindir.operators import Matrix, PauliString, PauliSum, qubits_of

from .dense.final_states import final_state
from .dense.transfer import matrix_order

_MOST_ENTANGLED = 8
"""The state of a group of this many qubits takes a few milliseconds, and 1 MiB."""
_ROUNDING = 1e-12
"""The weights of a mixed start add up to 1 at least this well."""


def local_steps(node: Node) -> Iterator[Node]:
    """The steps of a node in order, with every block on over two qubits taken apart into gates."""
    for step in flat_steps(node):
        if (calls := plain_calls(step)) and len(calls[0].qubits) > 2:
            yield from (unitary(Call.of("gate", [gate])) for gate in calls[0].gates())
        else:
            yield step


class Start:
    """An initial state, as a product of the states of the groups of qubits that it entangles."""

    def __init__(self, initial: Node) -> None:
        steps = list(local_steps(initial))
        traces = map(trace_factor, steps)
        self._is_normalised = all(t is not None and abs(t - 1) < _ROUNDING for t in traces)
        self._groups: dict[int, int] = {}
        """For each qubit that is prepared, the mask of its group."""
        for step in steps:
            joined = support(step)
            for qubit in qubits_of(support(step)):
                joined |= self._groups.get(qubit, 0)
            self._groups.update(dict.fromkeys(qubits_of(joined), joined))
        self._steps: dict[int, list[Node]] = {}
        for step in filter(support, steps):
            self._steps.setdefault(self._groups[support(step).bit_length() - 1], []).append(step)
        self._state, self._mean = cache(self._state_of), cache(self._mean_of)

    def expectation(self, operator: PauliSum) -> complex | None:
        """Tr[Oρ], or None if a term reaches into a group too large to hold as a matrix."""
        groups = (self._groups.get(qubit, 0) for qubit in qubits_of(operator.support))
        if not self._is_normalised or any(g.bit_count() > _MOST_ENTANGLED for g in groups):
            return None
        return sum((coefficient * self._mean(string) for string, coefficient in operator), 0j)

    def _mean_of(self, string: PauliString) -> complex:
        mean = 1 + 0j
        for group in {self._groups.get(qubit, 1 << qubit) for qubit in qubits_of(string.support)}:
            part = PauliString(string.x & group, string.z & group)
            if part == string:
                matrix = PauliSum.of(part).matrix(list(qubits_of(group)))
                return complex(np.sum(matrix * self._state(group).T))
            mean *= self._mean(part)
        return mean

    def _state_of(self, group: int) -> Matrix:
        qubits = list(qubits_of(group))
        preparation = moved_into(Compose(self._steps.get(group, ())), qubits)
        state = final_state(preparation, 1, tuple(range(len(qubits))))[0].sum(axis=-1)
        return np.asarray(state[matrix_order(len(qubits))])
