"""A job: a program compiled for a target, measured in bases, and sized."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from shutil import disk_usage

import numpy as np

from lindir.circuit import Counts
from lindir.cost import mean_counts
from lindir.errors import InputError
from lindir.execution import Backend, CircuitBackend, Demand
from lindir.ir import Evolve, Program, along_a_draw, find

from .compilation import cheaper_method, compile_program, context_for
from .experiments import Experiments
from .options import Options
from .sizing import for_precision, with_samples

DEFAULT_BYTES = 50e6
_MAX_STEPS = 5e7
_MAX_FILE_BYTES = 500e6
_MAX_BUNDLE_BYTES = 100e9
_MAX_SHOTS = 1e12
_FAST_PHASE = 1e4


class Job:
    """Everything that is settled before the first circuit is drawn."""

    def __init__(self, source: Program, options: Options, backend: Backend) -> None:
        self.source, self.options, self.backend = source, options, backend
        self.context = context_for(source, options, backend.gates)
        self.compiled = compile_program(source, options, self.context)
        experiments = Experiments(self.compiled.program, options.seed)
        self.ensembles, self.cases = experiments.ensembles, experiments.cases
        self.counts = [mean_counts(e.root, backend.gates, e.outputs) for e in self.ensembles]
        if options.epsilon:
            self.study = for_precision(experiments.study, options.epsilon, options.confidence)
        else:
            self.study = with_samples(experiments.study, options.samples or self._default_samples())

    def _default_samples(self) -> int:
        if not isinstance(self.backend, CircuitBackend):
            return self.backend.default_samples
        fitting = DEFAULT_BYTES / sum(map(self.backend.file_size, self.counts))
        return max(2, min(self.backend.default_samples, int(fitting)))

    def demand(self, settings: Sequence[int]) -> Demand:
        """What some settings ask of the machine."""
        samples = [float(self.study.settings[index].samples) for index in settings]
        counts = np.dot(np.divide(samples, sum(samples)), [self.counts[i] for i in settings])
        ensembles = [self.ensembles[index] for index in settings]
        return Demand(
            qubits=max(ensemble.qubits for ensemble in ensembles),
            system=max(ensemble.system for ensemble in ensembles),
            outputs=self.source.qubits,
            counts=Counts(*counts.tolist()),
            bases=len(settings),
            circuits=sum(self.study.settings[index].samples for index in settings),
            shots=self.options.shots,
        )

    def file_bytes(self, settings: Sequence[int]) -> float | None:
        """About how much their files take, if there is one for each circuit."""
        if not isinstance(backend := self.backend, CircuitBackend):
            return None
        return sum(
            backend.file_size(self.counts[i]) * self.study.settings[i].samples for i in settings
        )

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What the user should hear about the choice of method."""
        hint = cheaper_method(self.source, self.compiled, self.context)
        return (*self.compiled.notes, *filter(None, [hint, _frame_advice(self.source)]))

    def admit(self, folder: Path | None = None) -> None:
        """Refuse, before any work, a job that is too large to carry out."""
        try:
            self._admit(folder)
        except InputError as error:
            raise InputError(error.cause, "\n".join([error.hint, *self.notes])) from None

    def require_drawable(self) -> None:
        """Refuse circuits that are too long even to draw."""
        for index, ensemble in enumerate(self.ensembles):
            demand = self.demand([index])
            size = (self.file_bytes([index]) or 0) / demand.circuits
            length = along_a_draw(ensemble.root, lambda _: 1)
            if length > _MAX_STEPS or size > _MAX_FILE_BYTES:
                raise InputError(
                    f"a circuit at time {self.study.settings[index].time:g} is too large to draw: "
                    f"up to {length:.3g} steps with {demand.counts.two_qubit:.3g} "
                    f"two-qubit gates, on {demand.qubits} qubits",
                    "Use a shorter --time, a larger --overhead, or another --method. "
                    "`lindir plan` gives the cost without drawing.",
                )

    def require_fit(self) -> None:
        """Refuse circuits that the target's machine cannot hold."""
        for index in range(len(self.ensembles)):
            self.backend.admit(self.demand([index]))

    def _admit(self, folder: Path | None) -> None:
        self.require_drawable()
        self.require_fit()
        everything = range(len(self.ensembles))
        whole = self.demand(everything)
        smaller = "Ask for fewer --samples or a larger --epsilon."
        if (shots := whole.circuits * whole.shots) > _MAX_SHOTS:
            raise InputError(f"{float(shots):.3g} shots are more than can be taken", smaller)
        if folder and (size := self.file_bytes(everything) or 0):
            free = disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
            if size > min(free, _MAX_BUNDLE_BYTES):
                raise InputError(
                    f"the bundle would take about {size / 1e9:.3g} GB in {whole.circuits:,} files; "
                    f"{free / 1e9:.3g} GB are free; the limit is {_MAX_BUNDLE_BYTES / 1e9:g} GB",
                    f"{smaller} The helios target writes one small file, whatever the samples.",
                )


def _frame_advice(program: Program) -> str | None:
    """A qubit's own frequency, left in H, makes the phase huge and little else."""
    for node in (node for case in program.cases for node in find(case.source, Evolve)):
        fastest = max((abs(c) for string, c in node.hamiltonian if string.support), default=0.0)
        if (phase := fastest * node.time) > _FAST_PHASE:
            return (
                f"one term of H turns through {phase:.2g} radians, and the cost grows as "
                "its square; if it is a free frequency, move to a rotating frame"
            )
    return None
