"""What the engines that carry an observable backwards have in common.

An observable is a real combination of Pauli strings. A qubit's letters are numbered I, X, Y, Z, and
the first qubit of a matrix is the most significant. Every map here acts on observables, so it is
the adjoint of the map on states.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

from lindir.operators import PauliString, PauliSum

from ..engine import OutOfReach
from ..interface import Reals

MEMORY_CAP = 2e9
"""The bytes that one observable may take while it changes. A laptop can hold a few such."""


@dataclass(frozen=True, eq=False)
class LocalMap:
    """A real matrix that multiplies the coefficients of the letters on one to four qubits."""

    qubits: tuple[int, ...]
    matrix: Reals


@dataclass(frozen=True, eq=False)
class PauliSandwiches:
    """O ↦ Σ c·P O Q over terms (c, P, Q) whose strings have any length. It keeps O Hermitian."""

    terms: tuple[tuple[complex, PauliString, PauliString], ...]


@dataclass(frozen=True, eq=False)
class Sweep:
    """Maps in the order in which they act on the observable.

    The same object comes back at every step of a formula, so an engine may keep with it whatever
    it has worked out about the maps.
    """

    maps: Sequence[LocalMap | PauliSandwiches]


@dataclass
class Meter:
    """The operations that the observables of one run have taken together, and the most allowed."""

    limit: float
    spent: float = 0.0

    def charge(self, operations: float) -> None:
        """Count some work, and raise `OutOfReach` if that passes the limit."""
        self.spent += operations
        if self.spent > self.limit:
            raise OutOfReach("it would take more work than the effort allows")


class TruncatedObservable(Protocol):
    """An observable that is cut to a fixed precision whenever it changes.

    Its methods charge its `Meter`, and raise `OutOfReach` past the limit or the cap on memory.
    """

    @property
    def discarded(self) -> float:
        """The root of the sum of the squares of all coefficients that were cut away so far."""
        ...

    def forget(self) -> None:
        """Count `discarded` from 0 again."""
        ...

    def apply(self, sweep: Sweep) -> None:
        """Replace it by its image under the maps."""
        ...

    def add(self, weight: float, other: Self) -> None:
        """Add a multiple of another observable of the same run."""
        ...

    def scaled(self, factor: float) -> Self:
        """A multiple of it, which shares nothing with it that can change."""
        ...

    def norm(self) -> float:
        """The root of the sum of the squares of its coefficients."""
        ...

    def distance(self, other: Self) -> float:
        """The `norm` of their difference, with nothing cut away."""
        ...

    def mean(self, state: Reals) -> float:
        """Its value in a product state, whose row q holds the means of I, X, Y and Z on qubit q."""
        ...


class Truncation(Protocol):
    """One form in which to keep the observables of a run, made for the sweeps of that run."""

    @property
    def name(self) -> str:
        """What a row of `lindir solve` calls it."""
        ...

    def forecast(self, sweep: Sweep) -> float:
        """About how many operations one of its sweeps takes on one observable at level 0.

        It is infinite if the geometry does not suit this form.
        """
        ...

    def observable(self, operator: PauliSum, level: int, meter: Meter) -> TruncatedObservable:
        """A Hermitian operator. Level 0 is crude; each takes a few times the work of the last."""
        ...
