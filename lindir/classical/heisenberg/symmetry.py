"""Permutations of the qubits that change neither the start nor the steps.

Strings that such a permutation exchanges have the same mean, so only one of them is carried. The
magnetisation of a uniform ring then costs what one site does.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from lindir.ir import Node
from lindir.operators import PauliString, PauliSum

from ..interface import Reals
from .observable import LocalMap
from .splitting import generator_of, splitting_of
from .steps import Combination, Loop, Steps

_LONGEST_CELL = 4
"""The longest shift that is tried: two bricks of a ladder, or of a chain with two spins a site."""
_DIGITS = 11
"""Matrices that agree to so many places are equal. Synthesis leaves errors of about 1e-14."""

Permutation = Sequence[int]


class Symmetries:
    """The shifts, flips and transposition of a ring or a rectangle under which a run is even."""

    def __init__(self, cases: Sequence[Steps], start: Reals) -> None:
        self._cases, self._start = cases, start
        self._first: dict[PauliString, PauliString] = {}
        self._rows: dict[tuple[LocalMap, ...], _Row] = {}

    def folded(self, operator: PauliSum) -> PauliSum:
        """An operator of the same mean, with each string moved to the first of its images."""
        return PauliSum((self._first_image(string), value) for string, value in operator)

    def _first_image(self, string: PauliString) -> PauliString:
        if string not in self._first:
            orbit, seen = [string], {string}
            for known in orbit:  # the list grows until it is closed
                orbit += (new := {known.moved(each) for each in self._found} - seen)
                seen |= new
            self._first.update(dict.fromkeys(orbit, min(orbit, key=lambda s: (s.support, s))))
        return self._first[string]

    @cached_property
    def _found(self) -> list[Permutation]:
        qubits = len(self._start)
        shifts = (np.roll(range(qubits), -cell).tolist() for cell in range(1, _LONGEST_CELL + 1))
        shift = next(filter(self._holds, shifts), None)
        return [shift] if shift else list(filter(self._holds, _of_rectangles(qubits)))

    def _holds(self, places: Permutation) -> bool:
        if not np.array_equal(self._start, self._start[list(places)]):
            return False
        verdicts: dict[Hashable, bool] = {}

        def keeps(steps: Steps) -> bool:
            return all(map(keeps_one, self._in_rows(steps)))

        def keeps_one(step: object) -> bool:
            key = generator_of(step) if isinstance(step, Node) else step
            if key not in verdicts:
                if isinstance(step, Node):
                    verdicts[key] = _keeps_evolution(step, places)
                elif isinstance(step, Loop):
                    verdicts[key] = keeps(step.body)
                elif isinstance(step, Combination):
                    verdicts[key] = all(keeps(inner) for _, inner in step.terms)
                else:
                    verdicts[key] = isinstance(step, _Row) and step.is_kept_by(places)
            return verdicts[key]

        return all(map(keeps, self._cases))

    def _in_rows(self, steps: Steps) -> Iterator[object]:
        for is_local, group in groupby(steps, lambda step: isinstance(step, LocalMap)):
            row: tuple[Any, ...] = tuple(group)
            yield from [self._rows.setdefault(row, _Row(row))] if is_local else row


class _Row:
    """Local maps in a row, up to the order of those that commute."""

    def __init__(self, maps: Sequence[LocalMap]) -> None:
        self._maps = maps
        self._keys: dict[tuple[int, tuple[int, ...]], bytes] = {}

    def is_kept_by(self, places: Permutation) -> bool:
        if max(qubits[-1] for qubits in self._supports) >= len(places):
            return False  # it names an ancilla
        images = (tuple(sorted(places[qubit] for qubit in each.qubits)) for each in self._maps)
        if not self._supports.issuperset(images):  # most fail here, at their first few maps
            return False
        return self._moved(places) == self._unmoved

    @cached_property
    def _supports(self) -> set[tuple[int, ...]]:
        return {each.qubits for each in self._maps}

    @cached_property
    def _unmoved(self) -> Counter[Hashable]:
        return self._moved(range(max(each.qubits[-1] for each in self._maps) + 1))

    @cached_property
    def _depths(self) -> list[int]:
        """The earliest layer that each map can reach by passing those with which it commutes."""
        depths: list[int] = []
        on_qubit: dict[int, list[tuple[int, LocalMap]]] = defaultdict(list)
        for each in self._maps:
            earlier = [pair for qubit in each.qubits for pair in on_qubit[qubit]]
            earlier.sort(key=lambda pair: -pair[0])
            blocking = (depth for depth, other in earlier if not self._commute(each, other))
            depths.append(next(blocking, 0) + 1)
            for qubit in each.qubits:
                on_qubit[qubit].append((depths[-1], each))
        return depths

    def _moved(self, places: Permutation) -> Counter[Hashable]:
        images = ([places[qubit] for qubit in each.qubits] for each in self._maps)
        return Counter(
            (depth, *sorted(image), self._key(each, image))
            for depth, each, image in zip(self._depths, self._maps, images, strict=True)
        )

    def _key(self, local: LocalMap, image: Sequence[int]) -> bytes:
        """The matrix of a map on these qubits, once they are sorted."""
        order = tuple(sorted(range(len(image)), key=image.__getitem__))
        if (key := (id(local.matrix), order)) not in self._keys:
            tensor = local.matrix.reshape((4,) * 2 * len(order))
            tensor = tensor.transpose([*order, *(len(order) + place for place in order)])
            self._keys[key] = (tensor.round(_DIGITS) + 0.0).tobytes()
        return self._keys[key]

    def _commute(self, first: LocalMap, second: LocalMap) -> bool:
        union = sorted({*first.qubits, *second.qubits})
        places = (tuple(map(union.index, each.qubits)) for each in (first, second))
        return _commute(self._key(first, first.qubits), self._key(second, second.qubits), *places)


@lru_cache(maxsize=4096)
def _commute(first: bytes, second: bytes, here: tuple[int, ...], there: tuple[int, ...]) -> bool:
    """Whether two matrices commute, as seen on one vector of no special kind."""

    def applied(entries: bytes, axes: tuple[int, ...], tensor: Reals) -> Reals:
        matrix = np.frombuffer(entries).reshape((4,) * 2 * len(axes))
        inner = list(range(len(axes), 2 * len(axes)))
        return np.moveaxis(np.tensordot(matrix, tensor, (inner, axes)), range(len(axes)), axes)

    vector = np.random.default_rng(0).normal(size=(4,) * len({*here, *there}))
    one_way = applied(first, here, applied(second, there, vector))
    other_way = applied(second, there, applied(first, here, vector))
    return bool(np.abs(one_way - other_way).max() < 10.0 ** (2 - _DIGITS))


def _keeps_evolution(node: Node, places: Permutation) -> bool:
    return all(
        part.hamiltonian.moved(places) == part.hamiltonian
        and not part.couplings
        and Counter(zip((jump.moved(places) for jump in part.jumps), part.rates, strict=True))
        == Counter(zip(part.jumps, part.rates, strict=True))
        for part in splitting_of(generator_of(node)).parts
    )


def _of_rectangles(qubits: int) -> Iterator[Permutation]:
    """The reversal of a chain, and what a lattice may have that is numbered row by row."""
    yield range(qubits)[::-1]
    for rows in (rows for rows in range(2, qubits // 2 + 1) if qubits % rows == 0):
        grid = np.arange(qubits).reshape(rows, -1)
        images = [grid[::-1], np.roll(grid, 1, 0), np.roll(grid, 1, 1)]
        for image in images + [grid.T] * (rows * rows == qubits):
            yield image.ravel().tolist()
