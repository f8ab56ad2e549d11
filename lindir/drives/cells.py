"""Straight lines that follow the coefficients fₖ(t) on a fine grid, with a proven error.

On such lines the integrals in the error bounds are of polynomials. A polynomial lies within the
hull of its Bernstein coefficients, so their mean size bounds the mean of its absolute value.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.errors import InputError
from lindir.ir import Node
from lindir.ir.driven import Driven, edges
from lindir.ir.schedule import Times, values_at

from .enclosure import enclose
from .generators import Generators, generators_of

_MOST_ENTRIES = 6_000_000  # cells times coefficients
_MOST_ROUNDS = 40
_NOISE = 1e-13
"""A coefficient that is a smaller part of its terms is their rounding."""

TOO_FAST = (
    "Ask for a larger --bias or a shorter time. If a drive has a fast carrier, write it in the "
    "rotating-wave approximation."
)


@dataclass(frozen=True)
class Cells:
    """Row k of `first` and `last` holds the line of fₖ at the start and the end of each cell."""

    generators: Generators
    edges: Times
    first: Times
    last: Times
    errors: Times
    """For each cell, a bound on ∫‖L(t) − the lines' L(t)‖dt."""

    @classmethod
    def on(cls, generators: Generators, edges: Times) -> Cells:
        """The lines through the two Gauss points of each cell, which must hold no knot."""
        middles, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
        first, last, errors = [], [], np.zeros(len(widths))
        with np.errstate(all="ignore"):
            for formula, norm in zip(generators.formulas, generators.norms, strict=True):
                offsets = widths / math.sqrt(12)
                early, late = (values_at(formula, middles + s * offsets).real for s in (-1, 1))
                mean, rise = (early + late) / 2, (late - early) * math.sqrt(3) / 2
                first.append(mean - rise)
                last.append(mean + rise)
                bounds = enclose(formula, middles, widths)
                smooth = bounds.curvature * widths**3 / (18 * math.sqrt(3))
                rough = bounds.radius * widths * (1 + math.sqrt(3))
                error = np.where(np.isfinite(mean), np.fmin(smooth, rough), np.inf)
                errors += norm * np.nan_to_num(error, nan=np.inf, posinf=np.inf) if norm else 0
        return cls(generators, edges, np.array(first), np.array(last), errors)

    def __len__(self) -> int:
        return len(self.errors)

    def refined(self, measure: Callable[[Cells], Times], target: float) -> Cells:
        """Split cells until their measures, which fall as the cube of the width, add up to this."""
        cells = self
        for _ in range(_MOST_ROUNDS):
            sizes = measure(cells)
            if sizes.sum() <= target:
                return cells
            parts = np.clip(np.ceil(np.cbrt(sizes / (target / 2 / len(cells)))), 1, 8).astype(int)
            if parts.sum() * max(len(self.first), len(self.generators.commutators)) > _MOST_ENTRIES:
                break
            cells = cells.split(parts)
        sizes = measure(cells)
        worst = cells.edges[int(sizes.argmax())]
        if 0 < np.isinf(sizes).mean() < 0.5:
            raise InputError(
                f"a function of time has no bound near t = {worst:.3g}",
                "If it is 0/0 there, leave that point out, as in: sin(t) / t if t > 1e-6 else 1",
            )
        raise InputError(
            f"the model's functions of time change too fast to follow, most near t = {worst:.3g}",
            TOO_FAST,
        )

    def split(self, parts: NDArray[np.int64]) -> Cells:
        """New lines, after each cell has been cut into so many equal ones."""
        within = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
        steps = np.repeat(np.diff(self.edges) / parts, parts)
        cuts = np.append(np.repeat(self.edges[:-1], parts) + within * steps, self.edges[-1])
        return Cells.on(self.generators, np.unique(cuts))

    def piece(self) -> tuple[Node, float]:
        """The evolution under the mean generator, and a bound on its distance from the true one."""
        node, clipped = self.generators.piece(self.means(), float(self.edges[-1] - self.edges[0]))
        error = min(self.commutator_bounds().sum(), self.averaging_bound())
        return node, float(error + self.errors.sum() + clipped)

    def part(self, begin: int, end: int) -> Cells:
        """The cells with these numbers."""
        own = slice(begin, end)
        first, last = self.first[:, own], self.last[:, own]
        return Cells(self.generators, self.edges[begin : end + 1], first, last, self.errors[own])

    def between(self, start: float, stop: float) -> Cells:
        """The same lines from one time to a later one."""
        begin = int(np.searchsorted(self.edges, start, "right")) - 1
        whole = self.part(begin, int(np.searchsorted(self.edges, stop, "left")))
        edges, rise = np.clip(whole.edges, start, stop), whole.last - whole.first
        slope = rise / np.diff(whole.edges)
        first = whole.first + slope * (edges[:-1] - whole.edges[:-1])
        last = whole.last + slope * (edges[1:] - whole.edges[1:])
        return Cells(self.generators, edges, first, last, whole.errors)

    def means(self) -> Times:
        """The mean of each coefficient. One that does not change keeps its value exactly."""
        base = self.first[:, :1]
        departure = ((self.first + self.last) / 2 - base) @ np.diff(self.edges)
        return np.asarray(base[:, 0] + departure / (self.edges[-1] - self.edges[0]))

    def commutator_bounds(self, separately: bool = False) -> Times:
        """Each cell's share of ½∫‖[Ω(t), L(t)]‖dt, where Ω is the integral of L so far.

        The sum bounds the distance from the true evolution to e^Ω, the evolution under the mean
        generator. With `separately`, each cell is a piece of its own, and Ω starts again in it.
        """
        widths = np.diff(self.edges)
        integrals = _integrals(self.first, self.last, widths, separately)
        j, k = self.generators.pairs
        forward = _product([each[j] for each in integrals], self.first[k], self.last[k])
        backward = _product([each[k] for each in integrals], self.first[j], self.last[j])
        sizes = np.abs(forward - backward)
        sizes[sizes <= _NOISE * np.abs(forward)] = 0
        return np.asarray(self.generators.commutators @ sizes.mean(axis=0) * widths / 2)

    def own_errors(self) -> Times:
        """For each cell, a bound on the error of running it under its own mean generator."""
        return self.errors + self.commutator_bounds(separately=True)

    def averaging_bound(self) -> float:
        """Another bound on the same distance, which is small if L oscillates fast around its mean.

        With Δ = L − L̄ and F its integral so far, it is ∫‖[L̄, F]‖ + ‖F‖·‖Δ‖ dt.
        """
        generators, means, widths = self.generators, self.means(), np.diff(self.edges)
        first, last = self.first - means[:, None], self.last - means[:, None]
        integrals = np.abs(_integrals(first, last, widths, False)).max(axis=0)
        j, k = generators.pairs
        crossed = np.abs(means[j, None]) * integrals[k] + np.abs(means[k, None]) * integrals[j]
        departures = generators.norms @ np.maximum(np.abs(first), np.abs(last))
        rates = generators.commutators @ crossed + generators.norms @ integrals * departures
        return float(rates @ widths)


@lru_cache(maxsize=8)
def lines_within(driven: Driven, error: float) -> Cells:
    """Lines for a whole driven evolution, whose errors add up to no more than this."""
    start = Cells.on(generators_of(driven), edges(driven.formulas(), 0, driven.time))
    return start.refined(lambda cells: cells.errors, error)


def _integrals(first: Times, last: Times, widths: Times, separately: bool) -> list[Times]:
    """The three Bernstein coefficients, in each cell, of the integral of the lines."""
    areas = (first + last) / 2 * widths
    before = np.zeros_like(areas) if separately else np.cumsum(areas, axis=1) - areas
    return [before, before + first * widths / 2, before + areas]


def _product(quadratic: list[Times], first: Times, last: Times) -> Any:
    """The four Bernstein coefficients of a quadratic times a line."""
    a, b, c = quadratic
    return np.array(
        [a * first, (2 * b * first + a * last) / 3, (c * first + 2 * b * last) / 3, c * last]
    )
