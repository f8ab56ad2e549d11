"""Quantum trajectories: kets that jump at random, whose mean is the density matrix.

A trajectory draws a threshold u, and runs without a jump until the chance of that has fallen to u.
In a circuit, "no jump" is the heaviest Kraus operator of each step. So a model and its circuit jump
at about the same times when they share their thresholds, and much of their noise cancels.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.ir import Moment, Node, Observable
from lindir.ir.walk import Recursion, unwind
from lindir.operators import Matrix

from ..engine import OutOfReach, Question, Run
from ..heisenberg.observable import Meter
from ..interface import Reals
from . import sector
from .basis import CALL, PRODUCT, Basis, Paulis, Space
from .problem import MOST_STATES, Problem, problems_in
from .steps import Choice, Flow, Generator, Row, Step, centred, step_of

Indices = NDArray[np.intp]

_GROUPS = 16
"""Independent groups of trajectories. Their scatter gives the standard error, to within a fifth."""
_GROWTH = 3  # of the number of trajectories from one level to the next
_AMPLITUDES = 1 << 21  # in one batch, which takes 32 MB
_SERIES_REACH = 3.0  # time × norm of one Taylor series; a longer one is mostly wasted by a jump
_PRECISION = 1e-6  # of each series, far below any sampling error
_HALVINGS = 24  # of a step, to find the time of a jump to that precision
_FILLED_SHARE = 0.25  # of the basis, that the block of one particle number fills at 12 qubits
_HANDLING = 1000  # operations for each amplitude at level 0, beside its products; as measured
_MOST_BLOCKS = 32  # more would each hold too few trajectories to be worth a call
_DIAGONALISED_QUBITS = 6  # an observable of this size takes a millisecond
_MOST_TRAJECTORIES = 1 << 21  # their thresholds take 16 MB for each jump


class Trajectories:
    """The mean over seeded trajectories, in each of which every observable is taken exactly."""

    name = "trajectories"

    def forecast(self, question: Question) -> float:
        first, *others = problems = problems_in(question)
        if not all(each.is_pure or all(map(_can_jump, each.flows())) for each in problems):
            return math.inf
        # To list the states of a circuit takes long, and they are about those of its model.
        states = first.states() if first.flows() else 1 << first.qubits
        if states > MOST_STATES or (first.is_pure and all(each.is_pure for each in others)):
            return math.inf
        return states * sum(map(_work, problems))

    def run(self, question: Question, level: int, operations: float) -> Run:
        meter, count = Meter(operations), _count(level)
        if count > _MOST_TRAJECTORIES:
            raise OutOfReach("more trajectories would not fit in memory")
        found = [_sample(Problem.of(each), count, meter) for each in question if each is not None]
        means = found[0][0] - sum(each for each, _ in found[1:])
        # The scatter of few groups is itself uncertain, by the variance of Student's t.
        variance = means.var(axis=0, ddof=1) / _GROUPS * (_GROUPS - 1) / (_GROUPS - 3)
        # A jump with a chance of 1/count may well have been missed, and may move a value by its
        # whole range. No scatter shows that.
        unseen = sum(ranges for _, ranges in found) / count
        return Run(means.mean(axis=0), meter.spent, np.sqrt(variance + unseen**2))


def _count(level: int) -> int:
    return int(2 * _GROUPS * _GROWTH**level)


def _work(problem: Problem) -> float:
    """About how many operations level 0 takes for each basis state."""
    if problem.is_pure:
        return problem.work()
    return _count(0) * (_HANDLING + problem.work() * (_FILLED_SHARE if problem.flows() else 1))


def _can_jump(flow: Flow) -> bool:
    return flow.driven is None and min(flow.generators[0].rates, default=0) >= 0


def _sample(problem: Problem, count: int, meter: Meter) -> tuple[Matrix, Reals]:
    """The means by group, case and observable; and how far one trajectory can move each value."""
    if problem.is_pure:
        values = sector.exact(problem, meter)
        return np.array([values] * _GROUPS), np.zeros(values.shape)
    if not (kept := _kept(problem, count)):
        before = meter.spent
        sample = _Simulation(problem, count, meter).sample()
        kept.append((sample, meter.spent - before))
    else:
        meter.charge(kept[0][1])
    return kept[0][0]


@lru_cache(maxsize=32)
def _kept(problem: Problem, count: int) -> list[tuple[tuple[Matrix, Reals], float]]:
    """A sample and its cost, once it is known. A tuner asks about one model many times."""
    return []


@dataclass(frozen=True)
class _Batch:
    """Some trajectories. The last axis of each array runs over them."""

    basis: Basis
    kets: Matrix
    """Of length 1, or 0 where the weight is."""
    weights: Matrix
    numbers: Indices
    jumps: Indices
    """How many jumps each has made, which is the number of its present threshold."""
    thresholds: Reals
    """Each is divided by the chance of what has happened since it was drawn, so it is uniform."""

    def only(self, chosen: Indices) -> _Batch:
        """A copy of some of them."""
        arrays: list[Any] = [self.kets, self.weights, self.numbers, self.jumps, self.thresholds]
        return _Batch(self.basis, *(array.take(chosen, axis=-1) for array in arrays))


class _Simulation:
    def __init__(self, problem: Problem, count: int, meter: Meter) -> None:
        self.problem, self.count, self.meter = problem, count, meter
        self.space = Space(problem.width, MOST_STATES, meter)
        self.tables: dict[tuple[int, int], Reals] = {}
        self.drifts: dict[tuple[Generator, Basis], _Drift] = {}

    def uniform(self, kind: int, jumps: Indices, numbers: Indices) -> Reals:
        """The random number of each trajectory for its next jump.

        Within a group they are a Latin hypercube: one falls into each equal part of [0, 1).
        """
        drawn = np.zeros(len(numbers))
        for jump in np.unique(jumps).tolist():
            if (kind, jump) not in self.tables:
                self.space.keep(self.count // 2)
                random = np.random.default_rng([self.count, kind, jump])
                parts = np.tile(np.arange(self.count // _GROUPS), (_GROUPS, 1))
                shuffled = random.permuted(parts, axis=1) + random.random(parts.shape)
                self.tables[kind, jump] = shuffled.ravel() / parts.shape[1]
            drawn[jumps == jump] = self.tables[kind, jump][numbers[jumps == jump]]
        return drawn

    def sample(self) -> tuple[Matrix, Reals]:
        observables = self.problem.observables
        readers = {k: Paulis(o) for k, o in enumerate(observables) if not isinstance(o, Moment)}
        spans = list(map(_span, observables))
        sums = np.zeros((_GROUPS, len(self.problem.roots), len(observables)), complex)
        sums[..., np.isnan(spans)] = math.nan
        heaviest = np.zeros(len(self.problem.roots))
        at_once = max(1, int(_AMPLITUDES / min(self.problem.states(), MOST_STATES)))
        for numbers in np.array_split(np.arange(self.count), math.ceil(self.count / at_once)):
            ones, none = np.ones(len(numbers), complex), np.zeros_like(numbers)
            thresholds = self.uniform(0, none, numbers)
            start = _Batch(self.space.vacuum, ones[None], ones, numbers, none, thresholds)
            ends = self.problem.final_states(start, lambda *args: unwind(self.apply(*args)))
            weights = np.zeros(len(heaviest))
            for case, weight, end in ends:
                weights[case] += abs(weight) * max(1, np.abs(end.weights).max())
                groups, bras = end.numbers * _GROUPS // self.count, end.kets.conj()
                for column, reader in readers.items():
                    images = self.times(self.space.matrix(reader, end.basis, end.basis), end.kets)
                    means = weight * end.weights * np.einsum("ij,ij->j", bras, images)
                    np.add.at(sums[:, case, column], groups, means)
            heaviest = np.maximum(heaviest, weights)
        return sums * _GROUPS / self.count, np.outer(heaviest, spans)

    def times(self, matrix: Any, kets: Matrix) -> Matrix:
        self.meter.charge(CALL + PRODUCT * (matrix.nnz / 2 + matrix.shape[0]) * kets.shape[1])
        return np.asarray(matrix @ kets)

    def apply(self, part: Node | Step, batch: _Batch) -> Recursion[_Batch]:
        step = step_of(part)
        if isinstance(step, Row):
            for _ in range(step.repeats):
                self.meter.charge(CALL / 10)
                for inner in step.parts:
                    batch = yield self.apply(inner, batch)
            return batch
        if isinstance(step, Flow):
            return self.flow(step, batch)
        batch, outcomes = self.choose(step, batch)
        if not step.after:
            return batch
        ends = []
        for outcome in np.unique(outcomes):
            part_of_it = batch.only(np.flatnonzero(outcomes == outcome))
            ends.append((yield self.apply(step.after[outcome], part_of_it)))
        basis = self.space.union([end.basis for end in ends])
        rows = [(self.widened(e, basis), e.weights, e.numbers, e.jumps, e.thresholds) for e in ends]
        return _Batch(basis, *(np.concatenate(each, axis=-1) for each in zip(*rows, strict=True)))

    def widened(self, batch: _Batch, basis: Basis) -> Matrix:
        """A copy of the kets, on a basis that holds their own."""
        kets = np.zeros((len(basis), len(batch.numbers)), complex)
        self.meter.charge(CALL + 2 * PRODUCT * kets.size)
        kets[np.searchsorted(basis.states, batch.basis.states)] = batch.kets
        return kets

    def choose(self, step: Choice, batch: _Batch) -> tuple[_Batch, Indices]:
        """Apply one operator to each ket, with a chance in proportion to |w|·‖Kψ‖²."""
        basis = self.space.image(step.operators, batch.basis)
        matrices = [self.space.matrix(each, batch.basis, basis) for each in step.operators]
        sizes, outcomes = np.abs(step.weights), np.zeros_like(batch.jumps)
        phases = np.exp(1j * np.angle(step.weights))
        kets = self.times(matrices[0], batch.kets)
        if step.is_complete and list(step.weights) == [1]:
            return replace(batch, basis=basis, kets=kets), outcomes
        self.meter.charge(4 * CALL + 2 * PRODUCT * kets.size)
        total, squares = np.ones(len(outcomes)), _squares(kets)
        if not step.is_complete:
            total = sizes @ [squares, *(_squares(self.times(m, batch.kets)) for m in matrices[1:])]
        stays = _ratio(sizes[0] * squares, total)
        jumps, thresholds = batch.jumps.copy(), _ratio(batch.thresholds, stays)
        if len(matrices) > 1 and len(leaving := np.flatnonzero(batch.thresholds >= stays)):
            numbers = batch.numbers[leaving]
            draws = self.uniform(1, jumps[leaving], numbers)
            picks, images = self.jump(matrices[1:], sizes[1:], batch.kets[:, leaving], draws)
            outcomes[leaving], kets[:, leaving], squares[leaving] = picks + 1, images, 1
            jumps[leaving] += 1
            thresholds[leaving] = self.uniform(0, jumps[leaving], numbers)
        kets *= _ratio(np.ones(len(squares)), np.sqrt(squares))
        weights = batch.weights * total * phases[outcomes]
        return _Batch(basis, kets, weights, batch.numbers, jumps, thresholds), outcomes

    def jump(
        self, matrices: list[Any], rates: Reals, kets: Matrix, draws: Reals
    ) -> tuple[Indices, Matrix]:
        """Which of the operators each ket jumps with, and the ket of length 1 that results."""
        kets = np.ascontiguousarray(kets)
        chances = rates[:, None] * [_squares(self.times(matrix, kets)) for matrix in matrices]
        picks = (chances.cumsum(axis=0)[:-1] <= draws * chances.sum(axis=0)).sum(axis=0)
        images = np.zeros((matrices[0].shape[0], len(picks)), complex)
        for pick in np.unique(picks):
            images[:, picks == pick] = self.times(matrices[pick], kets[:, picks == pick])
        images *= _ratio(np.ones(len(picks)), np.sqrt(_squares(images)))
        return picks, images

    def flow(self, step: Flow, batch: _Batch) -> _Batch:
        """Each ket has its own clock. Those in the same block of the drift advance together."""
        if not _can_jump(step):
            raise OutOfReach("trajectories take neither negative rates nor pulses")
        basis = step.basis_after(self.space, batch.basis)
        if not len(basis):
            return batch
        if (key := (step.generators[0], basis)) not in self.drifts:
            self.drifts[key] = _Drift(self.space, *key)
        drift, kets = self.drifts[key], self.widened(batch, basis)
        jumps, thresholds = batch.jumps.copy(), batch.thresholds.copy()
        left, blocks = np.where(batch.weights != 0, step.stop - step.start, 0), drift.block_of(kets)
        while (left > 0).any():
            block = int(np.bincount(blocks, weights=left).argmax())
            own = np.flatnonzero((blocks == block) & (left > 0))
            rows, matrix, norm, channels = drift.block(block)
            inside = kets[np.ix_(rows, own)]
            left[own], thresholds[own] = self.until_jump(
                matrix, norm, inside, left[own], thresholds[own]
            )
            kets[np.ix_(rows, own)] = inside
            if (jumped := left[own] > 0).any():
                own, numbers = own[jumped], batch.numbers[own[jumped]]
                draws = self.uniform(1, jumps[own], numbers)
                if channels:
                    images = self.jump(channels, drift.rates, inside[:, jumped], draws)[1]
                    # The error of a series can take a ket that cannot jump under its threshold.
                    images = images[:, is_real := images.any(axis=0)]
                    kets[:, own[is_real]], blocks[own[is_real]] = images, drift.block_of(images)
                jumps[own] += 1
                thresholds[own] = self.uniform(0, jumps[own], numbers)
        return replace(batch, basis=basis, kets=kets, jumps=jumps, thresholds=thresholds)

    def until_jump(
        self, drift: Any, norm: float, kets: Matrix, left: Reals, thresholds: Reals
    ) -> tuple[Reals, Reals]:
        """Advance kets in place, to their next jump or the end. Give the time left and thresholds.

        Within a step a ket is a polynomial in time, so the time of a jump is found exactly.
        """
        running = np.arange(len(left))
        while len(running):
            steps = np.minimum(left[running], _SERIES_REACH / norm if norm else math.inf)
            terms = [kets.take(running, axis=1)]
            while _squares(terms[-1]).max() > _PRECISION**2:
                terms.append(self.times(drift, terms[-1]))
                terms[-1] *= steps / (len(terms) - 1)
            self.meter.charge(2 * PRODUCT * len(terms) * terms[0].size + 10 * CALL)
            ends = sum(terms[1:], terms[0])
            jumped = _squares(ends) < thresholds[running]
            if jumped.any():
                series = np.array([term.T[jumped] for term in terms]).swapaxes(0, 1)
                self.meter.charge(_HALVINGS * CALL + 4 * PRODUCT * series.size)
                shares, ends[:, jumped] = _crossing(series, thresholds[running[jumped]])
                steps[jumped] *= shares
            squares = _squares(ends)
            kets[:, running] = ends * _ratio(np.ones(len(squares)), np.sqrt(squares))
            thresholds[running] = _ratio(thresholds[running], squares)
            left[running] -= steps
            running = running[~jumped & (left[running] > 0)]
        return left, thresholds


def _crossing(series: Matrix, thresholds: Reals) -> tuple[Reals, Matrix]:
    """The s in (0, 1) at which ‖Σₖ sᵏ·series[j, k]‖² falls to thresholds[j]; and that ket."""
    parts = np.ascontiguousarray(series).view(float)
    overlaps, orders = parts @ parts.swapaxes(1, 2), np.arange(series.shape[1])
    shares = np.full(len(series), 0.5)
    for halving in range(2, _HALVINGS):
        powers = shares[:, None] ** orders
        is_early = np.einsum("jk,jkl,jl->j", powers, overlaps, powers) > thresholds
        shares += np.where(is_early, 1, -1) / 2**halving
    return shares, (shares[:, None, None] ** orders @ parts)[:, 0].view(complex).T


class _Drift:
    """−iH − ½ Σ γ·L†L, in the blocks that it does not couple, such as those of a particle number.

    A ket that lies in one block costs only that block. The last block is the whole basis.
    """

    def __init__(self, space: Space, generator: Generator, basis: Basis) -> None:
        from scipy.sparse.csgraph import connected_components

        self._space = space
        self._matrix, self._jumps = generator.matrices(space, basis)
        self.rates = np.array(generator.rates)
        self._labels = connected_components(abs(self._matrix))[1] % _MOST_BLOCKS
        self._blocks: dict[int, tuple[Indices, Any, float, list[Any]]] = {}

    def block_of(self, kets: Matrix) -> Indices:
        """The block in which each ket lies."""
        self._space.meter.charge(CALL + 4 * PRODUCT * kets.size)
        is_filled = kets != 0
        first = self._labels[is_filled.argmax(axis=0)]
        is_spread = (is_filled & (self._labels[:, None] != first)).any(axis=0)
        return np.where(is_spread, _MOST_BLOCKS, first)

    def block(self, label: int) -> tuple[Indices, Any, float, list[Any]]:
        """Its places in the basis, its matrix, a bound on its norm, and the jumps out of it."""
        if label not in self._blocks:
            rows = np.flatnonzero((self._labels == label) | (label == _MOST_BLOCKS))
            matrix, norm = centred(self._matrix[rows][:, rows])
            jumps = [jump[:, rows] for jump in self._jumps]
            self._space.keep(matrix.nnz)
            self._space.meter.charge(10 * CALL * (2 + len(jumps)) + 4 * PRODUCT * self._matrix.nnz)
            self._blocks[label] = rows, matrix, norm, jumps
        return self._blocks[label]


def _span(observable: Observable) -> float:
    """The most by which two of its values differ. NaN for a moment, which no mean of kets gives."""
    if isinstance(observable, Moment):
        return math.nan
    local, qubits = observable.traceless().localized()
    if not local.is_hermitian or len(qubits) > _DIAGONALISED_QUBITS:
        return 2 * local.norm
    return float(np.ptp(np.linalg.eigvalsh(local.matrix(len(qubits)))))


def _squares(kets: Matrix) -> Reals:
    """The squared length of each column."""
    parts = np.ascontiguousarray(kets).view(float)
    return np.asarray(np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1))


def _ratio(above: Reals, below: Reals) -> Reals:
    """Their quotient, and 0 for a trajectory that has ended with the weight 0."""
    return np.asarray(np.divide(above, below, out=np.zeros(len(below)), where=below > 0))
