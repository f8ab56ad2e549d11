"""Solve dx/dt = G(t)·x by Taylor series, for matrices G that may be sparse.

A state is a vector, or a matrix whose columns are vectors. A speed bounds the norm of a generator.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lindir.drives.polynomials import DEGREE, Polynomials, polynomials_of
from lindir.ir.driven import Driven
from lindir.ir.schedule import Times
from lindir.operators import Matrix

REACH = 8.0
"""The most speed × time for one series. Its terms reach e⁸, so rounding costs three digits."""
TERMS = 30
"""About how many terms such a series takes."""
_PRECISION = 1e-14
"""A series ends when its terms are this share of the state, which is where rounding takes over."""


def evolved(generator: Any, speed: float, state: Matrix, time: float) -> Matrix:
    """e^{time·generator}·state."""
    count = math.ceil(time * speed / REACH)
    for _ in range(count):
        term, order, least = state, 0, _PRECISION**2 * _squared_norm(state)
        state = state.astype(complex)
        while _squared_norm(term) > least:
            order += 1
            term = generator @ term
            term *= time / count / order
            state += term
    return state


def driven_cells(driven: Driven, speeds: Times, start: float, stop: float) -> Times:
    """The edges of the cells for which one series each takes a state from `start` to `stop`."""
    whole = polynomials_of(driven)
    first = max(int(np.searchsorted(whole.edges, start, "right")) - 1, 0)
    edges = whole.edges[first : np.searchsorted(whole.edges, stop) + 1].clip(start, stop)
    peaks = np.abs(whole.coefficients[first : first + len(edges) - 1]).sum(axis=1) @ speeds
    counts = np.ceil(peaks * np.diff(edges) / REACH).clip(min=1)
    places = np.concatenate([[0], np.cumsum(counts)])
    return np.asarray(np.interp(np.arange(places[-1] + 1), places, edges))


def driven_through(
    driven: Driven,
    generators: Sequence[Any],
    speeds: Sequence[float],
    state: Matrix,
    start: float,
    stop: float,
) -> Matrix:
    """The state at `stop` under Σ fₖ(t)·generators[k], with the fₖ of `generators_of(driven)`.

    Generators may come stacked, as the rows of one matrix, which then takes a single product.
    In a cell G(s) = Σⱼ Gⱼsʲ, so the terms of the series obey (m + 1)·xₘ₊₁ = Σⱼ Gⱼ·xₘ₋ⱼ.
    """
    if stop <= start:
        return state
    cells = Polynomials.on(driven, driven_cells(driven, np.array(speeds), start, stop))
    count, length = len(speeds), DEGREE + 1
    for width, coefficients in zip(np.diff(cells.edges), cells.coefficients, strict=True):
        weights = width * coefficients.astype(complex)
        pending = np.zeros((length, state.size), complex)  # what earlier terms add to later ones
        term, order, least = state, 0, _PRECISION**2 * _squared_norm(state)
        while _squared_norm(term) > least or _squared_norm(pending) > least:
            pending += weights @ np.reshape([each @ term for each in generators], (count, -1))
            order += 1
            term = pending[0].reshape(state.shape) / order
            pending[:-1], pending[-1] = pending[1:], 0
            state = state + term
    return state


def _squared_norm(state: Matrix) -> float:
    return float(np.vdot(state, state).real)
