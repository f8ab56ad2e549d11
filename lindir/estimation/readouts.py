"""The bases in which a program's observables are measured. They are the same at every time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

from lindir.circuit import Call
from lindir.estimation.bases import group_terms
from lindir.estimation.fans import FannedBasis, element_bases, state_elements, turn_of
from lindir.ir import NOTHING, Moment, Node, Observable, unitary
from lindir.operators import IDENTITY, PauliString, PauliSum

Terms = Mapping[str, PauliSum]
"""For each observable, the terms that one basis measures."""


@dataclass(frozen=True)
class Readout:
    """One basis, or one test of Tr ρᵏ, with the terms that it measures."""

    label: str
    terms: Terms
    moment: Moment | None = None

    @property
    def copies(self) -> int:
        """How many copies of the system its circuits hold."""
        return self.moment.order if self.moment else 1

    @cached_property
    def turn(self) -> Node:
        """The gates that end each of its circuits."""
        gates = turn_of(self.label)
        return unitary(Call.of("basis", gates)) if gates else NOTHING

    @cached_property
    def parities(self) -> tuple[int, ...]:
        """The masks of the parities that are read: with no terms, those of all single qubits."""
        masks = {x | z for operator in self.terms.values() for x, z in operator.strings}
        return tuple(sorted(masks or (1 << qubit for qubit in range(len(self.label)))))

    @cached_property
    def sparse_label(self) -> str:
        """The label with an I on each qubit that is not read."""
        read = 0
        for parity in self.parities:
            read |= parity
        return "".join(letter if read >> q & 1 else "I" for q, letter in enumerate(self.label))


@dataclass(frozen=True)
class Readouts:
    """All that is measured at one time."""

    bases: tuple[Readout, ...]
    tests: tuple[Readout, ...]

    @cached_property
    def homes(self) -> dict[str, tuple[int, ...]]:
        """For each measured observable, where its readouts stand among the bases and the tests."""
        homes: dict[str, tuple[int, ...]] = {}
        for place, readout in enumerate(self.bases + self.tests):
            for name in readout.terms:
                homes[name] = (*homes.get(name, ()), place)
        return homes

    @cached_property
    def distinct_homes(self) -> set[tuple[int, ...]]:
        """The values of `homes`. The many elements of a state have few."""
        return set(self.homes.values())


@lru_cache(maxsize=16)
def readouts_of(
    observables: tuple[tuple[str, Observable], ...],
    qubits: int,
    traceless: bool,
    known: frozenset[str],
) -> Readouts:
    """The readouts for all but the `known` values. With `traceless`, identity terms need none."""
    if not observables:  # with nothing to measure, there are still circuits
        return Readouts((Readout("Z" * qubits, {}),), ())
    linear: dict[str, PauliSum] = {}
    moments: dict[Moment, dict[str, PauliSum]] = {}
    for name, each in observables:
        if isinstance(each, Moment):
            chosen = tuple(sorted(each.qubits or range(qubits)))
            moments.setdefault(Moment(each.order, chosen), {})[name] = IDENTITY
        elif name not in known:
            linear[name] = each
    return Readouts(
        tuple(Readout(b.label(qubits), b.terms) for b in _bases(linear, qubits, traceless)),
        tuple(Readout("I" * qubits, terms, moment) for moment, terms in moments.items()),
    )


def _bases(observables: Terms, qubits: int, traceless: bool) -> list[FannedBasis]:
    """Product bases for ordinary observables. A state's bases join the first that they fit."""
    elements = state_elements(observables)
    ordinary = {
        name: each.traceless() if traceless else each
        for name, each in observables.items()
        if name not in elements
    }
    groups = group_terms(ordinary, qubits)
    bases = [FannedBasis(PauliString.from_label(label), terms=groups[label]) for label in groups]
    for own in element_bases(elements, traceless):
        if host := next((basis for basis in bases if basis.fits(own)), None):
            host.include(own)
        else:
            bases.append(own)
    return bases
