"""Transfer matrices of leaves, and how they act on density matrices.

An array's axes are the average, the entries of a density matrix, and a batch. In the middle axis
each qubit takes two bits, its row and then its column, and the first qubit is most significant.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from lindir.circuit import Call, pauli_rotation
from lindir.ir import Compose, Node, Rotate, Sandwich, Sum, support
from lindir.ir.dense import Factor
from lindir.operators import IDENTITY, Matrix, PauliString, PauliSum, qubits_of

from .averages import weights
from .unitaries import unitary_of

Qubits = tuple[int, ...]

LEAF_QUBITS = 3
"""A leaf on more qubits than this gets no transfer matrix."""
_SHORTEST_ROW = 16
"""BLAS multiplies a stack of shorter rows more slowly than NumPy can transpose them."""


def qubits_in(node: Node) -> Qubits:
    """The qubits of the node's transfer matrix, in its order."""
    return _qubits(support(node))


@lru_cache(maxsize=4096)
def _qubits(mask: int) -> Qubits:
    return tuple(qubits_of(mask))


def apply(transfer: Matrix, own: Qubits, state: Matrix, qubits: Qubits) -> Matrix:
    """Apply a transfer matrix on the qubits `own` to a state of `qubits`."""
    if own == qubits:
        return transfer @ state
    if not own:
        return transfer * state
    places = [qubits.index(qubit) for qubit in own]
    averages, size = len(state), transfer.shape[-1]
    row = state[0].size // size >> 2 * places[0]
    if row >= _SHORTEST_ROW and places == list(range(places[0], places[0] + len(own))):
        return (transfer[:, None] @ state.reshape(averages, -1, size, row)).reshape(state.shape)
    return on_qubits(transfer.__matmul__, own, state, qubits)


def on_qubits(
    action: Callable[[Matrix], Matrix], own: Qubits, state: Matrix, qubits: Qubits
) -> Matrix:
    """Act on the state as one of the qubits `own`, with the others moved into its batch."""
    if own == qubits:
        return action(state)
    places = [qubits.index(qubit) for qubit in own]
    others = [place for place in range(len(qubits) + 1) if place not in places]
    order = [0, *(1 + place for place in places + others)]
    moved = state.reshape(len(state), *[4] * len(qubits), -1).transpose(order)
    product = action(moved.reshape(len(state), 4 ** len(own), -1)).reshape(moved.shape)
    return product.transpose(np.argsort(order)).reshape(state.shape)


@lru_cache(maxsize=8)
def identity(averages: int, qubits: int) -> Matrix:
    """The transfer matrices that do nothing. Applying a node to them gives its own."""
    return np.broadcast_to(np.eye(4**qubits, dtype=complex), (averages, 4**qubits, 4**qubits))


def adjoint(state: Matrix, qubits: Qubits) -> Matrix:
    """ρ†, for each ρ in the batch of one average."""
    return state[_transposition(len(qubits))].conj()


@lru_cache(maxsize=16)
def _transposition(qubits: int) -> np.typing.NDArray[np.int64]:
    entries, columns = np.arange(4**qubits), (4**qubits - 1) // 3
    return np.asarray((entries & columns) << 1 | entries >> 1 & columns)


@lru_cache(maxsize=8)
def matrix_order(qubits: int) -> np.typing.NDArray[np.int64]:
    """For each row and column of a density matrix, its place along the middle axis."""
    columns = np.zeros(1, np.int64)
    for _ in range(qubits):
        columns = np.add.outer(4 * columns, [0, 1]).ravel()
    return np.asarray(np.add.outer(2 * columns, columns))


def sandwiches(lefts: Matrix, rights: Matrix) -> Matrix:
    """The transfer matrices of Σₖ Aₖ•Bₖ†. The first two axes of each side are the average and k."""
    averages, count, size, _ = lefts.shape
    qubits = size.bit_length() - 1
    flat = averages, count, size * size
    product = lefts.reshape(flat).swapaxes(1, 2) @ rights.reshape(flat).conj()
    order = [1 + axis for bit in range(2 * qubits) for axis in (bit, 2 * qubits + bit)]
    tensor = product.reshape(averages, *[2] * 4 * qubits)
    return tensor.transpose(0, *order).reshape(product.shape)


def leaf_transfer(leaf: Sandwich | Rotate, averages: int) -> Matrix:
    """The transfer matrices of a leaf that `taken_apart` leaves whole."""
    own = qubits_in(leaf)
    if isinstance(leaf, Sandwich):
        a, left = b, right = _split(leaf.left, own)
        if leaf.right != leaf.left:
            b, right = _split(leaf.right, own)
        return _draws([a * b.conjugate()], left[None], right[None], averages)
    shares, ones, paulis = _terms(leaf.generator, own)
    rotations = math.cos(leaf.angle) * ones - 1j * math.sin(leaf.angle) * paulis
    lefts, rights = (ones if leaf.side == idle else rotations for idle in ("right", "left"))
    return _draws(shares, lefts, rights, averages)


def _draws(shares: Sequence[complex], lefts: Matrix, rights: Matrix, averages: int) -> Matrix:
    before = np.array([lefts, lefts, rights, lefts][:averages])
    after = np.array([rights, lefts, rights, lefts][:averages])
    return sandwiches(weights(shares, averages).T[..., None, None] * before, after)


@lru_cache(maxsize=256)
def _terms(generator: PauliSum, own: Qubits) -> tuple[list[float], Matrix, Matrix]:
    """For each term hP: its probability, the identity, and sgn(h)·P."""
    paulis = np.array([np.sign(value.real) * _pauli(string, own) for string, value in generator])
    shares = [abs(value) / generator.norm for value in generator.coefficients]
    return shares, paulis @ paulis, paulis


def _split(factor: Factor, own: Qubits) -> tuple[complex, Matrix]:
    """A block or a single Pauli term, as a coefficient and a unitary."""
    if isinstance(factor, Call):
        return 1 + 0j, unitary_of(factor, own)
    return factor.coefficients[0], _pauli(factor.strings[0], own)


@lru_cache(maxsize=4096)
def _pauli(string: PauliString, own: Qubits) -> Matrix:
    return PauliSum.of(string).matrix(own)


@lru_cache(maxsize=4096)
def taken_apart(leaf: Sandwich | Rotate) -> Node | None:
    """The same draws from narrower leaves of single terms; None if the leaf is one already."""
    is_narrow = support(leaf).bit_count() <= LEAF_QUBITS
    if isinstance(leaf, Rotate):
        return None if is_narrow else _rotations(leaf)
    sides = leaf.left, leaf.right
    if is_narrow and all(isinstance(side, Call) or len(side) == 1 for side in sides):
        return None
    if leaf.left == leaf.right and (isinstance(leaf.left, Call) or len(leaf.left) == 1):
        return _in_pieces(leaf.left, "both")
    return Compose([_in_pieces(leaf.left, "left"), _in_pieces(leaf.right, "right")])


def _rotations(leaf: Rotate) -> Node:
    terms = []
    for string, value in leaf.generator:
        angle = leaf.angle * math.copysign(1, value.real)
        if string.weight <= LEAF_QUBITS:
            rotation: Node = Rotate(PauliSum.of(string), angle, leaf.side)
        else:
            gates = Call.of("rotation", pauli_rotation(string, 2 * angle))
            rotation = _in_pieces(gates, leaf.side)
        terms.append((abs(value) / leaf.generator.norm, rotation))
    return Sum(terms)


def _in_pieces(factor: Factor, side: str) -> Node:
    """A factor on one side or both, gate by gate or letter by letter."""

    def on_side(piece: Factor) -> Node:
        return Sandwich(*(IDENTITY if side == idle else piece for idle in ("right", "left")))

    def scale(value: complex) -> complex:
        return {"left": value, "right": value.conjugate(), "both": abs(value) ** 2}[side]

    if isinstance(factor, Call):
        if factor.block.width <= LEAF_QUBITS:
            return on_side(factor)
        gates = Compose([on_side(Call.of("gate", [gate])) for gate in factor.gates()])
        return Sum([(scale(cmath.rect(1, factor.block.phase)), gates)])
    terms = []
    for string, value in factor:
        letters = (PauliString.from_letters([letter]) for letter in string.letters())
        pieces = [string] if string.weight <= LEAF_QUBITS else letters
        terms.append((scale(value), Compose([on_side(PauliSum.of(each)) for each in pieces])))
    return Sum(terms)
