"""What a bundle has sent to Nexus. Each step is on the disk before it is taken.

A job's life is the lines `intended`, `started`, a `storing` for each result, and `closed`.
Whatever line was the last before a kill, the next run can tell whether its step took place.
"""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lindir.errors import InputError, Location
from lindir.execution import Outcome, Store


class Item(NamedTuple):
    """One program of a job."""

    program: str
    """Its id in Nexus."""
    file: str
    first_shot: int
    shots: int
    price: float


@dataclass
class Submission:
    """A job that may exist in Nexus, and whose results are not all stored."""

    name: str
    project: str
    items: Sequence[Item]
    id: str | None = None
    stored: set[str] = field(default_factory=set)
    """The programs whose shots are in the bundle."""


class Journal:
    """The jobs of a locked bundle."""

    def __init__(self, store: Store, machine: str) -> None:
        self.open: dict[str, Submission] = {}
        self.spent = 0.0
        """The HQC of the closed jobs."""
        self.sent = Counter[str]()
        """The shots that were ever asked for, by file."""
        self._store, self._machine = store, machine
        last = None
        for number, line in enumerate(store.journal.lines(), 1):
            try:
                self._apply(last := json.loads(line))
            except (ValueError, KeyError, TypeError) as error:
                raise InputError(
                    f"this record of a job is damaged: {error!r}",
                    "Restore it. Without it, shots might be paid for twice.",
                    Location(str(store.journal.path), number, 1, len(line), line),
                ) from None
        # Only the very last `storing` can have been cut off before its shots reached the disk.
        if last and last["event"] == "storing" and store.taken[last["file"]] <= last["held"]:
            self._record("unstored", last["name"], program=last["program"])

    def intend(self, name: str, project: str, items: Sequence[Item]) -> Submission:
        """Call before starting a job of this name."""
        self._record("intended", name, project=project, items=[item._asdict() for item in items])
        return self.open[name]

    def started(self, job: Submission, id: str) -> None:
        """Nexus has the job."""
        self._record("started", job.name, id=id)

    def store(self, job: Submission, item: Item, outcomes: Sequence[Outcome]) -> None:
        """Add a program's shots to the bundle."""
        held = self._store.taken[item.file]
        self._record("storing", job.name, program=item.program, file=item.file, held=held)
        self._store.add(item.file, outcomes)

    def close(self, job: Submission, status: str, cost: float) -> None:
        """Nothing more will come of the job."""
        self._record("closed", job.name, status=status, cost=cost)

    def _record(self, event: str, name: str, **fields: Any) -> None:
        record = {"event": event, "name": name, **fields}
        self._apply(record)
        self._store.journal.append(record | {"awaits": self._machine if self.open else None})

    def _apply(self, record: dict[str, Any]) -> None:
        name = record["name"]
        match record["event"]:
            case "intended":
                items = [Item(**item) for item in record["items"]]
                self.open[name] = Submission(name, record["project"], items)
                for item in items:
                    self.sent[item.file] += item.shots
            case "started":
                self.open[name].id = record["id"]
            case "storing":
                self.open[name].stored.add(record["program"])
            case "unstored":
                self.open[name].stored.remove(record["program"])
            case "closed":
                del self.open[name]
                self.spent += float(record["cost"])
            case event:
                raise ValueError(f"there is no event {event!r}")
