"""Linear combinations of Pauli strings: the one form that every operator takes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, reduce
from numbers import Number
from operator import or_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.errors import InputError

from .strings import PauliString, qubits_of

Matrix = NDArray[np.complex128]
Term = tuple[PauliString, complex]


class PauliSum:
    """An immutable operator Σ cⱼPⱼ.

    Equal strings are merged, and sorted so that equal operators draw alike. A term is dropped
    only when its coefficient is exactly zero. `*` is the operator product, and a number in a sum
    stands for that multiple of the identity.
    """

    __array_ufunc__ = None  # makes NumPy scalars defer to the reflected operators

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        merged: dict[PauliString, complex] = {}
        for string, coefficient in terms:
            merged[string] = merged.get(string, 0j) + complex(coefficient)
        self.strings = tuple(sorted(string for string, value in merged.items() if value))
        self.coefficients = tuple(merged[string] for string in self.strings)

    @classmethod
    def from_labels(cls, terms: Mapping[str, complex] | Iterable[tuple[str, complex]]) -> PauliSum:
        """From dense labels, qubit 0 first: `{"XI": 0.5, "ZY": 1j}`."""
        pairs = terms.items() if isinstance(terms, Mapping) else terms
        return cls((PauliString.from_label(label), value) for label, value in pairs)

    @classmethod
    def of(cls, string: PauliString, coefficient: complex = 1) -> PauliSum:
        """A single term."""
        return cls([(string, coefficient)])

    @classmethod
    def total(cls, operators: Iterable[PauliSum]) -> PauliSum:
        """The sum of many operators, in time linear in their terms."""
        return cls(term for operator in operators for term in operator)

    def __iter__(self) -> Iterator[Term]:
        return zip(self.strings, self.coefficients, strict=True)

    def __len__(self) -> int:
        return len(self.strings)

    @cached_property
    def norm(self) -> float:
        """Σ|cⱼ|, which bounds the operator norm."""
        try:
            return math.fsum(map(abs, self.coefficients))
        except OverflowError:
            return math.inf

    @cached_property
    def support(self) -> int:
        """The mask of the qubits that it acts on."""
        return reduce(or_, (x | z for x, z in self.strings), 0)

    @property
    def width(self) -> int:
        """The fewest qubits that hold it."""
        return self.support.bit_length()

    @cached_property
    def is_hermitian(self) -> bool:
        """Whether every coefficient is exactly real."""
        return not any(value.imag for value in self.coefficients)

    @property
    def constant(self) -> complex:
        """The coefficient of the identity."""
        return self.coefficients[0] if self and not self.strings[0].support else 0j

    def traceless(self) -> PauliSum:
        """Without the identity term."""
        return PauliSum(term for term in self if term[0].support) if self.constant else self

    def dag(self) -> PauliSum:
        """The adjoint."""
        return PauliSum((string, value.conjugate()) for string, value in self)

    @property
    def real(self) -> PauliSum:
        """The Hermitian part, (A + A†)/2."""
        return self if self.is_hermitian else PauliSum((s, value.real) for s, value in self)

    @property
    def imag(self) -> PauliSum:
        """The Hermitian operator (A − A†)/2i."""
        return PauliSum((string, value.imag) for string, value in self)

    def moved(self, places: Mapping[int, int] | Sequence[int]) -> PauliSum:
        """The same operator, with qubit q on `places[q]`."""
        return PauliSum((string.moved(places), value) for string, value in self)

    def localized(self) -> tuple[PauliSum, tuple[int, ...]]:
        """The operator packed onto qubits 0, 1, …, and the qubits that those stand for."""
        qubits = tuple(qubits_of(self.support))
        return self.moved({qubit: index for index, qubit in enumerate(qubits)}), qubits

    def matrix(self, qubits: int | Sequence[int]) -> Matrix:
        """The dense matrix on so many qubits, or on those listed. The first is most significant."""
        order = range(qubits) if isinstance(qubits, int) else qubits
        bits = {qubit: len(order) - 1 - index for index, qubit in enumerate(order)}
        if missing := [qubit for qubit in qubits_of(self.support) if qubit not in bits]:
            raise InputError(f"the operator acts on qubit {missing[0]}, outside the matrix")
        columns = np.arange(1 << len(order))
        result = np.zeros((len(columns), len(columns)), complex)
        for string, value in self:
            x, z = string.moved(bits)
            signs = np.where(np.bitwise_count(columns & z) & 1, -1, 1)
            result[columns ^ x, columns] += value * 1j ** ((x & z).bit_count() % 4) * signs
        return result

    def __add__(self, other: PauliSum | complex) -> PauliSum:
        addend = _as_sum(other)
        return NotImplemented if addend is None else PauliSum.total((self, addend))

    __radd__ = __add__

    def __neg__(self) -> PauliSum:
        return self * -1

    def __sub__(self, other: PauliSum | complex) -> PauliSum:
        return self + -other

    def __rsub__(self, other: complex) -> PauliSum:
        return -self + other

    def __mul__(self, other: PauliSum | complex) -> PauliSum:
        if isinstance(other, PauliSum):
            return PauliSum(_product_terms(self, other))
        if isinstance(other, Number):
            return PauliSum((string, value * other) for string, value in self)
        return NotImplemented

    def __rmul__(self, other: complex) -> PauliSum:
        return self * other if isinstance(other, Number) else NotImplemented

    def __matmul__(self, other: PauliSum) -> PauliSum:
        return self * other if isinstance(other, PauliSum) else NotImplemented

    def __truediv__(self, divisor: complex) -> PauliSum:
        return PauliSum((string, value / divisor) for string, value in self)

    def __pow__(self, exponent: int) -> PauliSum:
        if not isinstance(exponent, int) or exponent < 0:
            raise InputError(f"an operator's power must be a whole number from 0, not {exponent}")
        if exponent == 0:
            return IDENTITY
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PauliSum):
            return NotImplemented
        return self is other or (
            self.coefficients == other.coefficients and self.strings == other.strings
        )

    @cached_property
    def _hash(self) -> int:
        return hash((self.strings, self.coefficients))

    def __hash__(self) -> int:
        return self._hash

    def __str__(self) -> str:
        return " + ".join(f"{number_text(value)} {string}" for string, value in self) or "0"

    def __repr__(self) -> str:
        return f"PauliSum({self})" if len(self) <= 12 else f"PauliSum({len(self)} terms)"


def number_text(value: complex) -> str:
    """The shortest text that `complex` reads back as exactly this number."""
    real, imag = value.real + 0.0, value.imag + 0.0
    if not imag:
        return repr(real)
    return f"({real!r}{imag:+}j)" if real else f"{imag!r}j"


def _as_sum(value: Any) -> PauliSum | None:
    if isinstance(value, PauliSum):
        return value
    return IDENTITY * complex(value) if isinstance(value, Number) else None  # type: ignore[call-overload]


def _product_terms(left: PauliSum, right: PauliSum) -> Iterator[Term]:
    for first, a in left:
        for second, b in right:
            phase, string = first.times(second)
            yield string, phase * a * b


IDENTITY = PauliSum.of(PauliString())
