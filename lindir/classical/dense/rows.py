"""A row of local maps, applied many times over to the density matrices of a few qubits."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np

from lindir.operators import Matrix

MOST_FUSED = 7
"""On up to this many qubits, the maps of a row that runs often are first multiplied together."""
MOST_SQUARED = 5
"""On up to this many, a very long run takes powers of the row's matrix."""

_LEAST_RUNS_FOR_MATRIX = (1, 1, 2, 12, 200, 30_000)
"""By the number of qubits, the runs that take as long as building the row's matrix does."""
_SMALL = 4
"""Up to this many qubits, the row's matrix takes at most 1 MiB, and is kept."""
_OFTEN = 64
"""About how many runs it takes for multiplying sparse maps together to pay."""
_ROUNDING = 2e-14
"""The share of the largest entry that a product of some hundred gates can leave in a zero."""


class LocalMap:
    """Acts on some qubits of each density matrix in a stack.

    `matrices` is a stack of Kraus operators, or one superoperator that acts on ρ.ravel().
    """

    def __init__(self, matrices: Matrix, qubits: tuple[int, ...], size: int) -> None:
        self._matrices, self._qubits, self._size = matrices, qubits, size
        self._rows, self._columns = [1 + q for q in qubits], [1 + size + q for q in qubits]
        own = self._rows + self._columns
        self._others = [axis for axis in range(1 + 2 * size) if axis not in own]

    def __call__(self, states: Matrix) -> Matrix:
        matrices, width = self._matrices, self._matrices.shape[-1]
        if matrices.ndim == 3 and self._qubits == tuple(range(self._size)):
            return _sandwiched(matrices, matrices.conj().swapaxes(1, 2), states)
        last = self._columns + self._others if matrices.ndim == 2 else self._others + self._columns
        order = self._rows + last
        tensor = states.reshape(-1, *(2,) * (2 * self._size)).transpose(order)
        result = matrices @ tensor.reshape(width, -1)
        if matrices.ndim == 3:
            halves = result.reshape(len(matrices), -1, width)
            result = (halves @ matrices.conj().swapaxes(1, 2)).sum(axis=0)
        back = sorted(range(len(order)), key=order.__getitem__)
        return np.asarray(result.reshape(tensor.shape).transpose(back))

    @property
    def is_single(self) -> bool:
        """Whether it has one Kraus operator, as a unitary does."""
        return self._matrices.ndim == 3 and len(self._matrices) == 1

    def widened(self) -> Matrix:
        """Its Kraus operators on all the qubits."""
        others = [qubit for qubit in range(self._size) if qubit not in self._qubits]
        places = np.arange(1 << self._size).reshape((2,) * self._size)
        places = places.transpose([*self._qubits, *others]).reshape(1 << len(self._qubits), -1)
        operators = np.zeros((len(self._matrices), places.size, places.size), complex)
        operators[:, places[:, None], places[None]] = self._matrices[..., None]
        return operators

    def sparse(self) -> Any:
        """Its superoperator on all the qubits; or None, if Kraus operators are quicker."""
        from scipy import sparse

        if self._matrices.ndim == 2:
            local = sparse.coo_array(without_rounding(self._matrices))
        else:
            operators = without_rounding(self._matrices)
            entries = (np.count_nonzero(operators, axis=(1, 2)) ** 2).sum()
            if entries / operators[0].size > len(operators) * (1 << self._size) / 4:
                return None
            terms = (sparse.kron(sparse.csr_array(k), k.conj(), format="csr") for k in operators)
            local = sparse.coo_array(sum(terms))
        places = np.arange(4**self._size).reshape(1, *(2,) * (2 * self._size))
        order = self._rows + self._columns + self._others
        places = places.transpose(order).reshape(local.shape[0], -1)
        indices = places[local.row].ravel(), places[local.col].ravel()
        values = np.repeat(local.data, places.shape[1])
        return sparse.csr_array((values, indices), shape=(places.size,) * 2)


class Row:
    """Maps that run one after another, on `size` qubits."""

    def __init__(self, maps: Iterable[LocalMap], size: int) -> None:
        self._size, self._runs = size, 0
        self._maps: list[LocalMap] = []
        for each in maps:
            if self._maps and self._maps[-1].is_single and each.is_single:
                product = each.widened() @ self._maps.pop().widened()
                each = LocalMap(product, tuple(range(size)), size)
            self._maps.append(each)

    def repeated(self, states: Matrix, count: int) -> Matrix:
        """Run the row so many times on a stack of matrices, each of which may be flat."""
        if count > 1 and len(self._maps) == 1 and self._maps[0].is_single:
            power = np.linalg.matrix_power(self._maps[0].widened(), count)
            return _sandwiched(power, power.conj().swapaxes(1, 2), states).reshape(states.shape)
        self._runs += count
        # A small matrix is quicker than the maps, so it is kept, and pays over several calls.
        runs = self._runs if self._size <= _SMALL else count
        if self._size <= MOST_SQUARED and runs > _LEAST_RUNS_FOR_MATRIX[self._size]:
            return self._by_squaring(states.reshape(len(states), -1), count).reshape(states.shape)
        is_fused = self._size <= MOST_FUSED and self._runs >= _OFTEN
        return _in_turn(self._fused if is_fused else self._maps, states, count)

    def _by_squaring(self, rows: Matrix, count: int) -> Matrix:
        matrix = self._small_matrix if self._size <= _SMALL else self._matrix()
        while count > len(matrix) // 4:
            if count % 2:
                rows = rows @ matrix
            matrix, count = matrix @ matrix, count // 2
        for _ in range(count):
            rows = rows @ matrix
        return rows

    def _matrix(self) -> Matrix:
        """That of one run, which multiplies flat density matrices from the right."""
        return _in_turn(self._maps, np.eye(4**self._size, dtype=complex), 1)

    _small_matrix = cached_property(_matrix)

    @cached_property
    def _fused(self) -> list[Callable[[Matrix], Matrix]]:
        """Each map on all the qubits, where sparse neighbours are multiplied if that saves work."""
        fused: list[Callable[[Matrix], Matrix]] = []
        last = None
        for each in self._maps:
            if (matrix := each.sparse()) is None:
                operators = each.widened()
                adjoints = np.ascontiguousarray(operators.conj().swapaxes(1, 2))
                fused.append(partial(_sandwiched, operators, adjoints))
            else:
                product = None if last is None else matrix @ last
                if product is not None and product.nnz <= matrix.nnz + last.nnz + 4096:
                    matrix = product
                    fused.pop()
                fused.append(partial(_multiplied, matrix))
            last = matrix
        return fused


def without_rounding(matrix: Matrix) -> Matrix:
    """The matrix with zeros for the entries that only rounding has filled."""
    sizes = np.abs(matrix)
    return np.where(sizes > _ROUNDING * sizes.max(initial=0.0), matrix, 0)


def _in_turn(maps: Iterable[Callable[[Matrix], Matrix]], states: Matrix, count: int) -> Matrix:
    shape = states.shape
    for _ in range(count):
        for each in maps:
            states = each(states).reshape(shape)
    return states


def _sandwiched(operators: Matrix, adjoints: Matrix, states: Matrix) -> Matrix:
    matrices = states.reshape(len(states), *operators.shape[1:])
    total = operators[0] @ matrices @ adjoints[0]
    for operator, adjoint in zip(operators[1:], adjoints[1:], strict=True):
        total += operator @ matrices @ adjoint
    return np.asarray(total)


def _multiplied(superoperator: Any, states: Matrix) -> Matrix:
    if len(states) == 1:
        return np.asarray(superoperator @ states.ravel())
    return np.asarray((superoperator @ states.reshape(len(states), -1).T).T)
