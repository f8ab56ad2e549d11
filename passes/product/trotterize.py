"""The `trotterize` pass."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from lindir.compiler import Context
from lindir.errors import InputError, suggest
from lindir.ir import Case, Layer, Node, Repeat, Split, fold, in_turn, norm
from lindir.ir.norms import error_rule
from lindir.synthesis.exponentials import is_exact

from .bound import BETWEEN_CHANNELS, step_constant
from .steps import Grid, Stepping, duration, replace_rows, rows_of, weighted_sum


@dataclass(frozen=True)
class Trotterize(Stepping):
    """e^{t(A+B+C)} ≈ (e^{δA/2} e^{δB/2} e^{δC} e^{δB/2} e^{δA/2})^{t/δ}, for the layers of a split.

    With a stagger s, two steps become one that goes in and out through the layers twice, for the
    times (1 − s, 1 + s, 1 + s, 1 − s)·δ/2. That takes the same gates and is of second order too,
    and with s near 0.2 its error is often several times smaller.
    """

    has_loose_bound = True

    order: tuple[str, ...] = ()
    """The names of layers, from the outermost. Layers that are not named come last."""
    stagger: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require(stagger=(-1, 1))

    def run(self, case: Case, context: Context) -> Case:
        return next(self.run_all([case], context))

    def run_all(self, cases: Iterable[Case], context: Context) -> Iterator[Case]:
        span = 2 if self.stagger else 1
        formulas: defaultdict[Grid, dict[Node, Node]] = defaultdict(dict)
        errors: defaultdict[Grid, dict[Node, float]] = defaultdict(dict)
        for case in cases:
            terms, bound, grids = [], 0.0, self.grids(case.root, Split, span)
            for weight, grid in grids:
                formula = partial(self._formula, grid)
                terms.append((weight, replace_rows(case.root, Split, formula, formulas[grid])))
                error = fold(case.root, error_rule(partial(self._error, grid)), errors[grid])
                bound += abs(weight) * min(error, BETWEEN_CHANNELS * norm(case.root))
            notes = {}
            if terms[0][1] is not case.root and "segments" not in case.notes:
                notes = self._notes(case.root, [grid for _, grid in grids], span)
            yield case.rewritten(weighted_sum(terms), bound, **notes)

    def _notes(self, root: Node, grids: list[Grid], span: int) -> dict[str, float]:
        rows = rows_of(root, Split)
        names = {layer.name for row in rows for node in row for layer in _split(node).layers}
        if self.order and names.isdisjoint(self.order):
            cause = f"trotterize: there is no layer {self.order[0]!r}"
            raise InputError(cause, suggest(self.order[0], names))
        counts = [
            span * max(sum(count for _, _, count in _runs(row, grid)) for row in rows)
            for grid in grids
        ]
        return self.notes_on(counts)

    def _error(self, grid: Grid, node: Node) -> float:
        if not isinstance(node, Split):
            return 0.0
        constant = step_constant(self._ordered(node), is_staggered=bool(self.stagger))
        cubes = sum(count * step * step * step for step, count in grid.lengths(duration(node)))
        return min(constant * cubes, BETWEEN_CHANNELS) if constant else 0.0

    def _ordered(self, split: Split) -> tuple[Layer, ...]:
        ranks = {name: rank for rank, name in enumerate(self.order)}
        return tuple(sorted(split.layers, key=lambda layer: ranks.get(layer.name, len(ranks))))

    def _formula(self, grid: Grid, row: Sequence[Node]) -> Node:
        """Where two halves of the same outer layer meet, they run as one."""
        nodes: list[Node] = []

        def run(layer: Layer, time: float) -> None:
            if nodes and isinstance(last := nodes[-1], Layer) and last.parts == layer.parts:
                time += last.time
                nodes.pop()
            nodes.append(layer.over(time))

        for split, step, count in _runs(row, grid):
            if len(layers := self._ordered(split)) < 2:
                for layer in layers:
                    if all(map(is_exact, layer.parts)):
                        run(layer, step * count)
                    else:  # a dilated jump is right only for a short step, even on its own
                        once = layer.over(step)
                        nodes.append(Repeat(once, count) if count > 1 else once)
                continue
            edge, *inner = self._sweep(layers, step)
            run(edge, edge.time)
            if count > 1:
                body = in_turn([*inner, edge.over(2 * edge.time)])
                nodes.append(Repeat(body, count - 1) if count > 2 else body)
            nodes += [*inner, edge]
        return in_turn(nodes)

    def _sweep(self, layers: Sequence[Layer], step: float) -> list[Layer]:
        """The layers of one step in turn, without the last, which is the first again."""
        *outer, innermost = layers
        if not self.stagger:
            inwards = [layer.over(step / 2) for layer in outer]
            return [*inwards, innermost.over(step), *reversed(inwards[1:])]
        short, long = (step * (1 + sign * self.stagger) / 4 for sign in (-1, 1))
        half = [*(layer.over(short) for layer in outer), innermost.over(step / 2)]
        half += [layer.over(long) for layer in reversed(outer[1:])]
        return [*half, outer[0].over(2 * long), *reversed(half[1:])]


def _split(node: Node) -> Split:
    split = node.body if isinstance(node, Repeat) else node
    assert isinstance(split, Split)
    return split


def _runs(row: Sequence[Node], grid: Grid) -> Iterator[tuple[Split, float, int]]:
    """Each split of a row, with a length of step and how many steps in a row have it."""
    for node in row:
        split, repeats = _split(node), node.count if isinstance(node, Repeat) else 1
        lengths = grid.lengths(split.time) if repeats else ()
        if len(lengths) == 1:
            yield split, lengths[0][0], lengths[0][1] * repeats
        else:
            yield from ((split, step, count) for step, count in lengths * repeats)
