"""Submission through Quantinuum Nexus, for any target that describes itself as a `Remote`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from lindir.errors import InputError, LindirError, require
from lindir.execution import Store

from .collecting import collect
from .journal import Journal
from .remote import Remote
from .sending import allowance, send

__all__ = ["Remote", "submit"]

DEFAULT_PROJECT = "lindir"


def submit(
    store: Store, remote: Remote, *, machine: str, max_cost: float | None, project: str | None
) -> None:
    """Collect the jobs of earlier runs, then send what is still missing and collect that.

    `max_cost` is for the bundle's whole life. Nothing that fails is sent again in the same run.
    """
    journal = Journal(store, machine)
    _collect_all(remote, store, journal)
    if _missing(store):
        factor = allowance(remote, store, journal.spent, machine, max_cost)
        with _client(store) as qnexus:
            send(qnexus, remote, store, journal, project or DEFAULT_PROJECT, factor)
        _collect_all(remote, store, journal)


def _collect_all(remote: Remote, store: Store, journal: Journal) -> None:
    if not journal.open:
        return
    with _client(store) as qnexus:
        endings = [collect(qnexus, remote, store, journal, job) for job in [*journal.open.values()]]
    if failures := [ending for ending in endings if ending]:
        raise LindirError(
            "\n  ".join(
                [
                    *failures,
                    f"{store.taken.total():,} shots are stored and {_missing(store):,} are "
                    f"missing; {journal.spent:,.2f} HQC are spent.",
                    f"`lindir execute {store.bundle.path}` with the same options sends only what "
                    "is missing, and `lindir estimate` works on what is there.",
                ]
            )
        )


def _missing(store: Store) -> int:
    return sum(max(entry.shots - store.taken[entry.file], 0) for entry in store.bundle)


@contextmanager
def _client(store: Store) -> Iterator[ModuleType]:
    """qnexus, with its failures explained. It patches asyncio on import, so it comes last."""
    qnexus = require("qnexus", "nexus")
    errors = qnexus.exceptions
    failures = (
        require("httpx", "nexus").HTTPError,
        TimeoutError,
        ConnectionError,
        errors.DataGone,
        errors.NoUniqueMatch,
        errors.ResourceCreateFailed,
        errors.ResourceFetchFailed,
    )
    try:
        yield qnexus
    except errors.AuthenticationError as error:
        raise InputError("Nexus does not accept your login", "Run `qnx login`.") from error
    except failures as error:
        raise LindirError(
            f"a request to Nexus failed: {type(error).__name__}: {error}\n"
            f"  Jobs that were started are recorded in {store.journal.path}. "
            "Run `lindir execute` again to resume."
        ) from error
