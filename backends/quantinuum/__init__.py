"""The `quantinuum` target: circuits for the H series, in its native gates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from lindir.circuit import Circuit, Counts, GateSet
from lindir.errors import InputError, suggest
from lindir.execution import Batch, CircuitBackend, Emitted, Outcome, Resources, Store
from lindir.execution.jobs.queue import Queue
from lindir.execution.noise_option import NoiseOption

from .._tket import units, widths
from .._tket_shots import emulate
from ..nexus import NexusQueue
from .coins import without_coins
from .devices import Device, find_device
from .formats import FORMATS, SCRATCH, registers_of
from .machine import QuantinuumMachine
from .pricing import plan_details
from .remote import RemoteCircuits, submit_to_device


@dataclass(frozen=True)
class Quantinuum(QuantinuumMachine, CircuitBackend):
    """Native gates for H1 and H2. Runs on their local emulator, or on a device through Nexus."""

    device: str = "H2-2LE"
    format: str = "json"
    noise: bool = False
    max_cost: float | None = None
    project: str | None = None
    noise_model: NoiseOption = None
    herald: str | None = None
    decoupling: bool = True
    """Whether a remote device refocuses its waiting qubits."""

    gates: ClassVar[GateSet] = GateSet(feed_forward=True, bills_untaken=True)
    job_shots: ClassVar[int] = 1000

    def __post_init__(self) -> None:
        if not isinstance(self.format, str) or self.format not in FORMATS:
            raise InputError(
                f"the target quantinuum has no format {self.format!r}",
                suggest(str(self.format), FORMATS),
            )
        self._device.require_options(self.noise, self.max_cost, self.project)
        self._check_noise_options()

    @property
    def _device(self) -> Device:
        return find_device(self.device)

    @property
    def suffix(self) -> str:
        return FORMATS[self.format].suffix

    @property
    def machine(self) -> str:
        return self._with_noise(self.device)

    @property
    def finishing(self) -> str:
        """A pass for each scheduled circuit. It takes one more qubit."""
        return f"herald-leakage{{leaked={self.herald}}}" if self.herald else ""

    def check_capacity(self, resources: Resources) -> None:
        registers = ["flag", "sign", SCRATCH, *widths(units("out", resources.outputs))]
        self._device.check_capacity(resources.qubits, len(registers))
        self._device.check_shot(self._billed(resources), resources.qubits)

    def plan_details(self, resources: Resources) -> Mapping[str, Any]:
        billed = replace(resources, counts=self._billed(resources))
        return plan_details(self._device, self.device_noise, billed)

    def _billed(self, resources: Resources) -> Counts:
        return without_coins(resources.counts, resources.coins if self._has_generator else 0)

    @property
    def _has_generator(self) -> bool:
        return self._device.has_generator and self.format != "qir"

    def file_size(self, counts: Counts) -> float:
        return FORMATS[self.format].size(counts)

    def emit(self, circuit: Circuit) -> Emitted:
        registers = registers_of(circuit)
        return Emitted(FORMATS[self.format].write(circuit, registers), registers)

    def execute(self, job: Batch) -> Sequence[Outcome]:
        self._device.check_capacity(job.qubits)
        return emulate(FORMATS[self.format].read(job.data), job, self.running_noise)

    def submit(self, store: Store) -> None:
        # An extrapolation counts on the coins' errors growing with all the others.
        replaces_coins = self._has_generator and not _is_folded(store.bundle.manifest)
        remote = replace(self._remote, replaces_coins=replaces_coins)
        submit_to_device(store, remote, self.machine, self.max_cost, self.project)

    def queue(self) -> Queue:
        return NexusQueue(self._remote)

    @property
    def _remote(self) -> RemoteCircuits:
        return RemoteCircuits(self._device, self.format, self.noise, self.decoupling)


def _is_folded(manifest: Mapping[str, Any]) -> bool:
    """Whether a bundle's circuits amplify their noise. Earlier releases kept only the option."""
    plans = manifest.get("plan", {}).get("plans", ())
    mitigation = manifest.get("recipe", {}).get("options", {}).get("mitigate")
    return mitigation == "extrapolate" or any("fold-gates" in str(p.get("pipeline")) for p in plans)
