"""Observables as arrays, to evaluate all of their terms on many shots at once."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from lindir.operators import Matrix, PauliSum, qubits_of

_REMEMBERED = 4096
_DENSE_ENTRIES = 1 << 20


class ParityTable:
    """Each term of an observable, once its basis is turned to Z, is the parity of some bits."""

    def __init__(self, terms: Mapping[str, PauliSum]) -> None:
        self.terms = terms
        self.columns = {name: column for column, name in enumerate(terms)}
        self.norms = np.array([operator.norm for operator in terms.values()])
        rows: dict[int, int] = {}
        places = [rows.setdefault(x | z, len(rows)) for op in terms.values() for x, z in op.strings]
        columns = np.repeat(np.arange(len(terms)), [len(op) for op in terms.values()])
        coefficients = chain.from_iterable(op.coefficients for op in terms.values())
        given, norms = np.fromiter(coefficients, complex), self.norms[columns]
        values = given.real / norms + 1j * (given.imag / norms)
        self._qubits = [np.array(list(qubits_of(support)), int) for support in rows]
        shape = len(rows), len(terms)
        if shape[0] * shape[1] <= _DENSE_ENTRIES:
            self._coefficients = np.zeros(shape, complex)
            np.add.at(self._coefficients, (np.array(places, int), columns), values)
        else:
            from scipy.sparse import csr_array

            self._coefficients = csr_array((values, (places, columns)), shape)

    def unit_values(self, out: NDArray[np.uint8]) -> Matrix:
        """Each observable over its 1-norm, for bits along the last axis, which they replace."""
        bits = out.reshape(-1, out.shape[-1]).T
        odd = np.empty((len(self._qubits), bits.shape[1]), np.uint8)
        for row, qubits in enumerate(self._qubits):
            odd[row] = np.bitwise_xor.reduce(bits[qubits], axis=0)
        values = (1.0 - 2.0 * odd.T) @ self._coefficients
        return np.asarray(values).reshape(*out.shape[:-1], len(self.terms))


_TABLES: dict[int, ParityTable] = {}


def table_of(terms: Mapping[str, PauliSum]) -> ParityTable:
    """The table of some terms. The settings of different times share one mapping, and its table."""
    if (table := _TABLES.get(id(terms))) is None:
        if len(_TABLES) >= _REMEMBERED:
            _TABLES.clear()
        table = _TABLES[id(terms)] = ParityTable(terms)  # it keeps `terms`, and so its id, alive
    return table
