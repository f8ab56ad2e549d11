"""Wait for a job to end, however it ends, and store what it gave."""

from __future__ import annotations

from contextlib import suppress
from types import ModuleType
from typing import Any

from lindir.errors import LindirError
from lindir.execution import Store

from .journal import Journal, Submission
from .remote import Remote

_ACTIVE = {"QUEUED", "RUNNING", "RETRYING", "CANCELLING"}


def collect(
    qnexus: ModuleType, remote: Remote, store: Store, journal: Journal, job: Submission
) -> str | None:
    """Store the job's shots and close it. Returns what went wrong, if it fell short."""
    reference = _find(qnexus, job)
    if reference is None:
        journal.close(job, "NEVER STARTED", 0.0)
        return None
    if job.id is None:
        journal.started(job, str(reference.id))
    with suppress(qnexus.exceptions.JobError):  # the status says more
        qnexus.jobs.wait_for(reference)
    status = qnexus.jobs.status(reference)
    items = {item.program: item for item in job.items}
    cost, whole, active = 0.0, 0, 0
    for result in qnexus.jobs.results(reference, allow_incomplete=True):
        detail = result.last_status_detail
        if detail.status.value in _ACTIVE:
            active += 1
            continue
        expected = 0.0
        if download := _download(qnexus, result):
            program, content = download
            if (item := items.get(program)) is None:
                raise LindirError(f"job {job.name} has a result of the unknown program {program}")
            outcomes = remote.outcomes(content, store.bundle.entries[item.file].registers)
            if outcomes and program not in job.stored:
                journal.store(job, item, outcomes)
            whole += sum(outcome.shots for outcome in outcomes) >= item.shots
            expected = item.price
        cost += expected if detail.cost is None else detail.cost
    ending = f"job {job.name} ended as {status.status.value}"
    if reason := status.error_detail or status.message:
        ending += f" ({reason})"
    if active:  # left open, so that those programs are not sent again
        return f"{ending}, but {active} of its programs are still queued or running"
    journal.close(job, status.status.value, max(cost, status.cost or 0.0))
    return None if whole == len(items) else f"{ending}, with {whole} of {len(items)} programs done"


def _find(qnexus: ModuleType, job: Submission) -> Any:
    """None if the run was killed before Nexus heard of the job."""
    if job.id is not None:
        return qnexus.jobs.get(id=job.id)
    project = qnexus.projects.get(id=job.project)
    try:
        return qnexus.jobs.get(name=job.name, project=project)
    except qnexus.exceptions.ZeroMatches:
        return None


def _download(qnexus: ModuleType, result: Any) -> tuple[str, Any] | None:
    """The program's id and its result, or None if there is no result and never will be."""
    if not isinstance(result, qnexus.models.references.ExecutionResultRef):
        return None
    try:
        content = result.download_result()
    except qnexus.exceptions.DataGone:
        return None
    except qnexus.exceptions.ResourceFetchFailed as error:
        stopped = result.last_status_detail.status.value != "COMPLETED"
        if error.status_code == 410 or (error.status_code == 404 and stopped):
            return None
        raise
    return str(result.get_input().id), content
