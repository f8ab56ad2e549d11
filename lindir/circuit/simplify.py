"""Cancel inverse gates and merge rotations, also across gates that commute with them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from .gates import Gate

_LOOK_BACK = 8
"""A gate seeks its partner among so many before it, which keeps the work linear in the gates."""
_ADJOINTS = {"s": "sdg", "sdg": "s"}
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
    """Return a list that is no longer, and has the same unitary, phase included."""
    kept: dict[int, Gate] = {}
    wires: defaultdict[int, list[int]] = defaultdict(list)
    for number, gate in enumerate(gates):
        if _AXES.get(gate.name) == "zz" and gate.qubits[0] > gate.qubits[1]:
            gate = Gate(gate.name, gate.qubits[::-1], gate.angle)
        first, last = gate.qubits[0], gate.qubits[-1]
        partner = _partner(gate, first, wires[first], kept)
        if partner is not None and last != first:
            partner = partner if partner == _partner(gate, last, wires[last], kept) else None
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
    """The number of an earlier gate to merge with, if those in between commute on this qubit."""
    axis, wanted = _axis(gate, qubit), _ADJOINTS.get(gate.name, gate.name)
    for number in reversed(wire[-_LOOK_BACK:]):
        earlier = kept[number]
        if earlier.name == wanted and earlier.qubits == gate.qubits:
            return number
        if axis is None or axis != _axis(earlier, qubit):
            break
    return None


def _axis(gate: Gate, qubit: int) -> str | None:
    axes = _AXES.get(gate.name)
    return axes[gate.qubits.index(qubit)] if axes else None
