"""A job: a program compiled for a target, measured in bases, and sized."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from lindir.circuit import Counts
from lindir.compiler import plugins
from lindir.cost import mean_counts
from lindir.estimation.scheme import MeasurementScheme, Setting
from lindir.estimation.sizing import with_samples
from lindir.estimation.strata import is_fixed
from lindir.execution import (
    Backend,
    CircuitBackend,
    FileBackend,
    Forecast,
    ProgramBackend,
    Resources,
    Simulator,
)
from lindir.execution.simulation import family_forecasts
from lindir.ir import Program, support
from lindir.noise import NoiseModel

from .budgets import context_for
from .compilation import compile_program
from .experiments import Experiments
from .finishing import Finisher
from .layout import as_files, shares_of
from .options import Options
from .pilot import Pilot
from .sizer import Sizer

DEFAULT_BYTES = 50e6
_TRIAL_BASES = 3
_DEFAULT_POOLED_SHOTS = 1000
_RAREST_DRAWN, _FEWEST_EVENTS = 0.1, 100
"""An event gets a stratum if its probability is below the first, and the draws would show it
fewer times than the second."""


class Job:
    """Everything that is settled before the first circuit is drawn.

    The options must name a method or passes; `choice.py` resolves `auto`. With `emulated`, the
    files are about to run on the target's local emulator. `looseness` multiplies the
    tolerances of some times. A trial only serves to compare methods, and may lack some bases.
    """

    def __init__(
        self,
        source: Program,
        options: Options,
        backend: Backend,
        *,
        emulated: bool = False,
        looseness: Mapping[float, float] | None = None,
        is_trial: bool = False,
    ) -> None:
        self.source, self.options, self.backend, self.emulated = source, options, backend, emulated
        context = context_for(source, options, backend.gates, backend.default_samples)
        noise = backend.running_noise or backend.device_noise or options.noise_model
        self.context, self.looseness = replace(context, noise=noise), looseness or {}
        self.compiled = compile_program(
            source, options, self.context, options.progress, self.looseness
        )
        self.notes = [*source.remarks, *backend.remarks]
        """What the user should hear. Whoever makes a choice about the job adds to it."""
        self.notes += dict.fromkeys(r for case in self.compiled.program.cases for r in case.remarks)
        method, rare = self.compiled.traits, self._rare_probability()
        finish = Finisher.of(method, options, backend, self.context, emulated)
        if emulated and not is_trial:
            finish = finish.for_a_run_on(backend, source)
        self.experiments = Experiments(
            self.compiled.program,
            options.seed,
            finish,
            rare=rare,
            keeps_trace=method.keeps_trace,
            most_bases=_TRIAL_BASES if is_trial else None,
        )
        self.ensembles, self.cases = self.experiments.ensembles, self.experiments.cases

    @property
    def machine_noise(self) -> NoiseModel | None:
        """The noise to plan for: what an emulator is about to run, or else the device's."""
        return self.backend.running_noise if self.emulated else self.context.noise

    @cached_property
    def unsized(self) -> MeasurementScheme:
        """The scheme, with the shots of each circuit but no circuits yet."""
        draws_itself = isinstance(self.backend, ProgramBackend)
        is_noisy = self.backend.running_noise is not None
        settings, shots = list(self.experiments.scheme.settings), self.options.shots
        for family, indices in self.ensembles.families:
            first = settings[indices[0]]
            # A guarantee is for the plain mean, and leakage or noise would move the weight's mean.
            moved = self.options.herald == "zero" or (is_noisy and not first.trace_is_drawn)
            trace = None if moved or self.options.epsilon else first.trace
            pooled = draws_itself or is_fixed(family.shared)
            for index in indices:
                settings[index] = settings[index].replaced(shots=shots, pooled=pooled, trace=trace)
        return replace(self.experiments.scheme, settings=tuple(settings))

    @cached_property
    def scheme(self) -> MeasurementScheme:
        """The scheme at its full size."""
        if self.options.asks_precision:
            scheme, notes = self.sizer.sized()
            self.notes += notes
            return self.laid_out(scheme, at_least=True)
        samples = self.options.samples or self._default_samples()
        counts: list[int] = []
        for group in self.experiments.groups:
            strata = [
                self.unsized.settings[index] for index in group.settings[: len(group.origins)]
            ]
            counts += shares_of(strata, samples) * len(group.turns)
        return self.laid_out(with_samples(self.unsized, counts), at_least=False)

    def rows(self, case: int) -> slice:
        """Where one case's quantities stand in a scheme, and its estimates in the results."""
        width = len(self.source.observables)
        return slice(case * width, (case + 1) * width)

    def strata(self, scheme: MeasurementScheme) -> list[list[Setting]]:
        """The scheme's settings, by time and basis."""
        ranges = (each for group in self.experiments.groups for each in group.strata())
        return [[scheme.settings[index] for index in each] for each in ranges]

    def laid_out(self, scheme: MeasurementScheme, *, at_least: bool) -> MeasurementScheme:
        """The sized scheme with its files, on a target that writes any."""
        if not isinstance(self.backend, FileBackend):
            return scheme
        # A program takes long to compile, so fewer files are worth a few more shots.
        excess = 1.3 if isinstance(self.backend, ProgramBackend) else 1.15
        settings = [
            s for each in self.strata(scheme) for s in as_files(each, excess, at_least=at_least)
        ]
        return replace(scheme, settings=tuple(settings))

    def _default_samples(self) -> int:
        backend = self.backend
        if not isinstance(backend, CircuitBackend):
            return backend.default_samples
        if all(setting.pooled for setting in self.unsized.settings):
            return max(backend.default_samples, _DEFAULT_POOLED_SHOTS // self.options.shots)
        fitting = DEFAULT_BYTES / sum(map(backend.file_size, self.counts))
        return max(2, min(backend.default_samples, int(fitting)))

    def _rare_probability(self) -> float:
        """An event that is at most this likely gets a stratum. A pilot or a program needs none."""
        samples = self.options.samples or self.backend.default_samples
        if samples < 4 or self.options.asks_precision or isinstance(self.backend, ProgramBackend):
            return 0.0
        return min(_RAREST_DRAWN, _FEWEST_EVENTS / samples)

    @cached_property
    def sizer(self) -> Sizer:
        """What sizes the job for a precision, and knows what its pilots found."""
        return Sizer(self.source, self.options, self.unsized, self.experiments, self._pilot)

    def _pilot(self) -> Pilot:
        """Folded gates change nothing on an ideal simulator, so the pilot leaves them out."""
        mitigate = "cancel" if self.options.mitigate == "cancel" else None
        options = replace(self.options, qubits=None, mitigate=mitigate)
        simulator = plugins.load("target", "sim")()
        finish = Finisher.of(self.compiled.traits, options, simulator, self.context, emulated=False)
        own = self.backend if isinstance(self.backend, Simulator) else None
        return Pilot(own or simulator, finish, 1 / len(self.ensembles), is_target=own is not None)

    def forecasts(self, scheme: MeasurementScheme | None = None) -> list[Forecast]:
        """On a simulator, the engine and the time for each setting. On other targets, nothing."""
        if scheme is None:
            return self._forecasts
        if not isinstance(simulator := self.backend, Simulator):
            return []
        found: dict[int, Forecast] = {}
        for family, indices in self.ensembles.families:
            own = family_forecasts(simulator, family, [scheme.settings[i] for i in indices])
            found.update(zip(indices, own, strict=True))
        return [found[index] for index in range(len(found))]

    @cached_property
    def _forecasts(self) -> list[Forecast]:
        return self.forecasts(self.scheme)

    @cached_property
    def counts(self) -> list[Counts]:
        """The mean gates of a circuit, for each setting."""
        gates = self.backend.gates
        return [mean_counts(e.root, gates, 0 if e.recorded else e.outputs) for e in self.ensembles]

    def resources(
        self, settings: Sequence[int], scheme: MeasurementScheme | None = None
    ) -> Resources:
        """What some settings ask of the machine, at the job's size or that of another scheme."""
        own = [(scheme or self.scheme).settings[index] for index in settings]
        if not own:
            return Resources(0, 0, self.source.qubits, Counts(), 0, 0, self.options.shots)
        samples = np.array([float(setting.samples) for setting in own])
        counts = np.dot(samples / samples.sum(), [self.counts[index] for index in settings])
        ensembles = [self.ensembles[index] for index in settings]
        programs = None
        if any(setting.files for setting in own):
            programs = sum(setting.files or setting.samples for setting in own)
        return Resources(
            qubits=max(ensemble.qubits for ensemble in ensembles),
            system=max(support(e.root).bit_count() if e.recorded else e.system for e in ensembles),
            outputs=self.source.qubits,
            counts=Counts(*counts.tolist()),
            bases=len({(s.time, s.basis, tuple(s.terms)) for s in own}),
            circuits=sum(setting.samples for setting in own),
            shots=self.options.shots,
            programs=programs,
        )

    def file_bytes(self, settings: Sequence[int]) -> float | None:
        """About how much their files take, if there is one for each circuit."""
        if not isinstance(backend := self.backend, CircuitBackend):
            return None
        own = ((self.counts[index], self.scheme.settings[index]) for index in settings)
        return sum(backend.file_size(counts) * (s.files or s.samples) for counts, s in own)
