"""Smooth drives, which a product formula follows with its own steps.

`discretize` cuts a smooth drive into thousands of pieces, because it proves their error. A formula
needs only the mean generator over each of its steps, and its rehearsal measures what that costs.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from lindir.drives.cells import lines_within
from lindir.ir import NOTHING, Compose, Evolve, Node
from lindir.ir.driven import Driven, Window
from lindir.operators import PauliSum

_LINES_SHARE = 1 / 32
_ROUNDING = 1e-9
_SHARP = 0.02
"""A coefficient has an edge where it jumps by this share of its largest value."""
_MOST_EDGES = 32


@dataclass(frozen=True, eq=False, repr=False)
class Pulse(Evolve):
    """A stretch of a smooth drive. It lives only inside the pass `product`.

    As an `Evolve` it is an outline, with every term at about its peak, so that it can be split
    into layers, priced and cut into patches as a constant evolution is.
    """

    _: KW_ONLY
    lines: Lines
    start: float

    def swings(self) -> float:
        """How often a coefficient covers its largest size. Fewer steps could not follow it."""
        return self.lines.swings(self.start, self.start + self.time)


class Lines:
    """The coefficients of a driven evolution on a fine grid, for a bias of about `budget`."""

    def __init__(self, driven: Driven, budget: float) -> None:
        self.driven, self.budget = driven, budget
        self._cells = cells = lines_within(driven, budget * _LINES_SHARE)
        peaks = np.maximum(np.abs(cells.first), np.abs(cells.last)).max(axis=1)
        self._peaks = np.where(peaks > 0, peaks, 1.0)
        self.is_smooth = bool((_ROUNDING * peaks < np.abs(cells.last - cells.first).T).any())
        """False if the coefficients change only by jumps."""
        jumps = _SHARP * peaks < np.abs(cells.first[:, 1:] - cells.last[:, :-1]).T
        edges = cells.edges[1:-1][jumps.any(axis=1)].tolist()
        self._edges: list[float] = edges if len(edges) <= _MOST_EDGES else []
        # Unequal factors keep drives from cancelling, and tell sites with unlike drives apart.
        self._outline, _ = cells.generators.piece(peaks * 0.999 ** np.arange(len(peaks)), 1.0)
        self._means: dict[tuple[float, float], tuple[Evolve, float]] = {}

    def pulses(self, window: Window) -> Node:
        """A window as a row of pulses, which is cut at every sharp edge."""
        if window.start == window.stop or not isinstance(outline := self._outline, Evolve):
            return NOTHING
        inside = [edge for edge in self._edges if window.start < edge < window.stop]
        row = [
            Pulse(outline.hamiltonian, outline.jumps, stop - start, lines=self, start=start)
            for start, stop in pairwise([window.start, *inside, window.stop])
        ]
        return row[0] if len(row) == 1 else Compose(row)

    def swings(self, start: float, stop: float) -> float:
        """The largest total variation of a coefficient between two times, over its peak."""
        cells = self._cells.between(start, min(stop, self.driven.time))
        return float((np.abs(cells.last - cells.first).sum(axis=1) / self._peaks).max())

    def mean(self, start: float, length: float) -> tuple[Evolve, float]:
        """The mean generator over a step, and a bound on the error of running that instead."""
        if (start, length) not in self._means:
            stop = min(start + length, self.driven.time)
            node, error = self._cells.between(start, stop).piece()
            self._means[start, length] = node if isinstance(node, Evolve) else _IDLE, error
        return self._means[start, length]


_IDLE = Evolve(PauliSum())


@lru_cache(maxsize=4)
def smooth_lines(driven: Driven, budget: float) -> Lines | None:
    """The lines of a smooth drive. None if it has negative rates, or jumps that change shape."""
    if driven.norm() > 1 or any(len(terms) > 1 for _, terms in driven.decays):
        return None
    lines = Lines(driven, budget)
    return lines if lines.is_smooth else None
