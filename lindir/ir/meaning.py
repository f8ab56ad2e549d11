"""The superoperator that a node means, computed exactly for few qubits.

A node is applied to a tensor of operators, on its own qubits only. A small node that is used
often is first turned into a transfer matrix; a channel's workspace never enters one.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lindir.circuit import kraus_operators
from lindir.errors import InputError
from lindir.operators import Matrix, qubits_of

from .dense import Axes, act_as_kraus, act_as_matrix, act_as_outcome
from .feedback import Branch, Measure
from .leaf import Leaf
from .leaves import Sandwich
from .nodes import Channel, Compose, Interfere, Node, Poisson, Repeat, Sum, unknown_node
from .norms import norm
from .qubits import support
from .traits import plain_calls
from .walk import Recursion, postorder, unwind

MAX_MATRIX_QUBITS = 5
"""A superoperator takes 16 MiB on so many qubits, and 256 MiB on one more."""
MAX_STATE_QUBITS = 10
"""A density matrix takes 16 MiB on so many qubits."""
_TABLE_QUBITS = 4
_MAX_ENTRIES = 1 << 25
"""So many complex numbers take 512 MiB."""
_MAX_REPEATS = 10**5
"""More steps on a dense state would take many minutes."""
_SERIES_TERMS = 20  # 1/20! is below rounding


def meaning(node: Node, qubits: int) -> Matrix:
    """The matrix S with vec(Φ(ρ)) = S·vec(ρ), where vec is `ravel`: A•B† is A ⊗ B̄."""
    _require(node, qubits, MAX_MATRIX_QUBITS)
    return _act_on_columns(node, np.eye(4**qubits, dtype=complex), qubits)


def evaluate(node: Node, state: ArrayLike) -> Matrix:
    """Φ(ρ), for a matrix ρ with qubit 0 most significant."""
    matrix = np.asarray(state, complex)
    qubits = len(matrix).bit_length() - 1
    _require(node, qubits, MAX_STATE_QUBITS)
    return _act_on_columns(node, matrix.reshape(-1, 1), qubits).reshape(matrix.shape)


def _require(node: Node, qubits: int, most: int) -> None:
    if qubits > most:
        raise InputError(f"an exact result is computed for up to {most} qubits, not for {qubits}")
    if (width := support(node).bit_length()) > qubits:
        raise InputError(f"the expression acts on qubit {width - 1}, outside {qubits} qubits")


def _act_on_columns(node: Node, columns: Matrix, qubits: int) -> Matrix:
    tensor, axes = _as_tensor(columns, list(range(qubits)))
    return unwind(_Evaluation(node).act(node, tensor, axes)).reshape(columns.shape)


def _as_tensor(columns: Matrix, qubits: list[int]) -> tuple[Matrix, Axes]:
    """Axes count from the end, so that a workspace can be put in front."""
    n = len(qubits)
    axes = {qubit: (i - 2 * n - 1, i - n - 1) for i, qubit in enumerate(qubits)}
    return columns.reshape((2,) * (2 * n) + (-1,)), axes


class _Evaluation:
    def __init__(self, root: Node) -> None:
        self.uses = Counter(child for node in postorder(root) for child in node.children)
        self.tables: dict[Node, Matrix] = {}

    def act(self, node: Node, tensor: Matrix, axes: Axes) -> Recursion[Matrix]:
        own = list(qubits_of(support(node)))
        if isinstance(node, Repeat | Poisson):
            tabulate = len(own) <= MAX_MATRIX_QUBITS
        else:
            costly = isinstance(node, Channel | Branch | Leaf) and not isinstance(node, Sandwich)
            shared = self.uses[node] > 1 and bool(node.children)
            tabulate = len(own) <= _TABLE_QUBITS and (costly or shared)
        if not tabulate:
            return (yield from self._by_parts(node, tensor, axes))
        if node not in self.tables:
            self.tables[node] = yield from self._table(node, own)
        return act_as_matrix(self.tables[node], own, tensor, axes)

    def _table(self, node: Node, own: list[int]) -> Recursion[Matrix]:
        one = np.eye(4 ** len(own), dtype=complex)
        tensor, axes = _as_tensor(one, own)
        if not isinstance(node, Repeat | Poisson):
            return (yield from self._by_parts(node, tensor, axes)).reshape(one.shape)
        body = (yield self.act(node.body, tensor, axes)).reshape(one.shape)
        if isinstance(node, Repeat):
            return np.linalg.matrix_power(body, node.count)
        from scipy.linalg import expm

        return np.asarray(expm(node.mean * (body - one)))

    def _by_parts(self, node: Node, tensor: Matrix, axes: Axes) -> Recursion[Matrix]:
        match node:
            case Sum(terms):
                total = np.zeros_like(tensor)
                for coefficient, term in terms:
                    total += coefficient * (yield self.act(term, tensor, axes))
                return total
            case Compose(steps):
                for step in steps:
                    tensor = yield self.act(step, tensor, axes)
                return tensor
            case Repeat(body, count):
                for _ in _repeats(count):
                    tensor = yield self.act(body, tensor, axes)
                return tensor
            case Poisson():
                return (yield from self._poisson(node, tensor, axes))
            case Channel():
                return (yield from self._channel(node, tensor, axes))
            case Interfere(body):
                swapped = {qubit: (column, row) for qubit, (row, column) in axes.items()}
                plain: Matrix = yield self.act(body, tensor, axes)
                mirrored: Matrix = yield self.act(body, tensor.conj(), swapped)
                return (plain + mirrored.conj()) / 2
            case Measure(qubit):
                outcomes = [act_as_outcome(outcome, qubit, tensor, axes) for outcome in (0, 1)]
                return (yield from self._feed_forward(node, outcomes, axes))
            case Branch():
                outcomes = yield from self._outcomes(node, tensor, axes)
                return (yield from self._feed_forward(node, outcomes, axes))
            case Leaf():
                return node.act(tensor, axes)
        raise unknown_node(node)

    def _feed_forward(
        self, node: Measure | Branch, outcomes: list[Matrix], axes: Axes
    ) -> Recursion[Matrix]:
        after_zero: Matrix = yield self.act(node.zero, outcomes[0], axes)
        after_one: Matrix = yield self.act(node.one, outcomes[1], axes)
        return after_zero + after_one

    def _outcomes(self, node: Branch, tensor: Matrix, axes: Axes) -> Recursion[list[Matrix]]:
        """The parts of the state in which the ancilla reads 0 and 1, after the body."""
        if (calls := plain_calls(node.body)) is not None:
            _fit(2 * 4 ** support(node.body).bit_count())
            operators, own = kraus_operators(calls, (node.ancilla,), ())
            return [act_as_kraus([operator], own, tensor, axes) for operator in operators]
        wide = yield self.act(node.body, *_with_workspace([node.ancilla], tensor, axes))
        return [wide[0, 0], wide[1, 1]]

    def _poisson(self, node: Poisson, tensor: Matrix, axes: Axes) -> Recursion[Matrix]:
        pieces = _repeats(math.ceil(node.mean * max(1, norm(node.body))))
        for _ in pieces:
            mean = node.mean / len(pieces)
            tensor = term = tensor * math.exp(-mean)
            for order in range(1, _SERIES_TERMS):
                term = mean / order * (yield self.act(node.body, term, axes))
                tensor = tensor + term
        return tensor

    def _channel(self, node: Channel, tensor: Matrix, axes: Axes) -> Recursion[Matrix]:
        width = len(node.workspace)
        if (calls := plain_calls(node.body)) is not None:
            _fit(4 ** support(node).bit_count() << width)
            operators, own = kraus_operators(calls, tuple(node.workspace), tuple(node.flagged))
            return act_as_kraus(operators, own, tensor, axes)
        wide = yield self.act(node.body, *_with_workspace(node.workspace, tensor, axes))
        for qubit in node.workspace:
            wide = wide[0, 0] if qubit in node.flagged else wide[0, 0] + wide[1, 1]
        return np.asarray(wide)


def _with_workspace(workspace: Sequence[int], tensor: Matrix, axes: Axes) -> tuple[Matrix, Axes]:
    """Attach qubits in |0⟩. The row and the column of each go in front of the tensor's axes."""
    width = len(workspace)
    _fit(tensor.size * 4**width)
    wide = np.zeros((2,) * (2 * width) + tensor.shape, complex)
    wide[(0,) * (2 * width)] = tensor
    more = {q: (2 * i - wide.ndim, 2 * i + 1 - wide.ndim) for i, q in enumerate(workspace)}
    return wide, {**axes, **more}


def _repeats(count: int) -> range:
    if count > _MAX_REPEATS:
        raise InputError(
            f"an exact result would take {count:.3g} steps on a dense state",
            f"Use a shorter time, or at most {MAX_MATRIX_QUBITS} qubits.",
        )
    return range(count)


def _fit(entries: int) -> None:
    if entries > _MAX_ENTRIES:
        raise InputError(
            f"an exact result would need a channel and its workspace as {entries:.3g} numbers",
            "Try it on a model whose jumps act on fewer qubits.",
        )
