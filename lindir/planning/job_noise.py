"""The noise estimates of a whole job, for its plan and for its results."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from lindir.circuit import GateSet
from lindir.classical import Effort, Reference
from lindir.classical.interface import least_sure
from lindir.estimation.scheme import MeasurementScheme
from lindir.ir import Case
from lindir.noise import NoiseModel
from lindir.notes import Note, notes_of

from .job import Job
from .noise import MeasuredCircuit, NoiseForecast, Shift


class TimeCircuits(NamedTuple):
    """What one case runs."""

    time: float
    bases: Sequence[MeasuredCircuit]
    points: int | None
    """How many strengths of the noise its circuits extrapolate from, if they do."""
    has_moments: bool


def circuits_by_case(scheme: MeasurementScheme, circuits: Iterable[Case]) -> list[TimeCircuits]:
    """Sort the circuits that `Experiments.circuits` gives by the cases of their scheme."""
    by_setting: defaultdict[float, list[Case]] = defaultdict(list)
    for circuit in circuits:
        by_setting[circuit.notes["setting"]].append(circuit)
    found, width = [], len({quantity.name for quantity in scheme.quantities})
    for start in range(0, len(scheme.quantities), width or 1):
        quantities = scheme.quantities[start : start + width]
        firsts = sorted({i for q in quantities for i in q.settings} & by_setting.keys())
        linear = [index for index in firsts if scheme.settings[index].copies == 1]
        bases = [MeasuredCircuit.of(scheme.settings[i].terms, by_setting[i]) for i in linear]
        points = int(by_setting[firsts[0]][0].notes.get("points", 0)) if firsts else 0
        found.append(TimeCircuits(quantities[0].time, bases, points or None, linear != firsts))
    return found


@dataclass(frozen=True)
class JobNoise:
    """What one machine does to the values of some circuits."""

    cases: Sequence[TimeCircuits]
    gates: GateSet
    mitigation: str | None
    assumed: NoiseModel | None
    """The model for which the circuits were made."""
    model: NoiseModel | None
    """That of the machine that runs them. With None it is ideal."""
    reference: Reference
    effort: Effort

    @classmethod
    def of(cls, job: Job, model: NoiseModel | None) -> JobNoise:
        """For a job's circuits on a machine with this noise."""
        options, assumed = job.options, job.goal.context.noise
        matters = model is not None or options.mitigate == "cancel"
        cases = circuits_by_case(job.scheme, job.experiments.circuits()) if matters else []
        return cls(
            cases,
            job.backend.gates,
            options.mitigate,
            assumed,
            model,
            options.classical,
            job.goal.effort,
        )

    def forecast(self, case: int, model: NoiseModel | None = None) -> NoiseForecast:
        """The forecast for one of the cases, by default under this machine's model."""
        model, own = model or self.model, self.cases[case]
        assert model is not None
        return NoiseForecast(own.bases, model, self.gates, self.reference, self.effort, own.points)

    @property
    def _miscancelled(self) -> NoiseModel | None:
        """The model whose noise the circuits cancel, if that is not this machine's."""
        return self.assumed if self.mitigation == "cancel" and self.model != self.assumed else None

    @property
    def matters(self) -> bool:
        """Whether noise, or a correction for noise, moves the values."""
        return self.model is not None or self._miscancelled is not None

    def shifts(self, case: int) -> dict[str, Shift]:
        """What is left of the noise in one case's values, after the mitigation."""
        left = self.forecast(case).shifts(self.mitigation) if self.model else {}
        if self._miscancelled is None:
            return left
        real, shifts = self.forecast(case).shifts() if self.model else {}, {}
        for name, removed in self.forecast(case, self._miscancelled).removed().items():
            there = real.get(name, Shift(0.0, removed.source))
            if removed.size is not None and there.size is not None:
                size = max(abs(there.size - removed.size), left.get(name, Shift()).size or 0.0)
                shifts[name] = Shift(size, least_sure([removed.source, there.source]))
        return shifts

    def added_to(self, scheme: MeasurementScheme) -> MeasurementScheme:
        """The scheme with an estimate in each quantity. What takes no circuits has no noise."""
        if not self.matters or not self.cases:
            return scheme
        shifts, quantities = [self.shifts(case) for case in range(len(self.cases))], []
        for place, quantity in enumerate(scheme.quantities):
            own = shifts[place * len(shifts) // len(scheme.quantities)].get(quantity.name, Shift())
            size, source = own if quantity.settings else Shift(0.0, "solved")
            quantities.append(quantity._replace(noise_estimate=size, noise_source=source))
        # Noise moves the mean of any sign or flag that is measured, so that is no longer known.
        settings = (s if s.trace_is_drawn else replace(s, trace=None) for s in scheme.settings)
        return MeasurementScheme(tuple(settings), tuple(quantities))

    def notes(
        self, error_bars: Sequence[Mapping[str, float]], *, planning: bool
    ) -> tuple[Note, ...]:
        """What to say about the case whose noise is largest beside its standard errors."""
        if self._miscancelled is not None:
            here = "has other error rates" if self.model else "is ideal"
            remark = (
                f"the circuits cancel a noise model, but the machine that runs them {here}; "
                "the noise estimate is of the difference"
            )
            return (Note("noise", remark),)
        cases = [number for number, case in enumerate(self.cases) if case.bases or case.has_moments]
        if self.model is None or not cases:
            return ()

        def severity(case: int) -> tuple[bool, float, float]:
            sizes, bars = self.forecast(case).estimates(self.mitigation), error_bars[case]
            ratios = [(size or 0.0) / bars[name] for name, size in sizes.items() if bars.get(name)]
            return None in sizes.values(), max(ratios, default=0.0), self.cases[case].time

        worst = max(cases, key=severity)
        remarks = self.forecast(worst).remarks(self.mitigation, error_bars[worst], planning)
        if self.cases[worst].has_moments:
            remarks.append("noise also moves purities and entropies, by an amount that is unknown")
        when = f"at time {self.cases[worst].time:g}, " if len(cases) > 1 else ""
        return notes_of("noise", (when + remark for remark in remarks))
