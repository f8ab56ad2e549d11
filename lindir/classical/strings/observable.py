"""A sparse sum of Pauli strings, which is carried through maps in batches and in shards.

A batch of maps changes only the letters on its own qubits. So the strings are dealt into shards by
their other letters, and each shard passes the whole batch alone: in one core's cache, and on any
thread. The shards depend only on the strings, so the result does not depend on the threads.
"""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import NamedTuple, Self, TypeVar

import numpy as np

from lindir.operators import PauliString, PauliSum

from ..engine import OutOfReach
from ..heisenberg.fusion import Fused, fused
from ..heisenberg.observable import MEMORY_CAP, LocalMap, Meter, PauliSandwiches, Sweep
from ..interface import Reals
from . import kernels
from .kernels import LANES, Words

T = TypeVar("T")
R = TypeVar("R")

_SHARD = 16384
"""So many strings, with their hash table, fit in a cache of one megabyte."""
_BATCH = 512
"""The most rows of matrices in a batch, which are 32 maps on pairs. More would save little Python,
and let a shard outgrow the cache."""
_SHORTENED_CUT = 0.05
"""A string that decay has shortened is yet to be added to its like, so it is cut more gently."""
_ROOM = 18
"""A string may have 16 images beside itself. Pages that are never written take no memory."""
_COPIES = 4
"""At the peak the strings are held as parts, as shards, and as up to twice as many results."""
# The operations for a call from Python, a map that is passed by, one that is tabulated, a string
# that is scanned, a word that is moved, and a vector in the kernel. They are fitted to the times of
# chains, squares, stars and sums.
_CALL, _PASS, _TABLE, _SCAN, _MOVE, _VECTOR = 6e4, 100.0, 3e3, 0.7, 4.0, 5.0

_MERGE = Fused(LocalMap((), np.ones((1, 1))), 0, is_unital=False)


class _Part(NamedTuple):
    keys: Words
    values: Reals


class StringSum:
    """A `TruncatedObservable`. It stores only those words of 32 qubits in which it has letters."""

    def __init__(self, operator: PauliSum, cut: float, meter: Meter) -> None:
        self._cut, self._meter, self._lost = cut, meter, 0.0
        self._support = operator.support
        self._words = _words_of(operator.support)
        keys = self._encoded(operator.strings).T.copy()
        self._parts = [_Part(keys, np.array([value.real for value in operator.coefficients]))]

    def __len__(self) -> int:
        return sum(len(part.values) for part in self._parts)

    @property
    def discarded(self) -> float:
        return math.sqrt(self._lost)

    def forget(self) -> None:
        self._lost = 0.0

    def apply(self, sweep: Sweep) -> None:
        steps = fused(sweep)
        self._meter.charge(_PASS * len(steps))
        batch: list[Fused] = []
        reach = rows = 0
        room = self._room()
        for step in steps:
            if step.is_unital and not step.support & (self._support | reach):
                continue
            is_full = rows >= _BATCH or (reach | step.support).bit_count() > room
            if batch and (is_full or isinstance(step.map, PauliSandwiches)):
                self._run(batch, self._cut)
                batch, reach, rows, room = [], 0, 0, self._room()
            if isinstance(step.map, PauliSandwiches):
                self._sandwich(step.map, step.support)
            else:
                batch.append(step)
                reach, rows = reach | step.support, rows + len(step.map.matrix)
        if batch:
            self._run(batch, self._cut)

    def add(self, weight: float, other: Self) -> None:
        self._join(other.scaled(weight), self._cut)

    def scaled(self, factor: float) -> Self:
        self._meter.charge(len(self))
        multiple = copy.copy(self)  # no array is ever changed once it is in a part
        multiple._parts = [_Part(keys, factor * values) for keys, values in self._parts]
        multiple._lost *= factor**2
        return multiple

    def norm(self) -> float:
        return self.distance(type(self)(PauliSum(), 0.0, self._meter))

    def distance(self, other: Self) -> float:
        difference = other.scaled(-1.0)
        difference._join(copy.copy(self), 0.0)
        return math.sqrt(sum(np.square(values).sum() for _, values in difference._parts))

    def mean(self, state: Reals) -> float:
        self._meter.charge(_CALL + 2 * _MOVE * len(self))
        means = np.zeros((len(self._words), 32, 4))
        for row, word in zip(means, self._words, strict=True):
            own = state[32 * word : 32 * word + 32]
            row[: len(own)] = own
        return sum(kernels.product_mean(*part, means) for part in self._parts)

    def _room(self) -> float:
        """The qubits that a batch may take, so that enough others are left to tell shards apart."""
        return self._support.bit_count() / 3 if len(self) > _SHARD else math.inf

    def _encoded(self, strings: Sequence[PauliString]) -> Words:
        """A row of words for each string."""
        # Read in base 4, binary digits move to every second bit.
        numbers = [int(f"{x ^ z:b}", 4) + 2 * int(f"{z:b}", 4) for x, z in strings]
        rows = [[number >> 64 * word & 2**64 - 1 for word in self._words] for number in numbers]
        return np.array(rows, np.uint64).reshape(len(strings), len(self._words))

    def _store(self, support: int) -> None:
        """Keep just the words that hold these qubits."""
        words = _words_of(support)
        if words != self._words:
            _check_memory(len(self), len(words))
            rows = [row for row, word in enumerate(words) if word in self._words]
            old_rows = [self._words.index(words[row]) for row in rows]
            parts = []
            for old, values in self._parts:
                keys = np.zeros((len(words), len(values)), np.uint64)
                keys[rows] = old[old_rows]
                parts.append(_Part(keys, values))
            self._words, self._parts = words, parts

    def _join(self, other: Self, cut: float) -> None:
        for each in (self, other):
            each._store(self._support | other._support)
        self._support |= other._support
        self._parts = self._parts + other._parts
        self._lost += other._lost
        self._run([_MERGE], cut)

    def _sandwich(self, action: PauliSandwiches, support: int) -> None:
        """P S Q = (P Q)(Q S Q), so terms with the same product P Q take S to the same string."""
        self._support |= support
        self._store(self._support)
        groups: dict[PauliString, list[tuple[complex, PauliString]]] = {}
        for weight, left, right in action.terms:
            phase, product = left.times(right)
            groups.setdefault(product, []).append((weight * phase, right))
        cost = _CALL + _MOVE * len(self) * len(self._words)
        self._meter.charge(cost * (len(groups) + len(action.terms) / 4))
        parts = [_Part(np.zeros((len(self._words), 0), np.uint64), np.zeros(0))]
        for product, terms in groups.items():
            flips = self._encoded([product])[0]
            rights = self._encoded([right for _, right in terms])
            weights = np.array([weight for weight, _ in terms], complex)
            for keys, values in self._parts:
                factors = np.empty(len(values))
                kernels.sandwich_factors(keys, flips, rights, weights, factors)
                kept = np.flatnonzero(factors)
                parts.append(_Part(keys.take(kept, 1) ^ flips[:, None], (factors * values)[kept]))
            _check_memory(sum(len(part.values) for part in parts), len(self._words))
        self._parts = parts
        self._run([_MERGE], self._cut)

    def _run(self, batch: list[Fused], cut: float) -> None:
        """Apply a batch of local maps."""
        for step in batch:
            self._support |= step.support
        self._store(self._support)
        maps, masks, matrices = _tables(batch, self._words)
        floors = np.array([_SHORTENED_CUT * cut, *[cut] * LANES]) ** 2
        width = len(self._words)
        self._meter.charge(_CALL + _TABLE * len(batch) + _MOVE * (width + 1) * len(self))
        shards = self._shards(np.bitwise_or.reduce(masks))
        self._parts = []
        letters, strings = np.zeros(width, np.uint64), 0
        for part, present, lost, operations in _in_threads(
            lambda shard: _carried(shard, maps, masks, matrices, floors), shards
        ):
            self._parts.append(part)
            self._lost += lost
            letters |= present
            strings += len(part.values)
            self._meter.charge(operations)
            _check_memory(strings, width)
        self._support = sum(
            int(f"{bits | bits >> 1:064b}"[1::2], 2) << 32 * word
            for word, bits in zip(self._words, letters.tolist(), strict=True)
        )

    def _shards(self, masks: Words) -> list[_Part]:
        """The strings, dealt so that those which agree outside the masks stay together."""
        total, parts = len(self), self._parts
        if total <= _SHARD:
            return [_Part(*(np.concatenate(arrays, -1) for arrays in zip(*parts, strict=True)))]
        counts = np.zeros((len(parts), 2 * math.ceil(total / _SHARD / 2)), np.int64)
        chosen = [np.empty(len(part.values), np.uint32) for part in parts]
        indices = range(len(parts))
        list(
            _in_threads(
                lambda i: kernels.assign_shards(parts[i].keys, masks, chosen[i], counts[i]), indices
            )
        )
        starts = counts.T.cumsum().reshape(counts.T.shape).T - counts
        edges = [*starts[0].tolist(), total]
        keys, values = np.empty((len(masks), total), np.uint64), np.empty(total)
        list(
            _in_threads(
                lambda i: kernels.scatter(*parts[i], chosen[i], starts[i].copy(), keys, values),
                indices,
            )
        )
        return [_Part(keys[:, a:b], values[a:b]) for a, b in pairwise(edges)]


def _check_memory(strings: int, words: int) -> None:
    if _COPIES * 8 * (words + 1) * strings > MEMORY_CAP:
        raise OutOfReach(f"its Pauli strings would take over {MEMORY_CAP / 1e9:g} GB of memory")


def _words_of(support: int) -> list[int]:
    return [w for w in range(support.bit_length() // 32 + 1) if support >> 32 * w & 2**32 - 1] or [
        0
    ]


def _tables(batch: list[Fused], words: list[int]) -> tuple[Words, Words, Reals]:
    """The maps, their masks and their matrices, as `kernels.apply_maps` reads them."""
    rows, masks = [], [[0] * len(words) for _ in batch]
    starts: dict[int, int] = {}
    matrices: list[Reals] = []
    for (action, _, is_unital), mask in zip(batch, masks, strict=True):
        assert isinstance(action, LocalMap)
        images = max(len(action.matrix), LANES)
        if id(action.matrix) not in starts:
            starts[id(action.matrix)] = sum(each.size for each in matrices)
            matrices.append(np.zeros((len(action.matrix), images)))
            matrices[-1][:, : len(action.matrix)] = action.matrix.T
        row = [starts[id(action.matrix)], images, is_unital, len(action.qubits), 0, 0, 0, 0]
        for column, qubit in enumerate(reversed(action.qubits), 4):
            word, shift = words.index(qubit // 32), 2 * (qubit % 32)
            row[column] = 64 * word + shift
            mask[word] |= 3 << shift
        rows.append(row)
    return np.array(rows, np.uint64), np.array(masks, np.uint64), np.concatenate(matrices, None)


def _carried(
    part: _Part, maps: Words, masks: Words, matrices: Reals, floors: Reals
) -> tuple[_Part, Words, float, float]:
    """A shard after the maps, the union of its bits, the squares cut away, and the operations."""
    width, count = part.keys.shape
    lost, operations, done, needed = np.zeros(LANES), 0.0, 0, 0
    while done < len(maps):
        _check_memory(needed // _COPIES, width)
        room = max(_ROOM * max(count, _SHARD // 4), 2 * needed)
        keys, values = np.empty((width, room), np.uint64), np.empty(room)
        keys[:, :count], values[:count] = part
        work = np.empty((len(kernels.ROWS_OF_WORK), room), np.uint32)
        scratch = work, np.empty(room, np.uint32), np.empty(room)
        more, count, needed, scanned, vectors = kernels.apply_maps(
            keys, values, count, maps[done:], masks[done:], matrices, floors, lost, *scratch
        )
        done += more
        operations += _CALL / 2 + _SCAN * scanned + _VECTOR * vectors * (1 + width / 8)
        part = _Part(keys[:, :count].copy(), values[:count].copy())
    return part, np.bitwise_or.reduce(part.keys, 1), float(lost.sum()), operations


def _in_threads(function: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if len(items) == 1 or cores == 1:
        return map(function, items)
    return _pool(cores, os.getpid()).map(function, items)


@cache
def _pool(threads: int | None, process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own."""
    return ThreadPoolExecutor(threads)
