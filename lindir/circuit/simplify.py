"""Cancel and merge gates that meet, looking past those that they commute with."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from .gates import ROTATIONS, Gate

_LOOK_BACK = 8
_AXES = {
    **{name: name[-1] for name in ("x", "y", "z", "rx", "ry", "rz")},
    "s": "z",
    "sdg": "z",
    "rzz": "zz",
    "cx": "zx",
    "cy": "zy",
    "cz": "zz",
}
"""The Pauli that a gate commutes with on each of its qubits."""


def simplify(gates: Iterable[Gate]) -> list[Gate]:
    """The same unitary, phase included, in no more gates."""
    kept: dict[int, Gate] = {}
    wires: defaultdict[int, list[int]] = defaultdict(list)
    for number, gate in enumerate(gates):
        if _AXES.get(gate.name) == "zz":
            gate = gate._replace(qubits=tuple(sorted(gate.qubits)))
        partners = {_partner(gate, qubit, wires[qubit], kept) for qubit in gate.qubits}
        partner = partners.pop() if len(partners) == 1 else None
        if partner is None:
            kept[number] = gate
            for qubit in gate.qubits:
                wires[qubit].append(number)
        elif angle := kept[partner].angle + gate.angle:
            kept[partner] = gate._replace(angle=angle)
        else:
            del kept[partner]
            for qubit in gate.qubits:
                wire = wires[qubit]
                del wire[wire.index(partner, max(len(wire) - _LOOK_BACK, 0))]
    return list(kept.values())


def _partner(gate: Gate, qubit: int, wire: list[int], kept: dict[int, Gate]) -> int | None:
    """The nearest earlier gate on this wire that it can reach and merge with."""
    axis = _axis(gate, qubit)
    for number in reversed(wire[-_LOOK_BACK:]):
        earlier = kept[number]
        if earlier.qubits == gate.qubits and (
            earlier.name == gate.name if gate.name in ROTATIONS else earlier == gate.inverse()
        ):
            return number
        if axis is None or axis != _axis(earlier, qubit):
            break
    return None


def _axis(gate: Gate, qubit: int) -> str | None:
    axes = _AXES.get(gate.name)
    return axes[gate.qubits.index(qubit)] if axes else None
