"""The averages over a graph's draws that together give the distribution of a shot.

A draw is c·A•B†, with a complex weight c. The graph's meaning is the mean of that, and tells only
how much likelier the sign + is than −. The odds of each sign need the mean of |c|·A•A† too. A
Hadamard test runs A where its ancilla is 0 and B where it is 1, so it also needs |c|·B•B†. Where
a shot's factor can be ±i, the mean with the phase of c squared tells those from ±1.

An array holds as many of these four as the graph needs, in this order, along its first axis.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from lindir.ir import Interfere, Node, Sandwich, Sum, folded
from lindir.operators import Matrix, PauliSum

SIGNED, LEFT, RIGHT, SQUARED = range(4)
UNSUPPORTED = 5
"""Stands for the number of averages where a shot's phase need not be a power of i."""

_ROUNDING = 1e-13
"""The share of a coefficient below which its real or imaginary part counts as zero."""


def weights(coefficients: Iterable[complex], averages: int) -> Matrix:
    """How each coefficient, along the first axis, weighs in each average."""
    rows = [(c, abs(c), abs(c), c * c / abs(c) if c else 0)[:averages] for c in coefficients]
    return np.array(rows, complex).reshape(-1, averages)


@folded
def averages_needed(node: Node, children: list[int]) -> int:
    """How many averages give the distribution of the node's shots."""
    coefficients: list[complex] = []
    match node:
        case Interfere():  # a phase inside a test only turns its ancilla
            return RIGHT + 1
        case Sum(terms):
            coefficients = [coefficient for coefficient, _ in terms]
        case Sandwich(PauliSum() as left, PauliSum() as right) if len(left) == len(right) == 1:
            coefficients = [left.coefficients[0] * right.coefficients[0].conjugate()]
    return max([1, *children, *map(_averages_for, coefficients)])


def _averages_for(coefficient: complex) -> int:
    rounding = _ROUNDING * abs(coefficient)
    if abs(coefficient.imag) <= rounding:
        return SIGNED + 1 if coefficient.real >= 0 else LEFT + 1
    return SQUARED + 1 if abs(coefficient.real) <= rounding else UNSUPPORTED


def by_phase(averages: Matrix) -> dict[complex, Matrix]:
    """The part of the state that shots of each phase leave: a discrete Fourier transform."""
    signed = averages[SIGNED]
    if len(averages) == 1:
        return {1: signed.real}
    total = averages[LEFT].real
    if len(averages) <= SQUARED:
        return {1: (total + signed.real) / 2, -1: (total - signed.real) / 2}
    real, imaginary = (total + averages[SQUARED].real) / 2, (total - averages[SQUARED].real) / 2
    return {
        1: (real + signed.real) / 2,
        -1: (real - signed.real) / 2,
        1j: (imaginary + signed.imag) / 2,
        -1j: (imaginary - signed.imag) / 2,
    }
