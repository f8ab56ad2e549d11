"""Run circuits on a Qiskit SamplerV2: at once on a simulator, or as jobs in a provider's queue."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cache, partial
from typing import Any

from lindir.errors import LindirError, warn
from lindir.execution import Batch, Bundle, Outcome, Registers, tally_outcomes
from lindir.execution.jobs import Attempt, Download, JobState, Queue, Submission, Unreachable

from ._qiskit_compiling import MOST_CONDITIONS, compiled, conditions_in, read_qpy
from ._qiskit_seeds import backend_of, is_seeded, reseeded, simulates_here
from ._user_devices import asking, starting

_STATES = {"DONE": "COMPLETED", "INITIALIZING": "SUBMITTED", "VALIDATING": "SUBMITTED"}
_MOST_SHOTS = 100_000

_running: dict[str, Any] = {}
"""The jobs that this process has started and not yet collected, by their names."""


def has_queue(sampler: Any) -> bool:
    """Whether its jobs may wait. A simulator takes one circuit at a time, each with its seed."""
    return _retriever(sampler) is not None or not (simulates_here(sampler) or is_seeded(sampler))


def sample(sampler: Any, machine: str, batch: Batch) -> list[Outcome]:
    """Run one batch, and wait for it."""
    from qiskit.exceptions import QiskitError

    (circuit,) = compiled(sampler, machine, [batch])
    try:
        with reseeded(sampler, batch.seed):
            (result,) = sampler.run([circuit], shots=batch.shots).result()
    except QiskitError as error:
        raise LindirError(f"{machine} failed on {batch.file}: {error.message}") from error
    return _outcomes(result, batch.registers)


class SamplerQueue(Queue):
    """Jobs of many circuits each, which a later process can fetch by their identifiers."""

    same_shots = True
    most_conditions = MOST_CONDITIONS

    def __init__(self, sampler: Any, machine: str) -> None:
        from qiskit.primitives import BackendSamplerV2

        self._sampler, self._machine, self._backend = sampler, machine, backend_of(sampler)
        self._retrieve = _retriever(sampler)
        # BackendSamplerV2 hides the provider's job, so its backend is run directly.
        self._runs_backend = self._retrieve is not None and isinstance(sampler, BackendSamplerV2)
        self._circuits: list[Any] = []
        self._seed = 0
        self.most_shots = _limit(self._backend, "max_shots") or _MOST_SHOTS
        most = min(_limit(self._backend, "max_circuits") or self.most_programs, self.most_programs)
        self.most_programs = 1 if is_seeded(sampler) else most

    def conditions(self, batch: Batch) -> int:
        return conditions_in(read_qpy(batch.data))

    def prepare(self, name: str, batches: Sequence[Batch]) -> tuple[str, Sequence[str]]:
        if self._retrieve is None:
            warn(f"{self._machine} cannot fetch a job again, so only this process can collect it")
        self._circuits = compiled(self._sampler, self._machine, batches)
        self._seed = batches[0].seed
        return "", [str(index) for index in range(len(batches))]

    def start(self, job: Submission) -> str:
        shots = job.programs[0].shots
        seeding = reseeded(self._sampler, self._seed) if is_seeded(self._sampler) else nullcontext()
        with starting(self._machine), seeding:
            if self._runs_backend:
                options = dict(self._sampler.options.run_options or {}, shots=shots)
                if (seed := self._sampler.options.seed_simulator) is not None:
                    options["seed_simulator"] = seed
                started = self._backend.run(self._circuits, **options)
            else:
                started = self._sampler.run(self._circuits, shots=shots)
        _running[job.name] = started
        return str(started.job_id())

    def state(self, job: Submission, bundle: Bundle) -> JobState:
        with asking(self._machine):
            handle = self._handle(job)
            status = handle.status()
            name = str(getattr(status, "name", status))
            message = _failure(handle) if name == "ERROR" else ""
        state, result = _STATES.get(name, name), cache(lambda: handle.result())
        attempts = [
            Attempt(f"{n} {state}", state, None, partial(self._read, state, result, job, n, bundle))
            for n in range(len(job.programs))
        ]
        return JobState(state, attempts, message)

    def cancel(self, job: Submission) -> None:
        with asking(self._machine):
            self._handle(job).cancel()

    def forget(self, job: Submission) -> None:
        _running.pop(job.name, None)

    def _handle(self, job: Submission) -> Any:
        if job.name in _running:
            return _running[job.name]
        if self._retrieve is None:
            raise Unreachable(f"{self._machine} has no way to fetch its job {job.id}")
        return self._retrieve(job.id)

    def _read(
        self, state: str, result: Callable[[], Any], job: Submission, index: int, bundle: Bundle
    ) -> Download | None:
        if state != "COMPLETED":
            return None
        program = job.programs[index]
        entry = bundle.entries[program.file]
        with asking(self._machine):
            if not hasattr(result(), "get_counts"):
                return Download(program.program, _outcomes(result()[index], entry.registers))
            circuit = read_qpy(bundle.read(entry.file, entry.sha256))
            counts = result().get_counts(index)
            return Download(program.program, _counted(counts, circuit, entry.registers))


def _retriever(sampler: Any) -> Callable[[Any], Any] | None:
    """The provider's way to fetch a job by its identifier, if it has one."""
    backend = backend_of(sampler)
    fetch: Callable[[Any], Any] | None = getattr(getattr(backend, "service", None), "job", None)
    return fetch or getattr(backend, "retrieve_job", None)


def _limit(backend: Any, name: str) -> int | None:
    """A limit that the backend states itself, or in its configuration."""
    value = getattr(backend, name, None)
    if value is None and hasattr(backend, "configuration"):
        value = getattr(backend.configuration(), name, None)
    return value if isinstance(value, int) else None


def _failure(handle: Any) -> str:
    try:
        handle.result()
    except Exception as error:  # a failed job tells its cause in no other common way
        return str(error)
    return ""


def _outcomes(result: Any, registers: Registers) -> list[Outcome]:
    """The shots of a sampler's result. Qiskit prints a register's last bit first."""
    columns = [[bits[::-1] for bits in result.data[name].get_bitstrings()] for name in registers]
    shots = zip(*columns, strict=True)
    return tally_outcomes(dict(zip(registers, shot, strict=True)) for shot in shots)


def _counted(counts: dict[str, int], circuit: Any, registers: Registers) -> list[Outcome]:
    """The shots of a backend's result, whose keys hold all the circuit's bits, the last first."""
    places = {each.name: [circuit.find_bit(bit).index for bit in each] for each in circuit.cregs}
    outcomes = []
    for key, count in sorted(counts.items()):
        digits = key.replace(" ", "").zfill(circuit.num_clbits)[::-1]
        bits = {name: "".join(digits[place] for place in places[name]) for name in registers}
        outcomes.append(Outcome(bits, int(count)))
    return outcomes
