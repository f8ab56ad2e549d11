"""The controlled form of any block."""

from __future__ import annotations

import math
from functools import lru_cache

from lindir.operators import PauliString

from .gates import ROTATIONS, Block, Gate, inverse
from .multiplexors import diagonal
from .paulis import multiplexed_rotation, turn_to_z

_S_PHASES = {"s": math.pi / 2, "sdg": -math.pi / 2}


@lru_cache(maxsize=256)
def controlled(block: Block, on: int) -> Block:
    """The block, phase included, acting only where a new last wire reads `on`."""
    control = block.width
    gates = [part for gate in block.gates for part in _controlled_gate(gate, control)]
    if block.phase:
        gates.append(Gate("rz", (control,), block.phase))
    flip = [] if on else [Gate("x", (control,))]
    return Block(f"c_{block.name}", block.width + 1, tuple(flip + gates + flip))


def _controlled_gate(gate: Gate, control: int) -> list[Gate]:
    """Exact up to a phase on the whole, control included."""
    name, qubits, angle = gate
    target = qubits[-1]
    if name in ROTATIONS:
        axis = PauliString.from_letters(zip(qubits, name[1:].upper(), strict=True))
        return multiplexed_rotation(axis, [0, angle], [control])
    if name in ("x", "y", "z"):
        return [Gate(f"c{name}", (control, target))]
    if name in _S_PHASES:
        return diagonal([0, 0, 0, _S_PHASES[name]], [control, target])[0]
    if name == "h":
        tilt = Gate("ry", qubits, -math.pi / 4)
        return [tilt, Gate("cz", (control, target)), tilt.inverse()]
    if name == "swap":
        outer = Gate("cx", qubits[::-1])
        return [outer, *_controlled_gate(Gate("cx", qubits), control), outer]
    turn = turn_to_z(PauliString.from_letters([(target, name[1].upper())]))
    return [*turn, *diagonal([0] * 7 + [math.pi], [control, *qubits])[0], *inverse(turn)]
