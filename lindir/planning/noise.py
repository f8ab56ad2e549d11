"""How far a machine's noise will move the values of one time, and what would help."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from lindir.circuit import GateSet
from lindir.classical import Effort, Reference, Source, Values
from lindir.classical.interface import least_sure
from lindir.classical.noise import NOISE_OPERATIONS, leaked_bits, noise_shifts
from lindir.classical.whole_model import WholeModel
from lindir.cost import mean_counts
from lindir.ir import NOTHING, Case, Node, has_records, norm, support
from lindir.noise import Fault, FaultPlacer, NoiseModel, extrapolation_weights
from lindir.noise.published import OFFSET_UNCERTAINTY
from lindir.operators import PauliSum, qubits_of

from .leakage import leaked_readout_error
from .noise_advice import Effect, Remedy, excess_remark, unknown_remark

MITIGATIONS = ("extrapolate", "cancel")

_RATE_UNCERTAINTY = 0.1
"""Published rates are only known to about this part, so no mitigation is trusted to do better."""
_LEFT_BY_TWO_POINTS = 0.2
"""A third point is added if two would leave more of the shift. That share grows with the rates,
so this leaves room for a bad day."""
_FULL_DECAY = 100.0
"""No signal is left after e⁻¹⁰⁰, and a larger exponent could overflow."""
_ADVICE_OPERATIONS = 2e8
"""Advice is not worth a longer simulation. It is then derived from the plain shift."""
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

    def times(self, factor: float) -> Shift:
        """The same, so many times as large."""
        return self._replace(size=self.size and factor * self.size)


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
        """How far the noise moves each value, or what is left of that after a mitigation.

        The Pauli errors, the other errors and the leaked bits add by their sizes, so that no
        luck in the model lets one of them hide another.
        """
        other = self._model.other_part()
        pauli = self._errors(self._model.pauli_part())
        if all(shift.size is None for shift in pauli.values()):
            return pauli
        rest = [self._leaked(1), *([self._errors(other)] if other else [])]
        if mitigation == "cancel":
            pauli = {name: shift.times(self._left_by_cancelling) for name, shift in pauli.items()}
        shifts = self._added(pauli, *rest)
        if mitigation != "extrapolate":
            return shifts
        for name, left in self._extrapolated(self.points).items():
            size, source = shifts[name]
            if size is not None and left.size is not None:  # or else nothing shows that it helps
                size = max(left.size, _RATE_UNCERTAINTY * size)
                shifts[name] = Shift(size, least_sure([source, left.source]))
        return shifts

    def removed(self) -> dict[str, Shift]:
        """How far cancelling this model's noise moves each value."""
        return self._errors(self._model.pauli_part())

    def estimates(self, mitigation: str | None = None) -> dict[str, float | None]:
        """The sizes of those shifts."""
        return {name: shift.size for name, shift in self.shifts(mitigation).items()}

    @cached_property
    def points(self) -> int:
        """Two strengths of the noise, or three if two leave much of the shift and three less."""
        if self._points:
            return self._points

        def worst(shifts: Mapping[str, Shift]) -> float:
            return max((shift.size or 0.0 for shift in shifts.values()), default=0.0)

        if not worst(self.shifts()):
            return 2
        left = worst(self._extrapolated(2))
        is_much = left > _LEFT_BY_TWO_POINTS * worst(self.shifts()) + _ROUNDING
        return 3 if is_much and worst(self._extrapolated(3)) < left else 2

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
            size=self._sizes[worst],
            error_bar=error_bars[worst],
            faults=self.faults,
            present=self._remedy(mitigation, worst),
            others=[self._remedy(each, worst) for each in MITIGATIONS if each != mitigation],
        )
        return [*remarks, excess_remark(effect, planning)]

    @cached_property
    def faults(self) -> float:
        """The mean number of faults in the gates and readouts of the longest circuit."""
        counts = (mean_counts(s.root, self._gates, len(s.read)) for s in self._strata)
        return max(map(self._model.expected_faults, counts), default=0.0)

    @property
    def _left_by_cancelling(self) -> float:
        """The part of the Pauli errors' shift that stays if the rates are wrong by a part u.

        A signal v that decays as e^(−λ) is shifted by v·(1 − e^(−λ)), and after cancelling by
        v·(e^(uλ) − 1). The ratio grows with λ, which is at most twice the number of faults. Only
        the full angle is benchmarked, so an angle law adds its own uncertainty to u.
        """
        model, doubt = self._model, _RATE_UNCERTAINTY
        if model.two_qubit_slope:
            doubt += OFFSET_UNCERTAINTY / max(model.two_qubit_offset, OFFSET_UNCERTAINTY)
        decay = min(max(2 * self.faults, _ROUNDING), _FULL_DECAY)
        return math.expm1(doubt * decay) / -math.expm1(-decay)

    @cached_property
    def _sizes(self) -> dict[str, float]:
        """The norm of the measured part of each observable."""
        sizes = defaultdict[str, float](float)
        for stratum in self._strata:
            for name, operator in stratum.terms:
                sizes[name] += abs(stratum.coefficient) * operator.norm
        return sizes

    def _added(self, *parts: Mapping[str, Shift]) -> dict[str, Shift]:
        """Their sums, up to the whole range of each value."""
        overhead = max([1.0, *(norm(stratum.root) for stratum in self._strata)])
        shifts = {}
        for name, size in self._sizes.items():
            most = 2 * overhead * size
            sizes, sources = zip(*(part[name] for part in parts), strict=True)
            shifts[name] = (
                Shift() if None in sizes else Shift(min(sum(sizes), most), least_sure(sources))
            )
        return shifts

    def _extrapolated(self, points: int) -> dict[str, Shift]:
        return self._added(self._errors(self._model, points), self._leaked(points))

    def _leaked(self, points: int) -> dict[str, Shift]:
        """What the bits of leaked qubits add, and the errors of heralding them."""
        sizes, other = defaultdict[str, float](float), self._model.other_part()
        setting = self._model, self._gates.herald, extrapolation_weights(points)
        for stratum in self._strata:
            leaked = dict.fromkeys(qubits_of(stratum.measured), 0.0)
            if other:
                leaked = leaked_bits(stratum.root, stratum.measured, other, self._gates)
            for name, operator in stratum.terms:
                error = leaked_readout_error(operator, leaked, *setting)
                sizes[name] += abs(stratum.coefficient) * error
        return {name: Shift(size, "solved") for name, size in sizes.items()}

    def _errors(self, model: NoiseModel, points: int = 1) -> dict[str, Shift]:
        """The sign of a drift is not known, so the worse of the two counts."""
        shifts = self._signed_errors(model, points, 1)
        is_signed = any(shift.source in ("solved", "converged") for shift in shifts.values())
        if model.memory_coherent_share and is_signed:
            for name, other in self._signed_errors(model, points, -1).items():
                shifts[name] = max(shifts[name], other, key=lambda s: s.size or 0.0)
        return shifts

    def _signed_errors(self, model: NoiseModel, points: int, sign: int) -> dict[str, Shift]:
        """The strata's errors add with their signs, and their uncertainties without."""
        rows: dict[str, list[tuple[complex, float, Source | None]]] = {}
        for stratum in self._strata:
            is_run = points in (1, self._points)
            setting = model, self._gates, points, sign, self._reference, self._operations, is_run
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

    def _remedy(self, mitigation: str | None, name: str) -> Remedy:
        left = self.estimates(mitigation)[name] or 0.0
        if mitigation is None:
            return Remedy(None, left, 1.0)
        works = [abs(s.coefficient) * mean_counts(s.root, self._gates).work for s in self._strata]
        factors = [self._cost_factor(stratum, mitigation) for stratum in self._strata]
        factor = float(np.average(factors, weights=works if all(works) else None))
        return Remedy(mitigation, left, factor)

    def _cost_factor(self, stratum: _Stratum, mitigation: str) -> float:
        """By how much a mitigation multiplies gates × shots. Shots go as the squared norm."""
        if mitigation == "cancel":
            placer = _Weighed(self._model.pauli_part(), self._gates.native_zz)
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
    sign: int,
    reference: Reference,
    operations: float,
    is_run: bool,
) -> Values:
    """One circuit's forecast serves the choice of a method, its plan and its results.

    Unless the job `is_run` with these points, the figure only serves as advice.
    """
    qubits = (support(stratum.root) | stratum.measured).bit_length()
    plain = None
    if points > 1:
        parts = filter(None, (model.pauli_part(), model.other_part()))
        found = [_shifts(stratum, each, gates, 1, 1, reference, operations, True) for each in parts]
        # Where a part's plain shift has not converged, the whole will not either.
        unsettled = [f for f in found if least_sure(f.source[0]) not in ("solved", "converged")]
        if unsettled or (not is_run and sum(f.operations for f in found) > _ADVICE_OPERATIONS):
            sizes = np.sum([each.sizes for each in found], axis=0)
            plain = replace(
                [*unsettled, *found][0], value=np.zeros_like(found[0].value), uncertainty=sizes
            )
    weights = {sign * gain: weight for gain, weight in extrapolation_weights(points).items()}
    asked = stratum.root, qubits, dict(stratum.terms), model, gates, weights
    return noise_shifts(*asked, reference, Effort(operations), plain)


class _Weighed(FaultPlacer):
    """Puts the norm of its inverse at each fault."""

    def at_fault(self, fault: Fault) -> Node:
        return (1 + 2 * fault.chance / max(fault.shrink, _ROUNDING)) * NOTHING
