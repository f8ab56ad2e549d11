"""Programs for Helios, as Nexus takes them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from lindir.execution import Batch, Outcome, Registers, tally_outcomes

from ..quantinuum.devices import COUNTING_MARGIN, Device, shot_price
from .compiler import counts_of, price_deviation_of, reseeded
from .selene import registers_of

_DEVIATIONS = 5
"""A program's limit lies this many standard deviations above its mean cost."""


@dataclass(frozen=True)
class RemotePrograms:
    """A `Remote` and a `DrawingRemote` for HUGR programs."""

    device: Device
    noise: bool

    @property
    def most_shots(self) -> int:
        return self.device.shots

    def price(self, job: Batch) -> float:
        return self.device.price(counts_of(job.data), job.qubits, job.shots)

    def margin(self, job: Batch) -> float:
        """Helios bills the gates that each shot runs, and stops a program at its limit."""
        if self.device.is_free:
            return 0.0
        mean = shot_price(counts_of(job.data), job.qubits)
        if (deviation := price_deviation_of(job.data)) is None:
            deviation = mean  # a guess, for a program of an earlier release
        return _DEVIATIONS * deviation * math.sqrt(job.shots) + COUNTING_MARGIN * mean * job.shots

    def upload(self, qnexus: ModuleType, job: Batch, name: str, project: Any) -> Any:
        """A device numbers every job's shots from 0, so each upload gets a seed of its own."""
        package = reseeded(job.data, job.seed)
        return qnexus.hugr.upload(hugr_package=package, name=name, project=project)

    def job_options(self, qnexus: ModuleType, jobs: Sequence[Batch]) -> Mapping[str, Any]:
        models, name = qnexus.models, self.device.name
        if self.device.kind != "emulator":
            return {"backend_config": models.HeliosConfig(system_name=name)}
        errors = models.QSystemErrorModel() if self.noise else models.NoErrorModel()
        emulator = models.HeliosEmulatorConfig(error_model=errors)
        return {
            "backend_config": models.HeliosConfig(system_name=name, emulator_config=emulator),
            "n_qubits": [job.qubits for job in jobs],
        }

    def outcomes(self, result: Any, registers: Registers) -> Sequence[Outcome]:
        return tally_outcomes(bits for _, bits in _whole_shots(result, registers))

    def numbered_shots(
        self, result: Any, registers: Registers
    ) -> Sequence[tuple[int, Mapping[str, str]]] | None:
        shots = _whole_shots(result, registers)
        numbered = [(int(number), bits) for number, bits in shots if number is not None]
        return numbered if len(numbered) == len(shots) else None


def _whole_shots(result: Any, registers: Registers) -> list[tuple[int | None, dict[str, str]]]:
    """Each shot's number and bits. One that was stopped before its end counts as missing."""
    shots = []
    for shot in result.results:
        bits = registers_of((tag, value) for tag, value in shot.entries if tag in registers)
        if bits.keys() == registers.keys():
            shots.append((dict(shot.entries).get("shot"), bits))
    return shots
