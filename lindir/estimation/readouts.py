"""The bases in which a program's observables are measured, and the whole circuit of each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

from lindir.circuit import Call, Gate
from lindir.ir import (
    NOTHING,
    Case,
    Compose,
    FinalReadout,
    Interfere,
    Moment,
    Node,
    Observable,
    Program,
    Sandwich,
    borrowed,
    relabel,
    trace_factor,
    unitary,
)
from lindir.operators import IDENTITY, PauliString, PauliSum

from .bases import group_terms
from .fans import FannedBasis, element_bases, state_elements, turn_of
from .strata import terms_of

Terms = Mapping[str, PauliSum]
"""For each observable, the terms that one basis measures."""


@dataclass(frozen=True)
class Basis:
    """One basis, or one test of Tr ρᵏ, with the terms that it measures."""

    label: str
    terms: Terms
    moment: Moment | None = None

    @property
    def copies(self) -> int:
        """How many copies of the system its circuits hold."""
        return self.moment.order if self.moment else 1

    @cached_property
    def rotation(self) -> Node:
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
class Bases:
    """All that is measured at one time."""

    linear: tuple[Basis, ...]
    tests: tuple[Basis, ...]

    @property
    def all(self) -> tuple[Basis, ...]:
        """The bases of Pauli sums, and then the tests of moments."""
        return self.linear + self.tests

    @cached_property
    def homes(self) -> dict[str, tuple[int, ...]]:
        """For each measured observable, where its bases stand among them all."""
        homes: dict[str, tuple[int, ...]] = {}
        for place, basis in enumerate(self.all):
            for name in basis.terms:
                homes[name] = (*homes.get(name, ()), place)
        return homes

    @cached_property
    def distinct_homes(self) -> set[tuple[int, ...]]:
        """The values of `homes`. The many elements of a state have few."""
        return set(self.homes.values())


def trace_of(program: Program, case: Case) -> complex | None:
    """The trace of the exact state, if its shape proves one. Identity terms then need no shots."""
    start, evolution = trace_factor(program.initial), trace_factor(case.source)
    return None if start is None or evolution is None else start * evolution


def circuits_of(program: Program, case: Case, basis: Basis) -> list[Case]:
    """The whole circuits of a case in one basis: one for each term of an extrapolation."""
    if basis.moment and basis.moment.qubits:
        state = Compose([program.initial, case.root])
        test = _cyclic_test(state, program.qubits, basis.copies, basis.moment.qubits)
        return [Case(case.time, test, test, readout=FinalReadout((0,), copies=basis.copies))]
    circuits = []
    for weight, term in terms_of(case.root):
        root = Compose([program.initial, term])
        root = root if basis.rotation is NOTHING else Compose([*root.children, basis.rotation])
        circuits.append(Case(case.time, root, root, readout=FinalReadout(basis.parities, weight)))
    return circuits


def _cyclic_test(state: Node, qubits: int, copies: int, chosen: tuple[int, ...]) -> Node:
    """Tr ρᵏ as the trace of a map: k independent copies, and a Hadamard test of their shift.

    For k = 2 that is the swap test. The copies are made one after another, and share ancillas.
    """
    ancillas = range(copies * qubits, (copies - 1) * qubits + borrowed(state).bit_length())
    starts = range(0, copies * qubits, qubits)
    made = [relabel(state, [*range(start, start + qubits), *ancillas]) for start in starts]
    swaps = [Gate("swap", (a + qubit, b + qubit)) for a, b in pairwise(starts) for qubit in chosen]
    return Compose([*made, Interfere(Sandwich(left=Call.of("shift", swaps)), copies * qubits)])


def bases_of(program: Program, traceless: bool, known: frozenset[str] = frozenset()) -> Bases:
    """The bases for all but the `known` values. With `traceless`, identity terms need none."""
    return _bases_of(tuple(program.observables.items()), program.qubits, traceless, known)


@lru_cache(maxsize=16)
def _bases_of(
    observables: tuple[tuple[str, Observable], ...],
    qubits: int,
    traceless: bool,
    known: frozenset[str],
) -> Bases:
    if not observables:  # with nothing to measure, there are still circuits
        return Bases((Basis("Z" * qubits, {}),), ())
    linear: dict[str, PauliSum] = {}
    moments: dict[Moment, dict[str, PauliSum]] = {}
    for name, each in observables:
        if isinstance(each, Moment):
            chosen = tuple(sorted(each.qubits or range(qubits)))
            moments.setdefault(Moment(each.order, chosen), {})[name] = IDENTITY
        elif name not in known:
            linear[name] = each
    return Bases(
        tuple(Basis(b.label(qubits), b.terms) for b in _product_bases(linear, qubits, traceless)),
        tuple(Basis("I" * qubits, terms, moment) for moment, terms in moments.items()),
    )


def _product_bases(observables: Terms, qubits: int, traceless: bool) -> list[FannedBasis]:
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
