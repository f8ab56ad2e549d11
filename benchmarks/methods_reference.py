"""Solve small lattices without lindir's engines, to measure the true bias of a compiled graph.

Closed models are state vectors. Open ones are real tensors of Pauli expectation values. Both
need every term and every node to act on at most two qubits.
"""

from __future__ import annotations

import math
from collections import defaultdict
from functools import lru_cache, reduce
from itertools import product

import numba
import numpy as np

from lindir import PauliSum, ir
from lindir.circuit import block_matrix
from lindir.operators import qubits_of

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@numba.njit(fastmath=True)
def _add_product(matrix, source, target):
    """target += matrix·source, where the matrix acts on axes 1 and 3 of five."""
    outer, first, middle, second, inner = source.shape
    rows, columns = np.nonzero(matrix)
    stride = middle * second * inner
    into = (rows // second * stride + rows % second * inner).astype(np.uint64)
    taken = (columns // second * stride + columns % second * inner).astype(np.uint64)
    values = np.array([matrix[rows[k], columns[k]] for k in range(len(rows))])
    flat_source, flat_target = source.ravel(), target.ravel()
    for a in range(outer):
        for b in range(middle):
            start = np.uint64(a * first * stride + b * second * inner)
            for k in range(len(values)):
                value, to, at = values[k], start + into[k], start + taken[k]
                for c in range(np.uint64(inner)):
                    flat_target[to + c] += value * flat_source[at + c]


class Lattice:
    """The states of some qubits: vectors if `closed`, and otherwise Pauli tensors."""

    def __init__(self, qubits: int, closed: bool) -> None:
        self.qubits, self.closed = qubits, closed
        self._base = 2 if closed else 4

    def start(self, initial: ir.Node) -> np.ndarray:
        """What this node prepares from |0…0⟩."""
        site = np.array([1, 0j]) if self.closed else np.array([1.0, 0, 0, 1])
        return self.after(initial, reduce(np.kron, [site] * self.qubits))

    def value(self, state: np.ndarray, observable: PauliSum) -> float:
        """The expectation value."""
        if self.closed:
            images = (self._applied(m, on, state) for m, on in self._local_terms(observable))
            return observable.constant.real + sum(np.vdot(state, each).real for each in images)
        tensor = state.reshape((4,) * self.qubits)
        entries = (tuple(map("IXYZ".index, s.label(self.qubits))) for s in observable.strings)
        return sum(
            c.real * tensor[at] for c, at in zip(observable.coefficients, entries, strict=True)
        )

    def compiled_values(self, root: ir.Node, start: np.ndarray, observables) -> np.ndarray:
        """The values after a compiled graph, which may be a sum of circuits."""
        terms = root.terms if isinstance(root, ir.Sum) else [(1, root)]
        states = ((weight.real, self.after(term, start)) for weight, term in terms)
        return sum(w * np.array([self.value(s, each) for each in observables]) for w, s in states)

    def after(self, node: ir.Node, state: np.ndarray) -> np.ndarray:
        """Apply a graph of local nodes."""
        is_wide = ir.support(node).bit_count() > 2
        if isinstance(node, ir.Compose) and (is_wide or self.closed):
            return reduce(lambda each, step: self.after(step, each), node.steps, state)
        if isinstance(node, ir.Repeat) and (is_wide or self.closed):
            return reduce(lambda each, _: self.after(node.body, each), range(node.count), state)
        if self.closed:
            return self._applied(block_matrix(node.left.block), node.left.qubits, state)
        return self._applied(*_transfer(node), state) if ir.support(node) else state

    def evolved(self, model: ir.Evolve, state: np.ndarray) -> np.ndarray:
        """The exact evolution, by Taylor series over short intervals."""
        terms = self._generators(model)
        size = sum(np.linalg.norm(matrix, 2) for matrix, _ in terms) * model.time
        intervals = math.ceil(size / 20)
        for _ in range(intervals):
            term, state, order = state, state.copy(), 0
            while np.abs(term).max() > 1e-8:
                order += 1
                scale = model.time / intervals / order
                term = self._sum([(matrix * scale, on) for matrix, on in terms], term)
                state += term
        return state

    def _generators(self, model: ir.Evolve) -> list[tuple[np.ndarray, tuple[int, ...]]]:
        if self.closed:
            return [(-1j * matrix, on) for matrix, on in self._local_terms(model.hamiltonian)]
        groups: defaultdict[tuple[int, ...], np.ndarray] = defaultdict(int)
        for matrix, on in self._local_terms(model.hamiltonian):
            one = np.eye(len(matrix))
            groups[on] += -1j * (np.kron(matrix, one) - np.kron(one, matrix.T))
        for operator in model.jumps:
            on = tuple(qubits_of(operator.support))
            jump = operator.matrix(on)
            loss, one = jump.conj().T @ jump, np.eye(len(jump))
            groups[on] += (
                np.kron(jump, jump.conj()) - (np.kron(loss, one) + np.kron(one, loss.T)) / 2
            )
        return [(_in_paulis(matrix, len(on)), on) for on, matrix in groups.items()]

    def _local_terms(self, operator: PauliSum) -> list[tuple[np.ndarray, tuple[int, ...]]]:
        groups: defaultdict[tuple[int, ...], np.ndarray] = defaultdict(int)
        for string, value in operator.traceless():
            on = tuple(qubits_of(string.support))
            groups[on] += value * PauliSum.of(string).matrix(on)
        return [(matrix, on) for on, matrix in groups.items()]

    def _applied(self, matrix: np.ndarray, on: tuple[int, ...], state: np.ndarray) -> np.ndarray:
        shape = self._shape(on)
        rows = state.reshape(shape).transpose(1, 3, 0, 2, 4)
        result = (matrix @ rows.reshape(len(matrix), -1)).reshape(rows.shape)
        return result.transpose(2, 0, 3, 1, 4).ravel()

    def _shape(self, on: tuple[int, ...]) -> tuple[int, ...]:
        """Five axes, of which 1 and 3 are these qubits."""
        base = self._base
        between = (base ** (on[1] - on[0] - 1), base) if len(on) == 2 else (1, 1)
        return base ** on[0], base, *between, -1

    def _sum(self, terms, state: np.ndarray) -> np.ndarray:
        """The sum of local matrices, applied. Short rows are slow, so those on the last qubits
        act on the transposed state."""
        base, half = self._base, self.qubits // 2
        result, turned = np.zeros_like(state), []
        for matrix, on in terms:
            if on[-1] >= self.qubits - 2 and on[0] >= half:
                turned.append((matrix, tuple(qubit - half for qubit in on)))
            else:
                self._add(matrix, on, state, result)
        if turned:
            source = np.ascontiguousarray(state.reshape(base**half, -1).T)
            target = np.zeros_like(source)
            for matrix, on in turned:
                self._add(matrix, on, source, target)
            result += target.T.ravel()
        return result

    def _add(self, matrix, on: tuple[int, ...], source: np.ndarray, target: np.ndarray) -> None:
        shape = self._shape(on)
        _add_product(np.array(matrix, source.dtype), source.reshape(shape), target.reshape(shape))


@lru_cache(maxsize=4096)
def _transfer(node: ir.Node) -> tuple[np.ndarray, tuple[int, ...]]:
    on = tuple(qubits_of(ir.support(node)))
    places = {qubit: place for place, qubit in enumerate((*on, *qubits_of(ir.borrowed(node))))}
    return _in_paulis(ir.meaning(ir.relabel(node, places), len(on)), len(on)), on


def _in_paulis(superoperator: np.ndarray, qubits: int) -> np.ndarray:
    basis = np.array([reduce(np.kron, each).ravel() for each in product(PAULIS, repeat=qubits)])
    matrix = (basis.conj() @ superoperator @ basis.T).real / 2**qubits
    return np.where(np.abs(matrix) > 1e-14, matrix, 0)
