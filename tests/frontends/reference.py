"""A small dense solver for `Problem`, which shares no arithmetic with the compiler."""

from __future__ import annotations

import math
from functools import reduce
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from lindir.circuit import gate_matrix
from lindir.frontends import Problem
from lindir.ir import Compose, Node, Sandwich, Sum
from lindir.operators import PauliSum

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def dense(operator: PauliSum, qubits: int) -> np.ndarray:
    """The matrix, with qubit 0 as the first Kronecker factor."""
    matrix = np.zeros((2**qubits, 2**qubits), complex)
    for string, value in operator:
        matrix += value * reduce(np.kron, [PAULIS[letter] for letter in string.label(qubits)])
    return matrix


def dissipator(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A•B† − ½{B†A, •}, on density matrices flattened by rows."""
    one, both = np.eye(len(left)), right.conj().T @ left
    return np.kron(left, right.conj()) - (np.kron(both, one) + np.kron(one, both.T)) / 2


def generator(problem: Problem) -> np.ndarray:
    """The Lindbladian, on density matrices flattened by rows."""
    h = dense(problem.hamiltonian, problem.qubits)
    one = np.eye(len(h))
    jumps = [dense(jump, problem.qubits) for jump in problem.jumps]
    return -1j * (np.kron(h, one) - np.kron(one, h.T)) + sum(dissipator(j, j) for j in jumps)


def start(problem: Problem) -> np.ndarray:
    """The initial density matrix."""
    zero = np.zeros((2**problem.qubits,) * 2, complex)
    zero[0, 0] = 1
    return _apply(problem.initial, zero, problem.qubits)


def values(problem: Problem) -> list[complex]:
    """Each observable at each time, times outermost."""
    rho, lindbladian = start(problem), generator(problem)
    states = [(expm(t * lindbladian) @ rho.ravel()).reshape(rho.shape) for t in problem.times]
    observables = [dense(o, problem.qubits) for o in problem.observables.values()]
    return [complex(np.trace(o @ state)) for state in states for o in observables]


def random_matrix(qubits: int, seed: int = 0) -> np.ndarray:
    """A matrix that reversing the qubits, transposing and conjugating would each change."""
    real, imaginary = np.random.default_rng(seed).normal(size=(2, 2**qubits, 2**qubits))
    return real + 1j * imaginary


def _apply(node: Node, rho: np.ndarray, qubits: int) -> np.ndarray:
    if isinstance(node, Sum):
        return sum(weight * _apply(part, rho, qubits) for weight, part in node.terms)
    if isinstance(node, Compose):
        return reduce(lambda state, step: _apply(step, state, qubits), node.steps, rho)
    assert isinstance(node, Sandwich) and node.left == node.right
    for gate in node.left.gates():
        front = range(len(gate.qubits))
        columns = np.moveaxis(np.eye(len(rho)).reshape([2] * qubits + [-1]), gate.qubits, front)
        turned = (gate_matrix(gate) @ columns.reshape(2 ** len(front), -1)).reshape(columns.shape)
        unitary = np.moveaxis(turned, front, gate.qubits).reshape(rho.shape)
        rho = unitary @ rho @ unitary.conj().T
    return rho


def driven_propagator(hamiltonian, decays, cuts):
    """From functions of time that give H, and pairs of a rate and a jump, as matrices."""
    one = np.eye(len(hamiltonian(0.0)))

    def slope(t, flat):
        h = hamiltonian(t)
        generator = -1j * (np.kron(h, one) - np.kron(one, h.T))
        generator = generator + sum(rate * dissipator(a, a) for rate, a in decays(t))
        return (generator @ flat.reshape(len(generator), -1)).ravel()

    flat = np.eye(len(one) ** 2, dtype=complex).ravel()
    for start, stop in pairwise(cuts):
        span = (start + 1e-13, stop - 1e-13)
        flat = solve_ivp(slope, span, flat, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
    return flat.reshape(len(one) ** 2, -1)


def distance(first, second):
    """The trace norm of the difference on a maximally entangled state: at most the diamond norm."""
    size = math.isqrt(len(first))
    choi = (first - second).reshape((size,) * 4).transpose(0, 2, 1, 3).reshape(first.shape)
    return np.linalg.norm(choi, "nuc") / size
