"""The `qiskit` target: QPY files, run on Aer or on any SamplerV2."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from lindir.circuit import Call, Circuit, Counts, Gate, GateSet, Readout
from lindir.errors import InputError, require
from lindir.execution import Batch, Bundle, CircuitBackend, Emitted, Outcome, Resources, Store
from lindir.execution.jobs.queue import Queue
from lindir.execution.jobs.running import run_jobs
from lindir.execution.noise_option import NoiseOption, read_noise_option
from lindir.noise import NoiseModel

from ._aer import run_on_aer
from ._qiskit_calibration import calibrated_noise, working_couplings
from ._qiskit_circuits import emit_qpy
from ._qiskit_compiling import operations_in, read_qpy
from ._qiskit_sampler import SamplerQueue, has_queue, sample
from ._qiskit_seeds import backend_of, is_from_ibm, is_ideal, simulates_here
from ._user_devices import GatesOfDevice, require_fit, require_own_streams

_CHIP = "routed_for"
"""The field of a plan that names the backend on whose qubits the circuits stand."""
_PROBE_SHOTS = 200
"""Of so many tosses of a fair coin, a quarter fall on each side but for a chance below 10⁻¹¹."""


class _Gates(GatesOfDevice):
    """On a chip, branches are flat. Both are then submitted, and plans count both."""

    def __get__(self, backend: Any, kind: type) -> GateSet:
        gates = super().__get__(backend, kind)
        is_chip = backend is not None and (backend.routing or is_from_ibm(backend.device))
        if is_chip and gates.feed_forward:
            return replace(gates, flat_branches=True, bills_untaken=True)
        return gates


@dataclass(frozen=True)
class Qiskit(CircuitBackend):
    """Qiskit circuits as QPY. Runs on Aer, or on a SamplerV2 that is given as the device."""

    device: Any = None
    noise_model: NoiseOption = None

    gates = _Gates()

    def __post_init__(self) -> None:
        read_noise_option(self)
        if self.device is None:
            return
        if not isinstance(self.device, require("qiskit.primitives", "qiskit").BaseSamplerV2):
            raise InputError(
                f"the device of the target qiskit must be a SamplerV2, not {self.device!r}",
                "Leave it out to run on Aer. From Python, wrap a backend in BackendSamplerV2.",
            )

    @property
    def suffix(self) -> str:
        return ".qpy"

    @property
    def machine(self) -> str:
        if self.device is None:
            return "Aer"
        kind, backend = type(self.device).__name__, backend_of(self.device)
        return kind if backend is None else f"{kind} on {backend.name}"

    @property
    def max_qubits(self) -> int | None:
        working = {qubit for pair in self._couplings for qubit in pair}
        return len(working) or getattr(backend_of(self.device), "num_qubits", None)

    @cached_property
    def _couplings(self) -> list[tuple[int, int]]:
        return working_couplings(backend_of(self.device))

    @cached_property
    def routing(self) -> str:
        paths: list[list[int]] = []
        for a, b in self._couplings:
            if path := next((path for path in paths if path[-1] == a), None):
                path.append(b)
            else:
                paths.append([a, b])
        return ":".join("-".join(map(str, path)) for path in paths)

    @cached_property
    def device_noise(self) -> NoiseModel | None:
        if isinstance(self.noise_model, NoiseModel):
            return self.noise_model
        return calibrated_noise(backend_of(self.device), waits=not simulates_here(self.device))

    @property
    def running_noise(self) -> NoiseModel | None:
        return None if self._is_ideal else self.device_noise

    @property
    def _is_ideal(self) -> bool:
        return self.device is None or is_ideal(self.device)

    @property
    def remarks(self) -> tuple[str, ...]:
        if self._is_ideal or self.noise_model is not None:
            return ()
        if self.device_noise is None:
            return (f"{self.machine} states no calibration; noise_model= can give its error rates",)
        if simulates_here(self.device):
            return (
                f"{self.machine} simulates the errors of gates and readouts alone; on a real "
                "chip, qubits also decay while they wait for a measurement",
            )
        return ()

    def knows_noise_of(self, bundle: Bundle) -> bool:
        """The error rates are of the chip's own qubits, so the circuits must stand on those."""
        if self._is_ideal or self.running_noise is None:
            return self._is_ideal
        plans = bundle.manifest.get("plan", {}).get("plans", ())
        chips = {plan[_CHIP] for plan in plans if _CHIP in plan}
        return chips == ({backend_of(self.device).name} if self.routing else set())

    @property
    def can_branch(self) -> bool:
        """Whether the device can condition gates on a measurement."""
        backend = backend_of(self.device)
        return self.device is None or (backend is not None and "if_else" in backend.operation_names)

    @property
    def is_portable(self) -> bool:
        return self.device is None

    @property
    def is_queued(self) -> bool:
        return self.device is not None and has_queue(self.device)

    def check_capacity(self, resources: Resources) -> None:
        require_fit(self.machine, resources.qubits, self.max_qubits)

    def plan_details(self, resources: Resources) -> Mapping[str, Any]:
        return {_CHIP: backend_of(self.device).name} if self.routing else {}

    def file_size(self, counts: Counts) -> float:
        readouts = counts.measurements + counts.resets
        return 400 + 55 * (counts.two_qubit + counts.one_qubit + readouts)

    def emit(self, circuit: Circuit) -> Emitted:
        return emit_qpy(circuit)

    def execute(self, job: Batch) -> Sequence[Outcome]:
        if self.device is None:
            return run_on_aer(read_qpy(job.data), job)
        run = partial(sample, self.device, self.machine)
        if simulates_here(self.device):
            require_own_streams(self.device, self.machine, self.emit, run)
            # Qiskit's backends all simulate a reset shot by shot; samplers without one may not.
            if backend_of(self.device) is None and _has_reset(job) and not self._draws_each_reset:
                raise InputError(
                    f"{self.machine} draws each reset once for all shots, so they err together",
                    "Leave the device out to run on Aer, or use qiskit_aer.primitives.SamplerV2.",
                )
        return run(job)

    @cached_property
    def _draws_each_reset(self) -> bool:
        """Half a Bell pair is a fair coin after the other half is reset, if each shot resets."""
        bell = Call.of("bell", [Gate("h", (0,)), Gate("cx", (0, 1))])
        probe = self.emit(Circuit(2, 1, [bell, Readout(1, "discard")]))
        batch = Batch("a test circuit", probe.data, probe.registers, 2, _PROBE_SHOTS, 1)
        outcomes = sample(self.device, self.machine, batch)
        return max(outcome.shots for outcome in outcomes) <= 3 / 4 * _PROBE_SHOTS

    def queue(self) -> Queue | None:
        return SamplerQueue(self.device, self.machine) if self.is_queued else None

    def submit(self, store: Store) -> None:
        run_jobs(store, SamplerQueue(self.device, self.machine), self.machine)


def _has_reset(job: Batch) -> bool:
    return any(each.name == "reset" for each, _ in operations_in(read_qpy(job.data)))
