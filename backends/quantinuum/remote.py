"""Circuits for the H series, as Nexus takes them."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import Any, Protocol

from lindir.circuit import Counts
from lindir.errors import require
from lindir.execution import Batch, Outcome, Registers, Store

from .._tket_shots import outcomes_of, read_json
from ..nexus import Remote, submit
from .coins import coins_in, with_generator, without_coins
from .devices import COUNTING_MARGIN, Device, shot_price
from .formats import FORMATS

_DECOUPLING = {"apply_DD": True, "DD_threshold_times": [0.03]}
"""The server refocuses the drift of a qubit that waits over 0.03 s, as Quantinuum advises."""


class RemoteDevice(Remote, Protocol):
    """A `Remote` that runs on one of Quantinuum's devices."""

    @property
    def device(self) -> Device:
        """The device."""


@dataclass(frozen=True)
class RemoteCircuits:
    """A `Remote` for circuit files. Nexus takes no QASM, so that goes up as a pytket circuit."""

    device: Device
    format: str
    noise: bool
    decoupling: bool = True
    replaces_coins: bool = False

    @property
    def most_shots(self) -> int:
        return self.device.shots

    def price(self, job: Batch) -> float:
        self.device.require_in_service()  # only new jobs are priced, so old ones can be collected
        self.device.check_shot(counts := self._operations(job), job.qubits)
        return self.device.price(counts, job.qubits, job.shots)

    def margin(self, job: Batch) -> float:
        """Nexus stops a program at its limit, so that must not be the bare estimate."""
        each = 0.0 if self.device.is_free else shot_price(self._operations(job), job.qubits)
        return COUNTING_MARGIN * each * job.shots

    def _operations(self, job: Batch) -> Counts:
        coins = _coins(self.format, job.data) if self.replaces_coins else 0
        return without_coins(FORMATS[self.format].operations(job.data), coins)

    def _draws(self, job: Batch) -> bool:
        return self.replaces_coins and _coins(self.format, job.data) > 0

    def upload(self, qnexus: ModuleType, job: Batch, name: str, project: Any) -> Any:
        if self.format == "qir":
            pyqir = require("pyqir", "nexus")
            bitcode = pyqir.Module.from_ir(pyqir.Context(), job.data.decode()).bitcode
            return qnexus.qir.upload(qir=bitcode, name=name, project=project)
        if self._draws(job):  # with a seed of its own, since every job numbers its shots from 0
            drawing = with_generator(_as_json(self.format, job.data), job.seed)
            circuit = read_json(json.dumps(drawing).encode())
        else:
            circuit = FORMATS[self.format].read(job.data)
        return qnexus.circuits.upload(circuit=circuit, name=name, project=project)

    def job_options(self, qnexus: ModuleType, jobs: Sequence[Batch]) -> Mapping[str, Any]:
        noisy = self.noise if self.device.kind == "emulator" else None
        # Gates that undo each other may be there to amplify noise, so none may be merged.
        config = qnexus.QuantinuumConfig(
            device_name=self.device.name,
            noisy_simulation=noisy,
            no_opt=True,
            compiler_options={"no-reduce": True, **(_DECOUPLING if self.decoupling else {})},
        )
        if any(map(self._draws, jobs)):  # only that route has the generator
            return {"backend_config": config, "language": qnexus.models.language.Language.QASM}
        return {"backend_config": config}

    def outcomes(self, result: Any, registers: Registers) -> Sequence[Outcome]:
        return outcomes_of(result, registers)


def _as_json(format: str, data: bytes) -> Any:
    return json.loads(data) if format == "json" else FORMATS[format].read(data).to_dict()


@lru_cache(maxsize=4)
def _coins(format: str, data: bytes) -> int:
    return len(coins_in(_as_json(format, data))) if b"cond0" in data else 0


def submit_to_device(
    store: Store,
    remote: RemoteDevice,
    machine: str,
    max_cost: float | None,
    project: str | None,
) -> None:
    """Have a Quantinuum device take the shots that a bundle lacks."""
    for setting in store.bundle.scheme.settings:
        remote.device.check_capacity(setting.qubits)
    submit(store, remote, machine=machine, max_cost=max_cost, project=project)
