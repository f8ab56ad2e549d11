"""Blocks in the gates of trapped-ion machines: PhasedX, Rz and ZZPhase.

Each two-qubit gate becomes one ZZPhase (a swap, three). The one-qubit gates between two of them
merge into one PhasedX; Rz commutes with ZZPhase, so it is carried along to the block's end.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, NamedTuple

from .gates import Block, Gate, in_cx
from .matrices import gate_matrix

_ROUNDING = 1e-14
"""A smaller angle is what rounding leaves when one-qubit gates cancel."""
_CZ_FRAMES = {"cz": (), "cx": ("h",), "cy": ("sdg", "h")}

_Unitary = tuple[complex, complex, complex, complex]  # row by row; NumPy is slow at this size
_NOTHING: _Unitary = (1, 0, 0, 1)


class NativeGate(NamedTuple):
    """Angles are in radians. PhasedX(θ, φ) = Rz(φ)·Rx(θ)·Rz(−φ); ZZPhase(θ) = exp(−iθZZ/2)."""

    name: Literal["PhasedX", "Rz", "ZZPhase"]
    qubits: tuple[int, ...]
    angles: tuple[float, ...]


@lru_cache(maxsize=4096)
def native(block: Block) -> tuple[NativeGate, ...]:
    """The block, up to a global phase, on the same wires."""
    pending = [_NOTHING] * block.width
    result: list[NativeGate] = []

    def flush(wire: int) -> float:
        tilt, axis, turn = _phased_x_then_rz(pending[wire])
        if tilt > _ROUNDING:
            result.append(NativeGate("PhasedX", (wire,), (tilt, axis)))
        pending[wire] = (1, 0, 0, cmath.exp(1j * turn))
        return turn

    for gate in (part for whole in block.gates for part in _with_rzz_only(whole)):
        if gate.name == "rzz":
            for wire in gate.qubits:
                flush(wire)
            result.append(NativeGate("ZZPhase", gate.qubits, (gate.angle,)))
        else:
            (wire,) = gate.qubits
            a, b, c, d = _entries(gate.name, gate.angle)
            e, f, g, h = pending[wire]
            pending[wire] = (a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h)
    for wire in range(block.width):
        if abs(turn := flush(wire)) > _ROUNDING:
            result.append(NativeGate("Rz", (wire,), (turn,)))
    return tuple(result)


@lru_cache(maxsize=4096)
def _entries(name: str, angle: float) -> _Unitary:
    a, b, c, d = gate_matrix(Gate(name, (0,), angle)).ravel().tolist()
    return a, b, c, d


def _with_rzz_only(gate: Gate) -> Iterator[Gate]:
    if gate.name == "swap":
        for part in in_cx(gate):
            yield from _with_rzz_only(part)
    elif gate.name in _CZ_FRAMES:
        frame = [Gate(name, gate.qubits[1:]) for name in _CZ_FRAMES[gate.name]]
        yield from frame
        yield Gate("rzz", gate.qubits, math.pi / 2)
        yield from (Gate("sdg", (qubit,)) for qubit in gate.qubits)
        yield from (part.inverse() for part in reversed(frame))
    else:
        yield gate


def _phased_x_then_rz(unitary: _Unitary) -> tuple[float, float, float]:
    """(θ, φ, λ) with the unitary equal to Rz(λ)·PhasedX(θ, φ), up to a phase."""
    a, b, c, d = unitary
    scale = cmath.sqrt(a * d - b * c)
    stay, move = d / scale, 1j * c / scale  # e^{iλ/2} cos(θ/2) and e^{i(λ/2 + φ)} sin(θ/2)
    half = cmath.phase(stay) if abs(stay) > _ROUNDING else 0.0
    tilt = 2 * math.atan2(abs(move), abs(stay))
    axis = math.remainder(cmath.phase(move) - half, math.tau)
    return tilt, axis, math.remainder(2 * half, math.tau)
