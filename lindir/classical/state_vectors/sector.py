"""The exact engine on the basis states that can be reached: a ket, or a small density matrix."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from lindir.drives.polynomials import DEGREE
from lindir.ir import Moment, Node, Sum
from lindir.ir.walk import Recursion, unwind
from lindir.operators import Matrix, mask_of, qubits_of

from ..dense.engine import moment_of
from ..dense.integration import driven_through, evolved
from ..engine import OutOfReach, Question, Run
from ..heisenberg.observable import Meter
from .basis import CALL, PRODUCT, Basis, Operator, Paulis, Space, local_index
from .problem import MOST_MIXED_STATES, MOST_STATES, Problem, problems_in
from .steps import Choice, Flow, Generator, Row, Step, centred, step_of

_LISTING = 3000  # operations for each state, to list it and to make the matrices


class Sector:
    """Exact at any number of qubits, if the program stays among few enough basis states."""

    name = "sector"

    def forecast(self, question: Question) -> float:
        total = 0.0
        for problem in problems_in(question):
            if (total := total + forecast(problem)) == math.inf:
                break
        return total

    def run(self, question: Question, level: int, operations: float) -> Run:
        meter = Meter(operations)
        values = [exact(Problem.of(program), meter) for program in question if program is not None]
        return Run(values[0] - sum(values[1:]), meter.spent, np.zeros(values[0].shape))


def forecast(problem: Problem) -> float:
    """About how many operations `exact` takes."""
    if problem.is_pure:
        return problem.states() * (problem.work() + _LISTING)
    if (states := problem.states()) > MOST_MIXED_STATES:
        return math.inf
    return 3 * states**2 * problem.work() + states * _LISTING


def exact(problem: Problem, meter: Meter) -> Matrix:
    """The values, by case and observable."""
    if not (kept := _kept(problem)):
        before = meter.spent
        values = _Simulation(problem, meter).values()
        kept.append((values, meter.spent - before))
    else:
        meter.charge(kept[0][1])
    return kept[0][0].copy()


@lru_cache(maxsize=32)
def _kept(problem: Problem) -> list[tuple[Matrix, float]]:
    """The values and their cost, once they are known. A tuner asks about one model many times."""
    return []


class _State(NamedTuple):
    """A ket or a density matrix. Only a matrix can carry a weight that is not positive."""

    basis: Basis
    array: Matrix


class _Simulation:
    def __init__(self, problem: Problem, meter: Meter) -> None:
        self.problem, self.meter = problem, meter
        self.space = Space(problem.width, MOST_STATES, meter)
        self.slopes: dict[tuple[Generator, Basis], _Slope] = {}

    def values(self) -> Matrix:
        observables = self.problem.observables
        readers = [each if isinstance(each, Moment) else Paulis(each) for each in observables]
        totals: list[list[Any]] = [[0.0] * len(readers) for _ in self.problem.roots]
        start = _State(self.space.vacuum, np.ones(1, complex))
        states = self.problem.final_states(start, lambda *args: unwind(self.apply(*args)))
        for case, weight, state in states:
            is_alone = not isinstance(self.problem.roots[case], Sum)
            for column, reader in enumerate(readers):
                total = totals[case][column] + weight * self.read(reader, state, is_alone)
                totals[case][column] = _finished(observables[column], total) if is_alone else total
        values = [list(map(_finished, observables, row)) for row in totals]
        return np.array(values, complex).reshape(len(totals), len(readers))

    def read(self, reader: Operator | Moment, state: _State, is_alone: bool) -> Any:
        """The mean of an operator, or the reduced state of which a moment is taken.

        Unless it is to be added to others, a reduced state lists only the rows that it fills.
        """
        basis, array = state
        if not isinstance(reader, Moment):
            matrix = self.space.matrix(reader, basis, basis)
            self.meter.charge(2 * CALL + 4 * PRODUCT * (matrix.nnz + len(basis)))
            if array.ndim == 1:
                return np.vdot(array, matrix @ array)
            elements = matrix.tocoo()
            return elements.data @ array[elements.col, elements.row]
        kept = mask_of(reader.qubits or range(self.problem.qubits))
        if is_alone and array.ndim == 1 and 2 * kept.bit_count() > self.problem.qubits:
            kept ^= (1 << self.problem.qubits) - 1  # both parts of a ket have the same spectrum
        rest = np.unique(basis.states & ~kept, return_inverse=True)[1]
        if is_alone:
            own = np.unique(basis.states & kept, return_inverse=True)[1]
            size = 1 << int(own.max(initial=0)).bit_length()
        else:
            own, size = local_index(basis.states, list(qubits_of(kept))), 1 << kept.bit_count()
        if size > MOST_MIXED_STATES:
            return math.nan
        self.meter.charge(4 * PRODUCT * array.size + reader.order * size**3 / 2)
        reduced = np.zeros((size, size), complex)
        if array.ndim == 1:
            from scipy.sparse import csr_array

            halves = csr_array((array, (own, rest)), (len(reduced), len(basis)))
            return (halves @ halves.conj().T).toarray()
        rows, columns = np.nonzero(rest[:, None] == rest)
        np.add.at(reduced, (own[rows], own[columns]), array[rows, columns])
        return reduced

    def apply(self, part: Node | Step, state: _State) -> Recursion[_State]:
        step = step_of(part)
        if isinstance(step, Row):
            for _ in range(step.repeats):
                self.meter.charge(CALL / 10)
                for inner in step.parts:
                    state = yield self.apply(inner, state)
            return state
        if isinstance(step, Flow):
            return self.flow(step, state)
        if not step.after:
            return self.kraus(step, state)
        ends = []
        for weight, operator, node in zip(step.weights, step.operators, step.after, strict=True):
            end = yield self.apply(node, self.kraus(Choice([1], (operator,)), state))
            ends.append(_State(end.basis, weight * _mixed(end.array)))
        basis = self.space.union([end.basis for end in ends])
        return _State(basis, np.asarray(sum(self.widened(end, basis, True) for end in ends)))

    def kraus(self, step: Choice, state: _State) -> _State:
        basis = self.space.image(step.operators, state.basis)
        matrices = [self.space.matrix(each, state.basis, basis) for each in step.operators]
        elements = sum(matrix.nnz + len(basis) for matrix in matrices)
        if state.array.ndim == 1 and list(step.weights) == [1]:
            self.meter.charge(CALL + PRODUCT * elements)
            return _State(basis, matrices[0] @ state.array)
        _require_small(basis)
        self.meter.charge(4 * CALL * len(matrices) + 3 * PRODUCT * elements * len(basis))
        adjoint, terms = _mixed(state.array).conj().T, zip(step.weights, matrices, strict=True)
        return _State(basis, np.asarray(sum(w * (k @ (k @ adjoint).conj().T) for w, k in terms)))

    def widened(self, state: _State, basis: Basis, is_mixed: bool) -> Matrix:
        """The state's array on a basis that holds its own."""
        if is_mixed:
            _require_small(basis)
        array = _mixed(state.array) if is_mixed else state.array
        wide = np.zeros((len(basis),) * array.ndim, complex)
        self.meter.charge(CALL + 4 * PRODUCT * wide.size)
        wide[np.ix_(*[np.searchsorted(basis.states, state.basis.states)] * array.ndim)] = array
        return wide

    def flow(self, step: Flow, state: _State) -> _State:
        if not len(state.basis):
            return state
        basis = step.basis_after(self.space, state.basis)
        array = self.widened(state, basis, not step.is_closed)
        for generator in step.generators:
            if (generator, basis) not in self.slopes:
                self.slopes[generator, basis] = _Slope(self.space, generator, basis)
        slopes = [self.slopes[generator, basis] for generator in step.generators]
        speeds = [slope.speed(array.ndim) for slope in slopes]
        if step.driven is None:
            return _State(basis, evolved(slopes[0], speeds[0], array, step.stop - step.start))
        self.space.keep(DEGREE * array.size)
        array = driven_through(step.driven, slopes, speeds, array, step.start, step.stop)
        self.space.keep(-DEGREE * array.size)
        return _State(basis, array)


class _Slope:
    """As a matrix would, it gives dρ/dt = Gρ + ρG† + Σ γ·LρL†, or dψ/dt = Gψ, for the drift G."""

    def __init__(self, space: Space, generator: Generator, basis: Basis) -> None:
        from scipy import sparse

        drift, jumps = generator.matrices(space, basis)
        self._meter, (self._drift, self._norm) = space.meter, centred(drift)
        self._jumps: Any = None
        for rate, jump in zip(generator.rates, jumps, strict=True):
            space.keep(jump.nnz**2)
            space.meter.charge(20 * CALL + PRODUCT * (20 * jump.nnz**2 + 2 * len(basis) ** 2))
            term = sparse.kron(rate * jump, jump.conj(), "csr")
            self._jumps = term if self._jumps is None else self._jumps + term

    def speed(self, sides: int) -> float:
        """A bound on its norm, for a ket (one side) or a density matrix (two)."""
        jumps = 0 if self._jumps is None else abs(self._jumps).sum(axis=0).max()
        return float(sides * self._norm + jumps)

    def __matmul__(self, array: Matrix) -> Matrix:
        products = (self._drift.nnz / len(array) + 3) * array.size
        self._meter.charge(array.ndim * (CALL + PRODUCT * products))
        slope: Matrix = self._drift @ array
        if array.ndim == 2:
            slope += (self._drift @ array.conj().T).conj().T
        if self._jumps is not None:
            self._meter.charge(PRODUCT * self._jumps.nnz)
            slope += (self._jumps @ array.ravel()).reshape(array.shape)
        return slope


def _require_small(basis: Basis | Matrix) -> None:
    if len(basis) > MOST_MIXED_STATES:
        raise OutOfReach(f"its state is mixed, on more than {MOST_MIXED_STATES:,} basis states")


def _mixed(array: Matrix) -> Matrix:
    _require_small(array)
    return array if array.ndim == 2 else np.outer(array, array.conj())


def _finished(observable: object, reading: Any) -> complex:
    """The value of an observable, from its mean or its reduced state."""
    if not isinstance(observable, Moment) or np.ndim(reading) == 0:
        return complex(reading)
    return moment_of(reading, replace(observable, qubits=None))
