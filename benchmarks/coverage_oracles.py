"""Exact values of models and of their compiled graphs, by code that no engine shares.

A model is plain data, from which both the oracle's matrices and lindir's program are made. A
compiled graph is read node by node, through `ir.meaning` and the matrices of its blocks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from lindir import PauliSum, X, Y, create, destroy, ir, num
from lindir.circuit import Call, Gate, block_matrix
from lindir.operators import PauliString, qubits_of

LETTERS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}


class Oracle:
    """A subclass gives `start`, `evolved`, `mean`, and what a block and a channel do."""

    def bias(self, root: ir.Node) -> float:
        """The value of a compiled graph, less that of the model."""
        if not hasattr(self, "exact"):
            self.exact = self.mean(self.evolved(self.start()))
        return self.mean(self.applied(root, self.start())) - self.exact

    def applied(self, node, state):
        qubits = list(qubits_of(ir.support(node)))
        if not qubits:
            return state
        if isinstance(node, ir.Sandwich):
            return self.block(block_matrix(node.left.block), list(node.left.qubits), state)
        if isinstance(node, ir.Compose | ir.Repeat):
            for step in node.steps if isinstance(node, ir.Compose) else [node.body] * node.count:
                state = self.applied(step, state)
            return state
        if isinstance(node, ir.Sum) and len(qubits) > 2:
            return sum(weight * self.applied(term, state) for weight, term in node.terms)
        return self.channel(_meaning(node), qubits, state)

    def _program(self, hamiltonian, jumps, tilts, observable, time) -> ir.Program:
        def prepared(qubit, tilt):
            angle = math.pi if tilt is None else float(tilt)
            turn = ir.unitary(Call.of("tilt", [Gate("ry", (qubit,), angle)]))
            return (turn + ir.NOTHING) / 2 if tilt is None else turn

        initial = ir.Compose([prepared(q, tilt) for q, tilt in enumerate(tilts) if tilt != 0])
        case = ir.Case.of(ir.Evolve(hamiltonian, jumps, time), time)
        return ir.Program(len(tilts), (case,), {"o": observable}, initial)


@cache
def _meaning(node):
    own = list(qubits_of(ir.support(node)))
    places = {q: i for i, q in enumerate([*own, *qubits_of(ir.borrowed(node))])}
    return ir.meaning(ir.relabel(node, places), len(own))


@dataclass
class OneBody(Oracle):
    """The matrix ⟨σ⁺ₖσ⁻ⱼ⟩, which has an equation of its own in two cases.

    One is a single excitation on any graph, with no gain. The other is a chain of free fermions
    at any filling, which has loss and gain only at its ends. Both may dephase anywhere.
    """

    hopping: np.ndarray
    filled: list[int]
    observed: list[int]
    time: float
    loss: np.ndarray
    gain: np.ndarray
    dephasing: np.ndarray

    def program(self, time: float) -> ir.Program:
        sites, h = range(len(self.hopping)), self.hopping
        bonds = [(i, j) for i in sites for j in range(i) if h[i, j]]
        terms = [(X(i) * X(j) + Y(i) * Y(j)) * (h[i, j] / 2) for i, j in bonds]
        terms += [num(i) * h[i, i] for i in sites]
        rated = ((destroy, self.loss), (create, self.gain), (num, self.dephasing))
        jumps = [kind(i) * math.sqrt(rates[i]) for kind, rates in rated for i in sites if rates[i]]
        tilts = [math.pi * (i in self.filled) for i in sites]
        observable = PauliSum.total(map(num, self.observed)) / len(self.observed)
        return self._program(PauliSum.total(terms), jumps, tilts, observable, time)

    def start(self):
        return np.diag([complex(i in self.filled) for i in range(len(self.hopping))])

    def evolved(self, state):
        from scipy.integrate import solve_ivp

        drift = -1j * self.hopping - np.diag(self.loss + self.gain + self.dephasing) / 2

        def slope(_, flat):
            c = flat.reshape(state.shape)
            fed = np.diag(self.gain + self.dephasing * c.diagonal())
            return (drift @ c + c @ drift.conj().T + fed).ravel()

        span = (0, self.time)
        solved = solve_ivp(slope, span, state.ravel(), "DOP853", span[1:], rtol=1e-9, atol=1e-11)
        return solved.y.reshape(state.shape)

    def mean(self, state) -> float:
        return state.diagonal()[self.observed].real.mean()

    def block(self, unitary, qubits, state):
        ones = [1 << place for place in reversed(range(len(qubits)))]
        turn = unitary[np.ix_(ones, ones)] / unitary[0, 0]
        assert np.abs(turn @ turn.conj().T - np.eye(len(turn))).max() < 1e-8, "the number changes"
        state = state.copy()
        state[qubits] = turn @ state[qubits]
        state[:, qubits] = state[:, qubits] @ turn.conj().T
        return state

    def channel(self, matrix, qubits, state):
        (site,), state = qubits, state.copy()
        filling = state[site, site]
        state[site] *= matrix[2, 2]
        state[:, site] *= matrix[1, 1]
        state[site, site] = matrix[3, 3] * filling + matrix[3, 0] * (1 - filling)
        return state


@dataclass
class Spins(Oracle):
    """A state vector, or with jumps a density matrix. An operator lists (c, letters, sites)."""

    hamiltonian: list
    jumps: list
    tilts: list[float | None]
    """The angle of each spin from |0⟩ towards |+⟩, or None for a fully mixed one."""
    observable: list
    time: float

    def program(self, time: float) -> ir.Program:
        def operator(terms):
            strings = (
                PauliString.from_letters(zip(at, word, strict=True)) for _, word, at in terms
            )
            return PauliSum(zip(strings, (c for c, _, _ in terms), strict=True))

        jumps, observable = list(map(operator, self.jumps)), operator(self.observable)
        return self._program(operator(self.hamiltonian), jumps, self.tilts, observable, time)

    def matrix(self, terms):
        states = np.arange(1 << len(self.tilts))
        total = sparse.csr_array((len(states), len(states)), dtype=complex)
        for c, word, sites in terms:
            images, entries = states.copy(), np.full(len(states), complex(c))
            for letter, site in zip(word, sites, strict=True):
                shift = len(self.tilts) - 1 - site
                bits, flip = states >> shift & 1, int(letter in "XY")
                entries *= np.array(LETTERS[letter])[bits ^ flip, bits]
                images ^= flip << shift
            total += sparse.csr_array((entries, (images, states)), total.shape)
        return total

    def start(self):
        kets = [a is not None and [math.cos(a / 2) + 0j, math.sin(a / 2)] for a in self.tilts]
        if not self.jumps:
            return reduce(np.kron, kets)
        return reduce(np.kron, [np.outer(k, k) if k else np.eye(2) / 2 for k in kets]).ravel()

    def evolved(self, state):
        generator = -1j * self.matrix(self.hamiltonian)
        if self.jumps:
            jumps, one = list(map(self.matrix, self.jumps)), sparse.eye_array(generator.shape[0])
            drift = generator - sum(jump.conj().T @ jump for jump in jumps) / 2
            pairs = [(drift, one), (one, drift), *((jump, jump) for jump in jumps)]
            generator = sum(sparse.kron(left, right.conj(), "csr") for left, right in pairs)
        return expm_multiply(self.time * generator, state)

    def mean(self, state) -> float:
        observable = self.matrix(self.observable)
        if self.jumps:
            return (observable @ state.reshape(observable.shape)).trace().real
        return np.vdot(state, observable @ state).real

    def block(self, unitary, qubits, state):
        state = _on_axes(unitary, qubits, state)
        return _on_axes(unitary.conj(), self._columns(qubits), state) if self.jumps else state

    def channel(self, matrix, qubits, state):
        return _on_axes(matrix, qubits + self._columns(qubits), state)

    def _columns(self, qubits):
        return [len(self.tilts) + qubit for qubit in qubits]


def _on_axes(matrix, axes, state):
    moved = np.moveaxis(state.reshape((2,) * (len(state).bit_length() - 1)), axes, range(len(axes)))
    moved = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return np.moveaxis(moved, range(len(axes)), axes).ravel()
