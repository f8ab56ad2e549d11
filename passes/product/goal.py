"""What a formula is chosen for: the start, the observables, and the bias that each may have."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from lindir.circuit import GateSet
from lindir.compiler import Context
from lindir.ir import Case, Moment, Node, Observable
from lindir.operators import Matrix, PauliSum, qubits_of
from lindir.operators.sums import Term
from lindir.reference.patch_states import Region
from lindir.reference.patches import sites_of

_WIDEST_WITH_STRING = 4


class Share(NamedTuple):
    """The terms of an observable that lie on one region."""

    weight: float
    """The most that they move, for each unit of error in the region's state."""
    matrix: Matrix | None = None
    """Their sum, unless it is not a small operator on the region."""


@dataclass(frozen=True)
class Goal:
    """The part of a context that the choice depends on. It is hashable, so choices can be kept."""

    qubits: int
    initial: Node
    observables: tuple[tuple[str, Observable], ...]
    tolerances: tuple[float, ...]
    epsilon: float | None
    """The total error, if sampling has to make do with what the bias leaves of it."""
    program_shots: float
    gates: GateSet
    throughout: bool = False
    """Whether the formula will serve earlier times too, so that luck at the end is of no use."""

    @classmethod
    def of(cls, case: Case, context: Context) -> Goal:
        """What is left of each tolerance, or of the bias budget, after the earlier passes."""
        tolerances = []
        for name, each in context.observables.items():
            allowed = context.tolerances.get(name) or context.bias * (size_of(each) or 1.0)
            tolerances.append(max(allowed - bias_so_far(case, name, each), allowed / 10))
        return cls(
            context.qubits,
            context.initial,
            tuple(context.observables.items()),
            tuple(tolerances),
            context.epsilon,
            context.program_shots,
            context.gates,
        )

    def shares(self) -> list[dict[Region, Share]]:
        """For each observable, the regions whose reduced states it depends on."""
        return [_shares(each, self.qubits) for _, each in self.observables]


def bias_so_far(case: Case, name: str, observable: Observable) -> float:
    """What earlier passes did to an observable: their estimate, or else their bound."""
    return case.bias_estimates.get(name, (case.bias or 0.0) * size_of(observable))


@lru_cache(maxsize=8192)
def size_of(observable: Observable) -> float:
    """The most that its value moves, for each unit of trace distance between two states."""
    return observable.order if isinstance(observable, Moment) else observable.traceless().norm


def region_of(moment: Moment, qubits: int) -> Region:
    """The qubits whose reduced state it is a moment of."""
    return tuple(sorted(moment.qubits or range(qubits)))


@lru_cache(maxsize=4096)
def _shares(observable: Observable, qubits: int) -> dict[Region, Share]:
    if isinstance(observable, Moment):
        return {region_of(observable, qubits): Share(observable.order)}
    groups: defaultdict[Region, list[Term]] = defaultdict(list)
    for string, value in observable.traceless():
        short = string.weight <= _WIDEST_WITH_STRING
        region = tuple(qubits_of(string.support if short else sites_of(string)))
        groups[region].append((string, value))
    shares = {}
    for region, terms in groups.items():
        operator = PauliSum(terms)
        short = operator.support.bit_count() <= _WIDEST_WITH_STRING
        shares[region] = Share(operator.norm, operator.matrix(region) if short else None)
    return shares
