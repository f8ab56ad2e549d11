"""A job: a program that has been compiled for a target, and read out in its bases."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lindir.circuit import Counts
from lindir.compiler import for_all_times
from lindir.compiler.pipeline import pipeline_text
from lindir.compiler.times import passes_at
from lindir.cost import mean_counts
from lindir.cost.counts import mean_coins
from lindir.estimation.scheme import MeasurementScheme, Setting
from lindir.estimation.sizing import Scatter
from lindir.estimation.strata import is_fixed
from lindir.execution import Backend, CircuitBackend, Forecast, ProgramBackend, Resources, Simulator
from lindir.execution.simulation import family_forecasts
from lindir.ir import Program, support
from lindir.noise import NoiseModel
from lindir.notes import Note, notes_of
from lindir.tuning import Goal

from .compilation import Compiled, compile_program, method_of
from .experiments import Experiments, experiments_for
from .finishing import finishing_for, for_a_simulation
from .goals import goal_for, planned_noise
from .noise import MeasuredCircuit, NoiseForecast
from .options import Options

_TRIAL_BASES = 3
"""The bases of one time differ in a few gates, so a trial of a method finishes only these."""
_RAREST_DRAWN, _FEWEST_EVENTS = 0.1, 100
"""An event gets a stratum if its probability is below the first, and the draws would show it
fewer times than the second."""


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that is settled before the first circuit is drawn."""

    source: Program
    options: Options
    backend: Backend
    emulated: bool
    """Whether the circuits are about to run on the target's local emulator."""
    goal: Goal
    compiled: Compiled
    experiments: Experiments
    scheme: MeasurementScheme
    """It has no circuits until `sizing.sized` gives it some."""
    notes: tuple[Note, ...]
    scatter: Callable[[int, str], Scatter] | None = None
    """How a setting's samples of an observable scatter, where `--stderr` has sized the job."""

    def noting(self, *notes: Note, first: bool = False) -> Job:
        """The same job, with more for the user to hear."""
        return replace(self, notes=(*notes, *self.notes) if first else (*self.notes, *notes))

    @property
    def machine_noise(self) -> NoiseModel | None:
        """The noise to plan for: what an emulator is about to run, or else the device's."""
        return planned_noise(self.options, self.backend, self.emulated)

    def pipeline(self, time: float | None = None) -> str:
        """All the passes of one time or of every time, as `--passes` takes them."""
        method, finishing = self.compiled.passes, self.experiments.finishing
        if time is not None:
            method, finishing = passes_at(method, time), {time: finishing[time]}
        parts = pipeline_text(method), "readout", pipeline_text(for_all_times(finishing))
        return ",".join(filter(None, parts))

    def rows(self, case: int) -> slice:
        """Where one case's quantities stand in the scheme, and its estimates in the results."""
        width = len(self.source.observables)
        return slice(case * width, (case + 1) * width)

    def strata(self) -> list[list[Setting]]:
        """The settings, by time and basis."""
        ranges = (each for group in self.experiments.groups for each in group.strata())
        return [[self.scheme.settings[index] for index in each] for each in ranges]

    @cached_property
    def counts(self) -> list[Counts]:
        """The mean gates of a circuit, for each setting."""
        gates, ensembles = self.backend.gates, self.experiments.ensembles
        return [mean_counts(e.root, gates, 0 if e.recorded else e.outputs) for e in ensembles]

    @cached_property
    def forecasts(self) -> list[Forecast]:
        """On a simulator, the engine and the time for each setting. On other targets, nothing."""
        if not isinstance(simulator := self.backend, Simulator):
            return []
        found: dict[int, Forecast] = {}
        for family, indices in self.experiments.ensembles.families:
            own = family_forecasts(simulator, family, [self.scheme.settings[i] for i in indices])
            found.update(zip(indices, own, strict=True))
        return [found[index] for index in range(len(found))]

    def resources(self, settings: Sequence[int]) -> Resources:
        """What some settings ask of the machine."""
        own = [self.scheme.settings[index] for index in settings]
        if not own:
            return Resources(0, 0, self.source.qubits, Counts(), 0, 0, self.options.shots)
        samples = np.array([float(setting.samples) for setting in own])
        counts = np.dot(samples / samples.sum(), [self.counts[index] for index in settings])
        ensembles = [self.experiments.ensembles[index] for index in settings]
        programs = None
        if any(setting.files for setting in own):
            programs = sum(setting.files or setting.samples for setting in own)
        return Resources(
            qubits=max(ensemble.width for ensemble in ensembles),
            system=max(support(e.root).bit_count() if e.recorded else e.system for e in ensembles),
            outputs=self.source.qubits,
            counts=Counts(*counts.tolist()),
            bases=len({(s.time, s.basis, tuple(s.terms)) for s in own}),
            circuits=sum(setting.samples for setting in own),
            shots=self.options.shots,
            programs=programs,
            coins=float(np.average([mean_coins(e.root) for e in ensembles], weights=samples)),
        )

    def file_bytes(self, settings: Sequence[int]) -> float | None:
        """About how much their files take, if there is one for each circuit."""
        if not isinstance(backend := self.backend, CircuitBackend):
            return None
        own = ((self.counts[index], self.scheme.settings[index]) for index in settings)
        return sum(backend.file_size(counts) * (s.files or s.samples) for counts, s in own)


def compile_job(
    source: Program,
    options: Options,
    backend: Backend,
    *,
    emulated: bool = False,
    is_trial: bool = False,
    after: Job | None = None,
) -> Job:
    """Run the pipeline of the options' method or passes; `choice.py` resolves `auto`.

    A trial only serves to compare methods, and may lack some bases. What the reference found for
    the job that this one comes `after` is not asked again.
    """
    _, method = method_of(source, options)
    finishing = finishing_for(source, method, options, backend, emulated)
    goal = goal_for(source, options, backend, finishing, emulated)
    if after is not None:
        goal = replace(goal, known_biases=after.goal.known_biases)
    compiled = compile_program(source, options, goal, options.classical)
    if emulated and isinstance(backend, Simulator) and not is_trial:
        finishing = for_a_simulation(finishing, source, options)

    def points_for(circuits: Sequence[MeasuredCircuit]) -> int:
        # Simulating the noise of every rival method would take minutes.
        if (model := goal.context.noise) is None or is_trial:
            return 2
        return NoiseForecast(circuits, model, backend.gates, options.classical, goal.effort).points

    experiments = experiments_for(
        compiled.program,
        options.seed,
        goal.context,
        finishing,
        rare=_rare_probability(options, backend),
        keeps_trace=method.keeps_trace,
        most_bases=_TRIAL_BASES if is_trial else None,
        points_for=points_for,
    )
    compiled = replace(compiled, program=replace(source, cases=tuple(experiments.cases)))
    notes = (
        *notes_of("model", source.remarks),
        *notes_of("target", backend.remarks),
        *notes_of("method", (remark for case in experiments.cases for remark in case.remarks)),
        *_bias_notes(compiled, goal),
    )
    scheme = _scheme(experiments, compiled, options, backend)
    return Job(source, options, backend, emulated, goal, compiled, experiments, scheme, notes)


def _rare_probability(options: Options, backend: Backend) -> float:
    """An event that is at most this likely gets a stratum. A pilot or a program needs none."""
    samples = options.samples or backend.default_samples
    if samples < 4 or options.asks_precision or isinstance(backend, ProgramBackend):
        return 0.0
    return min(_RAREST_DRAWN, _FEWEST_EVENTS / samples)


def _scheme(
    experiments: Experiments, compiled: Compiled, options: Options, backend: Backend
) -> MeasurementScheme:
    """The scheme, with the shots of each circuit and the source of each estimate."""
    draws_itself, is_noisy = isinstance(backend, ProgramBackend), backend.running_noise is not None
    settings, quantities = list(experiments.scheme.settings), experiments.scheme.quantities
    for family, indices in experiments.ensembles.families:
        first = settings[indices[0]]
        # A guarantee is for the plain mean, and leakage or noise would move the weight's mean.
        moved = options.herald == "zero" or (is_noisy and not first.trace_is_drawn)
        trace = None if moved or options.epsilon else first.trace
        pooled = draws_itself or is_fixed(family.shared)
        for index in indices:
            settings[index] = settings[index].replaced(
                shots=options.shots, pooled=pooled, trace=trace
            )
    sources = (source for own in compiled.bias_sources for source in own)
    quantities = tuple(
        q._replace(bias_source=source) if source and q.bias_estimate is not None else q
        for q, source in zip(quantities, sources, strict=True)
    )
    return MeasurementScheme(tuple(settings), quantities)


def _bias_notes(compiled: Compiled, goal: Goal) -> tuple[Note, ...]:
    """Where an estimate is less than the user would take it for, or more than was asked."""
    texts, tolerances = [], goal.context.tolerances
    if any("extrapolated" in sources for sources in compiled.bias_sources):
        texts.append(
            "no classical simulation converged for the whole job, so its bias is extrapolated from "
            "a shorter time; a larger --effort may settle it"
        )
    if (
        any("segments" in case.notes for case in compiled.program.cases)
        and not goal.context.segments
    ):
        cases = [case for case in compiled.program.cases if (case.bias or 0.0) > goal.context.bias]
        ratios = [c.bias_estimates.get(n, np.inf) / t for c in cases for n, t in tolerances.items()]
        if (worst := max(ratios, default=0.0)) == np.inf:
            texts.append("the bias has no estimate, since no classical simulation reaches this job")
        elif worst > 1 and goal.noise:
            texts.append(
                "the bias is above its default, since more steps would add more noise than they "
                "remove bias; --bias overrides this"
            )
        elif worst > 1 + 1e-6:
            texts.append(f"the estimated bias is {worst:.2g} times what was allowed")
    return notes_of("classical", texts)
