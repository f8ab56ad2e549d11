"""pytket's JSON, written as text.

Building a pytket circuit and serialising it costs about 100 µs a gate. Joining the text of blocks
that were serialised once costs next to nothing, and needs no import of pytket.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from lindir.execution import Registers

REGISTER_WIDTH = 63
"""The widest register that Quantinuum's machines and emulators take."""

Unit = tuple[str, int]
"""A qubit or a bit: its register, and its index there."""


def units(name: str, count: int) -> list[Unit]:
    """So many bits of the register `name`, or of `name0`, `name1`, … if one is too narrow."""
    if count <= REGISTER_WIDTH:
        return [(name, index) for index in range(count)]
    return [(f"{name}{index // REGISTER_WIDTH}", index % REGISTER_WIDTH) for index in range(count)]


def widths(bits: Iterable[Unit]) -> dict[str, int]:
    """The registers of some bits, which come in order."""
    return {name: index + 1 for name, index in bits}


def half_turns(angle: float) -> str:
    """An angle in radians, as pytket reads it."""
    return repr(float(angle) / math.pi)


def command(kind: str, arguments: Iterable[Unit], **fields: Any) -> bytes:
    """One operation, after the comma that parts it from the one before."""
    return b"," + _compact({"args": _listed(arguments), "op": {"type": kind, **fields}})


def gate(kind: str, qubits: Iterable[int], angles: Sequence[float] = ()) -> bytes:
    """A gate or a reset. Angles are in radians."""
    fields = {"params": [half_turns(angle) for angle in angles]} if angles else {}
    return command(kind, [("q", qubit) for qubit in qubits], **fields)


def measure(qubit: int, bit: Unit) -> bytes:
    """A measurement."""
    return command("Measure", [("q", qubit), bit])


def document(qubits: int, registers: Registers, commands: Iterable[bytes]) -> bytes:
    """What `pytket.Circuit.from_dict` reads."""
    wires = _listed(("q", qubit) for qubit in range(qubits))
    head = {
        "qubits": wires,
        "bits": _listed((name, i) for name in sorted(registers) for i in range(registers[name])),
        "created_qubits": [],
        "discarded_qubits": [],
        "implicit_permutation": [[wire, wire] for wire in wires],
        "phase": "0.0",
    }
    first, *rest = [*filter(None, commands)] or [b""]
    return b"".join([_compact(head)[:-1], b',"commands":[', first[1:], *rest, b"]}\n"])


def _listed(arguments: Iterable[Unit]) -> list[Any]:
    return [[name, [index]] for name, index in arguments]


def _compact(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()
