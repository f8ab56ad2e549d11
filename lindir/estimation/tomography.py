"""The state of a small subsystem, from measurements of its matrix elements.

The element ρⱼₖ is the expectation value of |k⟩⟨j|. So a state is measured as ordinary observables
named `rho[j,k]`, each with its own error bar and bias, on any target. On q qubits they take up to
2^(q+1) − 1 bases, which `fans.py` chooses.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.errors import InputError
from lindir.operators import Matrix, PauliSum, mask_of, qubits_of

from .outer_products import OuterProduct
from .statistics import Estimate

MOST_QUBITS = 7
"""The largest subsystem whose state is measured: it has 8,256 elements at each time."""

ELEMENT_NAME = re.compile(r"(.*)\[([0-9]+),([0-9]+)(?:; entropy ([0-9.e+-]+|inf))?\]")


def element_observables(
    name: str, qubits: Sequence[int], words: Iterable[tuple[int, int]], order: float | None = None
) -> dict[str, PauliSum]:
    """The observables, by name, that give the state of some qubits.

    Args:
        name: What the user calls the state, or its entropy.
        qubits: The subsystem. Its first qubit is the most significant bit of a word.
        words: For each level that can be filled, its index and the basis state that stands for it.
        order: The order of the entropy that is wanted in place of the state, if one is. It
            becomes part of the names, so that a bundle's shots give the entropy too.
    """
    if len(qubits) > MOST_QUBITS:
        raise InputError(
            f"the state of {len(qubits)} qubits would take up to {(2 << len(qubits)) - 1:,} bases "
            f"at each time, and the limit is {MOST_QUBITS} qubits",
            "Measure the state of fewer sites, or the expectation values that you need.",
        )
    purpose = "" if order is None else f"; entropy {float(order)!r}"
    elements = _elements(tuple(qubits), tuple(sorted(words)))
    return {f"{name}[{j},{k}{purpose}]": element for (j, k), element in elements.items()}


@lru_cache(maxsize=16)
def _elements(
    qubits: tuple[int, ...], words: tuple[tuple[int, int], ...]
) -> dict[tuple[int, int], OuterProduct]:
    """|k⟩⟨j| for each j ≤ k. A series of jobs shares them, and with them their bases."""
    masks = [
        (level, mask_of(qubits[-1 - place] for place in qubits_of(word))) for level, word in words
    ]
    subsystem = mask_of(qubits)
    return {
        (j, k): OuterProduct(ket, bra, subsystem)
        for (j, bra), (k, ket) in combinations_with_replacement(masks, 2)
    }


@dataclass(frozen=True, eq=False, repr=False)
class StateEstimate:
    """A subsystem's density matrix at one time, with its errors.

    The errors of the whole state are Frobenius norms, so an error e moves ⟨A⟩ by at most e‖A‖_F.
    """

    time: float
    levels: tuple[int, ...]
    """The rows that were measured. The evolution fills no others, and their elements are 0."""
    measured: Matrix
    """The elements as measured. They are unbiased, but an eigenvalue may be negative."""
    stderr: Matrix
    """For each element, the standard errors of its real and its imaginary part."""
    bias_bound: float | None
    bias_estimate: float | None
    noise_estimate: float | None
    samples: int
    exact: Matrix | None = None

    @classmethod
    def of(cls, rows: Iterable[Estimate], dimension: int | None = None) -> StateEstimate:
        """From the rows of `element_observables` at one time."""
        rows = list(rows)
        levels, j, k = _layout(tuple([row.observable for row in rows]))
        size = dimension or levels[-1] + 1
        shares = np.where(j == k, 1, math.sqrt(2))  # a coherence has a mirror image

        def matrix(elements: list[complex], mirror: Callable[[Matrix], Matrix]) -> Matrix:
            whole, given = np.zeros((size, size), complex), np.array(elements, complex)
            whole[k, j], whole[j, k] = mirror(given), given
            return whole

        def norm(errors: list[float | None]) -> float | None:
            return None if None in errors else math.hypot(*(shares * np.array(errors)).tolist())

        return cls(
            rows[0].time,
            levels,
            matrix([complex(row.value, row.imag or 0) for row in rows], np.conj),
            matrix([complex(row.stderr, row.imag_stderr or 0) for row in rows], np.asarray),
            norm([row.bias_bound for row in rows]),
            norm([row.bias_estimate for row in rows]),
            norm([row.noise_estimate for row in rows]),
            max([row.samples for row in rows]),
            None if rows[0].exact is None else matrix([row.exact or 0 for row in rows], np.conj),
        )

    @cached_property
    def matrix(self) -> Matrix:
        """The density matrix nearest to `measured`. It is no further from the true state."""
        return self._nearest(self.measured)

    @property
    def error(self) -> float:
        """The root-mean-square distance of `measured` from its mean."""
        return float(np.linalg.norm(self.stderr))

    def on_levels(self, matrix: Matrix) -> Matrix:
        """The rows and columns of a matrix that were measured."""
        return np.asarray(matrix[self._block])

    @cached_property
    def _block(self) -> tuple[NDArray[Any], NDArray[Any]]:
        levels = np.array(self.levels)
        return levels[:, None], levels

    def resampled(self, random: np.random.Generator) -> Matrix:
        """A density matrix that another run might have given, to carry errors through a function.

        Coherences get independent errors, and populations the errors of a multinomial draw.
        """
        errors, shape = self.stderr, self.measured.shape
        real, imag = (part * random.normal(size=shape) for part in (errors.real, errors.imag))
        populations = self.matrix.diagonal().real
        shifts = real.diagonal() / np.sqrt(np.maximum(1 - populations, 0.01))
        noise = np.asarray(real + 1j * imag, complex)
        np.fill_diagonal(noise, shifts - populations * shifts.sum())
        return self._nearest(self.matrix + _hermitian(noise))

    def _nearest(self, matrix: Matrix) -> Matrix:
        if not np.isfinite(matrix).all():
            return np.full_like(matrix, math.nan)
        values, vectors = np.linalg.eigh(self.on_levels(matrix))
        nearest = np.zeros(matrix.shape, complex)
        nearest[self._block] = (vectors * nearest_probabilities(values)) @ vectors.conj().T
        return nearest

    def __array__(self, dtype: type | None = None, copy: bool | None = None) -> Matrix:
        return np.asarray(self.matrix, dtype)

    def __repr__(self) -> str:
        return f"<state at time {self.time:g}, within {self.error:.2g}>\n{self.matrix.round(4)}"


@lru_cache(maxsize=64)
def _layout(names: tuple[str, ...]) -> tuple[tuple[int, ...], NDArray[Any], NDArray[Any]]:
    """The levels that some elements are between, and the row and the column of each."""
    places = [
        (int(parts[2]), int(parts[3])) for parts in map(ELEMENT_NAME.fullmatch, names) if parts
    ]
    rows, columns = np.array(places).T
    return tuple(np.union1d(rows, columns).tolist()), rows, columns


def nearest_probabilities(values: NDArray[Any]) -> NDArray[np.float64]:
    """The nearest probabilities: the values are shifted alike, and cut off at 0."""
    descending = np.sort(values)[::-1]
    shifts = (np.cumsum(descending) - 1) / np.arange(1, len(values) + 1)
    return np.asarray(np.maximum(values - shifts.max(), 0.0))


def _hermitian(upper: Matrix) -> Matrix:
    """The Hermitian matrix with this upper triangle."""
    return np.triu(upper) + np.triu(upper, 1).conj().T


def measured_states(
    rows: Iterable[Estimate], name: str, dimension: int | None = None
) -> list[StateEstimate]:
    """The state called `name` at each time of some results, in their order."""
    rows = list(rows)
    observables = map(ELEMENT_NAME.fullmatch, {row.observable for row in rows})
    elements = {parts[0] for parts in observables if parts and parts[1] == name}
    if not elements:
        raise InputError(f"no state called {name!r} was measured", "Observe state(…) to have one.")
    own, size = [row for row in rows if row.observable in elements], len(elements)
    return [StateEstimate.of(own[i : i + size], dimension) for i in range(0, len(own), size)]
