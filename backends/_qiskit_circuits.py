"""Drawn circuits as Qiskit circuits, and as QPY files.

Blocks are written out gate by gate. QPY gives each use of a custom gate a definition of its own
under a random name, which would make the files both larger and different every time.
"""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from typing import Any

from lindir.circuit import (
    ROTATIONS,
    Block,
    Call,
    Circuit,
    IfMeasured,
    Output,
    Readout,
    Step,
    all_steps,
    in_cx,
    inverse,
)
from lindir.errors import require
from lindir.execution import Emitted

from ._flat_branches import Steer, When, flattened

SCRATCH = "cond"
"""The register for outcomes that steer later gates."""
PLACES = "qubits"
"""The key in a circuit's metadata for the chip's number of each qubit, where those differ."""


def emit_qpy(circuit: Circuit) -> Emitted:
    """The QPY file, and the registers that count."""
    file = io.BytesIO()
    require("qiskit.qpy", "qiskit").dump(qiskit_circuit(circuit), file)
    return Emitted(file.getvalue(), circuit.bits())


def qiskit_circuit(circuit: Circuit) -> Any:
    """A `QuantumCircuit` with the registers of `circuit.bits()`, and perhaps a scratch register.

    Its conditional blocks are flat and hold only gates, unless a branch measures a live qubit.
    """
    qiskit = require("qiskit", "qiskit")
    used = list(range(circuit.qubits))
    if circuit.recorded:
        used = sorted({qubit for step in all_steps(circuit.steps) for qubit in _qubits_of(step)})
    nested, ending = circuit.with_ending()
    steps, widths = flattened(nested) or nested, circuit.bits()
    if steering := {step.bit for step in steps if isinstance(step, Steer)}:
        widths[SCRATCH] = len(steering)
    elif any(isinstance(step, IfMeasured) for step in steps):
        widths[SCRATCH] = circuit.qubits
    registers = {name: qiskit.ClassicalRegister(width, name) for name, width in widths.items()}
    built = qiskit.QuantumCircuit(
        qiskit.QuantumRegister(len(used), "q"), *registers.values(), name="lindir"
    )
    if len(used) < circuit.qubits:
        built.metadata = {PLACES: used}
    qubits = dict(zip(used, built.qubits, strict=True))
    unused: dict[str, Iterator[Any]] = {name: iter(bits) for name, bits in registers.items()}

    def add(steps: Sequence[Step | Steer | When], into: Any) -> Any:
        for number, step in enumerate(steps):
            match step:
                case Call(block, (qubit,)) if into is built and _is_folded(steps, number):
                    into.barrier(qubits[qubit])  # or the compiler would merge it away
                    into.compose(_built(block), [qubits[qubit]], inplace=True, copy=False)
                    into.barrier(qubits[qubit])
                case Call(block, places):
                    wires = [qubits[qubit] for qubit in places]
                    into.compose(_built(block), wires, inplace=True, copy=False)
                case Readout(qubit, "discard"):
                    into.reset(qubits[qubit])
                case Readout(qubit, role):
                    read(qubit, next(unused[role]), into)
                case Output(qubit, bit):
                    read(qubit, registers["out"][bit], into)
                case Steer(qubit, bit):
                    read(qubit, registers[SCRATCH][bit], into)
                case When(condition, calls):
                    branch([(registers[SCRATCH][b], value) for b, value in condition], calls, into)
                case IfMeasured(qubit, zero, one):
                    read(qubit, bit := registers[SCRATCH][qubit], into)
                    branch([(bit, 1)], one, into, otherwise=zero)
        return into

    def read(qubit: int, bit: Any, into: Any) -> None:
        into.measure(qubits[qubit], bit)
        into.reset(qubits[qubit])

    def branch(
        tests: list[tuple[Any, int]],
        steps: Sequence[Step],
        into: Any,
        otherwise: Sequence[Step] = (),
    ) -> None:
        """The blocks get a fixed name, so that a file never varies."""
        inner = list(all_steps([*steps, *otherwise]))
        wires = [qubits[q] for q in sorted({q for step in inner for q in _qubits_of(step)})]
        measured = sorted({step.qubit for step in inner if isinstance(step, IfMeasured)})
        bits = [*(bit for bit, _ in tests), *(registers[SCRATCH][qubit] for qubit in measured)]
        bits = list(dict.fromkeys(bits))
        bodies = [
            add(each, qiskit.QuantumCircuit(wires, bits, name="branch"))
            for each in [steps, otherwise][: 1 + bool(otherwise)]
        ]
        if wires:
            into.append(qiskit.circuit.IfElseOp(_condition(tests), *bodies), wires, bits)

    add(steps, built)
    for qubit, bit in ending:
        built.measure(qubits[qubit], registers["out"][bit])
    return built


def _is_folded(steps: Sequence[object], number: int) -> bool:
    """Whether a step is the middle one of U, U†, U, which is there to amplify the noise."""
    match steps[max(number - 1, 0) : number + 2]:
        case [Call() as first, Call() as middle, last] if first == last:
            return middle.gates() == inverse(first.gates())
    return False


def _condition(tests: Sequence[tuple[Any, int]]) -> Any:
    """That each bit has its value."""
    from qiskit.circuit.classical import expr

    if len(tests) == 1:
        return tests[0][0], bool(tests[0][1])
    return reduce(expr.logic_and, (b if value else expr.logic_not(b) for b, value in tests))


def _qubits_of(step: Step) -> tuple[int, ...]:
    return step.qubits if isinstance(step, Call) else (step.qubit,)


@lru_cache(maxsize=4096)
def _built(block: Block) -> Any:
    circuit = require("qiskit", "qiskit").QuantumCircuit(block.width)
    for name, qubits, angle in (part for gate in block.gates for part in in_cx(gate)):
        angles = [float(angle)] if name in ROTATIONS else []
        getattr(circuit, name)(*angles, *qubits)
    return circuit
