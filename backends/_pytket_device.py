"""Run circuits on a pytket backend: at once on a simulator, or as jobs in a provider's queue."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from lindir.errors import InputError
from lindir.execution import Batch, Bundle, Outcome
from lindir.execution.jobs.queue import WAITING, Attempt, Download, JobState, Queue, Submission

from ._tket_shots import outcomes_of, read_json
from ._user_devices import BRANCH_HINT, asking, starting

if TYPE_CHECKING:
    from pytket.backends.backend import Backend as Device
    from pytket.backends.resulthandle import ResultHandle
    from pytket.circuit import Circuit

_SEED_RANGE = 2**31
"""Simulators may keep their seed in a signed integer of 32 bits."""


def has_queue(device: Device) -> bool:
    """Whether its jobs outlive this process."""
    return device.persistent_handles and not getattr(device, "is_local_emulator", False)


def run_here(device: Device, machine: str, batch: Batch) -> list[Outcome]:
    """Run one batch with its own seed. In a list, neighbouring circuits would share streams."""
    circuit = _compiled(device, machine, batch)
    result = device.run_circuit(circuit, batch.shots, seed=batch.seed % _SEED_RANGE)
    return outcomes_of(result, batch.registers)


class HandleQueue(Queue):
    """Jobs of many circuits each. A job's identifier is the JSON list of its result handles."""

    def __init__(self, device: Device, machine: str) -> None:
        self._device, self._machine = device, machine
        self._circuits: list[Circuit] = []
        if (info := device.backend_info) and isinstance(most := info.misc.get("max_n_shots"), int):
            self.most_shots = most

    def prepare(self, name: str, batches: Sequence[Batch]) -> tuple[str, Sequence[str]]:
        self._circuits = [_compiled(self._device, self._machine, batch) for batch in batches]
        return "", [str(index) for index in range(len(batches))]

    def start(self, job: Submission) -> str:
        from pytket.backends.backend_exceptions import CircuitNotValidError

        shots = [program.shots for program in job.programs]
        with starting(self._machine, CircuitNotValidError):
            handles = self._device.process_circuits(self._circuits, n_shots=shots)
        return json.dumps(list(map(str, handles)))

    def state(self, job: Submission, bundle: Bundle) -> JobState:
        attempts, message = [], ""
        with asking(self._machine):
            for program, handle in zip(job.programs, _handles(job), strict=True):
                if program in job.unfinished:
                    status = self._device.circuit_status(handle)
                    name = status.status.name
                    if name == "ERROR":
                        message = status.error_detail or status.message
                    read = partial(self._read, name, handle, job, program.program, bundle)
                    attempts.append(Attempt(f"{program.program} {name}", name, None, read))
        states = {attempt.status for attempt in attempts}
        overall = min(states & WAITING or states - {"COMPLETED"} or {"COMPLETED"})
        return JobState(overall, attempts, message)

    def cancel(self, job: Submission) -> None:
        with asking(self._machine):
            for handle in _handles(job):
                if self._device.circuit_status(handle).status.name in WAITING:
                    self._device.cancel(handle)

    def _read(
        self, status: str, handle: ResultHandle, job: Submission, program: str, bundle: Bundle
    ) -> Download | None:
        if status != "COMPLETED":
            return None
        registers = bundle.entries[job.program(program).file].registers
        with asking(self._machine):
            return Download(program, outcomes_of(self._device.get_result(handle), registers))


def _handles(job: Submission) -> list[ResultHandle]:
    from pytket.backends.resulthandle import ResultHandle

    return [ResultHandle.from_str(text) for text in json.loads(job.id or "[]")]


def _compiled(device: Device, machine: str, batch: Batch) -> Circuit:
    """The circuit, routed and in the device's gates.

    It is not optimised, because gates that undo each other may be there to amplify noise. Every
    bit is measured inside the circuit, so its name survives any permutation of the qubits.
    """
    hint = f"It needs {batch.qubits} qubits, and measurement and reset in mid-circuit."
    hint += f"\n{BRANCH_HINT}"
    try:
        circuit = device.get_compiled_circuit(read_json(batch.data), optimisation_level=0)
    except RuntimeError as error:
        raise InputError(f"{machine} cannot run {batch.file}: {error}", hint) from error
    for predicate in device.required_predicates:
        if not predicate.verify(circuit):
            cause = f"{machine} cannot run {batch.file}: it fails the {type(predicate).__name__}"
            raise InputError(cause, hint)
    return circuit
