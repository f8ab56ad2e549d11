"""The norms and the truncation error of the Taylor series of one time slice.

`slice` uses them to choose the number of slices, and `taylor-group` to choose the order.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from lindir.ir import Evolve, dissipation_norm

LONGEST_SLICE = 100.0
"""A longer slice has a norm of about e¹⁰⁰, which no number of samples could pay for."""


@dataclass(frozen=True)
class Series:
    """The series e^{tL} = Σₗ (tL)^{2l}/(2l)! · (1 + tL/(2l+1))."""

    coherent: float
    """2α₀t, where α₀ is the 1-norm of the Hamiltonian."""
    dissipative: float
    """Σₖ αₖ²t, where αₖ is the 1-norm of jump k."""

    @classmethod
    def of(cls, evolve: Evolve, slices: int = 1) -> Series:
        """The series of one slice, when the evolution is cut into this many equal slices."""
        time = evolve.time / slices
        return cls(2 * evolve.hamiltonian.norm * time, evolve.jump_rate * time)

    @property
    def size(self) -> float:
        """t‖L‖_pauli."""
        return self.coherent + 2 * self.dissipative

    def step(self, order: int) -> float:
        """τₗ = αt/(2l+1), with α = 2α₀ + Σαₖ²."""
        return (self.coherent + self.dissipative) / (2 * order + 1)

    def powers(self, start: int) -> Iterator[float]:
        """The terms size^k/k! from k = start on, until the rest of their sum is below rounding."""
        term, total = math.prod(self.size / k for k in range(1, start + 1)), 0.0
        for k in count(start + 1):
            yield term
            total += term
            term *= self.size / k
            if term <= total * 1e-18:
                return

    def tail(self, order: int) -> float:
        """A bound on the diamond norm of the terms past l = order."""
        return sum(self.powers(2 * order + 2))

    def norm(self) -> float:
        """The sampling overhead of the whole series after all passes. Truncation only lowers it."""
        if not 0 < self.size <= LONGEST_SLICE:
            return math.inf if self.size else 1.0
        total = 0.0
        for order, power in enumerate(list(self.powers(0))[::2]):
            step = self.step(order)
            rotating, jumping = math.hypot(1, step), dissipation_norm(step) + step * step / 4
            total += power * (self.coherent * rotating + self.dissipative * jumping)
        return total / self.step(0)
