"""Any channel on one qubit as a node, with one two-qubit gate or none."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from lindir.circuit import Call, Gate, GateSet
from lindir.circuit.one_qubit import (
    ROUNDING,
    WeakMeasurement,
    as_mixture,
    as_weak_measurements,
    euler_gates,
    turning_zero_into,
)
from lindir.circuit.two_qubit import two_qubit_block
from lindir.ir import (
    NOTHING,
    Branch,
    Measure,
    Node,
    Sum,
    in_turn,
    unitary,
)
from lindir.operators import Matrix


def channel_node(channel: Matrix, qubit: int, ancilla: int, gates: GateSet) -> Node:
    """A node whose meaning is this channel, which is a 4 × 4 matrix that acts on ρ.ravel().

    It is a mixture of gates and a reset where that is possible. Otherwise it is one weak
    measurement with feed-forward, or a fair choice between two.
    """
    if (mixture := as_mixture(channel)) is None:
        halves = as_weak_measurements(channel)
        return one_of((1.0, _branch(half, qubit, ancilla, gates)) for half in halves)
    prepare = gate_node(turning_zero_into(mixture.reset_state), qubit)
    reset = mixture.reset_probability, in_turn([Measure(qubit), prepare])
    return one_of([*((p, gate_node(gate, qubit)) for p, gate in mixture.unitaries), reset])


def gate_node(matrix: Matrix, qubit: int) -> Node:
    """A unitary on one qubit."""
    return block_node("site", euler_gates(matrix, qubit)[0])


def unitary_node(matrix: Matrix, qubits: tuple[int, ...], gates: GateSet) -> Node:
    """A unitary on one qubit or two."""
    if len(qubits) == 1:
        return gate_node(matrix, qubits[0])
    return unitary(Call(two_qubit_block(matrix, gates.native_zz), qubits))


def block_node(name: str, gates: Sequence[Gate]) -> Node:
    """Gates as one block. With no gates, the identity."""
    return unitary(Call.of(name, gates)) if gates else NOTHING


def one_of(choices: Iterable[tuple[float, Node]]) -> Node:
    """A random choice with these relative weights. Its norm is 1."""
    likely = [(weight, node) for weight, node in choices if weight > ROUNDING]
    if len(likely) == 1:
        return likely[0][1]
    total = sum(weight for weight, _ in likely)
    return Sum([(weight / total, node) for weight, node in likely])


def kraus_channel(operators: Iterable[Matrix]) -> Matrix:
    """Σ K•K†, as the matrix that acts on ρ.ravel()."""
    stack = np.array(list(operators), complex)
    size = stack.shape[1] ** 2
    return np.asarray(np.einsum("kab,kcd->acbd", stack, stack.conj()).reshape(size, size))


def _branch(measurement: WeakMeasurement, qubit: int, ancilla: int, gates: GateSet) -> Node:
    """The gate for outcome 0 is applied in any case, so that only outcome 1 needs feed-forward."""
    if_zero, if_one = measurement.after
    body = [
        *euler_gates(measurement.before, qubit)[0],
        *measurement.coupling(qubit, ancilla, gates.native_zz),
        *euler_gates(if_zero, qubit)[0],
    ]
    correction = gate_node(if_one @ if_zero.conj().T, qubit)
    return Branch(block_node("weak_measurement", body), ancilla, NOTHING, correction)
