"""Splits a superoperator into a Hamiltonian and jumps with rates.

Reshuffled into its Choi matrix, the generator ρ ↦ Gρ + ρG† + Σ γLρL† becomes
|G⟩⟩⟨⟨1| + |1⟩⟩⟨⟨G| + Σ γ|L⟩⟩⟨⟨L|. If the jumps are taken traceless, its product with |1⟩⟩ gives G,
whose anti-Hermitian part is −iH. The eigenvectors of what is left are the jumps.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lindir.errors import InputError
from lindir.model import limits

_ROUNDING = 1e-13
"""A smaller part of the largest entry is the rounding of the sums that made the matrix."""
_VALID = 1e-9
"""A generator that loses the trace by more than this part is wrong, and not just rounded."""
_COUPLED_ENTRIES = 4096
"""A dense matrix of this side takes 256 MiB."""


class Generator(NamedTuple):
    """The parts of a master equation, as sparse matrices. A rate may be negative."""

    hamiltonian: Any
    jumps: list[tuple[float, Any]]


def fault_of(superoperator: Any) -> str | None:
    """Why a sparse superoperator generates no master equation, or None if it does."""
    size, scale = math.isqrt(superoperator.shape[0]), abs(superoperator).max()
    if abs(superoperator.T @ np.eye(size).ravel()).max() > _VALID * scale:
        return "it does not preserve the trace"
    choi = _choi_matrix(superoperator)
    if abs(choi - choi.conj().T).max() > _VALID * scale:
        return "it does not keep states Hermitian"
    return None


def split_liouvillian(superoperator: Any) -> Generator:
    """The generator of a sparse superoperator that acts on stacked columns, as QuTiP's do."""
    from scipy import sparse

    if fault := fault_of(superoperator):
        raise InputError(
            f"the superoperator is not a Liouvillian: {fault}",
            "Build it with qutip.liouvillian and qutip.lindblad_dissipator.",
        )
    size, noise = math.isqrt(superoperator.shape[0]), _ROUNDING * abs(superoperator).max()
    choi, identity = _choi_matrix(superoperator), np.eye(size).ravel()
    drift = choi @ identity / size
    drift = _cleaned(drift - identity * (identity @ drift) / (2 * size), noise)
    outer = sparse.csr_array(drift[:, None]) @ sparse.csr_array(identity[None, :])
    rest = sparse.csr_array(choi - outer - outer.conj().T)
    rest.data = _cleaned(rest.data, noise)
    rest.eliminate_zeros()
    square = drift.reshape(size, size)
    hamiltonian = _cleaned(0.5j * (square - square.conj().T), noise)
    return Generator(sparse.csr_array(hamiltonian), list(_jumps(rest, size, noise)))


def _choi_matrix(superoperator: Any) -> Any:
    """The entry that takes ρₖₗ to ρᵢⱼ goes to the row (i, k) and the column (j, l)."""
    from scipy import sparse

    size, entries = math.isqrt(superoperator.shape[0]), sparse.coo_array(superoperator)
    (j, i), (l, k) = (divmod(index.astype(np.int64), size) for index in entries.coords)  # noqa: E741
    return sparse.csr_array((entries.data, (i * size + k, j * size + l)), shape=entries.shape)


def _jumps(choi: Any, size: int, noise: float) -> Iterator[tuple[float, Any]]:
    """Diagonalise each coupled block apart, so that jumps of equal rates are not mixed."""
    from scipy import sparse

    _, blocks = sparse.csgraph.connected_components(abs(choi), directed=False)
    for block in np.unique(blocks[choi.nonzero()[0]]):
        members = np.flatnonzero(blocks == block)
        limits.check(
            len(members),
            _COUPLED_ENTRIES,
            "matrix elements coupled by a superoperator",
            "Give the Hamiltonian and the jumps in its place.",
        )
        rates, vectors = np.linalg.eigh(choi[members][:, members].toarray())
        for rate, vector in zip(rates, vectors.T, strict=True):
            if abs(rate) > noise * len(members):
                largest = vector[np.abs(vector).argmax()]
                entries = _cleaned(vector / largest, 100 * _ROUNDING)
                jump = sparse.csr_array((entries, divmod(members, size)), shape=(size, size))
                jump.eliminate_zeros()
                yield float(rate * abs(largest) ** 2), jump


def _cleaned(values: Any, noise: float) -> Any:
    """Rounding noise would make the evolution seem to reach levels that it never fills."""
    real, imag = (np.where(abs(part) > noise, part, 0) for part in (values.real, values.imag))
    return real + 1j * imag
