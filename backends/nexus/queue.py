"""Quantinuum Nexus as a queue of jobs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from lindir.execution import Batch, Bundle, Outcome
from lindir.execution.jobs import Attempt, Download, JobState, Queue, Submission, Unreachable

from .client import NotFound, requests
from .remote import DrawingRemote, Remote

DEFAULT_PROJECT = "lindir"


class NexusQueue(Queue):
    """Runs the programs of one `Remote`. The client checks none of the limits here."""

    most_programs = 300
    most_cost = 500_000.0

    def __init__(self, remote: Remote, project: str | None = None) -> None:
        self.most_shots = remote.most_shots
        self._remote, self._project = remote, project or DEFAULT_PROJECT
        self._arguments: Mapping[str, Any] = {}

    def price(self, batch: Batch) -> float:
        return self._remote.price(batch)

    def margin(self, batch: Batch) -> float:
        margin = getattr(self._remote, "margin", None)
        return margin(batch) if margin else 0.0

    def prepare(self, name: str, batches: Sequence[Batch]) -> tuple[str, Sequence[str]]:
        with requests() as qnexus:
            options = self._remote.job_options(qnexus, batches)
            project = qnexus.projects.get_or_create(name=self._project)
            programs = [
                self._remote.upload(qnexus, batch, f"{name} {batch.file}", project)
                for batch in batches
            ]
        self._arguments = {"programs": programs, "project": project, **options}
        return str(project.id), [str(program.id) for program in programs]

    def start(self, job: Submission) -> str:
        limits = [] if job.is_free else [program.limit for program in job.programs]
        shots = [program.shots for program in job.programs]
        with requests() as qnexus:
            started = qnexus.start_execute_job(
                name=job.name, n_shots=shots, max_cost=limits, **self._arguments
            )
        return str(started.id)

    def find(self, job: Submission) -> str | None:
        try:
            with requests() as qnexus:
                project = qnexus.projects.get(id=job.project)
                return str(qnexus.jobs.get(name=job.name, project=project).id)
        except NotFound:
            return None

    def state(self, job: Submission, bundle: Bundle) -> JobState:
        try:
            with requests() as qnexus:
                reference = qnexus.jobs.get(id=job.id)
                items = qnexus.jobs.results(reference, allow_incomplete=True)
        except NotFound:
            raise Unreachable("it was deleted from Nexus, or belongs to another login") from None
        status = reference.last_status_detail
        attempts = [self._attempt(item, job, bundle) for item in items]
        message = status.error_detail or status.message
        return JobState(status.status.value, attempts, message, status.cost)

    def cancel(self, job: Submission) -> None:
        with requests() as qnexus:
            qnexus.jobs.cancel(qnexus.jobs.get(id=job.id))

    def _attempt(self, item: Any, job: Submission, bundle: Bundle) -> Attempt:
        detail = item.last_status_detail
        status = detail.status.value
        if item.type == "IncompleteJobItemRef":
            key = f"{item.program_id} {status} {detail.error_time or detail.cancelled_time}"
            return Attempt(key, status, detail.cost, partial(_without_result, status))
        # A retry may keep the result's identifier, but it changes how the program ended.
        key = f"{item.id} {'whole' if status == 'COMPLETED' else 'stopped'}"
        return Attempt(key, status, detail.cost, partial(self._download, item, job, bundle))

    def _download(self, item: Any, job: Submission, bundle: Bundle) -> Download | None:
        try:
            with requests():
                result, program = item.download_result(), str(item.get_input().id)
        except NotFound as error:
            if error.is_gone or "results/" not in error.path:
                raise
            return _without_result(item.last_status_detail.status.value)
        registers = bundle.entries[job.program(program).file].registers
        remote = self._remote
        if isinstance(remote, DrawingRemote) and (
            shots := remote.numbered_shots(result, registers)
        ):
            return Download(program, [Outcome(bits) for _, bits in shots], [n for n, _ in shots])
        return Download(program, remote.outcomes(result, registers))


def _without_result(status: str) -> Download | None:
    """A program that was stopped may have taken no shots. One that completed must have some."""
    if status == "COMPLETED":
        raise Unreachable("a program has completed, and Nexus has no result for it")
    return None
