"""The basis states that a program reaches, and operators as sparse matrices between them.

A basis state is a whole number whose bit q is qubit q, so a few excitations on hundreds of qubits
take little room. No conserved quantity is looked for: a state that no matrix element leads to is
never listed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from lindir.operators import Matrix, PauliSum

from ..engine import OutOfReach
from ..heisenberg.observable import Meter

States = NDArray[Any]
"""Basis states: 64-bit integers, or Python's own where there are more qubits."""
Entries = tuple[NDArray[np.intp], States, Matrix]
"""Matrix elements: the place of the state acted on, the state that results, and the amplitude."""

CALL = 20_000
"""The operations that a few calls of NumPy or SciPy take, however small their arrays are."""
PRODUCT = 2.5
"""The operations for one complex multiplication and addition in a sparse product."""
MOST_ENTRIES = 30_000_000
"""The matrix elements that one run may keep. At 20 bytes each they take 600 MB."""
ROUNDING = 1e-12
"""An amplitude below this share of its terms is what rounding leaves of a zero."""

_PAIRS_AT_ONCE = 1 << 16  # of states and terms; so many stay in the processor's cache
_LOOKUP = 120  # operations to sort a state among others, and to find it there
_WORD = 63  # the bits of a signed 64-bit integer
_LONG_INTEGERS = 8  # how much slower Python's integers are than the processor's


class TooManyStates(OutOfReach):
    """A search for basis states was given up, when it had found these `states`."""

    def __init__(self, states: States) -> None:
        super().__init__(f"it reaches {len(states):,} basis states or more")
        self.states = states


class Operator(Protocol):
    """An operator that can list its matrix elements."""

    @property
    def terms(self) -> int:
        """How many terms it has to look at for each state."""
        ...

    def entries(self, states: States) -> Entries:
        """The elements in the columns of these states, without the zeros."""
        ...


class Paulis:
    """The sum of some Pauli sums. Terms of different sums are not cancelled against each other."""

    def __init__(self, *sums: PauliSum) -> None:
        listed = [(k, x, z, c) for k, each in enumerate(sums) for (x, z), c in each]
        self.terms = len(listed)
        firsts = [i for i, term in enumerate(listed) if not i or term[:2] != listed[i - 1][:2]]
        self._firsts = np.array(firsts, np.intp)
        self._flips = np.array([listed[i][1] for i in firsts], object)
        self._signs = np.array([z for _, _, z, _ in listed], object)
        self._values = np.array([c * 1j ** ((x & z).bit_count() % 4) for _, x, z, c in listed])

    def entries(self, states: States) -> Entries:
        if not self.terms:
            return np.zeros(0, np.intp), states[:0], np.zeros(0, complex)
        is_odd = np.bitwise_count(states[:, None] & self._signs.astype(states.dtype)) & 1
        signed = np.where(is_odd.astype(bool), -self._values, self._values)
        amplitudes = np.add.reduceat(signed, self._firsts, axis=1)
        floors = ROUNDING * np.add.reduceat(np.abs(self._values), self._firsts)
        places, flips = np.nonzero(np.abs(amplitudes) > floors)
        targets = states[places] ^ self._flips.astype(states.dtype)[flips]
        return places, targets, amplitudes[places, flips]


class Local:
    """A matrix on a few qubits, of which the first is the most significant."""

    def __init__(self, matrix: Matrix, qubits: Sequence[int]) -> None:
        self.terms = len(matrix)
        self._qubits = qubits
        self._columns = np.where(np.abs(matrix) > ROUNDING, matrix, 0).T
        words = [0]
        for qubit in qubits:
            words = [word | bit << qubit for word in words for bit in (0, 1)]
        self._words = np.array(words, object)

    def entries(self, states: States) -> Entries:
        own, words = local_index(states, self._qubits), self._words.astype(states.dtype)
        places, rows = np.nonzero((self._columns != 0)[own])
        columns = own[places]
        return places, states[places] ^ words[columns] ^ words[rows], self._columns[columns, rows]


def local_index(states: States, qubits: Sequence[int]) -> NDArray[np.intp]:
    """What some qubits read in each state, as a number whose highest bit is the first qubit's."""
    index = np.zeros(len(states), np.intp)
    for qubit in qubits:
        index = 2 * index + (states >> qubit & 1).astype(np.intp)
    return index


@dataclass(frozen=True, eq=False)
class Basis:
    """Basis states in rising order. A `Space` has one object for each set of them."""

    states: States

    def __len__(self) -> int:
        return len(self.states)


class Space:
    """The bases and the matrices of one run. A step that comes again finds its matrices here."""

    def __init__(self, width: int, most_states: int, meter: Meter) -> None:
        self.meter, self._most_states = meter, most_states
        self._slowness = 1 if width <= _WORD else _LONG_INTEGERS
        self._bases: dict[Any, Basis] = {}
        self._images: dict[Any, Basis] = {}
        self._matrices: dict[Any, Any] = {}
        self._kept = 0
        self.vacuum = self._basis(np.zeros(1, np.int64 if width <= _WORD else object))

    @property
    def largest(self) -> int:
        """The most states that any basis has had."""
        return max(map(len, self._bases.values()))

    def image(self, operators: tuple[Operator, ...], basis: Basis) -> Basis:
        """The states that one of the operators leads to."""
        if (key := (operators, basis)) not in self._images:
            self._images[key] = self._basis(self._targets(operators, basis.states))
        return self._images[key]

    def closure(self, operators: tuple[Operator, ...], basis: Basis) -> Basis:
        """The states that any product of the operators leads to."""
        if (key := ("closure", operators, basis)) not in self._images:
            known = new = basis.states
            while len(new):
                targets = self._targets(operators, new)
                new = targets[~_find(targets, known)[1]]
                known = self._distinct([known, new])
            closed = self._basis(known)
            self._images[key] = self._images["closure", operators, closed] = closed
        return self._images[key]

    def union(self, bases: Sequence[Basis]) -> Basis:
        """The states that are in any of these."""
        if (key := frozenset(bases)) not in self._images:
            self._images[key] = self._basis(self._distinct([basis.states for basis in key]))
        return self._images[key]

    def matrix(self, operator: Operator, source: Basis, target: Basis) -> Any:
        """The operator as a SciPy matrix, without the elements that lead out of `target`."""
        from scipy.sparse import csr_array

        if (key := (operator, source, target)) not in self._matrices:
            parts = []
            for places, targets, amplitudes in self._entries(operator, source.states):
                rows, inside = _find(targets, target.states)
                self.keep(len(rows))
                indices = (each[inside].astype(np.int32) for each in (rows, places))
                parts.append((amplitudes[inside], *indices))
            values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
            self._matrices[key] = csr_array((values, (rows, columns)), (len(target), len(source)))
            self.meter.charge(10 * CALL)
        return self._matrices[key]

    def keep(self, entries: int) -> None:
        """Count matrix elements against the cap on memory."""
        self._kept += entries
        if self._kept > MOST_ENTRIES:
            raise OutOfReach("its sparse matrices would not fit in memory")

    def _entries(self, operator: Operator, states: States) -> Iterator[Entries]:
        count = max(1, _PAIRS_AT_ONCE // self._slowness // max(1, operator.terms))
        for first in range(0, max(1, len(states)), count):
            part = states[first : first + count]
            places, targets, amplitudes = operator.entries(part)
            work = 6 * PRODUCT * len(part) * operator.terms + _LOOKUP * len(places)
            self.meter.charge(4 * CALL + self._slowness * work)
            yield places + first, targets, amplitudes

    def _targets(self, operators: Sequence[Operator], states: States) -> States:
        found, waiting = [states[:0]], 0
        for operator in operators:
            for _, targets, _ in self._entries(operator, states):
                found.append(targets)
                # Sorting now and then bounds the memory, and ends a hopeless search early.
                if (waiting := waiting + len(targets)) > self._most_states:
                    found, waiting = [self._distinct(found)], 0
        return self._distinct(found)

    def _distinct(self, parts: Sequence[States]) -> States:
        states = np.sort(np.concatenate(parts))
        states = np.concatenate([states[:1], states[1:][states[1:] != states[:-1]]])
        if len(states) > self._most_states:
            raise TooManyStates(states)
        return states

    def _basis(self, states: States) -> Basis:
        key = tuple(states) if states.dtype == object else states.tobytes()
        if key not in self._bases:
            self.keep(len(states))
            self._bases[key] = Basis(states)
        return self._bases[key]


def _find(sought: States, states: States) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The place of each sought state among sorted ones, and whether it is there at all."""
    places = np.searchsorted(states, sought)
    is_there = places < len(states)
    is_there[is_there] = states[places[is_there]] == sought[is_there]
    return places, is_there
