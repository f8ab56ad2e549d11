"""The `discretize` pass."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from lindir.compiler import Context, Pass
from lindir.drives.cells import TOO_FAST, Cells, lines_within
from lindir.errors import InputError
from lindir.ir import NOTHING, Case, Node, error_if, in_turn, substitute
from lindir.ir.driven import Driven, Window, windows_in

MAX_PIECES = 100_000
"""Each piece is a node of its own, so more would take minutes to compile."""
MAX_TERMS = 20_000_000
"""Pieces times the terms and jumps that each of them holds."""

_CELLS_SHARE = 1 / 32  # of the budget, for the lines, and again for cutting only at their edges
_TRIES = 5


@dataclass(frozen=True)
class Discretize(Pass):
    """A time-ordered evolution becomes a row of constant ones, each under its mean generator.

    With Ω(t) the integral of L from a piece's start, that piece is within ½∫‖[Ω(t), L(t)]‖dt of
    the truth. So pieces are long where L is steady or commutes with itself, and square pulses are
    exact. All windows of one evolution are cut at the same times, and share their pieces.
    """

    role = "preparation"

    share: float = 0.5
    """The part of the remaining bias budget to spend."""

    def __post_init__(self) -> None:
        self.require(share=(1e-6, 1))

    def run(self, case: Case, context: Context) -> Case:
        leaves = windows_in(case.root)
        if not leaves:
            return case
        # Errors far below 1 pass through the graph in proportion.
        amplification = error_if(case.root, dict.fromkeys(leaves, 1e-30)) / 1e-30
        budget = self.share * context.bias_left(case) / max(amplification, 1)
        if not budget > 0:
            raise InputError("no bias is left for following the model in time", TOO_FAST)
        rows, errors = {}, {}
        for leaf, window in leaves.items():
            with np.errstate(over="ignore", invalid="ignore"):  # such a bound is never met
                rows[leaf], errors[leaf] = _row(window, _rounded_down(budget))
        root = substitute(case.root, {leaf: in_turn(row) for leaf, row in rows.items()})
        pieces = sum(map(len, rows.values()))
        return case.rewritten(root, error_if(case.root, errors), pieces=pieces)


def _rounded_down(budget: float) -> float:
    """Cases whose budgets differ only by rounding then share their pieces."""
    return float(f"{budget * 0.999:.4g}")


def _row(window: Window, budget: float) -> tuple[list[Node], float]:
    """The constant evolutions that stand for a window, and a bound on their distance from it."""
    if window.start == window.stop:
        return [], 0.0
    if (growth := window.driven.norm()) == math.inf:
        raise InputError("the negative rates are too large: the state could grow without bound")
    allowed = budget / growth
    for _ in range(20):  # a window that ends inside a piece seldom needs a second try
        row, error = _partition(window.driven, allowed).between(window.start, window.stop)
        # Negative rates amplify an error, and so may lines that dip below a rate of 0.
        error *= window.norm() * math.exp(2 * allowed * _CELLS_SHARE)
        if error <= budget:
            return row, error
        allowed /= 2
    raise InputError("the model cannot be followed in time within the bias", TOO_FAST)


class _Partition:
    """The pieces of one driven evolution, within a budget for its whole length."""

    def __init__(self, driven: Driven, budget: float) -> None:
        cells = lines_within(driven, budget * _CELLS_SHARE)
        cuts, room = [0, len(cells)], budget * (1 - 2 * _CELLS_SHARE)
        if not cells.averaging_bound() <= room:
            cells = cells.refined(Cells.own_errors, 2 * budget * _CELLS_SHARE)
            most = min(MAX_PIECES, MAX_TERMS / (len(driven.hamiltonian) + len(driven.jumps) + 1))
            cuts = _cuts_within(cells, room, most)
        self._cells, self._times = cells, cells.edges[cuts].tolist()
        self._pieces: dict[tuple[float, float], tuple[Node, float]] = {}

    def between(self, start: float, stop: float) -> tuple[list[Node], float]:
        """The pieces from one time to another, of which the outer two may be cut short."""
        inner = self._times[bisect_right(self._times, start) : bisect_left(self._times, stop)]
        pieces = [self._piece(*ends) for ends in pairwise([start, *inner, stop])]
        return [node for node, _ in pieces if node is not NOTHING], sum(e for _, e in pieces)

    def _piece(self, start: float, stop: float) -> tuple[Node, float]:
        if (start, stop) not in self._pieces:
            self._pieces[start, stop] = self._cells.between(start, stop).piece()
        return self._pieces[start, stop]


_partition = lru_cache(maxsize=8)(_Partition)


def _cuts_within(cells: Cells, budget: float, most: float) -> list[int]:
    """Few cuts whose pieces stay within the budget together. Equal errors take the fewest."""
    # A smooth piece's error grows as the cube of its length, which predicts their number.
    length = np.cbrt(cells.commutator_bounds(separately=True)).sum()
    if (expected := math.sqrt(length**3 / budget)) > most:
        raise InputError(f"following the model in time takes about {expected:.2g} pieces", TOO_FAST)
    tolerance, best = budget / (expected or len(cells)), list(range(len(cells) + 1))
    for attempt in range(4 * _TRIES):
        cuts, error = _longest_pieces(cells, tolerance)
        if error <= budget and len(cuts) < len(best):
            best = cuts
        if not error or 0.85 * budget <= error <= budget or (attempt >= _TRIES and error <= budget):
            break
        tolerance *= min(max(0.95 * budget / float(error), 0.1), 10) ** 1.5
    return best


def _longest_pieces(cells: Cells, tolerance: float) -> tuple[list[int], float]:
    """Make each piece as long as the tolerance allows. Gives the cuts and the summed error."""
    cuts, total, ahead = [0], 0.0, 16
    while (begin := cuts[-1]) < len(cells):
        errors = np.cumsum(cells.part(begin, begin + ahead).commutator_bounds())
        count = max(int(np.searchsorted(errors, tolerance, "right")), 1)
        if count < len(errors) or begin + count == len(cells):
            cuts.append(begin + count)
            total += errors[count - 1]
        ahead = 2 * count + 8
    return cuts, total
