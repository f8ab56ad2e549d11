"""The two-qubit depth of a drawn circuit, estimated from the graph. Nothing is drawn."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

from lindir.circuit import Block, Call, GateSet
from lindir.ir import (
    Branch,
    Channel,
    Compose,
    Interfere,
    Measure,
    Node,
    Poisson,
    Record,
    Repeat,
    Sandwich,
    Sum,
    borrowed,
    folded,
    is_pauli,
    is_runnable,
    needs_test,
    norm,
    support,
)
from lindir.ir.walk import Recursion, unwind
from lindir.operators import qubits_of

from .counts import mean_counts
from .paulis import shares

_FOLLOWED_REPEATS = 8
"""By then each further repeat adds about the same depth, so the rest is extrapolated."""
_MOST_STEPS = 10**7
"""Following more steps in Python would take longer than the rest of a plan."""

_Clocks = defaultdict[int, float]
"""For each qubit, the layer of two-qubit gates after which it is free."""


def two_qubit_depth(root: Node, gates: GateSet | None = None) -> float | None:
    """The layers of two-qubit gates in a circuit, when each gate runs as early as it can.

    A random choice is taken to hold all its qubits for its mean depth, and of two branches the
    deeper counts. A long `Repeat` is extrapolated from its first rounds. None means that the
    graph is not finished, or is too large to follow.
    """
    if not is_runnable(root) or _followed_steps(root) > _MOST_STEPS:
        return None
    return unwind(_Timing(gates or GateSet()).depth(root))


@folded
def _followed_steps(node: Node, children: list[int]) -> int:
    if isinstance(node, Repeat):
        return 1 + min(node.count, _FOLLOWED_REPEATS) * children[0]
    return 1 + max(children, default=0) if isinstance(node, Sum) else 1 + sum(children)


class _Timing:
    def __init__(self, gates: GateSet) -> None:
        self._gates = gates
        self._depths: dict[Node, float] = {}

    def depth(self, node: Node) -> Recursion[float]:
        """The depth of a node on its own."""
        if node not in self._depths:
            clocks: _Clocks = defaultdict(float)
            yield self._advance(node, clocks, _UNNAMED_ANCILLA)
            self._depths[node] = max(clocks.values(), default=0.0)
        return self._depths[node]

    def _advance(self, node: Node, clocks: _Clocks, test_ancilla: int) -> Recursion[None]:
        match node:
            case Sandwich(Call(block, qubits)) if node.is_unitary_block:
                for wires, count in _two_qubit_gates(block, self._gates.native_zz):
                    _hold(clocks, [qubits[wire] for wire in wires], count)
            case Record():
                pass
            case Compose() | Channel() | Interfere() if not is_pauli(node):
                inner = node.ancilla if isinstance(node, Interfere) else test_ancilla
                for child in node.children:
                    yield self._advance(child, clocks, inner)
            case Repeat() if not is_pauli(node):
                yield from self._repeat(node, clocks, test_ancilla)
            case Measure(measured) | Branch(_, measured):
                if isinstance(node, Branch):
                    yield self._advance(node.body, clocks, test_ancilla)
                steered = [*_qubits(node.zero), *_qubits(node.one)]
                layers = max((yield self.depth(node.zero)), (yield self.depth(node.one)))
                _hold(clocks, steered, layers, earliest=clocks[measured])
            case _:
                layers = yield from self._mean_depth(node)
                held = [*_qubits(node), test_ancilla] if needs_test(node) else _qubits(node)
                if layers:
                    _hold(clocks, held, layers)

    def _mean_depth(self, node: Node) -> Recursion[float]:
        if is_pauli(node) or not node.children:
            return mean_counts(node, self._gates).two_qubit
        if isinstance(node, Poisson):
            body: float = yield self.depth(node.body)
            return node.mean * norm(node.body) * body
        assert isinstance(node, Sum)
        total = 0.0
        for share, term in zip(shares(node), node.children, strict=True):
            total += share * (yield self.depth(term))
        return total

    def _repeat(self, node: Repeat, clocks: _Clocks, test_ancilla: int) -> Recursion[None]:
        qubits = [*_qubits(node), test_ancilla] if needs_test(node) else _qubits(node)
        history = []
        for _ in range(min(node.count, _FOLLOWED_REPEATS)):
            yield self._advance(node.body, clocks, test_ancilla)
            history.append([clocks[qubit] for qubit in qubits])
        if node.count > _FOLLOWED_REPEATS:
            for qubit, earlier, latest in zip(qubits, history[-3], history[-1], strict=True):
                clocks[qubit] += (latest - earlier) / 2 * (node.count - _FOLLOWED_REPEATS)


_UNNAMED_ANCILLA = -1
"""Stands for the ancilla of a Hadamard test that lies outside the node being timed."""


def _qubits(node: Node) -> list[int]:
    return list(qubits_of(support(node) | borrowed(node)))


def _hold(clocks: _Clocks, qubits: Iterable[int], layers: float, earliest: float = 0.0) -> None:
    """Wait until all the qubits are free, and keep them busy for so many layers."""
    qubits = list(qubits)
    end = max([earliest, *(clocks[qubit] for qubit in qubits)]) + layers
    for qubit in qubits:
        clocks[qubit] = end


@lru_cache(maxsize=4096)
def _two_qubit_gates(block: Block, native_zz: bool) -> list[tuple[tuple[int, ...], int]]:
    """The wires of each two-qubit gate, and how many of the target's gates it takes."""
    layers = {"swap": 3, "rzz": 1 if native_zz else 2}
    return [(g.qubits, layers.get(g.name, 1)) for g in block.gates if len(g.qubits) == 2]
