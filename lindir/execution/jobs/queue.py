"""What lindir asks of a service that runs jobs: Nexus, or the provider of a user's own device.

A *job* holds several *programs*. Each program is one batch: some shots of one file.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from lindir.errors import LindirError
from lindir.estimation.shots import Outcome

from ..batch import Batch
from ..bundle import Bundle

WAITING = frozenset({"SUBMITTED", "QUEUED", "RUNNING", "RETRYING", "CANCELLING"})
"""The states from which a job or a program may still take shots. Any other is an ending."""
REFUSED, ABANDONED = "REFUSED", "ABANDONED"
"""lindir's own endings: the service never started the job, or the user has given it up."""


class RequestFailed(LindirError):
    """A request had no usable answer. It may or may not have taken effect."""


class JobRefused(LindirError):
    """The service certainly did not start the job."""


class Unreachable(LindirError):
    """The service does not show a job or a result that it should have."""


class Program(NamedTuple):
    """One batch in a job, as the journal records it."""

    program: str
    """An identifier that is unique within the job."""
    file: str
    first_shot: int
    shots: int
    price: float
    """The most that it is expected to cost."""
    limit: float = 0.0
    """The cost at which the service stops it, or 0 for none."""


@dataclass
class Submission:
    """A job that lindir has asked for, or is about to."""

    name: str
    machine: str
    project: str
    programs: Sequence[Program]
    id: str | None = None
    """The service's identifier, once the service has confirmed the job."""
    ending: str | None = None
    """How it ended. None while the bundle still awaits it."""
    cost: float = 0.0
    """What it had cost when it was last closed."""
    charges: dict[str, float] = field(default_factory=dict)
    """The cost of each attempt that has ended."""
    collected: set[str] = field(default_factory=set)
    """The attempts whose shots are in the bundle."""
    stored: dict[str, int] = field(default_factory=dict)
    """How many shots each program has added to the bundle."""
    next_shot: dict[str, float] = field(default_factory=dict)
    """For each program, the least shot number that does not repeat a stored draw."""

    @property
    def is_open(self) -> bool:
        """Whether the bundle awaits it."""
        return self.ending is None

    @property
    def is_free(self) -> bool:
        """Whether it costs no HQC, whatever the service quotes for it."""
        return not any(program.price for program in self.programs)

    @property
    def spent(self) -> float:
        """What it is known to have cost so far."""
        return max(self.cost, math.fsum(self.charges.values()))

    @property
    def unfinished(self) -> list[Program]:
        """The programs that have not yet added all their shots to the bundle."""
        return [each for each in self.programs if self.stored.get(each.program, 0) < each.shots]

    @property
    def may_bring_shots(self) -> bool:
        """Whether it is open, or could still be retried or turn up."""
        return self.is_open or (self.ending != REFUSED and bool(self.unfinished))

    def program(self, identifier: str) -> Program:
        """The program with this identifier."""
        for program in self.programs:
            if program.program == identifier:
                return program
        raise LindirError(f"a result belongs to the unknown program {identifier}")


class Download(NamedTuple):
    """The shots that one program took."""

    program: str
    outcomes: Sequence[Outcome]
    numbers: Sequence[int] | None = None
    """Where a shot's number decides its draw: that number for each outcome, which is one shot."""


class Attempt(NamedTuple):
    """One run of one program. A retry in the service's portal makes another."""

    key: str
    """Tells this attempt from every other in the job."""
    status: str
    cost: float | None
    download: Callable[[], Download | None]
    """Gives None if it took no shots, and raises `Unreachable` if they cannot be found."""


class JobState(NamedTuple):
    """What the service says of a job."""

    status: str
    attempts: Sequence[Attempt]
    message: str = ""
    cost: float | None = None

    @property
    def waiting(self) -> list[str]:
        """The states of the programs that may still take shots."""
        return [attempt.status for attempt in self.attempts if attempt.status in WAITING]

    @property
    def is_live(self) -> bool:
        """Whether more shots may come. After a retry, the job moves before its programs do."""
        return self.status in WAITING or bool(self.waiting)


class Queue(ABC):
    """A service that runs jobs on one machine."""

    most_programs: int = 100
    """The most programs in one job."""
    most_shots: int = 10_000
    """The most shots of one program."""
    most_cost: float = math.inf
    """The most that one job may cost."""
    most_conditions: float = math.inf
    """The most bits that the conditions of one job may test."""
    same_shots: bool = False
    """Whether all programs of a job must have the same number of shots."""

    def price(self, batch: Batch) -> float:
        """The mean cost of a batch in HQC, or 0 if lindir knows of none. Contacts nothing."""
        return 0.0

    def conditions(self, batch: Batch) -> int:
        """How much of `most_conditions` a batch takes."""
        return 0

    def margin(self, batch: Batch) -> float:
        """How far the cost may exceed `price`, by long draws or by the service's own count."""
        return 0.0

    @abstractmethod
    def prepare(self, name: str, batches: Sequence[Batch]) -> tuple[str, Sequence[str]]:
        """Compile or upload at no cost. Returns the job's project and its programs' identifiers."""

    @abstractmethod
    def start(self, job: Submission) -> str:
        """Start the job that was last prepared, and return its identifier."""

    def find(self, job: Submission) -> str | None:
        """The identifier of a job whose start was never confirmed, if the service lists it."""
        return None

    @abstractmethod
    def state(self, job: Submission, bundle: Bundle) -> JobState:
        """Ask about a confirmed job. Raises `Unreachable` if the service does not show it."""

    @abstractmethod
    def cancel(self, job: Submission) -> None:
        """Ask the service to stop a confirmed job."""

    def forget(self, job: Submission) -> None:
        """Release whatever is held for a job that has been collected."""
        return
