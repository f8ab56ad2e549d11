"""The propagator of a driven evolution on so few qubits that it is a 4 × 4 matrix.

Each cell of a fine grid runs under its mean generator, as the pieces of `discretize` do, and has
the same proven error. The cells never become nodes, so there can be very many of them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lindir.drives.cells import Cells, lines_within
from lindir.drives.generators import generators_of
from lindir.ir.driven import Driven
from lindir.operators import Matrix, qubits_of

_MOST_CELLS = 40_000
"""The grid grows no further than about this for the sake of the bound alone."""
_ROUGH = 4.0
_ROUNDING = 1e-17
"""A smaller term of the series does not change a sum of order 1."""


class Propagator(NamedTuple):
    """A unitary if the evolution has no jumps, and otherwise a matrix that acts on ρ.ravel()."""

    matrix: Matrix
    coarser: Matrix
    """The same from cells twice as long. Its error is about four times as large."""
    bound: float
    """On the error of `matrix` in the diamond norm, if no rate is negative."""


def propagators(
    driven: Driven, start: float, stops: Sequence[float], budget: float
) -> Iterator[Propagator]:
    """From the start to each of some rising times, within the budget unless that takes too long."""
    coarse, fine = _grids(driven, budget)
    generators = _matrices(driven)
    matrix = coarser = np.eye(generators.shape[-1], dtype=complex)
    bound = 0.0
    for stop in stops:
        if stop > start:
            cells = fine.between(start, stop)
            matrix = _across(cells, generators) @ matrix
            coarser = _across(coarse.between(start, stop), generators) @ coarser
            bound, start = bound + float(cells.own_errors().sum()), stop
        yield Propagator(matrix, coarser, bound)


def is_closed(driven: Driven) -> bool:
    """Whether it has no jumps."""
    return not (driven.jumps or driven.decays)


@lru_cache(maxsize=4)
def _grids(driven: Driven, budget: float) -> tuple[Cells, Cells]:
    """Errors fall as the square of the number of cells, so a rough grid tells what is in reach."""
    cells = lines_within(driven, _ROUGH).refined(Cells.own_errors, _ROUGH)
    within_reach = cells.own_errors().sum() * (len(cells) / _MOST_CELLS) ** 2
    cells = cells.refined(Cells.own_errors, max(budget, within_reach))
    return cells, cells.split(np.full(len(cells), 2))


def _matrices(driven: Driven) -> Matrix:
    qubits = list(qubits_of(driven.support()))
    if not is_closed(driven):
        return generators_of(driven).superoperators(qubits)
    operators = driven.hamiltonian, *(operator for operator, _ in driven.drives)
    return np.array([-1j * operator.traceless().matrix(qubits) for operator in operators])


def _across(cells: Cells, generators: Matrix) -> Matrix:
    """The product of the exponentials of all the cells, which are multiplied in pairs."""
    areas = (cells.first + cells.last) / 2 * np.diff(cells.edges)
    factors = _exponentials(np.tensordot(areas.T, generators, 1))
    while len(factors) > 1:
        odd_one = factors[len(factors) // 2 * 2 :]
        factors = np.concatenate([factors[1::2] @ factors[:-1:2], odd_one])
    return np.asarray(factors[0])


def _exponentials(exponents: Matrix) -> Matrix:
    """By scaling and squaring a whole stack at once, where SciPy would take one at a time."""
    size = float(np.abs(exponents).sum(axis=1).max())
    squarings = max(math.frexp(size)[1] + 1, 0)
    size, exponents = size / 2**squarings, exponents / 2**squarings
    term, total, order = exponents, np.eye(exponents.shape[-1]) + exponents, 1
    while size ** (order := order + 1) / math.factorial(order) > _ROUNDING:
        term = term @ exponents / order
        total += term
    for _ in range(squarings):
        total = total @ total
    return np.asarray(total)
