"""A matrix product in canonical form, on the stretch of sites that the observable has reached.

Maps with decay are not orthogonal. So the centre moves to every map before it acts, and then the
singular values that are cut are those of the whole observable.
"""

from __future__ import annotations

import copy
import math
import sys
from collections.abc import Sequence
from functools import cache
from typing import Self

import numpy as np

from lindir.operators import PauliString, PauliSum, qubits_of

from ..heisenberg.fusion import ROUNDING, Fused, fused, multiplied
from ..heisenberg.observable import LocalMap, Meter, PauliSandwiches, Sweep
from ..interface import Reals
from .tensors import (
    CALL,
    FLOP,
    Precision,
    check_memory,
    compress,
    direct_sum,
    joined,
    move_centre,
    on_one_thread,
    split,
)

_WINDOW = 3
"""A map within so many sites acts on their product at once, which is quicker than swaps."""
_TERMS_AT_ONCE = 16
"""A long sum is compressed after so many terms, while its bonds are still cheap to cut."""
_PASS = 100.0
"""The operations for a map that is outside the light cone."""

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_LETTERS = dict(zip("IXYZ", np.eye(4).reshape(4, 1, 4, 1), strict=True))
_SWAP = np.eye(16).reshape(4, 4, 16).transpose(1, 0, 2).reshape(16, 16)


class MatrixProduct:
    """A `TruncatedObservable`. Its tensors begin at the place `_start`, among identities."""

    @on_one_thread
    def __init__(
        self, operator: PauliSum, order: list[int], precision: Precision, meter: Meter
    ) -> None:
        self._precision, self._meter, self._lost = precision, meter, 0.0
        self._home = self._order = order
        self._places = {qubit: place for place, qubit in enumerate(order)}
        self._reached = operator.support
        self._start, stop = self._stretch(operator.support)
        terms = [
            [value.real * first, *others]
            for string, value in list(operator) or [(PauliString(), 0j)]
            for first, *others in [[_LETTERS[string.letter(q)] for q in order[self._start : stop]]]
        ]
        self._tensors = _summed(terms, meter)
        self._centre = len(self._tensors) - 1

    @property
    def discarded(self) -> float:
        return math.sqrt(self._lost)

    def forget(self) -> None:
        self._lost = 0.0

    @on_one_thread
    def apply(self, sweep: Sweep) -> None:
        steps = fused(sweep)
        self._meter.charge(CALL + _PASS * len(steps))
        layer: list[Fused] = []
        taken = 0
        for step in steps:
            if step.support & taken:
                self._layer(layer, step.support)
                layer, taken = [], 0
            if step.support & self._reached or not step.is_unital:
                layer.append(step)
                taken |= step.support
        self._layer(layer, 0)
        self._arrange(self._home)

    @on_one_thread
    def add(self, weight: float, other: Self) -> None:
        self._join(weight, other)
        self._lost += weight**2 * other._lost + compress(
            self._tensors, self._precision, self._meter
        )
        self._centre = len(self._tensors) - 1

    def scaled(self, factor: float) -> Self:
        self._meter.charge(CALL)
        multiple = copy.copy(self)  # no tensor, order or table of places is ever changed in place
        multiple._tensors = list(self._tensors)
        multiple._tensors[self._centre] = factor * self._tensors[self._centre]
        multiple._lost *= factor**2
        return multiple

    def norm(self) -> float:
        return math.sqrt(np.square(self._tensors[self._centre]).sum())

    @on_one_thread
    def distance(self, other: Self) -> float:
        difference = self.scaled(1.0)
        difference._join(-1.0, other)
        move_centre(difference._tensors, len(difference._tensors) - 1, 0, self._meter)
        difference._centre = 0
        return difference.norm()

    @on_one_thread
    def mean(self, state: Reals) -> float:
        self._meter.charge(CALL + sum(CALL / 8 + tensor.size for tensor in self._tensors))
        row = np.ones(1)
        for qubit, tensor in zip(self._order[self._start :], self._tensors, strict=False):
            row = state[qubit] @ joined(row, tensor)
        return float(row[0])

    def _stretch(self, support: int) -> tuple[int, int]:
        """The first place of these qubits, and that after their last."""
        places = [self._places[qubit] for qubit in qubits_of(support)] or [0]
        return min(places), max(places) + 1

    def _cover(self, start: int, stop: int) -> None:
        """Hold tensors for these places too."""
        before, after = max(self._start - start, 0), stop - self._start - len(self._tensors)
        self._tensors = [_LETTERS["I"]] * before + self._tensors + [_LETTERS["I"]] * after
        self._start -= before
        self._centre += before

    def _focus(self, start: int, stop: int) -> slice:
        """Bring the centre within these places, and say which tensors are theirs."""
        self._cover(start, stop)
        first, last = start - self._start, stop - 1 - self._start
        move_centre(self._tensors, self._centre, min(max(self._centre, first), last), self._meter)
        return slice(first, last + 1)

    def _join(self, weight: float, other: Self) -> None:
        """Add a multiple of the other. That leaves no canonical form."""
        other = other.scaled(weight)
        if other._order != self._order:
            other._precision = Precision(sys.maxsize, ROUNDING * other.norm())
            other._arrange(self._order)
        self._cover(other._start, other._start + len(other._tensors))
        other._cover(self._start, self._start + len(self._tensors))
        self._tensors = direct_sum([self._tensors, other._tensors])
        self._reached |= other._reached

    def _layer(self, steps: list[Fused], upcoming: int) -> None:
        """Apply maps on different qubits, starting from the end that is nearer to the centre."""
        steps.sort(key=lambda step: self._stretch(step.support))
        ends = [self._stretch(step.support)[0] for step in steps[:1] + steps[-1:]]
        if 2 * (self._start + self._centre) > sum(ends):
            steps.reverse()
        following = [*(step.support for step in steps[1:]), upcoming]
        for (action, support, _), after in zip(steps, following, strict=False):
            if isinstance(action, PauliSandwiches):
                self._arrange(self._home)
                self._sandwich(action, support)
            else:
                self._local(action, support, after)

    def _local(self, action: LocalMap, support: int, upcoming: int) -> None:
        """Apply a map. If its qubits are far apart, those that the next map needs travel."""
        start, stop = self._stretch(support)
        if stop - start > max(_WINDOW, len(action.qubits)):
            anchor = min(action.qubits, key=lambda qubit: upcoming >> qubit & 1)
            order = [qubit for qubit in self._home if qubit == anchor or not support >> qubit & 1]
            place = order.index(anchor)
            order[place : place + 1] = sorted(action.qubits, key=self._places.__getitem__)
            self._arrange(order)
            start, stop = self._stretch(support)
        self._reached |= support
        axes = [1 + self._places[qubit] - start for qubit in action.qubits]
        self._act(action.matrix, axes, start, stop, self._stretch(upcoming)[0] >= start)

    def _arrange(self, order: list[int]) -> None:
        """Swap neighbours until the qubits are in this order."""
        if order is self._order:
            return
        self._meter.charge(4 * _PASS * len(order))
        places = {qubit: place for place, qubit in enumerate(order)}
        now = self._order = list(self._order)
        for newest in range(1, len(now)):
            place = newest
            while place and places[now[place - 1]] > places[now[place]]:
                now[place - 1], now[place] = now[place], now[place - 1]
                if self._start <= place <= self._start + len(self._tensors):
                    self._act(_SWAP, [1, 2], place - 1, place + 1, place == newest)
                place -= 1
        self._order, self._places = order, places

    def _act(self, matrix: Reals, axes: list[int], start: int, stop: int, rightwards: bool) -> None:
        """Multiply the tensors of some places together, apply a matrix, and split them again."""
        window = self._focus(start, stop)
        block, *others = self._tensors[window]
        numbers = len(block) * 4 ** (stop - start) * self._tensors[window][-1].shape[2]
        check_memory(numbers + sum(tensor.size for tensor in self._tensors))
        self._meter.charge(CALL + numbers * (2 + FLOP * (len(matrix) + len(block))))
        for tensor in others:
            block = joined(block, tensor)
        block = multiplied(matrix, axes, block)

        # At either end of the observable, a site that is all but the identity is let go.
        if window.stop == len(self._tensors):
            while block.ndim > 3 and self._lets_go(block[..., 1:, :], stop - 1):
                block, stop = block[..., 0, :], stop - 1
        if window.start == 0:
            while block.ndim > 3 and self._lets_go(block[:, 1:], self._start):
                block = block[:, 0]
                self._start += 1

        block = block if rightwards else block.T
        pieces = []
        while block.ndim > 3:
            rows = block.reshape(4 * len(block), -1)
            basis, rest, lost = split(rows, self._precision, self._meter)
            pieces.append(basis.reshape(len(block), 4, -1))
            block = rest.reshape(-1, *block.shape[2:])
            self._lost += lost
        pieces.append(block)
        self._tensors[window] = pieces if rightwards else [piece.T for piece in reversed(pieces)]
        self._centre = window.start + (len(pieces) - 1 if rightwards else 0)

    def _lets_go(self, letters: Reals, place: int) -> bool:
        """Discard the coefficients of X, Y and Z at one place, if they are under the cut."""
        squares = float(np.square(letters).sum())
        if squares > self._precision.cut**2:
            return False
        self._lost += squares
        self._reached &= ~(1 << self._order[place])
        return True

    def _sandwich(self, action: PauliSandwiches, support: int) -> None:
        """Apply the map as a matrix product of its own, whose letters are pairs of letters."""
        start, stop = self._stretch(support)
        terms = []
        for weight, left, right in action.terms or [(0j, PauliString(), PauliString())]:
            term = [_sandwiched(left.letter(q), right.letter(q)) for q in self._order[start:stop]]
            term[0] = joined(np.array([[weight.real, -weight.imag]]), term[0])
            term[-1] = term[-1][..., :1]
            terms.append(term)
        factors = _summed(terms, self._meter)
        window = self._focus(start, stop)
        pairs = list(zip(factors, self._tensors[window], strict=True))
        check_memory(sum(factor.size * tensor.size // 16 for factor, tensor in pairs))
        tensors = []
        for factor, tensor in pairs:
            product = np.tensordot(factor.reshape(len(factor), 4, 4, -1), tensor, (2, 1))
            tensors.append(
                product.transpose(0, 3, 1, 2, 4).reshape(len(factor) * len(tensor), 4, -1)
            )
        self._lost += compress(tensors, self._precision, self._meter)
        self._tensors[window], self._centre = tensors, window.stop - 1
        self._reached |= support


@cache
def _sandwiched(left: str, right: str) -> Reals:
    """σ ↦ left·σ·right on one qubit. Its bonds carry a real and an imaginary part."""
    first, last = (_PAULIS["IXYZ".index(letter)] for letter in (left, right))
    entries = np.einsum("aij,bji->ab", _PAULIS, first @ _PAULIS @ last).ravel() / 2
    return np.array([[entries.real, -entries.imag], [entries.imag, entries.real]]).swapaxes(1, 2)


def _summed(terms: Sequence[list[Reals]], meter: Meter) -> list[Reals]:
    """The sum of matrix products, exact to rounding, with its weight on the last tensor."""
    total: list[list[Reals]] = []
    for first in range(0, len(terms), _TERMS_AT_ONCE):
        tensors = direct_sum([*total, *terms[first : first + _TERMS_AT_ONCE]])
        meter.charge(CALL * len(tensors))
        move_centre(tensors, 0, len(tensors) - 1, meter)
        compress(
            tensors, Precision(sys.maxsize, ROUNDING * float(np.linalg.norm(tensors[-1]))), meter
        )
        total = [tensors]
    return total[0]
