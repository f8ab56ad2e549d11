"""Which nodes the density engine turns into transfer matrices, and how long it will take.

The times are a fixed model and never a measurement, so a seed always meets the same engine.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

from lindir.ir import (
    Branch,
    Channel,
    Compose,
    Interfere,
    Leaf,
    Measure,
    Node,
    Poisson,
    Record,
    Repeat,
    Rotate,
    Sandwich,
    Sum,
    find,
    has_records,
    needs_test,
    norm,
    support,
)
from lindir.ir.qubits import ancillas_of
from lindir.ir.walk import Recursion, flat_steps, unwind

from . import wide_leaves
from .abstract_leaves import generator_of, leaf_work
from .averages import UNSUPPORTED, averages_needed
from .operators import kraus_calls
from .rows import MOST_SQUARED
from .transfer import LEAF_QUBITS, taken_apart

MAX_QUBITS = 12
"""A density matrix takes 256 MiB at this size, and up to four averages are held."""

_ALWAYS_TABULATED = 2
"""A 16 × 16 matrix takes less time to apply than one call of NumPy takes to start."""
_EVER_TABULATED = 5
"""A transfer matrix takes 16 MiB on five qubits, and 256 MiB on six."""
_USES = 4
"""A loop is mostly applied again, or to a wider state, so its matrix may cost so many runs."""
_LONGEST_ROW = 2000
"""The maps of a row are all held at once, so a longer one is followed node by node."""
_LONGEST_PIECE = 200.0
"""The mean number of events in one series. Its terms, up to e^200, stay far from overflow."""
_MAX_STEPS = 1e11  # each adds a rounding error of about 1e-16
_CALL_SECONDS = 5e-6  # one call of NumPy, with the Python around it
_ENTRY_SECONDS = 1e-9  # one pass over one complex entry
_PRODUCT_PASSES = 0.2  # one multiplication within BLAS, in such passes


class Work(NamedTuple):
    """What it takes to apply a node to an array."""

    calls: float = 0.0
    """Calls of NumPy, whose time does not depend on the array."""
    passes: float = 0.0
    """Work for each entry of the array, in nanoseconds."""
    extra_qubits: int = 0
    """The most ancillas that are attached to the array at once."""
    records: float = 0.0
    """Measurements into `out`. Each doubles the array for all that follows."""

    def times(self, count: float) -> Work:
        """So many applications."""
        return Work(count * self.calls, count * self.passes, self.extra_qubits, self.records)

    def seconds(self, entries: float) -> float:
        """The time for an array of this size."""
        return self.calls * _CALL_SECONDS + self.passes * entries * _ENTRY_SECONDS


class Strategy(NamedTuple):
    """How a node is applied: as one transfer matrix, or part by part."""

    is_tabulated: bool
    work: Work
    setup: float
    """The seconds that its own transfer matrix takes, for each average."""
    steps: float
    """How many leaves a draw multiplies at most, which sets the rounding error."""
    parts: tuple[Node, ...] = ()


_ADDITION = Work(1, 3)
_STRATEGIES: WeakKeyDictionary[Node, Strategy] = WeakKeyDictionary()


def is_row(node: Repeat) -> bool:
    """Whether it repeats a short row of channels, which can be multiplied together first."""
    body = node.body
    if not _ALWAYS_TABULATED < support(node).bit_count() <= wide_leaves.MAX_QUBITS:
        return False
    if needs_test(body) or averages_needed(body) > 1 or strategy(body).steps > _LONGEST_ROW:
        return False
    return _holds_only_maps(body)


@lru_cache(maxsize=256)
def _holds_only_maps(body: Node) -> bool:
    return all(kraus_calls(step) or strategy(step).is_tabulated for step in flat_steps(body))


def poisson_series(node: Poisson) -> tuple[int, int]:
    """In how many pieces to sum the exponential series, and how many terms each needs."""
    events = node.mean * max(1.0, norm(node.body))
    pieces = max(1, math.ceil(events / _LONGEST_PIECE))
    return pieces, math.ceil(events / pieces + 8 * math.sqrt(events / pieces) + 8)


def strategy(node: Node) -> Strategy:
    """How the node is applied."""
    return _STRATEGIES.get(node) or unwind(_visit(node))


def _visit(node: Node) -> Recursion[Strategy]:
    parts = node.children
    if isinstance(node, Sandwich | Rotate) and not wide_leaves.is_wide_leaf(node):
        parts = () if (pieces := taken_apart(node)) is None else (pieces,)
    elif isinstance(node, Channel | Branch) and kraus_calls(node):
        parts = ()
    children = []
    for part in parts:
        children.append(_STRATEGIES.get(part) or (yield _visit(part)))
    own = support(node).bit_count()
    is_narrow = own <= _ALWAYS_TABULATED and all(child.is_tabulated for child in children)
    if is_narrow and isinstance(node, Sum | Compose):  # most nodes, on a long grid of times
        setup = (1 + len(parts)) * _as_matrix(own).seconds(16**own)
        steps = [0.0, *(child.steps for child in children)]
        longest = max(steps) if isinstance(node, Sum) else sum(steps)
        chosen = Strategy(True, _as_matrix(own), setup, longest, parts)
    else:
        chosen = _choose(node, children)._replace(parts=parts)
    _STRATEGIES[node] = chosen
    return chosen


@cache
def _as_matrix(own: int) -> Work:
    """The work of applying a transfer matrix on so many qubits."""
    return Work(1, 4 + _PRODUCT_PASSES * 4.0 ** min(own, 64))


def _choose(node: Node, children: list[Strategy]) -> Strategy:
    """A narrow node is tabulated, and so is a loop whose matrix power beats running it."""
    own = support(node).bit_count()
    entries = 4.0 ** min(own, 64)
    as_matrix = _as_matrix(own)
    if isinstance(node, Sandwich | Rotate) and not children:
        if own > LEAF_QUBITS:
            return Strategy(False, Work(6, 12 + wide_leaves.leaf_passes(node)), 0.0, 1)
        return Strategy(True, as_matrix, Work(4, 4).seconds(entries**2), 1)
    if isinstance(node, Leaf) and not node.runnable:
        work = Work(*leaf_work(node))
        if own <= _ALWAYS_TABULATED:
            return Strategy(True, as_matrix, work.seconds(entries**2), 1)
        return Strategy(False, work, 0.0, 1)
    steps = sum(child.steps for child in children)
    if isinstance(node, Channel | Branch) and (blocks := kraus_calls(node)):
        gates = sum(len(call.block.gates) for calls in blocks for call in calls)
        ancillas = ancillas_of(node).bit_count()
        setup = Work(gates / 4, 4 * gates).seconds(entries * 2**ancillas)
        if own > LEAF_QUBITS:
            outcomes = 2 ** (ancillas - len(node.flagged if isinstance(node, Channel) else ()))
            return Strategy(False, Work(4, 12 + 2**own / 2).times(outcomes), setup, 1)
        return Strategy(True, as_matrix, setup + _ADDITION.seconds(entries**2), 1)
    work = _total([child.work for child in children])
    if isinstance(node, Repeat | Poisson):
        if isinstance(node, Repeat):
            count, products = node.count, 1.5 * node.count.bit_length()
        else:
            count = math.prod(poisson_series(node))
            products, work = 8 + math.log2(count), _total([work, _ADDITION])
        power = _total([work, as_matrix.times(products)]).seconds(entries**2)
        work, steps = work.times(count), steps * count
        is_worth_it = own <= _ALWAYS_TABULATED or power < _USES * work.seconds(entries)
        if isinstance(node, Repeat) and is_row(node):
            is_squared = is_worth_it and own <= MOST_SQUARED
            return Strategy(False, Work(power / _CALL_SECONDS) if is_squared else work, 0.0, steps)
        if is_worth_it and _fits_a_table(own, work):
            return Strategy(True, as_matrix, power, steps)
        return Strategy(False, work, 0.0, steps)
    if isinstance(node, Sum):
        records = max((child.work.records for child in children), default=0)
        terms = [child.work._replace(records=0) for child in children]
        work = _total([*terms, Work(records=records), _ADDITION.times(len(terms))])
        steps = max((child.steps for child in children), default=0)
    elif isinstance(node, Channel):
        work = _with_ancillas(work, len(node.workspace))
    elif isinstance(node, Branch):
        body, *branches = (child.work for child in children)
        work = _total([_with_ancillas(body, 1), *branches, _ADDITION])
    elif isinstance(node, Measure | Record):
        work = _total([work, _ADDITION.times(4), Work(records=isinstance(node, Record))])
    elif isinstance(node, Interfere):
        work = _total([work, _ADDITION.times(8)])
    # A wider node is worth a matrix only if that saves many calls.
    is_worth_it = own <= _ALWAYS_TABULATED or (own <= LEAF_QUBITS and work.calls > 8)
    if is_worth_it and _fits_a_table(own, work):
        return Strategy(True, as_matrix, work.seconds(entries**2), steps)
    return Strategy(False, work, 0.0, steps)


def _fits_a_table(own: int, work: Work) -> bool:
    is_small = own <= _EVER_TABULATED and 2 * own + work.extra_qubits <= MAX_QUBITS
    return is_small and not work.records


def _total(works: list[Work]) -> Work:
    """The work of several nodes in a row."""
    calls, passes, extra_qubits, records = 0.0, 0.0, 0, 0.0
    for work in works:
        calls += work.calls
        passes += work.passes * 2.0 ** min(records, 64)
        extra_qubits = max(extra_qubits, work.extra_qubits)
        records += work.records
    return Work(calls, passes, extra_qubits, records)


def _with_ancillas(work: Work, ancillas: int) -> Work:
    growth = 4.0 ** min(ancillas, 64)
    passes = (work.passes + 2) * growth
    return Work(work.calls + 2, passes, work.extra_qubits + ancillas, work.records)


def _setup(*roots: Node) -> float:
    """The seconds for one average of every transfer matrix."""
    total, pending, seen = 0.0, list(set(roots)), set(roots)
    while pending:
        chosen = strategy(pending.pop())
        total += chosen.setup
        for part in chosen.parts:
            if part not in seen:
                seen.add(part)
                pending.append(part)
    return total


def recorded_bits(root: Node) -> list[int]:
    """The bits of `out` that are written in the middle of the circuit, in order of appearance."""
    records = find(root, Record) if has_records(root) else []
    return list(dict.fromkeys(record.bit for record in records))


def obstacle(root: Node) -> str | None:
    """Why the density engine cannot run this finished graph, if it cannot."""
    width = support(root).bit_count()
    bits = len(recorded_bits(root)) if width <= MAX_QUBITS else 0
    if bits and 2 * width + bits > 2 * MAX_QUBITS:
        return f"it cannot hold a state of {width} qubits for each value of {bits} measured bits"
    if width <= MAX_QUBITS:
        width += strategy(root).work.extra_qubits
    if width > MAX_QUBITS:
        return f"it holds up to {MAX_QUBITS} qubits, and this takes {width}"
    if averages_needed(root) == UNSUPPORTED:
        return "it needs weights whose phases are powers of i, and these circuits have others"
    if (steps := strategy(root).steps) > _MAX_STEPS:
        return f"rounding would spoil a product of {steps:.2g} steps"
    return None


def seconds(root: Node) -> float:
    """About how long the density engine takes, for a graph that has no `obstacle`."""
    averages = averages_needed(root)
    entries = averages * 4 ** support(root).bit_count()
    return averages * _setup(root) + strategy(root).work.seconds(entries)


def seconds_for_meanings(roots: Sequence[Node], qubits: int) -> float:
    """About how long it takes to apply each root to one start, where they share their beginnings.

    A stage is a beginning that some root has reached, and it is known by its number.
    """
    stages: dict[tuple[int, Node], int] = {}
    longest: dict[tuple[int, Hashable], float] = {}

    def follow(stage: int, node: Node) -> Recursion[int]:
        if (stage, node) not in stages:
            if isinstance(node, Compose):
                end = stage
                for step in node.steps:
                    end = yield follow(end, step)
            else:
                for term in node.children if isinstance(node, Sum) else ():
                    yield follow(stage, term)
                run = stage, node.body if isinstance(node, Repeat) else generator_of(node)
                own = _ADDITION if isinstance(node, Sum) else strategy(node).work
                longest[run] = max(own.seconds(4**qubits), longest.get(run, 0.0))
                end = len(stages) + 1
            stages[stage, node] = end
        return stages[stage, node]

    for root in roots:
        unwind(follow(0, root))
    return _setup(*roots) + sum(longest.values())
