"""Take shots of pytket circuits on PECOS, and read those of any pytket backend."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from lindir.errors import InputError, LindirError, require
from lindir.execution import Job, Outcome, Registers, tally_outcomes

if TYPE_CHECKING:
    from pytket.backends.backendresult import BackendResult
    from pytket.circuit import Circuit

_AMPLITUDE_BYTES = 16


def read_json(data: bytes) -> Circuit:
    """The circuit in a file of pytket JSON."""
    from pytket.circuit import Circuit

    return Circuit.from_dict(json.loads(data))


def outcomes_of(result: BackendResult, registers: Registers) -> list[Outcome]:
    """What these registers held. Any others are scratch."""
    from pytket.unit_id import Bit

    if not result.contains_measured_results:
        return []
    bits = [Bit(name, index) for name, width in registers.items() for index in range(width)]
    if missing := sorted(set(bits) - set(result.get_bitlist())):
        raise LindirError(f"the device's result lacks the bit {missing[0]}")
    outcomes = []
    for readout, count in sorted(result.get_counts(bits).items()):
        digits = iter(readout)
        held = {name: "".join(str(next(digits)) for _ in range(n)) for name, n in registers.items()}
        outcomes.append(Outcome(held, int(count)))
    return outcomes


def emulate(circuit: Circuit, job: Job, errors: Mapping[str, float] | None = None) -> list[Outcome]:
    """Shots from Quantinuum's local emulator, with PECOS's depolarising `errors` if given.

    `QuantinuumBackend` runs the same emulator, but has no way to hand it an error model.
    """
    _require_memory(job)
    emulator = require("pytket_pecos", "emulator").Emulator
    models = require("pecos.error_models.depolarizing_error_model", "emulator")
    model = models.DepolarizingErrorModel(errors) if errors else None
    shots = emulator(circuit, qsim="state-vector", error_model=model, seed=job.seed).run(job.shots)
    # The columns are the circuit's bits, sorted.
    columns: dict[str, list[int]] = {name: [] for name in job.registers}
    for column, bit in enumerate(sorted(circuit.bits)):
        columns.get(bit.reg_name, []).append(column)
    return tally_outcomes(
        {name: "".join(map(str, row[places])) for name, places in columns.items()}
        for row in shots.to_readouts()
    )


def _require_memory(job: Job) -> None:
    """The emulator aborts the whole process when it cannot allocate its state."""
    if not hasattr(os, "sysconf"):
        return
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if job.qubits > (most := (memory // (2 * _AMPLITUDE_BYTES)).bit_length() - 1):
        raise InputError(
            f"{job.file} has {job.qubits} qubits, and the local emulator can hold {most} "
            "in this machine's memory",
            "Name another --device, or make the model smaller.",
        )
