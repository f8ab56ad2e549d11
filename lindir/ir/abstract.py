"""The leaves that a pass must replace before a circuit can be drawn: evolutions and Kraus maps."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lindir.operators import Matrix, PauliSum, qubits_of

from .dense import Axes, act_as_exponential, act_as_kraus
from .leaf import OperatorLeaf
from .leaves import hermiticity_faults
from .nodes import Node, each, one_of, real

_ROUNDING = 1e-14
"""Operators that keep the trace miss the identity by about this much, once they are multiplied."""

_operator = one_of(PauliSum)


@dataclass(frozen=True, eq=False, repr=False)
class Evolve(OperatorLeaf):
    """e^{time·L}, for L = −i[H, •] + Σₖ (Lₖ•Lₖ† − ½{Lₖ†Lₖ, •})."""

    hamiltonian: PauliSum
    jumps: Sequence[PauliSum] = ()
    time: float = 1.0

    def __post_init__(self) -> None:
        self.coerce(hamiltonian=_operator, jumps=each(_operator), time=real)

    @property
    def jump_rate(self) -> float:
        """Σₖ αₖ², where αₖ is the 1-norm of jump k."""
        return sum(jump.norm * jump.norm for jump in self.jumps)

    @property
    def pauli_norm(self) -> float:
        """‖L‖_pauli = 2(α₀ + Σₖ αₖ²), which bounds the diamond norm of L."""
        return 2 * (self.hamiltonian.norm + self.jump_rate)

    def norm(self) -> float:
        return 1.0

    def mirror(self) -> Node:
        return self

    def act(self, tensor: Matrix, axes: Axes) -> Matrix:
        from scipy import sparse

        def kron(left: Any, right: Any) -> Any:
            return sparse.kron(left, right.conj(), format="csr")

        qubits = list(qubits_of(self.support()))
        one = sparse.identity(1 << len(qubits))
        jumps = [sparse.csr_matrix(j.matrix(qubits)) * math.sqrt(self.time) for j in self.jumps]
        drift = sparse.csr_matrix(self.hamiltonian.traceless().matrix(qubits)) * (-1j * self.time)
        drift -= sum(jump.conj().T @ jump for jump in jumps) / 2
        generator = kron(drift, one) + kron(one, drift) + sum(kron(jump, jump) for jump in jumps)
        return act_as_exponential(generator, qubits, tensor, axes)

    def faults(self) -> Iterator[str]:
        yield from size_faults(self.time)
        yield from hermiticity_faults(self.hamiltonian)

    def trace_factor(self) -> complex | None:
        return 1

    def needs_test(self) -> bool:
        return False


@dataclass(frozen=True, eq=False, repr=False)
class KrausLeaf(OperatorLeaf):
    """A completely positive map that is given by the matrices of its Kraus operators."""

    @abstractmethod
    def matrices(self, qubits: list[int]) -> list[Matrix]:
        """The Kraus operators on these qubits, of which the first is the most significant."""

    def mirror(self) -> Node:
        return self

    def act(self, tensor: Matrix, axes: Axes) -> Matrix:
        qubits = list(qubits_of(self.support()))
        return act_as_kraus(self.matrices(qubits), qubits, tensor, axes)

    def needs_test(self) -> bool:
        return False


@dataclass(frozen=True, eq=False, repr=False)
class Kraus(KrausLeaf):
    """The completely positive map Σₖ Bₖ•Bₖ†. It need not preserve trace."""

    operators: Sequence[PauliSum]

    def __post_init__(self) -> None:
        self.coerce(operators=each(_operator))

    @property
    def weight(self) -> float:
        """Σₖ ‖Bₖ‖₁². The map can be amplified if this is at most 4."""
        return sum(operator.norm * operator.norm for operator in self.operators)

    def excess(self) -> PauliSum:
        """Σₖ Bₖ†Bₖ − 1, the paper's δD: how far the map is from preserving trace."""
        return (PauliSum.total(b.dag() * b for b in self.operators) - 1).real

    def norm(self) -> float:
        return _corrected_norm(self.weight, self.excess().norm)

    def matrices(self, qubits: list[int]) -> list[Matrix]:
        return [operator.matrix(qubits) for operator in self.operators]

    def faults(self) -> Iterator[str]:
        yield from ()

    def trace_factor(self) -> complex | None:
        excess = self.excess()
        return 1 + excess.constant if excess.traceless().norm <= _ROUNDING else None

    def text_form(self) -> tuple[str, list[Any], dict[str, Any]]:
        return self.keyword(), list(self.operators), {}

    @classmethod
    def from_text(cls, *operators: PauliSum) -> Node:
        """IR text lists the operators directly."""
        return cls(operators)


@dataclass(frozen=True, eq=False, repr=False)
class Dissipate(KrausLeaf):
    """One step τ of one jump: the Kraus pair 1 − τL†L/2 and √τ·L, where L is jump/‖jump‖₁."""

    jump: PauliSum
    step: float

    def __post_init__(self) -> None:
        self.coerce(jump=_operator, step=real)

    def norm(self) -> float:
        return dissipation_norm(self.step)

    def matrices(self, qubits: list[int]) -> list[Matrix]:
        jump = self.jump.matrix(qubits) / self.jump.norm
        no_jump = np.eye(len(jump)) - self.step / 2 * jump.conj().T @ jump
        return [no_jump, math.sqrt(self.step) * jump]

    def faults(self) -> Iterator[str]:
        yield from size_faults(self.step)
        if not self.jump:
            yield "the operator is zero"

    def trace_factor(self) -> complex | None:
        return None


@dataclass(frozen=True, eq=False, repr=False)
class Amplified(KrausLeaf):
    """What amplitude amplification makes of a map: each Bₖ becomes Bₖ(3 − Σ B†B)/2."""

    target: Kraus | Dissipate

    def __post_init__(self) -> None:
        self.coerce(target=one_of(Kraus, Dissipate))

    def norm(self) -> float:
        return 1.0

    def matrices(self, qubits: list[int]) -> list[Matrix]:
        operators = self.target.matrices(qubits)
        gram = sum(matrix.conj().T @ matrix for matrix in operators)
        return [
            matrix @ (3 * np.eye(len(matrix), dtype=complex) - gram) / 2 for matrix in operators
        ]

    def faults(self) -> Iterator[str]:
        return self.target.faults()

    def trace_factor(self) -> complex | None:
        return None


def size_faults(size: float) -> Iterator[str]:
    """A sentence if a time, step or mean is negative or not finite."""
    if not 0 <= size < math.inf:
        yield f"{size} must be finite and not negative"


def dissipation_norm(step: float) -> float:
    """The norm of a `Dissipate`: its Kraus pair weighs 1 + 2τ + τ²/4, and its excess τ²/4."""
    return _corrected_norm(1 + 2 * step + step * step / 4, step * step / 4)


def _corrected_norm(weight: float, excess: float) -> float:
    """The norm of a Kraus map once `split-correction` has made it amplified plus a correction."""
    return 1 + weight * (excess + excess * excess / 4)
