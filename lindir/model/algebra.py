"""Sums and products of operators whose size the input controls, refused before they grow."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import mul

from lindir.operators import PauliString, PauliSum, c, cdag

from . import limits

_ENOUGH_RANK = limits.TERMS.bit_length()


class Accumulator:
    """A sum that takes one term at a time, within the limits."""

    def __init__(self) -> None:
        self._terms: list[tuple[PauliString, complex]] = []
        self._width = 0

    def __len__(self) -> int:
        return len(self._terms)

    def add(self, string: PauliString, coefficient: complex) -> None:
        """Add one term."""
        self._terms.append((string, coefficient))
        if (string.x | string.z) >> self._width:
            self._width = string.support.bit_length()
        if not len(self._terms) % 4096:
            limits.check_terms(len(self._terms), self._width)

    def extend(self, operator: PauliSum) -> None:
        """Add every term of an operator."""
        limits.check_terms(len(self._terms) + len(operator), self._width)
        for string, coefficient in operator:
            self.add(string, coefficient)

    def total(self) -> PauliSum:
        """The sum so far."""
        return PauliSum(self._terms)


def product_cost(factors: Sequence[PauliSum]) -> int:
    """A bound on the pairs of terms that multiplying these takes. Refuses too large a product.

    A partial product has no more terms than its factors have combinations, nor than the group
    that their strings generate has elements.
    """
    group = 1 << _rank(factors)
    width = max(factor.width for factor in factors)
    size, pairs = 1, 0
    for factor in factors:
        limits.check(size * len(factor), limits.TERMS, "pairs of terms in a product")
        pairs += size * len(factor)
        size = min(size * len(factor), group)
        limits.check_terms(size, width)
    limits.check(pairs, limits.TERMS, "pairs of terms in a product")
    return pairs


def _rank(factors: Sequence[PauliSum]) -> int:
    """The number of independent strings, counted only as far as it can matter."""
    distinct = {id(factor): factor for factor in factors}.values()
    shift = max(factor.width for factor in distinct)
    basis: list[int] = []
    for factor in distinct:
        for x, z in factor.strings:
            vector = x | z << shift
            for row in basis:
                vector = min(vector, vector ^ row)
            if vector:
                basis.append(vector)
                if len(basis) == _ENOUGH_RANK:
                    return _ENOUGH_RANK
    return len(basis)


def product(factors: Sequence[PauliSum], scale: complex = 1) -> PauliSum:
    """`scale` times the factors, left to right. Check `product_cost` first if they may be long."""
    if any(len(factor) != 1 for factor in factors):
        result = reduce(mul, factors)
        return result if scale == 1 else result * scale
    string = PauliString()
    for factor in factors:
        phase, string = string.times(factor.strings[0])
        scale *= phase * factor.coefficients[0]
    return PauliSum.of(string, scale)


def fermion_term(ladder: Iterable[tuple[int, bool]], coefficient: complex) -> PauliSum:
    """A product of fermion operators, each given as its mode and whether it creates."""
    factors = [(cdag if creates else c)(limits.check_qubit(mode)) for mode, creates in ladder]
    if len(factors) > 8:
        product_cost(factors)
    return product(factors, coefficient)
