"""Circuits in native gates, as pytket JSON, as hqslib1 QASM, and as QIR.

However long a circuit is, it has one `flag` bit and one `sign` bit: each readout lands in a
scratch bit, and is folded in by OR or by XOR.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from lindir.circuit import Call, Circuit, Counts, Readout, Step, native
from lindir.execution import Registers

from .. import _tket
from .._tket_shots import read_json

if TYPE_CHECKING:
    import pytket.circuit

SCRATCH = "m"

_QASM_GATES = {"PhasedX": "U1q", "Rz": "rz", "ZZPhase": "RZZ"}


def registers_of(circuit: Circuit) -> dict[str, int]:
    """The registers that a shot fills, without the scratch bit."""
    roles = {step.role for step in circuit.steps if isinstance(step, Readout)}
    folded = {role: 1 for role in ("flag", "sign") if role in roles}
    return folded | _tket.widths(_tket.units("out", circuit.outputs))


def _with_scratch(registers: Registers) -> Registers:
    return {**registers, SCRATCH: 1} if registers.keys() & {"flag", "sign"} else registers


def write_json(circuit: Circuit, registers: Registers) -> bytes:
    """What `pytket.Circuit.from_dict` reads."""
    ending = map(_tket.measure, range(circuit.outputs), _tket.units("out", circuit.outputs))
    commands = [*map(_json_step, circuit.steps), *ending]
    return _tket.document(circuit.qubits, _with_scratch(registers), commands)


@lru_cache(maxsize=4096)
def _json_step(step: Step) -> bytes:
    if isinstance(step, Call):
        return b"".join(
            _tket.gate(name, [step.qubits[wire] for wire in wires], angles)
            for name, wires, angles in native(step.block)
        )
    reset = _tket.gate("Reset", [step.qubit])
    if step.role == "discard":
        return reset
    # A classical expression, because the older OR and XOR operations cannot be exported to QIR.
    operands = [
        {"type": "term", "input": {"type": "var", "term": {"type": "bit", "var": {"index": index}}}}
        for index in range(2)
    ]
    expression = {
        "expr": {"op": "BitOr" if step.role == "flag" else "BitXor", "args": operands},
        "bit_posn": [[0, 0], [1, 1]],
        "reg_posn": [],
        "output_posn": [0],
    }
    fold = _tket.command("ClExpr", [(step.role, 0), (SCRATCH, 0)], expr=expression)
    return _tket.measure(step.qubit, (SCRATCH, 0)) + fold + reset


def write_qasm(circuit: Circuit, registers: Registers) -> bytes:
    """OpenQASM 2 with Quantinuum's library and classical assignments."""
    outputs = enumerate(_tket.units("out", circuit.outputs))
    lines = [
        f'OPENQASM 2.0;\ninclude "hqslib1.inc";\n\nqreg q[{circuit.qubits}];\n',
        *(f"creg {name}[{width}];\n" for name, width in _with_scratch(registers).items()),
        *map(_qasm_step, circuit.steps),
        *(f"measure q[{qubit}] -> {name}[{index}];\n" for qubit, (name, index) in outputs),
    ]
    return "".join(lines).encode()


@lru_cache(maxsize=4096)
def _qasm_step(step: Step) -> str:
    if isinstance(step, Call):
        return "".join(
            f"{_QASM_GATES[name]}({','.join(_tket.half_turns(a) + '*pi' for a in angles)}) "
            f"{','.join(f'q[{step.qubits[wire]}]' for wire in wires)};\n"
            for name, wires, angles in native(step.block)
        )
    reset = f"reset q[{step.qubit}];\n"
    if step.role == "discard":
        return reset
    fold = f"{step.role}[0] = {step.role}[0] {'|' if step.role == 'flag' else '^'} {SCRATCH}[0];\n"
    return f"measure q[{step.qubit}] -> {SCRATCH}[0];\n{fold}{reset}"


def _read_qasm(data: bytes) -> pytket.circuit.Circuit:
    from pytket.qasm.qasm import circuit_from_qasm_str

    return circuit_from_qasm_str(data.decode(), maxwidth=_tket.REGISTER_WIDTH)


class Format(NamedTuple):
    """How a kind of file is named, written and read back, and the bytes that it spends."""

    suffix: str
    write: Callable[[Circuit, Registers], bytes]
    read: Callable[[bytes], pytket.circuit.Circuit]
    sizes: Counts
    """Of each operation. A step's share stands for the Rz gates at the end of its block."""


FORMATS = {
    "json": Format(".json", write_json, read_json, Counts(72, 88, 400, 43, steps=70)),
    "qasm": Format(".qasm", write_qasm, _read_qasm, Counts(23, 40, 48, 12, steps=25)),
}
