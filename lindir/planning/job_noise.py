"""A job's noise estimates, for its plan and for its results. `noise.py` does the forecasting."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

from lindir.estimation.scheme import MeasurementScheme
from lindir.noise import NoiseModel

from .job import Job
from .noise import MeasuredCircuit, NoiseForecast

Shifts = dict[str, float | None]
"""By how much noise moves each observable. None, or no entry, means that this is not known."""

_FORECASTS: WeakKeyDictionary[Job, dict[tuple[int, NoiseModel], NoiseForecast]]
_FORECASTS = WeakKeyDictionary()
"""A job's forecasts serve the choice of its method and steps, its plan and its results."""


class JobNoise:
    """What one noise model does to the values of a job. With None, the machine is ideal."""

    def __init__(self, job: Job, model: NoiseModel | None) -> None:
        self._job, self._model = job, model
        self._forecasts = _FORECASTS.setdefault(job, {})

    def forecast(self, case: int, model: NoiseModel | None = None) -> NoiseForecast:
        """The forecast for one of the job's cases, by default under this machine's model."""
        model, bases = model or self._model, self._job.experiments.bases[case]
        assert model is not None
        if (key := (id(bases), model)) not in self._forecasts:
            circuits = [
                MeasuredCircuit(basis.terms, [(c, each.plain) for c, each in basis.circuits])
                for basis in bases
                if basis.copies == 1
            ]
            self._forecasts[key] = NoiseForecast(circuits, model, self._job.backend.gates)
        return self._forecasts[key]

    @cached_property
    def _miscancelled(self) -> NoiseModel | None:
        """The model whose noise the circuits cancel, if that is not this machine's."""
        assumed = self._job.context.noise
        if self._job.options.mitigate != "cancel" or assumed is None:
            return None
        return None if self._model == assumed else assumed

    @property
    def matters(self) -> bool:
        """Whether noise, or a correction for noise, moves the values."""
        return self._model is not None or self._miscancelled is not None

    def shifts(self, case: int) -> Shifts:
        """What is left of the noise in one case's values, after the job's mitigation."""
        mitigation = self._job.options.mitigate
        left = self.forecast(case).estimates(mitigation) if self._model else {}
        if self._miscancelled is None:
            return left
        real = self.forecast(case).estimates() if self._model else {}
        shifts: Shifts = {}
        for name, removed in self.forecast(case, self._miscancelled).estimates().items():
            there = real.get(name, 0.0)
            if removed is not None and there is not None:
                shifts[name] = max(abs(there - removed), left.get(name) or 0.0)
        return shifts

    def added_to(self, scheme: MeasurementScheme) -> MeasurementScheme:
        """The scheme with an estimate in each quantity. What takes no circuits has no noise."""
        if not self.matters:
            return scheme
        width = len(self._job.source.observables)
        shifts = [self.shifts(case) for case in range(len(self._job.cases))] if width else []
        quantities = tuple(
            q._replace(noise_estimate=shifts[place // width].get(q.name) if q.settings else 0.0)
            for place, q in enumerate(scheme.quantities)
        )
        # Noise moves the mean of any sign or flag that is measured, so that is no longer known.
        settings = (s if s.trace_is_drawn else replace(s, trace=None) for s in scheme.settings)
        return MeasurementScheme(tuple(settings), quantities)

    def remarks(self, error_bars: Sequence[Mapping[str, float]], *, planning: bool) -> list[str]:
        """What to say about the case whose noise is largest beside its standard errors."""
        if self._miscancelled is not None:
            here = "has other error rates" if self._model else "is ideal"
            return [
                f"the circuits cancel a noise model, but the machine that runs them {here}; "
                "the noise estimate is of the difference"
            ]
        cases = [case for case, settings in enumerate(self._job.cases) if settings]
        if self._model is None or not cases:
            return []

        def excess(case: int) -> tuple[bool, float, float]:
            shifts, bars = self.shifts(case), error_bars[case]
            ratios = [(s or 0.0) / bars[name] for name, s in shifts.items() if bars.get(name)]
            time = self._job.source.cases[case].time
            return None in shifts.values(), max(ratios, default=0.0), time

        worst = max(cases, key=excess)
        remarks = self.forecast(worst).remarks(
            self._job.options.mitigate, error_bars[worst], planning
        )
        if any(basis.copies > 1 for basis in self._job.experiments.bases[worst]):
            remarks.append("noise also moves purities and entropies, by an amount that is unknown")
        if len(cases) == 1:
            return remarks
        return [f"at time {self._job.source.cases[worst].time:g}, {remark}" for remark in remarks]
