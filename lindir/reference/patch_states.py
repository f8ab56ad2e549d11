"""Exact evolution of the density matrix of a patch. States are vectors: ρ.ravel()."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from lindir.ir import Evolve, Node, evaluate
from lindir.operators import Matrix, PauliSum

from .leaps import Leaps
from .rows import MOST_FUSED, MOST_SQUARED, without_rounding

Region = tuple[int, ...]
"""Some qubits, in the order in which a reduced state holds them."""

DENSE_QUBITS = 3
"""Up to this size, superoperators are dense matrices."""
_TAYLOR_REACH = 8.0
_PRECISION = 1e-14
_LEAP = 32
"""The Taylor intervals in the shortest leap."""
_LEAST_LEAPS = {4: 8, MOST_SQUARED: 128}
"""By the number of qubits, about how many leaps pay for a dense exponential."""


def liouvillian(evolution: Evolve, qubits: int) -> Any:
    """The generator as a matrix on qubits 0 … qubits−1: dense for a few, and otherwise sparse."""
    generator = Evolve(evolution.hamiltonian, evolution.jumps)
    return _dense(generator, qubits) if qubits <= DENSE_QUBITS else _sparse(generator, qubits)


def propagator(evolution: Evolve, time: float, qubits: int) -> Matrix:
    """e^{time·L} as a dense matrix, for the generator L of an evolution on a few qubits."""
    from scipy.linalg import expm

    return np.asarray(expm(time * _dense(Evolve(evolution.hamiltonian, evolution.jumps), qubits)))


def evolved(evolution: Evolve, state: Matrix, time: float) -> Matrix:
    """The state after this time under the evolution's generator."""
    qubits = (len(state).bit_length() - 1) // 2
    if not evolution.jumps:
        turn = dense_exponential(evolution.hamiltonian, time, qubits)
        return np.asarray(turn @ state.reshape(turn.shape) @ turn.conj().T).ravel()
    count = math.ceil(time * speed_of(evolution) / _TAYLOR_REACH)
    if qubits <= DENSE_QUBITS and count > 1:
        return np.asarray(propagator(evolution, time, qubits) @ state)
    if qubits in _LEAST_LEAPS and count > _LEAP:
        leaps = _leaps(Evolve(evolution.hamiltonian, evolution.jumps), qubits)
        state, time = leaps.over(state, time)
        count = math.ceil(time * speed_of(evolution) / _TAYLOR_REACH)
    generator = liouvillian(evolution, qubits)
    for _ in range(count):
        state = np.asarray(sum(_taylor_terms(generator, state, time / count)))
    return state


@lru_cache(maxsize=2)
def _leaps(generator: Evolve, qubits: int) -> Leaps:
    length = _LEAP * _TAYLOR_REACH / speed_of(generator)
    return Leaps(_sparse(generator, qubits), length, _LEAST_LEAPS[qubits])


def dense_exponential(hamiltonian: PauliSum, time: float, qubits: int) -> Matrix:
    """exp(−iHt) as a matrix on qubits 0 … qubits−1."""
    energies, states = spectrum(hamiltonian, qubits)
    return np.asarray(states * np.exp(-1j * time * energies) @ states.conj().T)


@lru_cache(maxsize=256)
def spectrum(hamiltonian: PauliSum, qubits: int) -> tuple[Matrix, Matrix]:
    """The energies, and the eigenstates as columns."""
    matrix = hamiltonian.matrix(qubits)
    energies, states = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    return energies.astype(complex), states.astype(complex)


def speed_of(evolution: Evolve) -> float:
    """A bound on the norm of the generator. For encoded modes it is far below the Pauli norm."""
    return 2 * (evolution.hamiltonian.norm + sum(map(_largest_rate, evolution.jumps)))


@lru_cache(maxsize=4096)
def _largest_rate(jump: PauliSum) -> float:
    local, qubits = jump.localized()
    if not 1 < len(qubits) <= MOST_FUSED:
        return jump.norm**2
    return float(np.linalg.norm(local.matrix(len(qubits)), 2)) ** 2


def _taylor_terms(generator: Any, state: Matrix, time: float) -> Iterator[Matrix]:
    """The terms of e^{time·generator}·state, until they are lost in rounding."""
    term, order, least = state, 0, _PRECISION**2 * np.vdot(state, state).real
    yield term
    while np.vdot(term, term).real > least:
        order += 1
        term = generator @ term
        term *= time / order
        yield term


@lru_cache(maxsize=4096)
def _dense(generator: Evolve, qubits: int) -> Matrix:
    one = np.eye(1 << qubits)
    jumps = [jump.matrix(qubits) for jump in generator.jumps]
    drift = -1j * generator.hamiltonian.traceless().matrix(qubits)
    drift -= sum(jump.conj().T @ jump for jump in jumps) / 2
    left, right = np.array([drift, one, *jumps]), np.array([one, drift, *jumps])
    return np.asarray(np.einsum("kab,kcd->acbd", left, right.conj()).reshape(4**qubits, -1))


@lru_cache(maxsize=16)
def _sparse(generator: Evolve, qubits: int) -> Any:
    from scipy import sparse

    one = sparse.identity(1 << qubits, format="csr")
    operators = generator.hamiltonian.traceless(), *generator.jumps
    hamiltonian, *jumps = (sparse.csr_matrix(without_rounding(a.matrix(qubits))) for a in operators)
    drift = -1j * hamiltonian
    for jump in jumps:
        drift = drift - jump.conj().T @ jump / 2
    pairs = [(drift, one), (one, drift), *zip(jumps, jumps, strict=True)]
    return sum(sparse.kron(left, right.conj(), format="csr") for left, right in pairs)


class Reduction:
    """The linear map from a state to the reduced states of some regions, laid end to end."""

    def __init__(self, regions: Sequence[Region], qubits: int) -> None:
        self.regions = tuple(regions)
        entries = np.arange(4**qubits).reshape((2,) * (2 * qubits))
        groups = []
        for region in regions:
            order = [*region, *(qubit for qubit in range(qubits) if qubit not in region)]
            kept, traced = 1 << len(region), 1 << (qubits - len(region))
            sorted_entries = entries.transpose(order + [qubits + qubit for qubit in order])
            blocks = sorted_entries.reshape(kept, traced, kept, traced)
            groups.append(blocks.diagonal(axis1=1, axis2=3).reshape(-1, traced))
        self._entries = np.concatenate([group.ravel() for group in groups])
        lengths = np.concatenate([np.full(len(group), group.shape[1]) for group in groups])
        self._starts = np.cumsum(lengths) - lengths

    def __call__(self, state: Matrix) -> Matrix:
        return np.asarray(np.add.reduceat(state[self._entries], self._starts))

    def matrices(self, reduced: Matrix) -> list[Matrix]:
        """For each region, its matrix; or a stack of them, for rows of reduced states."""
        result, start = [], 0
        for region in self.regions:
            size = 1 << len(region)
            entries = reduced[..., start : start + size * size]
            result.append(entries.reshape(*reduced.shape[:-1], size, size))
            start += size * size
        return result


@lru_cache(maxsize=256)
def reduction(regions: tuple[Region, ...], qubits: int) -> Reduction:
    """A `Reduction` that is built only once."""
    return Reduction(regions, qubits)


class Trajectory:
    """The exact reduced states of a patch at any time.

    The stages run in turn, and only evolutions take time. If the last stage is an evolution, it
    goes on for as long as is asked. The reduced Taylor series of each short interval is kept, so
    the times of a grid share all of their work.
    """

    def __init__(self, stages: Sequence[Node], start: Matrix, reduction: Reduction) -> None:
        self._waiting = list(reversed(stages))
        self._state, self._reduction = start, reduction
        self._qubits = (len(start).bit_length() - 1) // 2
        self._ends: list[float] = []
        self._series: list[tuple[float, Matrix]] = []

    def at(self, time: float) -> Matrix:
        """The reduced states at this time, before any stage that takes none."""
        time *= 1 - 1e-13  # a sum of durations may have been rounded up
        while self._waiting and not (self._ends and self._ends[-1] >= time):
            self._advance()
        index = bisect_left(self._ends, time)
        length, coefficients = self._series[index]
        fraction = 1 - (self._ends[index] - time) / length
        return np.asarray(fraction ** np.arange(len(coefficients)) @ coefficients)

    def final(self) -> Matrix:
        """The reduced states after the last stage, which must not be an evolution."""
        while self._waiting:
            self._advance()
        return self._reduction(self._state)

    def _advance(self) -> None:
        stage = self._waiting.pop()
        if not isinstance(stage, Evolve):
            self._state = evaluate(stage, self._state.reshape(1 << self._qubits, -1)).ravel()
            return
        generator = liouvillian(stage, self._qubits)
        reach = _TAYLOR_REACH / (speed_of(stage) or 1e-299)
        if not self._waiting:
            self._waiting.append(stage)
            self._interval(generator, reach)
            return
        count = max(1, math.ceil(stage.time / reach))
        for _ in range(count):
            self._interval(generator, stage.time / count)

    def _interval(self, generator: Any, length: float) -> None:
        total, coefficients = np.zeros_like(self._state), []
        for term in _taylor_terms(generator, self._state, length):
            total += term
            coefficients.append(self._reduction(term))
        self._state = total
        self._ends.append(length + (self._ends[-1] if self._ends else 0.0))
        self._series.append((length, np.array(coefficients)))
