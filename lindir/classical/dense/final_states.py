"""The state at the end of a circuit. Circuits that begin alike share the work on that part."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from lindir.ir import Compose, Interfere, Node, Repeat, Sum
from lindir.ir.walk import Recursion, unwind
from lindir.operators import Matrix

from .continuations import RUNS
from .evolution import Evolution
from .readings import padded
from .transfer import Qubits, qubits_in
from .workload import recorded_bits, strategy

_REMEMBERED_QUBITS = 10
"""A larger state would crowd all others out of the memory of runs."""
_MOST_OPENED = 50_000
"""Past so many nodes tables take over, since shared nodes could unfold exponentially."""


def final_state(root: Node, averages: int, qubits: Qubits | None = None) -> Matrix:
    """What each average of the graph makes of |0…0⟩. It must not be changed.

    The qubits are by default the root's own. The last axis is the value of the `recorded_bits`,
    the first of them least significant.
    """
    qubits, bits = qubits or qubits_in(root), tuple(recorded_bits(root))
    if len(qubits) <= _REMEMBERED_QUBITS:
        evolution: Evolution = _SharedEvolution(averages, bits)
        state = _remembered_start(qubits, averages, bits)
    else:
        evolution, state = Evolution(averages, bits), _start(qubits, averages, bits)
    return padded(unwind(evolution.act(root, state, qubits)), 1 << len(bits))


def _start(qubits: Qubits, averages: int, bits: tuple[int, ...]) -> Matrix:
    """Runs are remembered by the identity of their start, so each layout has its own."""
    state = np.zeros((averages, 4 ** len(qubits), 1), complex)
    state[:, 0] = 1
    return state


_remembered_start = lru_cache(maxsize=16)(_start)


class _SharedEvolution(Evolution):
    """Follows the outer row of a circuit, and takes over what other times and bases have done."""

    def __init__(self, averages: int, bits: tuple[int, ...]) -> None:
        super().__init__(averages, bits)
        self.inner, self.opened = Evolution(averages, bits), 0

    def act(self, node: Node, state: Matrix, qubits: Qubits) -> Recursion[Matrix]:
        step, count = (node.body, node.count) if isinstance(node, Repeat) else (node, 1)
        done, result = RUNS.furthest(state, step, count)
        if done == count:
            return result
        if isinstance(node, Compose | Sum | Interfere) and self._opens(node, qubits):
            result = yield from self._by_parts(node, state, qubits)
        else:
            rest = Repeat(step, count - done) if done else node
            result = yield self.inner.act(rest, result, qubits)
        RUNS.remember(state, step, count, result)
        return result

    def _opens(self, node: Node, qubits: Qubits) -> bool:
        """A table for a whole circuit would serve once, so its parts are applied one by one."""
        self.opened += len(node.children)
        is_whole = len(qubits) > 1 and qubits_in(node) == qubits and self.opened <= _MOST_OPENED
        return is_whole or not strategy(node).is_tabulated

    def _other_start(self, state: Matrix, qubits: Qubits) -> Matrix:
        make = super()._other_start
        return RUNS.after(state, Interfere, 1, lambda first, _: make(first, qubits))
