"""How far a machine's noise will move the values of one time, and what would help."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from lindir.circuit import GateSet
from lindir.classical import Effort, Reference, Source, Values
from lindir.classical.interface import least_sure
from lindir.classical.noise import NOISE_OPERATIONS, noise_shifts
from lindir.classical.whole_model import WholeModel
from lindir.cost import mean_counts
from lindir.ir import NOTHING, Case, Node, has_records, norm, support
from lindir.noise import Fault, FaultPlacer, NoiseModel, extrapolation_weights
from lindir.operators import PauliSum, qubits_of

from .noise_advice import Effect, Remedy, excess_remark, unknown_remark

MITIGATIONS = ("extrapolate", "cancel")

_TRUSTED_SHARE = 0.1
"""No mitigation is trusted to leave less than this share of the shift. Published rates are only
known to about a tenth, and a real machine's errors are not exactly the model's."""
_LEFT_BY_TWO_POINTS = 0.2
"""A third point is added if two would leave more of the shift. That share grows with the rates,
so this leaves room for a bad day."""
_ROUNDING = 1e-12
"""A shift that is smaller than this is none."""


class MeasuredCircuit(NamedTuple):
    """One basis at one time: the terms that it measures, and its scheduled, unmitigated strata."""

    terms: Mapping[str, PauliSum]
    strata: Sequence[tuple[complex, Node]]

    @classmethod
    def of(cls, terms: Mapping[str, PauliSum], circuits: Sequence[Case]) -> MeasuredCircuit:
        """From the cases that the readout made of it."""
        return cls(terms, [(each.readout.weight, each.root) for each in circuits if each.readout])


class Shift(NamedTuple):
    """About how far noise moves a value, and where that figure comes from. Both may be unknown."""

    size: float | None = None
    source: Source | None = None


class _Stratum(NamedTuple):
    coefficient: complex
    root: Node
    terms: tuple[tuple[str, PauliSum], ...]

    @property
    def measured(self) -> int:
        return reduce(or_, (operator.support for _, operator in self.terms), 0)

    @property
    def read(self) -> list[int]:
        """The qubits that are measured after the root. A scheduled one measures its own."""
        return [] if has_records(self.root) else list(qubits_of(self.measured))


class NoiseForecast:
    """The effect of a noise model on the values of one time. Each figure is computed on demand.

    `points` says how the circuits extrapolate the noise, if that is settled.
    """

    def __init__(
        self,
        bases: Sequence[MeasuredCircuit],
        model: NoiseModel,
        gates: GateSet | None = None,
        reference: Reference | None = None,
        effort: Effort | None = None,
        points: int | None = None,
    ) -> None:
        self._model, self._gates, self._points = model, gates or GateSet(), points
        self._strata = [
            _Stratum(coefficient, root, tuple(basis.terms.items()))
            for basis in bases
            for coefficient, root in basis.strata
        ]
        self._reference = reference or WholeModel()
        self._operations = NOISE_OPERATIONS * (effort or Effort()).factor / len(self._strata or [0])

    def shifts(self, mitigation: str | None = None) -> dict[str, Shift]:
        """How far the noise moves each value, or what is left of that after a mitigation."""
        shifts = self._errors(points=1)
        if mitigation is None:
            return shifts
        left = self._errors(self.points) if mitigation == "extrapolate" else {}

        def after(name: str, size: float, source: Source | None) -> Shift:
            rest = left.get(name, Shift(0.0, source))
            if rest.size is None:  # nothing shows that it helps
                return Shift(size, source)
            return Shift(max(rest.size, _TRUSTED_SHARE * size), least_sure([source, rest.source]))

        return {
            n: Shift() if s is None else after(n, s, source) for n, (s, source) in shifts.items()
        }

    def estimates(self, mitigation: str | None = None) -> dict[str, float | None]:
        """The sizes of those shifts."""
        return {name: shift.size for name, shift in self.shifts(mitigation).items()}

    @cached_property
    def points(self) -> int:
        """Two strengths of the noise, unless they would leave too much of the shift: then three."""
        if self._points:
            return self._points
        before, after = (
            max((s.size for s in self._errors(points).values() if s.size), default=0.0)
            for points in (1, 2)
        )
        return 3 if after > _LEFT_BY_TWO_POINTS * before + _ROUNDING else 2

    def remarks(
        self, mitigation: str | None, error_bars: Mapping[str, float], planning: bool
    ) -> list[str]:
        """Sentences for a plan or a result, given each value's standard error."""
        left = self.estimates(mitigation)
        unknown = [name for name, size in left.items() if size is None]
        remarks = [unknown_remark(unknown, self.faults)] if unknown else []
        excesses = {
            name: size / max(error_bars[name], _ROUNDING)
            for name, size in left.items()
            if size is not None and name in error_bars
        }
        if not (over := [name for name, excess in excesses.items() if excess > 1]):
            return remarks
        worst = max(over, key=excesses.__getitem__)
        effect = Effect(
            names=[worst, *(name for name in over if name != worst)],
            shift=self.estimates()[worst] or 0.0,
            error_bar=error_bars[worst],
            faults=self.faults,
            remedies=[self._remedy(each, worst) for each in MITIGATIONS],
        )
        return [*remarks, excess_remark(effect, mitigation, planning)]

    @cached_property
    def faults(self) -> float:
        """The mean number of faults in the gates and readouts of the longest circuit."""
        counts = (mean_counts(s.root, self._gates, len(s.read)) for s in self._strata)
        return max(map(self._model.expected_faults, counts), default=0.0)

    def _errors(self, points: int) -> dict[str, Shift]:
        """The strata's errors add with their signs, and their uncertainties without."""
        rows: dict[str, list[tuple[complex, float, Source | None]]] = {}
        for stratum in self._strata:
            setting = self._model, self._gates, points, self._reference, self._operations
            found, weight = _shifts(stratum._replace(coefficient=1), *setting), stratum.coefficient
            own = zip(
                weight * found.value[0],
                abs(weight) * found.uncertainty[0],
                found.source[0],
                strict=True,
            )
            for (name, _), row in zip(stratum.terms, own, strict=True):
                rows.setdefault(name, []).append(row)
        shifts = {}
        for name, parts in rows.items():
            values, uncertainties, sources = zip(*parts, strict=True)
            size = float(abs(sum(values)) + sum(uncertainties))
            shifts[name] = Shift(size, least_sure(sources)) if math.isfinite(size) else Shift()
        return shifts

    def _remedy(self, mitigation: str, name: str) -> Remedy:
        works = [abs(s.coefficient) * mean_counts(s.root, self._gates).work for s in self._strata]
        factors = [self._cost_factor(stratum, mitigation) for stratum in self._strata]
        factor = float(np.average(factors, weights=works if all(works) else None))
        return Remedy(mitigation, self.estimates(mitigation)[name] or 0.0, factor)

    def _cost_factor(self, stratum: _Stratum, mitigation: str) -> float:
        """By how much a mitigation multiplies gates × shots. Shots go as the squared norm."""
        if mitigation == "cancel":
            placer = _Weighed(self._model, self._gates.native_zz)
            overhead = norm(placer.circuit(stratum.root, 0, stratum.read)) / norm(stratum.root)
            return overhead * overhead
        sizes = {gain: abs(weight) for gain, weight in extrapolation_weights(self.points).items()}
        return sum(sizes.values()) * sum(size * gain for gain, size in sizes.items())


@lru_cache(maxsize=256)
def _shifts(
    stratum: _Stratum,
    model: NoiseModel,
    gates: GateSet,
    points: int,
    reference: Reference,
    operations: float,
) -> Values:
    """One circuit's forecast serves the choice of a method, its plan and its results."""
    qubits = (support(stratum.root) | stratum.measured).bit_length()
    plain = _shifts(stratum, model, gates, 1, reference, operations) if points > 1 else None
    asked = stratum.root, qubits, dict(stratum.terms), model, gates, extrapolation_weights(points)
    return noise_shifts(*asked, reference, Effort(operations), plain)


class _Weighed(FaultPlacer):
    """Puts the norm of its inverse at each fault."""

    def at_fault(self, fault: Fault) -> Node:
        return (1 + 2 * fault.chance / max(fault.shrink, _ROUNDING)) * NOTHING
