"""Writes a function from times to matrices as a few constant matrices with real coefficients."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.errors import InputError

_FIRST_SAMPLES = 64
"""So many times give a first set of matrices, which the other times seldom add to."""
_TOLERANCE = 1e-9
"""The share of the largest entry by which the sum may miss the function."""
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def separate(
    matrix_at: Callable[[float], Any], times: NDArray[np.float64]
) -> list[tuple[Any, Callable[[float], float]]]:
    """Pairs (Aₖ, fₖ) such that `matrix_at(t)` is Σₖ fₖ(t)·Aₖ at each of `times`.

    Each fₖ reads one entry of the matrix. The Aₖ are real combinations of samples, so they are
    Hermitian, or Liouvillians, if the samples are. Every later call is checked against them.
    """
    from scipy import sparse

    # Multiples of the golden ratio are evenly spread, and in step with no periodic drive.
    spread = times[(len(times) * (np.arange(_FIRST_SAMPLES) * _GOLDEN_RATIO % 1)).astype(int)]
    span = _Span([_real_entries(matrix_at(time)) for time in spread.tolist()])
    known: dict[float, NDArray[np.float64] | None] = {}
    for time in times.tolist():
        row = _real_entries(matrix_at(time))
        known[time] = span.coefficients(row)
        if known[time] is None:
            span, known = _Span([*span.rows, row]), {}

    def coefficient(index: int, time: float) -> float:
        if time not in known:
            known[time] = span.coefficients(_real_entries(matrix_at(time)))
        if (found := known[time]) is None:
            raise InputError(
                f"at time {time:g} the function returns an operator of a kind that it returned at "
                "none of the times sampled",
                "Write it as a list: [H0, [H1, coefficient], …].",
            )
        return float(found[index]) if len(found) else 0.0

    shape = matrix_at(float(times[0])).shape
    imaginary, places = np.divmod(np.array(span.used, int), shape[0] * shape[1])
    # A function that was always 0 keeps a term, so that the results say that it was sampled.
    matrices = [
        sparse.csr_array((row * 1j**imaginary, np.divmod(places, shape[1])), shape)
        for row in span.basis
    ] or [sparse.csr_array(shape, dtype=complex)]
    return [(matrix, partial(coefficient, index)) for index, matrix in enumerate(matrices)]


class _Span:
    """The real combinations of some matrices, each of which is given by `_real_entries`."""

    def __init__(self, rows: list[dict[int, float]]) -> None:
        from scipy import linalg

        self.rows, self.used = rows, sorted(set().union(*rows))
        samples = np.array([[row.get(place, 0.0) for place in self.used] for row in rows])
        self._scale = np.abs(samples).max(initial=0)
        self._chosen, self.basis = np.zeros(0, int), np.zeros((0, 0))
        if self.used:
            triangle, pivots = linalg.qr(samples / self._scale, mode="r", pivoting=True)
            sizes = abs(triangle.diagonal())
            self._chosen = pivots[: np.count_nonzero(sizes > 1e-12 * sizes[0])]
            self.basis = np.linalg.lstsq(samples[:, self._chosen], samples)[0]
            self.basis[np.abs(self.basis) < 1e-12] = 0
        self._places = set(self.used)

    def coefficients(self, row: dict[int, float]) -> NDArray[np.float64] | None:
        """Those of a matrix in the basis, or None if it lies outside the span."""
        entries = np.array([row.get(place, 0.0) for place in self.used])
        outside = max((abs(row[place]) for place in row.keys() - self._places), default=0.0)
        misfit = np.abs(entries[self._chosen] @ self.basis - entries).max(initial=outside)
        size = np.abs(entries).max(initial=self._scale)
        return entries[self._chosen] if misfit <= _TOLERANCE * size else None


def _real_entries(matrix: Any) -> dict[int, float]:
    """The nonzero real parts by their flat index, and after those the imaginary parts."""
    if isinstance(matrix, np.ndarray):
        places, values = np.arange(matrix.size), matrix.ravel()
    else:
        entries = matrix.tocoo()
        places, values = entries.row.astype(np.int64) * matrix.shape[1] + entries.col, entries.data
    places = np.concatenate([places, places + matrix.shape[0] * matrix.shape[1]])
    parts = np.concatenate([values.real, values.imag])
    return dict(zip(places[parts != 0].tolist(), parts[parts != 0].tolist(), strict=True))
