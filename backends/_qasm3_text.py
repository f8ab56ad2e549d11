"""Drawn circuits as OpenQASM 3, in the subset that qiskit-qasm3-import reads rightly.

That subset has no classical assignment, so each flag and sign has a bit of its own. Gates take no
parameters and angles are plain floats, because the importer misreads both otherwise. Another
dialect overrides the methods that spell gates, bits and conditions.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import count
from typing import ClassVar

from lindir.circuit import (
    ROTATIONS,
    Block,
    Call,
    Circuit,
    IfMeasured,
    Output,
    Readout,
    Step,
    in_cx,
)

SCRATCH = "cond"
"""The register for outcomes that steer later gates. It has a bit for each qubit."""


class Qasm3Writer:
    """Writes one circuit. Each block is defined once, as a gate."""

    header: ClassVar[str] = 'OPENQASM 3.0;\ninclude "stdgates.inc";'
    gate_names: ClassVar[tuple[tuple[str, str], ...]] = ()
    """The gates that this dialect calls by other names than lindir does."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.registers = circuit.bits()
        if any(isinstance(step, IfMeasured) for step in circuit.steps):
            self.registers[SCRATCH] = circuit.qubits
        self._names: dict[Block, str] = {}
        self._next_bits = {"flag": count(), "sign": count()}

    def declarations(self) -> list[str]:
        """The lines that declare the classical bits."""
        return [f"bit[{width}] {name};" for name, width in self.registers.items()]

    def bit(self, register: str, index: int) -> str:
        """How a bit is written."""
        return f"{register}[{index}]"

    def next_bit(self, role: str) -> str:
        """The first flag or sign that has not been written yet."""
        return self.bit(role, next(self._next_bits[role]))

    def condition(self, bit: str, value: int) -> str:
        """The expression that is true if the bit has this value."""
        return bit if value else f"!{bit}"

    def text(self) -> str:
        """The whole file."""
        steps, ending = self.circuit.with_ending()
        body = self.statements(steps)
        lines = [
            self.header,
            *(f"gate {name} {_definition(b, self.gate_names)}" for b, name in self._names.items()),
            f"qubit[{self.circuit.qubits}] q;",
            *self.declarations(),
            *body,
            *(f"{self.bit('out', bit)} = measure q[{qubit}];" for qubit, bit in ending),
        ]
        return "\n".join(lines) + "\n"

    def statements(self, steps: Sequence[Step]) -> list[str]:
        """The statements of these steps. An `if` with its branches is one line."""
        lines = []
        for step in steps:
            match step:
                case Call(block, qubits):
                    if block not in self._names:
                        # The suffix keeps any name clear of keywords, gates and registers.
                        self._names[block] = f"{block.name}_{len(self._names)}"
                    lines.append(self._names[block] + _operands(qubits))
                case Readout(qubit, "discard"):
                    lines.append(f"reset q[{qubit}];")
                case Readout(qubit, role):
                    lines += _measure_and_reset(qubit, self.next_bit(role))
                case Output(qubit, bit):
                    lines += _measure_and_reset(qubit, self.bit("out", bit))
                case IfMeasured():
                    lines += self._branches(step)
        return lines

    def _branches(self, step: IfMeasured) -> list[str]:
        bit = self.bit(SCRATCH, step.qubit)
        one, zero = (" ".join(self.statements(branch)) for branch in (step.one, step.zero))
        lines = _measure_and_reset(step.qubit, bit)
        if one and zero:
            lines.append(f"if ({self.condition(bit, 1)}) {{ {one} }} else {{ {zero} }}")
        elif one or zero:
            lines.append(f"if ({self.condition(bit, 1 if one else 0)}) {{ {one or zero} }}")
        return lines


def _measure_and_reset(qubit: int, bit: str) -> list[str]:
    return [f"{bit} = measure q[{qubit}];", f"reset q[{qubit}];"]


@lru_cache(maxsize=8192)
def _operands(qubits: tuple[int, ...]) -> str:
    return " " + ", ".join(f"q[{qubit}]" for qubit in qubits) + ";"


@lru_cache(maxsize=4096)
def _definition(block: Block, gate_names: tuple[tuple[str, str], ...]) -> str:
    wires = [f"w{wire}" for wire in range(block.width)]
    return "\n  ".join([", ".join(wires) + " {", *gate_lines(block, wires, gate_names)]) + "\n}"


def gate_lines(
    block: Block, wires: Sequence[str], gate_names: tuple[tuple[str, str], ...]
) -> list[str]:
    """A statement for each of the block's gates, on wires of these names."""
    renamed, lines = dict(gate_names), []
    for gate in block.gates:
        for name, own, angle in in_cx(gate) if gate.name == "rzz" else [gate]:  # not standard
            parameter = f"({float(angle)!r})" if name in ROTATIONS else ""
            operands = ", ".join(wires[wire] for wire in own)
            lines.append(f"{renamed.get(name, name)}{parameter} {operands};")
    return lines
