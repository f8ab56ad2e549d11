"""Initial states, as the gates that prepare them. Qubit 0 comes first and is most significant."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lindir.circuit import Block, Call, Gate, prepare_state
from lindir.errors import InputError, warn
from lindir.ir import Compose, Node, Sum, relabel, unitary
from lindir.operators import Matrix

from . import checks, limits
from .parts import State
from .text import quoted

_HALF = math.sqrt(0.5)
KETS = {
    "0": (1, 0),
    "1": (0, 1),
    "+": (_HALF, _HALF),
    "-": (_HALF, -_HALF),
    "r": (_HALF, 1j * _HALF),
    "l": (_HALF, -1j * _HALF),
}
_BLOCKS = {
    letter: Block(f"prepare_{name}", 1, tuple(Gate(gate, (0,)) for gate in gates))
    for letter, name, gates in (
        ("1", "one", ["x"]),
        ("+", "plus", ["h"]),
        ("-", "minus", ["x", "h"]),
        ("r", "right", ["h", "s"]),
        ("l", "left", ["h", "sdg"]),
    )
}
_SOLVED = 1e-4  # the error of a state that a solver integrated at its default tolerance
_WORTH_A_WARNING = 1e-5
_NOISE = 1e-14
"""A smaller eigenvalue of a density matrix is rounding, and is not worth preparing."""


def product_state(label: str) -> State:
    """One letter of 0 1 + - r l for each qubit."""
    if not label or label.strip("".join(KETS)):
        raise InputError(
            f"{quoted(label)} is not a product state",
            "Use one of 0 1 + - r l for all qubits, or one for each, qubit 0 first.",
        )
    limits.check(len(label), limits.QUBITS, "qubits")
    calls = (Call(_BLOCKS[letter], (q,)) for q, letter in enumerate(label) if letter != "0")
    return State(_in_turn(calls), len(label), label)


def from_parts(parts: Mapping[tuple[int, ...], State], letter: str, qubits: int) -> State:
    """A product of states on chosen qubits, with every other qubit in the state `letter`."""
    taken = {qubit for chosen in parts for qubit in chosen}
    rest = product_state(letter)
    placed = dict(parts)
    placed.update(((qubit,), rest) for qubit in range(qubits) if qubit not in taken)
    return State(side_by_side(relabel(placed[on].node, on) for on in sorted(placed)), qubits)


def from_gates(gates: Sequence[Gate], qubits: int) -> State:
    """The state that these gates prepare."""
    return State(_in_turn([Call.of("prepare", gates)] if gates else []), qubits)


def from_array(values: Any) -> State:
    """A vector of amplitudes, a column of them, or a density matrix."""
    array = checks.array(values, "the initial state")
    return from_amplitudes(array.ravel()) if array.shape[1:] in ((), (1,)) else from_density(array)


def from_amplitudes(values: Any) -> State:
    """A pure state. Qubits that are not entangled get a gate or two each."""
    vector = checks.array(values, "the list of amplitudes")
    if vector.ndim != 1:
        raise InputError(f"amplitudes form a flat list, and these have the shape {vector.shape}")
    qubits = checks.qubits_in(len(vector), "the initial state")
    limits.check(qubits, limits.STATE_QUBITS, "qubits in a list of amplitudes")
    with np.errstate(over="ignore", invalid="ignore"):
        norm = float(np.linalg.norm(vector))
    check_one(norm, "norm")
    return State(_prepare(vector / norm, qubits, limits.AMPLITUDES), qubits, vector / norm)


def from_density(values: Any) -> State:
    """A density matrix, as the mixture of its eigenvectors."""
    matrix = checks.array(values, "the density matrix")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a density matrix is square, and this has the shape {matrix.shape}")
    qubits = checks.qubits_in(len(matrix), "the initial state")
    limits.check(qubits, limits.MATRIX_QUBITS, "qubits in a density matrix")
    kets = eigenstates(matrix)
    room = limits.AMPLITUDES // len(kets)
    parts = [(share, _prepare(ket, qubits, room)) for share, ket in kets]
    return State(mixture(parts), qubits, matrix)


def eigenstates(matrix: Matrix) -> list[tuple[float, Matrix]]:
    """The kets of which a density matrix is a mixture, each with its probability.

    A solver leaves small negative eigenvalues. They are set to zero.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        if np.abs(matrix - matrix.conj().T).max() > _SOLVED:
            raise InputError("the density matrix is not Hermitian")
        check_one(float(matrix.trace().real), "trace")
    if np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
        weights, vectors = matrix.diagonal().real, np.eye(len(matrix), dtype=complex)
    else:
        weights, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    lowest = float(weights.min())
    if not lowest >= -_SOLVED:
        raise InputError(f"the density matrix is not positive: it has the eigenvalue {lowest:.6g}")
    if lowest < -_WORTH_A_WARNING:
        warn(f"the initial state has the eigenvalue {lowest:.2g}, which is taken as 0")
    kept = np.flatnonzero(weights > _NOISE)
    shares = weights[kept] / weights[kept].sum()
    return [(float(share), vectors[:, k]) for share, k in zip(shares, kept, strict=True)]


def mixture(parts: Sequence[tuple[float, Node]]) -> Node:
    """One of several preparations, each with its probability."""
    return Sum(parts) if len(parts) > 1 else parts[0][1]


def side_by_side(parts: Iterable[Node]) -> Node:
    """Preparations of different qubits, as one flat sequence."""
    steps: list[Node] = []
    for part in parts:
        steps += part.steps if isinstance(part, Compose) else [part]
    return steps[0] if len(steps) == 1 else Compose(steps)


def check_one(value: float, what: str) -> None:
    """Refuse a state whose norm or trace is not 1, beyond the error that solvers leave."""
    if not abs(value - 1) <= _SOLVED:
        raise InputError(
            f"the initial state has the {what} {value:.9g}, not 1", f"Divide it by its {what}."
        )
    if abs(value - 1) > _WORTH_A_WARNING:
        warn(f"the initial state has the {what} {value:.9g}, and is divided by it")


def _in_turn(calls: Iterable[Call]) -> Node:
    steps = [unitary(call) for call in calls]
    return steps[0] if len(steps) == 1 else Compose(steps)


def _prepare(vector: Matrix, qubits: int, room: int) -> Node:
    """Peel off each qubit that factors out, then prepare the entangled rest as a whole."""
    calls: list[Call] = []
    entangled: list[int] = []
    for qubit in range(qubits):
        rows = vector.reshape(1 << len(entangled), 2, -1).swapaxes(0, 1).reshape(2, -1)
        single = rows[:, np.abs(rows).sum(axis=0).argmax()]
        single = single / np.linalg.norm(single)
        if np.linalg.norm(single[0] * rows[1] - single[1] * rows[0]) > _NOISE:
            entangled.append(qubit)
        else:
            vector = single.conj() @ rows
            calls += _one_qubit(complex(single[0]), complex(single[1]), qubit)
    if entangled:
        hint = "Give a circuit that prepares the state."
        limits.check(len(vector), room, "entangled amplitudes in the initial state", hint)
        calls.append(Call.of("prepare", prepare_state(vector, entangled)))
    return _in_turn(calls)


def _one_qubit(zero: complex, one: complex, qubit: int) -> list[Call]:
    for letter, (a, b) in KETS.items():
        if abs(a * one - b * zero) <= _NOISE:
            return [Call(_BLOCKS[letter], (qubit,))] if letter != "0" else []
    gates = [Gate("ry", (qubit,), 2 * math.atan2(abs(one), abs(zero)))]
    if phase := cmath.phase(one * zero.conjugate()):
        gates.append(Gate("rz", (qubit,), phase))
    return [Call.of("prepare", gates)]
