"""Apply every average of a graph to density matrices.

A graph with abstract leaves has no draws yet, so it has only the first average: its meaning.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from lindir.ir import (
    Branch,
    Channel,
    Compose,
    Interfere,
    Leaf,
    Measure,
    Node,
    Poisson,
    Record,
    Repeat,
    Rotate,
    Sandwich,
    Sum,
)
from lindir.ir.walk import Recursion, flat_steps, unwind
from lindir.operators import Matrix

from .abstract_leaves import after_leaf
from .averages import LEFT, RIGHT, SIGNED, SQUARED, weights
from .operators import kraus_calls, kraus_operators
from .readings import added, after_reset, outcomes_of_first, recorded
from .rows import LocalMap, Row
from .transfer import (
    Qubits,
    adjoint,
    apply,
    identity,
    leaf_transfer,
    on_qubits,
    qubits_in,
    sandwiches,
)
from .wide_leaves import apply_kraus, apply_leaf, apply_row, superoperator_of
from .workload import is_row, poisson_series, strategy

_SHARED_BYTES = 64e6
"""Room for the tables of some thousand times, and little beside what NumPy itself takes."""
_ROUNDING = 1e-13
"""A state that is Hermitian to this share of its size needs one run of a test, and not two."""


class _SharedTransfers(dict[tuple[Node, int], Matrix]):
    """Transfer matrices kept for other times and bases. When it is full, it starts again."""

    size = 0

    def keep(self, key: tuple[Node, int], transfer: Matrix) -> None:
        self.size += transfer.nbytes + 1000
        if self.size > _SHARED_BYTES:
            self.clear()
            self.size = transfer.nbytes
        self[key] = transfer


_SHARED = _SharedTransfers()


class Evolution:
    """Applies nodes to so many averages, whose last axis is the value of these recorded bits."""

    def __init__(self, averages: int, bits: tuple[int, ...]) -> None:
        self.averages, self.bits = averages, bits
        self.transfers: dict[Node, tuple[Matrix, Qubits]] = {}

    def act(self, node: Node, state: Matrix, qubits: Qubits) -> Recursion[Matrix]:
        """The state of `qubits` after the node."""
        if node not in self.transfers:
            if not strategy(node).is_tabulated:
                return (yield from self._by_parts(node, state, qubits))
            self.transfers[node] = (yield from self.table(node)), qubits_in(node)
        return apply(*self.transfers[node], state, qubits)

    def table(self, node: Node) -> Recursion[Matrix]:
        """The transfer matrices of a node that is tabulated."""
        if (transfer := _SHARED.get((node, self.averages))) is None:
            transfer = yield from self._transfer(node, qubits_in(node))
            _SHARED.keep((node, self.averages), transfer)
        return transfer

    def _transfer(self, node: Node, own: Qubits) -> Recursion[Matrix]:
        if isinstance(node, Sandwich | Rotate) and not strategy(node).parts:
            return leaf_transfer(node, self.averages)
        if isinstance(node, Channel | Branch) and not strategy(node).parts:
            operators = kraus_operators(node)[None]
            return sandwiches(operators, operators)
        one = identity(self.averages, len(own))
        if not isinstance(node, Repeat | Poisson):
            return (yield from self._by_parts(node, one, own))
        body = yield self.act(node.body, one, own)
        if isinstance(node, Repeat):
            return np.linalg.matrix_power(body, node.count)
        from scipy.linalg import expm

        return np.asarray(expm(node.mean * (body - one)))

    def _by_parts(self, node: Node, state: Matrix, qubits: Qubits) -> Recursion[Matrix]:
        own = qubits_in(node)
        match node:
            case Sum(terms):
                total = np.zeros(state.shape, complex)
                scales = weights((c for c, _ in terms), self.averages)[..., None, None]
                for scale, (_, term) in zip(scales, terms, strict=True):
                    total = added(total, scale * (yield self.act(term, state, qubits)))
                return total
            case Compose(steps):
                for step in steps:
                    state = yield self.act(step, state, qubits)
                return state
            case Repeat(body, count) if is_row(node):
                return on_qubits(partial(apply_row, _row(body), count), own, state, qubits)
            case Repeat(body, count):
                for _ in range(count):
                    state = yield self.act(body, state, qubits)
                return state
            case Poisson():
                return (yield from self._poisson(node, state, qubits))
            case Sandwich() | Channel() | Branch() if kraus_calls(node):
                return on_qubits(partial(apply_kraus, kraus_operators(node)), own, state, qubits)
            case Sandwich() | Rotate() if not strategy(node).parts:
                return on_qubits(partial(apply_leaf, node), own, state, qubits)
            case Channel(body, workspace, flagged):
                state = yield from self._with_ancillas(body, workspace, state, qubits)
                for qubit in workspace:
                    zero, one = outcomes_of_first(state)
                    state = zero if qubit in flagged else zero + one
                return state
            case Branch(body, ancilla):
                state = yield from self._with_ancillas(body, [ancilla], state, qubits)
                return (yield from self._feed_forward(node, *outcomes_of_first(state), qubits))
            case Measure(qubit):
                return (
                    yield from self._feed_forward(node, *after_reset(qubit, state, qubits), qubits)
                )
            case Record(qubit, bit):
                return recorded(*after_reset(qubit, state, qubits), self.bits.index(bit))
            case Interfere(body):
                return (yield from self._hadamard_test(body, state, qubits))
            case Leaf() if not node.runnable:
                return after_leaf(node, state, qubits)
        (pieces,) = strategy(node).parts
        return (yield from self.act(pieces, state, qubits))

    def _poisson(self, node: Poisson, state: Matrix, qubits: Qubits) -> Recursion[Matrix]:
        pieces, terms = poisson_series(node)
        mean = node.mean / pieces
        for _ in range(pieces):
            state = term = state * math.exp(-mean)
            for events in range(1, terms + 1):
                term = mean / events * (yield self.act(node.body, term, qubits))
                state = added(state, term)
        return state

    def _feed_forward(
        self, node: Branch | Measure, zero: Matrix, one: Matrix, qubits: Qubits
    ) -> Recursion[Matrix]:
        zero = yield self.act(node.zero, zero, qubits)
        one = yield self.act(node.one, one, qubits)
        return added(zero, one)

    def _with_ancillas(
        self, body: Node, ancillas: Sequence[int], state: Matrix, qubits: Qubits
    ) -> Recursion[Matrix]:
        """Run the body with the ancillas attached in |0⟩, in front of the other qubits."""
        averages, entries, batch = state.shape
        wide = np.zeros((averages, entries * 4 ** len(ancillas), batch), complex)
        wide[:, :entries] = state
        return (yield from self.act(body, wide, (*ancillas, *qubits)))

    def _hadamard_test(self, body: Node, state: Matrix, qubits: Qubits) -> Recursion[Matrix]:
        """With its sign a test is (Φ(ρ) + Φ(ρ†)†)/2, and without it the mean of its two sides."""
        other = self._other_start(state, qubits)
        first = yield self.act(body, state, qubits)
        second = first if other is state else (yield self.act(body, other, qubits))
        tested = np.empty_like(first)
        tested[SIGNED] = (first[SIGNED] + adjoint(second[SIGNED], qubits)) / 2
        if self.averages > RIGHT:
            tested[LEFT] = tested[RIGHT] = (first[LEFT] + first[RIGHT]) / 2
            tested[SQUARED:] = (second[LEFT] + second[RIGHT]) / 2
        return np.asarray(tested)

    def _other_start(self, state: Matrix, qubits: Qubits) -> Matrix:
        """A test runs again on ρ† for the signed average, and on the squared one for both sides."""
        other = state.copy()
        other[SIGNED] = adjoint(state[SIGNED], qubits)
        if self.averages > SQUARED:
            other[LEFT] = other[RIGHT] = state[SQUARED]
        return state if abs(other - state).max() <= _ROUNDING * abs(state).max() else other


@lru_cache(maxsize=64)
def _row(body: Node) -> Row:
    """The maps of a body that `is_row` accepts."""
    own, maps = qubits_in(body), []
    for step in flat_steps(body):
        if kraus_calls(step):
            matrices = kraus_operators(step)
        else:
            matrices = superoperator_of(unwind(Evolution(1, ()).table(step))[0])
        maps.append(LocalMap(matrices, tuple(map(own.index, qubits_in(step))), len(own)))
    return Row(maps, len(own))
