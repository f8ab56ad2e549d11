"""The `average-drive` pass."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from lindir.compiler import Context
from lindir.drives.cells import Cells, lines_within
from lindir.ir import Case, Evolve, Node, Repeat, error_if, in_turn, norm, substitute
from lindir.ir.driven import Driven, Window, windows_in
from lindir.ir.schedule import Times
from lindir.operators import PauliSum

from ..canonicalize import merged_jumps
from .bound import BETWEEN_CHANNELS
from .steps import Grid, Stepping, duration, replace_rows, weighted_sum

MOST_EDGES = 32
"""With up to so many sharp edges, no step spans one. More would take more steps than they save."""
_SHARP = 0.02
"""A coefficient has an edge where it jumps by this share of its largest value."""
_LINES_SHARE = 1 / 32
"""The part of the bias that goes to the straight lines from which means are taken."""
_ROUGH = 0.02
"""The error of lines that need only show the size and the shape of a drive."""
_CHUNK = 32
"""A long row is a row of rows of this length, which the later times of a grid then share."""
_REMEMBERED = 4096
"""So many rows of steps are kept: a long grid is compiled once to tune it, and once to run."""

Step = tuple[Node, float]
"""One step or some equal ones, with a bound on their error."""


@dataclass(frozen=True)
class AverageDrive(Stepping):
    """Each step of an evolution that depends on time runs under its mean generator.

    That is of second order in the step, as a product formula is. `discretize` must take thousands
    of pieces to prove a small error, where this takes the formula's own steps. A drive is first cut
    at its sharp edges, and a row of many constant pieces counts as a drive.
    """

    has_loose_bound = True

    in_pairs: bool = False
    """Whether two steps share one mean, as those of a staggered formula do."""

    def run(self, case: Case, context: Context) -> Case:
        return next(self.run_all([case], context))

    def run_all(self, cases: Iterable[Case], context: Context) -> Iterator[Case]:
        span, precision = 2 if self.in_pairs else 1, context.bias * _LINES_SHARE
        for case in cases:
            root = substitute(case.root, windows_in(case.root))
            terms, bound, counts = [], 0.0, []
            for weight, grid in self.grids(root, Evolve | Window, span):
                term, error, count = _averaged(root, grid, precision)
                terms.append((weight, term))
                bound += abs(weight) * min(error, BETWEEN_CHANNELS * norm(root))
                counts.append(span * count)
            notes = self.notes_on(counts) if any(counts) else {}
            yield case.rewritten(weighted_sum(terms), bound, **notes)


def peak_evolution(window: Window) -> Node:
    """A constant evolution as long as the window, with every term at about its peak."""
    peaks = _peaks(cells := lines_within(window.driven, _ROUGH))
    # Unequal factors keep two drives from cancelling.
    return cells.generators.piece(peaks * 0.999 ** np.arange(len(peaks)), duration(window))[0]


def swings(window: Window) -> float:
    """How often a coefficient covers its largest size. Fewer steps could not follow it."""
    if not duration(window):
        return 0.0
    whole = lines_within(window.driven, _ROUGH)
    cells, peaks = whole.between(window.start, window.stop), _peaks(whole)
    return float((np.abs(cells.last - cells.first).sum(axis=1) / np.where(peaks, peaks, 1)).max())


def _peaks(cells: Cells) -> Times:
    return np.asarray(np.maximum(np.abs(cells.first), np.abs(cells.last)).max(axis=1))


def _averaged(root: Node, grid: Grid, precision: float) -> tuple[Node, float, int]:
    """The graph in steps, a bound on its error, and the steps of its longest row."""
    errors: defaultdict[Node, float] = defaultdict(float)
    counts = [0]

    def steps_of(node: Node) -> list[Step]:
        if isinstance(node, Repeat):
            steps = steps_of(node.body)
            return [(Repeat(_row(steps), node.count), node.count * sum(e for _, e in steps))]
        if isinstance(node, Window):
            return _drive(node.driven, precision).steps(node.start, node.stop, grid)
        assert isinstance(node, Evolve)
        lengths = grid.lengths(node.time)
        return [(_repeated(replace(node, time=step), count), 0.0) for step, count in lengths]

    def replacement(row: Sequence[Node]) -> Node:
        pieces = [node for node in row if isinstance(node, Evolve)]
        if len(pieces) == len(row) > MOST_EDGES:
            steps = list(_steps_across(pieces, grid))
        else:
            steps = [step for node in row if duration(node) for step in steps_of(node)]
        counts.append(sum(node.count if isinstance(node, Repeat) else 1 for node, _ in steps))
        first = row[0].body if isinstance(row[0], Repeat) else row[0]  # it stands for the row
        errors[first] = max(errors[first], sum(error for _, error in steps))
        return _row(steps)

    averaged = replace_rows(root, Evolve | Window, replacement, {})
    return averaged, error_if(root, errors), max(counts)


def _repeated(node: Node, count: int) -> Node:
    return node if count == 1 else Repeat(node, count)


def _row(steps: Sequence[Step]) -> Node:
    nodes = [node for node, _ in steps]
    while len(nodes) > 2 * _CHUNK:
        nodes = [in_turn(nodes[at : at + _CHUNK]) for at in range(0, len(nodes), _CHUNK)]
    return in_turn(nodes)


class _Drive:
    """The mean generators of one driven evolution. The times of a grid get the very same ones."""

    def __init__(self, driven: Driven, precision: float) -> None:
        self._cells = cells = lines_within(driven, precision)
        peaks = _peaks(cells)[:, None]
        is_sharp = np.abs(cells.first[:, 1:] - cells.last[:, :-1]) > _SHARP * peaks
        edges: list[float] = cells.edges[1:-1][is_sharp.any(axis=0)].tolist()
        self._edges = edges if len(edges) <= MOST_EDGES else []
        self._runs: dict[tuple[float, float], list[Step]] = defaultdict(list)
        self._smooth_steps = lru_cache(maxsize=_REMEMBERED)(self._steps_between_edges)

    def steps(self, start: float, stop: float, grid: Grid) -> list[Step]:
        """Those from one time to a later one."""
        cuts = [start, *(edge for edge in self._edges if start < edge < stop), stop]
        return [step for ends in pairwise(cuts) for step in self._smooth_steps(*ends, grid)]

    def _steps_between_edges(self, now: float, end: float, grid: Grid) -> list[Step]:
        steps: list[Step] = []
        is_constant = _is_constant(self._cells.between(now, end))
        for length, count in grid.lengths(end - now):
            if is_constant:
                node, error = self._mean(now, length)
                steps.append((_repeated(node, count), count * error))
            else:
                run = self._runs[now, length]
                run += [self._mean(now + k * length, length) for k in range(len(run), count)]
                steps += run[:count]
            now += count * length
        return steps

    def _mean(self, start: float, length: float) -> Step:
        stop = min(start + length, float(self._cells.edges[-1]))
        return self._cells.between(start, stop).piece()


_drive = lru_cache(maxsize=4)(_Drive)


def _is_constant(cells: Cells) -> bool:
    base = cells.first[:, :1]
    return bool(
        (cells.first == base).all() and (cells.last == base).all() and not cells.errors.any()
    )


def _steps_across(pieces: Sequence[Evolve], grid: Grid) -> Iterator[Step]:
    """The steps of a row of constant pieces. Those that lie within one piece are one `Repeat`."""
    edges, begin = [0.0, *accumulate(piece.time for piece in pieces)], 0.0
    for step, count in grid.lengths(edges[-1]):
        done = 0
        while done < count:
            start = begin + done * step
            first, last = (min(bisect_right(edges, t), len(pieces)) for t in (start, start + step))
            if (within := min(math.floor((edges[first] - begin) / step), count) - done) > 0:
                yield _repeated(replace(pieces[first - 1], time=step), within), 0.0
            else:
                ends = np.clip(edges[first - 1 : last + 1], start, start + step)
                yield _mean(pieces[first - 1 : last], np.diff(ends).tolist())
            done += max(within, 1)
        begin += count * step


def _mean(pieces: Sequence[Evolve], times: Sequence[float]) -> Step:
    """By Duhamel's formula, the error is at most twice ∫‖L(t) − L₀‖dt for any constant L₀.

    The mean is taken around that L₀, so that a term that never changes keeps its value exactly.
    """
    middle, total, error = pieces[len(pieces) // 2], sum(times), 0.0
    changes, jumps = [], []
    for piece, time in zip(pieces, times, strict=True):
        ours, theirs = Counter(piece.jumps), Counter(middle.jumps)
        changed = list(((ours - theirs) + (theirs - ours)).elements())
        change = Evolve(piece.hamiltonian - middle.hamiltonian, changed)
        error += 2 * time * change.pauli_norm
        changes.append(change.hamiltonian * (time / total))
        jumps += [jump * math.sqrt(time / total) for jump in piece.jumps]
    are_steady = all(piece.jumps == middle.jumps for piece in pieces)
    hamiltonian = middle.hamiltonian + PauliSum.total(changes)
    return Evolve(hamiltonian, middle.jumps if are_steady else merged_jumps(jumps), total), error
