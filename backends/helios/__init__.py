"""The `helios` target: one Guppy program for each ensemble, which draws its circuits itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from lindir.circuit import GateSet
from lindir.cost import mean_counts
from lindir.execution import Batch, Emitted, Outcome, ProgramBackend, Resources, Store
from lindir.execution.jobs.queue import Queue
from lindir.execution.noise_option import NoiseOption
from lindir.sampling import Ensemble

from ..nexus import NexusQueue
from ..quantinuum.devices import Device, find_device
from ..quantinuum.machine import QuantinuumMachine
from ..quantinuum.pricing import plan_details
from ..quantinuum.remote import submit_to_device
from .compiler import compile_guppy, warn_if_outdated
from .remote import RemotePrograms
from .selene import run_on_selene
from .source import guppy_source
from .spread import price_deviation


@dataclass(frozen=True)
class Helios(QuantinuumMachine, ProgramBackend):
    """A Guppy program and its HUGR. Runs on Selene, or on a Helios device through Nexus."""

    device: str = "Helios-1LE"
    noise: bool = False
    max_cost: float | None = None
    project: str | None = None
    noise_model: NoiseOption = None
    herald: str | None = None

    gates: ClassVar[GateSet] = GateSet(feed_forward=True)
    job_shots: ClassVar[int] = 2000

    def __post_init__(self) -> None:
        self._device.require_options(self.noise, self.max_cost, self.project)
        self._check_noise_options()

    @property
    def _device(self) -> Device:
        return find_device(self.device, helios=True)

    @property
    def suffix(self) -> str:
        return ".hugr"

    @property
    def machine(self) -> str:
        return self._with_noise(self.device if self.is_remote else "Selene")

    def check_capacity(self, resources: Resources) -> None:
        self._device.check_capacity(resources.qubits)

    def plan_details(self, resources: Resources) -> Mapping[str, Any]:
        programs = replace(resources, programs=resources.programs or resources.bases)
        return plan_details(self._device, self.device_noise, programs)

    def emit(self, ensemble: Ensemble) -> Emitted:
        text, registers = guppy_source(ensemble, herald=self.herald)
        counts = mean_counts(ensemble.root, self.gates, ensemble.outputs)
        program = compile_guppy(text, counts, price_deviation(ensemble, self.gates))
        return Emitted(program, registers, {".py": text.encode()})

    def execute(self, job: Batch) -> Sequence[Outcome]:
        return run_on_selene(job, self.running_noise)

    def submit(self, store: Store) -> None:
        if store.missing and not self._device.is_free:
            warn_if_outdated((store.bundle.path / next(iter(store.bundle)).file).read_bytes())
        submit_to_device(store, self._remote, self.machine, self.max_cost, self.project)

    def queue(self) -> Queue:
        return NexusQueue(self._remote)

    @property
    def _remote(self) -> RemotePrograms:
        return RemotePrograms(self._device, self.noise)
