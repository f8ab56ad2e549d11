"""A wide evolution as a symmetric product of exact local propagators.

    e^{hL} ≈ e^{hA/2} e^{hF/2} e^{hB} e^{hF/2} e^{hA/2}

A, B, … are layers of couplings that commute, and F holds all that acts on one site. The error is a
series in h², so runs at h, h/2 and h/4 both remove it and show how much of it is left.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from lindir.drives.cells import Cells, lines_within
from lindir.errors import InputError
from lindir.ir import Evolve, Node
from lindir.ir.driven import Driven, Window
from lindir.ir.signed import SignedEvolve, as_signed
from lindir.operators import PauliString, PauliSum, qubits_of
from lindir.operators.superoperators import Pair, dissipator_pairs, hamiltonian_pairs, merge_pairs

from ..dense.generators import liouvillian
from ..engine import OutOfReach
from ..interface import Reals
from .adjoints import NARROW, ROUNDING, cleaned, in_pauli_basis
from .observable import LocalMap, PauliSandwiches
from .steps import Loop, Map, Steps

_LONGEST_TURN = math.pi
"""About the phase that a site gathers in the longest step. Near 2π a field or a barrier would
vanish from the formula, and runs at several steps could agree on a wrong value."""
_MOST_PAIRS = 1024
"""Of the terms P•Q in one wide propagator. Its matrix exponential then takes about a second."""
_MOST_TERMS = 200_000
"""Of a generator, once its collective jumps are written out. Each takes 50 µs to sort in."""
_MOST_DRIVEN_MAPS = 1_000_000
"""A drive has new maps at every step. So many take about 300 MB."""
_DRIVE_ERROR = 1e-6
"""How closely straight lines follow a drive: well under the finest tolerance within reach."""

Form = tuple[tuple[int, SignedEvolve], ...]
"""A generator Σ fₖ·Lₖ on the qubits 0, 1, …, as pairs of k and Lₖ."""


class _Piece(NamedTuple):
    qubits: tuple[int, ...]
    form: Form


@dataclass
class _Layer:
    """Pieces that commute, since they never have different letters on the same qubit."""

    pieces: list[_Piece] = field(default_factory=list)
    x: int = 0
    y: int = 0
    z: int = 0

    def take(self, piece: _Piece, strings: Sequence[PauliString]) -> bool:
        """Add a piece that is made of these strings, if it fits."""
        x = y = z = 0
        for flips, signs in strings:
            x, y, z = x | flips & ~signs, y | flips & signs, z | signs & ~flips
        if x & (self.y | self.z) or y & (self.x | self.z) or z & (self.x | self.y):
            return False
        self.x, self.y, self.z = self.x | x, self.y | y, self.z | z
        self.pieces.append(piece)
        return True


def generator_of(node: Node) -> SignedEvolve | Driven:
    """What the evolutions of one grid of times have in common."""
    if isinstance(node, Evolve | SignedEvolve):
        return replace(as_signed(node), time=1.0)
    assert isinstance(node, Driven | Window)
    return node.driven if isinstance(node, Window) else node


def span_of(node: Node) -> tuple[float, float]:
    """The times at which an evolution starts and stops."""
    assert isinstance(node, Evolve | SignedEvolve | Driven | Window)
    return (node.start, node.stop) if isinstance(node, Window) else (0.0, node.time)


class Splitting:
    """The layers of one generator."""

    def __init__(self, generator: SignedEvolve | Driven) -> None:
        self._cells: Cells | None = None
        if isinstance(generator, Driven):
            try:
                self._cells = lines_within(generator, _DRIVE_ERROR)
            except InputError as error:  # a compiler, which needs fewer digits, may still succeed
                raise OutOfReach("its drives cannot be followed closely enough") from error
            self.parts = self._cells.generators.parts
        else:
            self.parts = [generator]
        self._maps: dict[tuple[int, tuple[float, ...]], list[Map]] = {}

    @cached_property
    def _layers(self) -> list[list[_Piece]]:
        sites, layers = [], list[_Layer]()
        for piece, strings in _pieces(self.parts):
            if len(piece.qubits) == 1:
                sites.append(piece)
            elif not any(layer.take(piece, strings) for layer in layers):
                layers.append(_Layer())
                layers[-1].take(piece, strings)
        couplings = [layer.pieces for layer in layers]
        return [pieces for pieces in (*couplings[:-1], sites, *couplings[-1:]) if pieces]

    @cached_property
    def _sizes(self) -> Reals:
        """The largest weight that each part ever has."""
        if not self._cells:
            return np.ones(1)
        return np.asarray(np.abs([self._cells.first, self._cells.last]).max(axis=(0, 2)))

    @cached_property
    def _speeds(self) -> Reals:
        """How fast each site turns: its own terms, and its couplings in quadrature."""
        sizes, change = self._sizes, 0.0
        if self._cells:
            course = np.stack([self._cells.first, self._cells.last], 2).reshape(len(sizes), -1)
            swings = np.abs(np.diff(course)).sum(axis=1) / np.where(sizes, sizes, 1)
            change = swings.max() * math.pi / 2 / self._cells.edges[-1]  # ω, for sin ωt
        own, coupled = defaultdict[int, float](float), defaultdict[int, float](float)
        for qubits, form in (piece for layer in self._layers for piece in layer):
            speed = sum(sizes[k] * _speed_of(part, len(qubits)) for k, part in form)
            for qubit in qubits:
                (own if len(qubits) == 1 else coupled)[qubit] += speed**2
        speeds = [math.sqrt(own[q]) + math.sqrt(coupled[q]) for q in {*own, *coupled}]
        return np.array([change + speed for speed in speeds or [0.0]])

    @cached_property
    def partners(self) -> float:
        """How many others a typical site is paired with: (Σ J)² / Σ J². Weak tails count little."""
        couplings, sizes = defaultdict[int, list[float]](list), self._sizes
        for qubits, form in (piece for layer in self._layers for piece in layer):
            if len(qubits) == 2 and (speed := sum(sizes[k] * _speed_of(p, 2) for k, p in form)):
                for qubit in qubits:
                    couplings[qubit].append(speed)
        counts = [(sum(each) / math.hypot(*each)) ** 2 for each in couplings.values()]
        return float(np.median(counts or [0.0]))

    def steps(self, node: Node, longest: float, halvings: int) -> Steps:
        """The adjoint of an evolution. All that are no longer than `longest` share their step."""
        start, stop = span_of(node)
        if start == stop or not self._layers:
            return ()
        if self._cells:
            count = self.count(stop - start) << halvings
            if count * sum(map(len, self._layers)) > _MOST_DRIVEN_MAPS:
                raise OutOfReach("its drives change too fast for too long")
            step = (stop - start) / count
            middles = [self._step(stop - k * step, step, k == 0) for k in range(count)]
            return *(Loop(each, 1) for each in middles), *self._layer(0, start + step / 2, step / 2)
        step = longest / self.count(longest)
        whole = math.floor(stop / step + 1e-9)  # the longest time must not lose a step to rounding
        rest = stop - whole * step
        steps = self._uniform(step / 2**halvings, whole << halvings) if whole else ()
        if rest > 1e-9 * step:
            steps += self._uniform(rest / 2**halvings, 1 << halvings)
        return steps

    def count(self, duration: float) -> int:
        """The steps of the coarsest run."""
        return max(1, round(duration * self._speeds.max() / _LONGEST_TURN))

    def turns(self, duration: float) -> float:
        """How often an operator on a typical site becomes unlike itself."""
        return max(1.0, duration * float(np.median(self._speeds)) / _LONGEST_TURN)

    def _uniform(self, step: float, count: int) -> Steps:
        first, later = self._step(0.0, step, True), self._step(0.0, step, False)
        return Loop(first, 1), Loop(later, count - 1), Loop(tuple(self._layer(0, 0, step / 2)), 1)

    def _step(self, stop: float, step: float, is_first: bool) -> Steps:
        """One step back from `stop`. Its last half of the outer layer is left to the next step."""
        half, inner = step / 2, range(1, len(self._layers) - 1)
        maps = [*(self._layer(0, stop, half) if is_first else self._layer(0, stop + half, step))]
        maps += [each for number in inner for each in self._layer(number, stop, half)]
        if len(self._layers) > 1:
            maps += self._layer(len(self._layers) - 1, stop, step)
        maps += [each for number in inner[::-1] for each in self._layer(number, stop - half, half)]
        return tuple(maps)

    def _layer(self, number: int, stop: float, duration: float) -> list[Map]:
        """The propagators of one layer, under its mean generator in the time before `stop`."""
        weights: tuple[float, ...] = (duration,)
        if self._cells:
            weights = tuple(duration * self._cells.between(max(stop - duration, 0), stop).means())
        if (number, weights) not in self._maps:
            maps = [_propagator(piece, weights) for piece in self._layers[number]]
            if self._cells:
                return maps
            self._maps[number, weights] = maps
        return self._maps[number, weights]


splitting_of = lru_cache(maxsize=8)(Splitting)


def _pieces(parts: Sequence[SignedEvolve]) -> Iterator[tuple[_Piece, list[PauliString]]]:
    """The terms gathered by their qubits, each piece with the strings that it is made of.

    Neighbours come first and in order, so that a lattice gets few layers.
    """
    groups: dict[tuple[int, Hashable], dict[int, list[Any]]] = defaultdict(dict)
    for k, part in enumerate(parts):
        for count, (key, term) in enumerate(_terms(part)):
            if count > _MOST_TERMS:
                raise OutOfReach("its generator has too many terms")
            groups[key].setdefault(k, []).append(term)
    placed = [(tuple(qubits_of(mask)), group) for (mask, _), group in groups.items()]
    for qubits, group in sorted(placed, key=lambda each: (each[0][-1] - each[0][0], each[0])):
        places = {qubit: place for place, qubit in enumerate(qubits)}
        form, strings = [], []
        for k, terms in group.items():
            hamiltonian = PauliSum.total(term[0] for term in terms if len(term) == 1)
            couplings = [term for term in terms if len(term) == 2]
            local = [(a.moved(places), b.moved(places)) for a, b in couplings]
            form.append((k, SignedEvolve(hamiltonian.moved(places), couplings=local)))
            strings += [string for term in terms for each in term for string in each.strings]
        yield _Piece(qubits, tuple(form)), strings


def _terms(part: SignedEvolve) -> Iterator[tuple[tuple[int, Hashable], tuple[PauliSum, ...]]]:
    """Each term, under a key that starts with its qubits. It is (H,), or (A, B) for a coupling.

    Wide terms share a key only if their strings make a small group, as those of one hop do. A wide
    jump is written out as couplings between its strings, each of which keeps the trace.
    """
    for string, value in part.hamiltonian.traceless():
        kind = string.x if string.x.bit_count() <= 2 else string
        yield (string.support, string.weight > NARROW and kind), (PauliSum.of(string, value),)
    rated = zip(part.jumps, part.rates, strict=True)
    for a, b in (*((jump * (rate / 2), jump) for jump, rate in rated), *part.couplings):
        if 0 < (mask := a.support | b.support).bit_count() <= NARROW:
            yield (mask, False), (a, b)
            continue
        for p, q, first, second in ((p, q, u, v) for p, u in a for q, v in b):
            if mask := p.support | q.support:
                kinds = mask.bit_count() > NARROW and frozenset({p.x, q.x})
                yield (mask, kinds), (PauliSum.of(p, first), PauliSum.of(q, second))


def _pairs(part: SignedEvolve) -> dict[Pair, complex]:
    sides = [*part.couplings, *(coupling[::-1] for coupling in part.couplings)]
    dissipation = (term for a, b in sides for term in dissipator_pairs(a, b))
    return merge_pairs([*hamiltonian_pairs(part.hamiltonian), *dissipation])


@lru_cache(maxsize=4096)
def _speed_of(part: SignedEvolve, width: int) -> float:
    if width > NARROW:
        return sum(map(abs, _pairs(part).values()))
    return float(np.linalg.norm(_narrow_generator(part, width), 2))


@lru_cache(maxsize=512)
def _narrow_generator(part: SignedEvolve, width: int) -> Reals:
    matrix: Any = liouvillian(part, tuple(range(width)))
    return in_pauli_basis(matrix if isinstance(matrix, np.ndarray) else matrix.toarray()).real


def _propagator(piece: _Piece, weights: tuple[float, ...]) -> Map:
    weighted = tuple((weights[k], part) for k, part in piece.form)
    if len(piece.qubits) <= NARROW:
        return LocalMap(piece.qubits, _narrow_propagator(weighted, len(piece.qubits)))
    terms = _wide_propagator(weighted).items()
    return PauliSandwiches(
        tuple((value, q.moved(piece.qubits), p.moved(piece.qubits)) for (p, q), value in terms)
    )


@lru_cache(maxsize=512)
def _narrow_propagator(weighted: tuple[tuple[float, SignedEvolve], ...], width: int) -> Reals:
    from scipy.linalg import expm

    return cleaned(expm(sum(weight * _narrow_generator(part, width) for weight, part in weighted)))


@lru_cache(maxsize=512)
def _wide_propagator(weighted: tuple[tuple[float, SignedEvolve], ...]) -> dict[Pair, complex]:
    """e^L as terms P•Q, found within the group that the terms of L generate."""
    from scipy.linalg import expm

    generator = merge_pairs((at, w * c) for w, part in weighted for at, c in _pairs(part).items())
    group: list[Pair] = [(PauliString(), PauliString())]
    numbers, entries = {group[0]: 0}, []
    for column, (left, right) in enumerate(group):  # the list grows until it is closed
        for (p, q), value in generator.items():
            (phase, first), (other_phase, second) = p.times(left), right.times(q)
            if numbers.setdefault((first, second), len(group)) == len(group):
                group.append((first, second))
            entries.append((numbers[first, second], column, value * phase * other_phase))
        if len(group) > _MOST_PAIRS:
            raise OutOfReach("one of its jumps has too many long strings")
    matrix = np.zeros((len(group), len(group)), complex)
    for row, column, value in entries:
        matrix[row, column] += value
    terms = zip(group, expm(matrix)[:, 0].tolist(), strict=True)
    return {pair: value for pair, value in terms if abs(value) > ROUNDING}
