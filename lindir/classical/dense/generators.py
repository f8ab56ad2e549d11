"""The Lindbladian of a few qubits as a matrix, and the exponentials of small generators."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from lindir.ir import Evolve
from lindir.ir.signed import SignedEvolve, as_signed
from lindir.operators import Matrix, PauliSum

from .rows import MOST_FUSED, without_rounding
from .transfer import Qubits

DENSE_QUBITS = 3
"""Up to this size a dense generator is quicker to build and to apply than a sparse one."""


def liouvillian(evolution: Evolve | SignedEvolve, qubits: Qubits) -> Any:
    """The generator, as it acts on ρ.ravel() for these qubits. It is sparse unless they are few."""
    build = _dense if len(qubits) <= DENSE_QUBITS else _sparse
    return build(replace(evolution, time=1.0), qubits)


def propagator(evolution: Evolve, time: float, qubits: Qubits) -> Matrix:
    """e^{time·L} as a dense matrix that acts on ρ.ravel(), for at most `DENSE_QUBITS` qubits."""
    from scipy.linalg import expm

    return np.asarray(expm(time * liouvillian(evolution, qubits)))


def unitary_exponential(hamiltonian: PauliSum, time: float, qubits: int | Qubits) -> Matrix:
    """exp(−iHt) as a matrix on so many qubits, or on those listed."""
    energies, states = _spectrum(hamiltonian, qubits)
    return np.asarray(states * np.exp(-1j * time * energies) @ states.conj().T)


def speed_of(evolution: Evolve | SignedEvolve) -> float:
    """A bound on the norm of the generator. For encoded modes it is far below the Pauli norm."""
    signed = as_signed(evolution)
    rated = zip(signed.rates, signed.jumps, strict=True)
    jumps = sum(abs(rate) * _operator_norm(jump) ** 2 for rate, jump in rated)
    couplings = sum(2 * _operator_norm(a) * _operator_norm(b) for a, b in signed.couplings)
    return 2 * (_operator_norm(signed.hamiltonian.traceless()) + jumps + couplings)


@lru_cache(maxsize=4096)
def _operator_norm(operator: PauliSum) -> float:
    local, qubits = operator.localized()
    if not 1 < len(qubits) <= MOST_FUSED:
        return operator.norm
    return float(np.linalg.norm(local.matrix(len(qubits)), 2))


@lru_cache(maxsize=256)
def _spectrum(hamiltonian: PauliSum, qubits: int | Qubits) -> tuple[Matrix, Matrix]:
    matrix = hamiltonian.matrix(qubits)
    energies, states = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    return energies.astype(complex), states.astype(complex)


def _sandwiches(generator: Evolve | SignedEvolve, matrix_of: Any) -> list[tuple[Any, Any]]:
    """The pairs (A, B) for which the generator is Σ A•B†."""
    signed, one = as_signed(generator), matrix_of(PauliSum.from_labels({"I": 1}))
    rated = zip(signed.rates, map(matrix_of, signed.jumps), strict=True)
    pairs = [(rate * jump, jump) for rate, jump in rated]
    for a, b in (map(matrix_of, coupling) for coupling in signed.couplings):
        pairs += [(a, b), (b, a)]
    drift = -1j * matrix_of(signed.hamiltonian.traceless())
    for left, right in pairs:
        drift = drift - right.conj().T @ left / 2
    return [(drift, one), (one, drift), *pairs]


@lru_cache(maxsize=4096)
def _dense(generator: Evolve | SignedEvolve, qubits: Qubits) -> Matrix:
    left, right = np.array(_sandwiches(generator, lambda each: each.matrix(qubits))).swapaxes(0, 1)
    return np.asarray(np.einsum("kab,kcd->acbd", left, right.conj()).reshape(4 ** len(qubits), -1))


@lru_cache(maxsize=16)
def _sparse(generator: Evolve | SignedEvolve, qubits: Qubits) -> Any:
    from scipy import sparse

    def matrix_of(operator: PauliSum) -> Any:
        return sparse.csr_array(without_rounding(operator.matrix(qubits)))

    pairs = _sandwiches(generator, matrix_of)
    return sum(sparse.kron(left, right.conj(), format="csr") for left, right in pairs)
