"""A small backend: one gate or readout a line, run on a plain state vector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lindir.circuit import Circuit, Gate, GateSet, Readout, apply_on_axes, gate_matrix
from lindir.execution import Batch, CircuitBackend, Emitted, Outcome, tally_outcomes

_READOUTS = ("flag", "sign", "discard", "out")


@dataclass(frozen=True)
class Listing(CircuitBackend):
    """Plain text: a name, an angle and qubits on each line."""

    gates: ClassVar[GateSet] = GateSet(native_zz=False)

    @property
    def suffix(self) -> str:
        return ".txt"

    def emit(self, circuit: Circuit) -> Emitted:
        gates: list[Gate] = []
        for step in circuit.steps:
            gates += [Gate(step.role, (step.qubit,))] if isinstance(step, Readout) else step.gates()
        gates += [Gate("out", (qubit,)) for qubit in range(circuit.outputs)]
        lines = [f"{name} {angle} {' '.join(map(str, on))}\n" for name, on, angle in gates]
        widths = {
            role: sum(gate.name == role for gate in gates) for role in ("flag", "sign", "out")
        }
        return Emitted("".join(lines).encode(), {role: n for role, n in widths.items() if n})

    def execute(self, job: Batch) -> Sequence[Outcome]:
        generator, shots = np.random.default_rng(job.seed), np.arange(job.shots)
        states = np.zeros((job.shots,) + (2,) * job.qubits, complex)  # every shot at once
        states[(shots,) + (0,) * job.qubits] = 1
        bits = {name: np.full(job.shots, "", object) for name in _READOUTS}
        for name, angle, *qubits in map(str.split, job.data.decode().splitlines()):
            axes = [int(qubit) + 1 for qubit in qubits]
            if name not in _READOUTS:
                states = apply_on_axes(gate_matrix(Gate(name, (), float(angle))), states, axes)
                continue
            halves = np.moveaxis(states, axes[0], 1)
            odds = (np.abs(halves) ** 2).reshape(job.shots, 2, -1).sum(axis=2)
            read = (generator.random(job.shots) * odds.sum(axis=1) >= odds[:, 0]).astype(int)
            halves[:, 0], halves[:, 1] = (halves[shots, read].T / np.sqrt(odds[shots, read])).T, 0
            bits[name] += read.astype(str)
        return tally_outcomes({name: bits[name][shot] for name in job.registers} for shot in shots)
