"""The dense engine: every value from the whole density matrix, exactly."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from lindir.ir import Compose, Moment, Node, Observable, Program, is_runnable
from lindir.ir.walk import unwind
from lindir.operators import Matrix, PauliSum

from ..engine import OutOfReach, Question, Run
from .evolution import Evolution
from .final_states import final_state
from .transfer import identity, matrix_order, qubits_in
from .wide_leaves import superoperator_of
from .workload import MAX_QUBITS, seconds_for_meanings, strategy

_MOST_EVOLVED_QUBITS = 10
"""A sparse Lindbladian takes about 1 GB at this size, and four times as much for each more."""
_PAULI_MEANS = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [1, 0, 0, -1], [0, 1j, -1j, 0]])
"""From one qubit's ρ.ravel() to the means of I, X, Z and Y. A letter's number is its x + 2z."""


@dataclass(frozen=True)
class Dense:
    """The engine for up to about ten qubits. The times of a grid share their evolution."""

    name: str = "dense"

    def forecast(self, question: Question) -> float:
        """The operations that a run takes; infinity if a density matrix would be too large."""
        return sum(_operations(program) for program in question if program is not None)

    def run(self, question: Question, level: int, operations: float) -> Run:
        """The exact values, at any level."""
        if (needed := self.forecast(question)) > operations or needed == math.inf:
            raise OutOfReach("its density matrix takes too much work")
        value = self.values(question)
        return Run(value, needed, np.zeros(value.shape))

    def values(self, question: Question) -> Matrix:
        """The same for a question that is known to be small, without counting its work."""
        value = _values(question.program)
        return value if question.less is None else value - _values(question.less)


def superoperator(node: Node) -> Matrix:
    """The matrix that acts on ρ.ravel(), for the node's own qubits with the lowest first."""
    own, evolution = qubits_in(node), Evolution(1, ())
    if strategy(node).is_tabulated:
        return superoperator_of(unwind(evolution.table(node))[0])
    return superoperator_of(unwind(evolution.act(node, identity(1, len(own)), own))[0])


def moment_of(state: Matrix, moment: Moment) -> float:
    """Tr ρᵏ or a Rényi entropy, of some qubits of a density matrix."""
    qubits = len(state).bit_length() - 1
    kept = list(moment.qubits or range(qubits))
    order = kept + [qubit for qubit in range(qubits) if qubit not in kept]
    tensor = state.reshape((2,) * 2 * qubits).transpose(order + [qubits + q for q in order])
    reduced = tensor.reshape((1 << len(kept), len(state) >> len(kept)) * 2).trace(axis1=1, axis2=3)
    trace = float(np.trace(np.linalg.matrix_power(reduced, moment.order)).real)
    if not moment.entropy:
        return trace
    return math.log(trace) / (1 - moment.order) + 0.0 if trace > 0 else math.nan


def _circuits(program: Program) -> list[Node]:
    return [Compose([program.initial, case.root]) for case in program.cases]


def _operations(program: Program) -> float:
    roots, qubits = _circuits(program), program.qubits
    if qubits > (MAX_QUBITS if all(map(is_runnable, roots)) else _MOST_EVOLVED_QUBITS):
        return math.inf
    if qubits + max(strategy(root).work.extra_qubits for root in roots) > MAX_QUBITS:
        return math.inf
    return 1e9 * seconds_for_meanings(roots, qubits) + len(roots) * qubits * 4.0**qubits


def _values(program: Program) -> Matrix:
    qubits, observables = program.qubits, tuple(program.observables.values())
    roots, rows = _circuits(program), _pauli_rows(observables, qubits)
    moments = [(i, each) for i, each in enumerate(observables) if isinstance(each, Moment)]
    values = np.zeros((len(roots), len(observables)), complex)
    for number in sorted(range(len(roots)), key=lambda number: program.cases[number].time):
        means = state = final_state(roots[number], 1, tuple(range(qubits)))[0].sum(axis=-1)
        for _ in range(qubits):  # each round turns the first qubit's entries, and moves it last
            means = means.reshape(4, -1).T @ _PAULI_MEANS.T
        values[number] = rows @ means.ravel()
        for column, moment in moments:
            values[number, column] = moment_of(state[matrix_order(qubits)], moment)
    return values


@lru_cache(maxsize=16)
def _pauli_rows(observables: tuple[Observable, ...], qubits: int) -> Any:
    """The sparse matrix from the means of all Pauli strings to the values. Moments get no entry."""
    from scipy import sparse

    sums = [each if isinstance(each, PauliSum) else PauliSum() for each in observables]
    x, z = np.array([s for each in sums for s in each.strings], int).reshape(-1, 2).T
    letters = ((x >> q & 1 | (z >> q & 1) << 1) << 2 * (qubits - 1 - q) for q in range(qubits))
    entries = np.array([c for each in sums for c in each.coefficients], complex)
    ends = np.cumsum([0, *map(len, sums)])
    return sparse.csr_array((entries, sum(letters), ends), shape=(len(sums), 4**qubits))
