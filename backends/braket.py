"""The `braket` target: OpenQASM 3 in Amazon Braket's dialect, run on its local simulator.

Braket has no `stdgates.inc`, has other names for some gates, and reports only one classical
register. So `flag`, `sign` and `out` lie one after another in the register `c`, and the scratch
bits follow them. A comment in each file gives the places.

Braket's devices take no gate definition, reset or `if`. So a circuit that needs neither of the
last two is written gate by gate, with its measurements at the end.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, ClassVar

import numpy as np

from lindir.circuit import Call, Circuit, GateSet, IfMeasured, Output, Readout, Step
from lindir.errors import InputError, require, warn
from lindir.execution import Batch, CircuitBackend, Emitted, Outcome, Resources, tally_outcomes

from ._memory import state_vector_qubits
from ._qasm3_text import Qasm3Writer, gate_lines

_REGISTERS = ("flag", "sign", "out")
_MEASURED_BIT = re.compile(r"c\[([0-9]+)\] = measure")


@dataclass(frozen=True)
class Braket(CircuitBackend):
    """OpenQASM 3 in Braket's dialect. Runs on Braket's local simulator."""

    gates: ClassVar[GateSet] = GateSet(native_zz=False, feed_forward=True)

    @property
    def suffix(self) -> str:
        return ".qasm"

    @property
    def machine(self) -> str:
        return "Braket's local simulator"

    def plan_details(self, resources: Resources) -> Mapping[str, Any]:
        if resources.counts.resets:
            warn(
                "a circuit that reuses a qubit or branches runs only on Braket's local simulator, "
                "since its devices take no reset or `if`; a comment in such a file says so"
            )
        return {}

    def emit(self, circuit: Circuit) -> Emitted:
        writer = _DeviceWriter if _suits_devices(circuit) else _BraketWriter
        return Emitted(writer(circuit).text().encode(), circuit.bits())

    def execute(self, job: Batch) -> Sequence[Outcome]:
        if (most := state_vector_qubits()) is not None and job.qubits > most:
            raise InputError(
                f"{job.file} has {job.qubits} qubits, and a state vector in this machine's memory"
                f" holds {most}",
                "Lower it again with --qubits, so that qubits are reused.",
            )
        source = job.data.decode()
        program = require("braket.ir.openqasm", "braket").Program(source=source)
        with _without_notices():
            rows = _seeded_simulator(job.seed).run(program, shots=job.shots).measurements
        # A row has a column for each bit that is measured, lowest first. The others stay 0.
        measured = sorted({int(index) for index in _MEASURED_BIT.findall(source)})
        widths = {name: job.registers[name] for name in _REGISTERS if name in job.registers}
        starts = dict(zip(widths, accumulate(widths.values(), initial=0), strict=False))

        def registers(row: Sequence[object]) -> dict[str, str]:
            bits = dict(zip(measured, map(str, row), strict=False))
            return {
                name: "".join(bits.get(starts[name] + index, "0") for index in range(width))
                for name, width in widths.items()
            }

        return tally_outcomes(map(registers, rows))


class _BraketWriter(Qasm3Writer):
    header = "OPENQASM 3.0;\n// Only the local simulator runs this file."
    gate_names = (("cx", "cnot"), ("sdg", "si"))

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        starts = accumulate(self.registers.values(), initial=0)
        self._starts = dict(zip(self.registers, starts, strict=False))

    def declarations(self) -> list[str]:
        places = ", ".join(f"{name} from c[{start}]" for name, start in self._starts.items())
        return [f"bit[{sum(self.registers.values())}] c;  // {places}"]

    def bit(self, register: str, index: int) -> str:
        return f"c[{self._starts[register] + index}]"

    def condition(self, bit: str, value: int) -> str:
        return f"{bit} == {value}"


class _DeviceWriter(_BraketWriter):
    header = "OPENQASM 3.0;"

    def statements(self, steps: Sequence[Step]) -> list[str]:
        gates, measurements = [], []
        for step in steps:
            match step:
                case Call(block, qubits):
                    gates += gate_lines(block, [f"q[{q}]" for q in qubits], self.gate_names)
                case Readout(qubit, role) if role != "discard":
                    measurements.append(f"{self.next_bit(role)} = measure q[{qubit}];")
                case Output(qubit, bit):
                    measurements.append(f"{self.bit('out', bit)} = measure q[{qubit}];")
        return gates + measurements


def _suits_devices(circuit: Circuit) -> bool:
    """Whether it has no branch, and uses no qubit again after measuring or discarding it."""
    steps, ending = circuit.with_ending()
    finished: set[int] = set()
    for step in (*steps, *ending):
        qubits = step.qubits if isinstance(step, Call) else [step.qubit]
        if isinstance(step, IfMeasured) or finished.intersection(qubits):
            return False
        if not isinstance(step, Call):
            finished.add(step.qubit)
    return True


def _seeded_simulator(seed: int) -> Any:
    """The simulator takes no seed, so each simulation that it starts is handed a generator."""
    simulator = require("braket.default_simulator", "braket").StateVectorSimulator()
    start, generator = simulator.initialize_simulation, np.random.default_rng(seed)

    def start_seeded(**options: Any) -> Any:
        simulation = start(**options)
        simulation._rng_generator = generator
        return simulation

    simulator.initialize_simulation = start_seeded
    return simulator


@contextmanager
def _without_notices() -> Iterator[None]:
    """It would say for every file that Braket's devices may not take gate definitions or resets."""
    logger = logging.getLogger("braket.default_simulator")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
