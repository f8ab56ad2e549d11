"""What a target tells Nexus's queue about its programs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any, Protocol, runtime_checkable

from lindir.execution import Batch, Outcome, Registers


class Remote(Protocol):
    """One kind of file, on its way to one device. `qnexus` is the client, already imported.

    It may also have `margin(job)`: the HQC by which a batch may exceed its price.
    """

    @property
    def most_shots(self) -> int:
        """The most shots of one program. A file that needs more is sent as several programs."""

    def price(self, job: Batch) -> float:
        """The HQC that the batch is expected to cost as one program. This contacts nothing."""

    def upload(self, qnexus: ModuleType, job: Batch, name: str, project: Any) -> Any:
        """Upload the batch's program under this name, and return its reference.

        No two batches of a file overlap in `range(first_shot, first_shot + shots)` or share a
        `seed`, even after a failure. A program that draws for itself must start from either.
        """

    def job_options(self, qnexus: ModuleType, jobs: Sequence[Batch]) -> Mapping[str, Any]:
        """`backend_config`, and any other keyword of `start_execute_job` that the device needs."""

    def outcomes(self, result: Any, registers: Registers) -> Sequence[Outcome]:
        """The shots in what `download_result` returned. A stopped program may have few, or none."""


@runtime_checkable
class DrawingRemote(Protocol):
    """What a `Remote` adds if its programs draw a new circuit in each shot."""

    def numbered_shots(
        self, result: Any, registers: Registers
    ) -> Sequence[tuple[int, Mapping[str, str]]] | None:
        """Each shot's number and bits, or None if the program reports no numbers."""
