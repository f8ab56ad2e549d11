"""What is measured, and how the user's numbers follow from it. A bundle stores this as JSON."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lindir.operators import Matrix, PauliString, PauliSum

from .parities import ParityTable, table_of
from .shots import Shots


@dataclass(frozen=True)
class Setting:
    """The circuits of one ensemble: one time, one basis, and one stratum of its draws.

    A *stratum* is one term of a sum whose terms are not drawn at random, but are each given a
    share of the circuits. Most times and bases have only one.
    """

    time: float
    basis: str
    """A letter for each qubit. Those in lower case are measured after a fan; see `fans.py`."""
    terms: Mapping[str, PauliSum]
    """For each observable, the terms that these circuits measure, as they are after any fan."""
    qubits: int
    weight: float
    """The size of every circuit's weight."""
    samples: int = 0
    """How many circuits are drawn."""
    copies: int = 1
    """With several copies of the system, the circuits measure Tr ρᵏ, as the identity term."""
    shots: int = 1
    """How many shots each circuit gets."""
    pooled: bool = False
    """Whether every shot is an independent sample. That is so when there is only one circuit to
    draw, and when a program draws a new one in every shot."""
    files: int | None = None
    """How many files share the shots of a pooled setting. With None, each circuit is a file."""
    share: float = 1.0
    """This stratum's part of the files of its time and basis. The weights in a bundle are divided
    by it, so that a plain mean over all those files is right."""
    trace: float | None = None
    """The mean of weight × flag × sign on an ideal machine, where it is known."""
    trace_error: float = 0.0
    """A bound on the error in `trace`."""
    steepest_slope: float = 1.0
    """The largest slope of the control variate for which that error fits the bias budget."""
    trace_is_drawn: bool = False
    """Whether the signs come from the draws alone, so that no noise can move their mean."""

    def replaced(self, **changes: Any) -> Setting:
        """A copy with some fields changed. `dataclasses.replace` takes several times as long."""
        other = object.__new__(Setting)
        vars(other).update(vars(self), **changes)
        return other

    @property
    def independent_samples(self) -> int:
        """How many independent samples the setting gives."""
        return self.samples * self.shots if self.pooled else self.samples

    @property
    def table(self) -> ParityTable:
        """The terms as arrays."""
        return table_of(self.terms)

    def values(self, shots: Shots) -> Matrix:
        """What each shot says of each observable, along a new last axis."""
        values = self.table.unit_values(shots.out) * self.table.norms
        return np.asarray(values * shots.factors[..., None])

    def largest(self, name: str) -> float:
        """The largest size that one shot's value of an observable can have."""
        return self.weight * self.terms[name].norm


class Quantity(NamedTuple):
    """One observable at one time: a constant plus the means of some settings.

    For an entropy, the errors here are those of the measured Tr ρᵏ, not of its logarithm.
    """

    time: float
    name: str
    settings: tuple[int, ...]
    constant: complex
    bias_bound: float | None
    is_complex: bool = False
    entropy_order: int | None = None
    """k, if what is wanted is the Rényi entropy of the measured Tr ρᵏ."""
    bias_estimate: float | None = None
    noise_estimate: float | None = None
    max_entropy: float | None = None
    """The entropy of the maximally mixed state of the chosen qubits."""
    moment_floor: float | None = None
    """A lower bound on Tr ρᵏ, which turns a precision in the entropy into one in Tr ρᵏ."""
    bias_source: Any = None
    noise_source: Any = None
    """Each is a `lindir.classical.Source`, or None."""

    @property
    def planned_bias(self) -> float:
        """The bias that sizing allows for: the smaller of the bound and the estimate."""
        known = [bias for bias in (self.bias_bound, self.bias_estimate) if bias is not None]
        return min(known, default=0.0)


@dataclass(frozen=True)
class MeasurementScheme:
    """The quantities in the user's order, and the settings that they need."""

    settings: tuple[Setting, ...]
    quantities: tuple[Quantity, ...]

    def to_json(self) -> dict[str, Any]:
        """Terms are [label, real, imaginary], with qubit 0 first."""

        def terms(operator: PauliSum, width: int) -> list[list[Any]]:
            return [[string.label(width), value.real, value.imag] for string, value in operator]

        return {
            "settings": [
                vars(s) | {"terms": {name: terms(t, len(s.basis)) for name, t in s.terms.items()}}
                for s in self.settings
            ],
            "quantities": [
                q._asdict() | {"constant": [q.constant.real, q.constant.imag]}
                for q in self.quantities
            ],
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> MeasurementScheme:
        """The scheme that `to_json` wrote. Fields that a version 1 bundle lacks take defaults."""

        def operator(terms: list[list[Any]]) -> PauliSum:
            return PauliSum((PauliString.from_label(p), complex(re, im)) for p, re, im in terms)

        settings = (
            Setting(**s | {"terms": {name: operator(t) for name, t in s["terms"].items()}})
            for s in data["settings"]
        )
        quantities = (
            Quantity(**q | {"constant": complex(*q["constant"]), "settings": tuple(q["settings"])})
            for q in data["quantities"]
        )
        return cls(tuple(settings), tuple(quantities))
