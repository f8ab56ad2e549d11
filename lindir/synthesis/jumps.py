"""One step of a jump on several qubits, as a node.

A jump that is one Pauli string is a random gate. One that is a shift times a diagonal operator is a
weak measurement of that diagonal, with the shift applied by feed-forward. The shift is a Pauli
string for the loss of a fermion or of a pair, and a subtraction for that of a photon. Any other
jump is dilated, which is right to first order only.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lindir.circuit import (
    Block,
    Gate,
    GateSet,
    diagonal,
    multiplexed_ry,
    pauli_gates,
)
from lindir.circuit.matrices import block_matrix
from lindir.circuit.one_qubit import WeakMeasurement
from lindir.classical.dense.rows import without_rounding
from lindir.ir import NOTHING, Branch, Channel, Node, unitary
from lindir.operators import Matrix, PauliSum, X, Y

from .channels import block_node, one_of
from .shifts import shift_gates
from .unitaries import exponential

_MOST_CONTROLS = 6
"""A weak measurement with k controls takes 2ᵏ gates. Past this, a dilation takes fewer."""
_WIDEST_LADDER = 7
"""A mode of 128 levels. Its matrix is examined entry by entry."""
_ROUNDING = 1e-14
"""The share of a jump's norm that adding up its Pauli terms can leave in an entry that is zero."""
_PHASE_ROUNDING = 1e-12
"""A smaller phase is rounding, and is not worth the gates of a diagonal."""


def jump_node(jump: PauliSum, time: float, ancilla: int, gates: GateSet) -> Node:
    """About e^{time·D} for the jump's dissipator D, and exactly that if `is_exact_jump`."""
    if len(jump) == 1:
        flip = _flip_probability(jump, time)
        return one_of(
            [(1 - flip, NOTHING), (flip, block_node("pauli", pauli_gates(jump.strings[0])))]
        )
    if (monomial := _as_monomial(jump)) is not None:
        return monomial.node(time, ancilla, gates)
    local, qubits = jump.localized()
    call = exponential(_coupling(local), math.sqrt(time), gates)
    return Channel(unitary(call.moved([*qubits, ancilla])), [ancilla])


def is_exact_jump(jump: PauliSum) -> bool:
    """Whether it is a Pauli string, or a jump at one rate that cannot happen twice in a row."""
    if len(jump) == 1:
        return True
    if (monomial := _as_monomial(jump)) is None:
        return False
    rates = np.abs(monomial.values[monomial.values != 0])
    scaled = jump / jump.norm
    return bool(np.ptp(rates) <= _ROUNDING * jump.norm) and (scaled * scaled).norm <= _ROUNDING


@dataclass(frozen=True)
class _Monomial:
    """The jump S·D, where D is diagonal on the controls. The first control is least significant."""

    shift: tuple[Gate, ...]
    controls: tuple[int, ...]
    values: Matrix

    def node(self, time: float, ancilla: int, gates: GateSet) -> Node:
        angles = _decay_angles(np.abs(self.values), time)
        possible = self.values != 0
        phases = np.angle(self.values / self.values[possible][0])
        signs = np.where(np.abs(phases) > math.pi - 1e-9, -1, 1)
        if len(self.controls) > 2:  # a sign costs nothing here, as the turn can go the other way
            angles, phases = angles * signs, np.angle(np.exp(1j * phases) * signs)
        if len(self.controls) == 1:
            one = np.eye(2, dtype=complex)
            measurement = WeakMeasurement(one, (angles[0], angles[1]), (one, one))
            body = measurement.coupling(self.controls[0], ancilla, gates.native_zz)
        else:
            body = multiplexed_ry(angles, self.controls, ancilla)
        correction: list[Gate] = []
        while body and body[-1].name == "cz":  # the ancilla is measured next
            correction.append(Gate("z", body.pop().qubits[:1]))
        if np.abs(phases[possible]).max() > _PHASE_ROUNDING:
            correction += diagonal(phases, self.controls)[0]
        jumped = block_node("jump", [*correction, *self.shift])
        return Branch(block_node("weak_measurement", body), ancilla, NOTHING, jumped)


@lru_cache(maxsize=4096)
def _as_monomial(jump: PauliSum) -> _Monomial | None:
    string = jump.strings[0]
    if any(other.x != string.x for other in jump.strings):
        return _as_ladder(jump)
    factor, controls = (PauliSum.of(string) * jump).localized()
    if len(controls) > _MOST_CONTROLS:
        return None
    values = factor.matrix(range(len(controls))[::-1]).diagonal()
    values = np.where(np.abs(values) > _ROUNDING * jump.norm, values, 0)
    return _Monomial(tuple(pauli_gates(string)), controls, values)


def _as_ladder(jump: PauliSum) -> _Monomial | None:
    """The form of a jump that takes each basis state to at most one other, as a mode's does."""
    local, qubits = jump.localized()
    if (width := len(qubits)) > _WIDEST_LADDER:
        return None
    matrix = without_rounding(local.matrix(range(width)[::-1]))
    rows, columns = (each.tolist() for each in np.nonzero(matrix))
    if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
        return None
    if (gates := shift_gates(dict(zip(columns, rows, strict=True)), width)) is None:
        return None
    mirrored = tuple(gate.moved(range(width)[::-1]) for gate in gates)
    signs = block_matrix(Block("shift", width, mirrored)).real.round()
    shift = tuple(gate.moved(qubits) for gate in gates)
    return _Monomial(shift, qubits, (signs * matrix).sum(axis=0))


def _flip_probability(jump: PauliSum, time: float) -> float:
    return -math.expm1(-2 * time * jump.norm**2) / 2


def _decay_angles(amplitudes: NDArray[np.float64], time: float) -> NDArray[np.float64]:
    """The turns of an ancilla after which it still reads 0 with the probability e^{−|d|²t}."""
    exposure = time * amplitudes**2
    return np.asarray(2 * np.arctan2(np.sqrt(-np.expm1(-exposure)), np.exp(-exposure / 2)))


@lru_cache(maxsize=256)
def _coupling(jump: PauliSum) -> PauliSum:
    """L ⊗ |1⟩⟨0| + h.c., with the ancilla just above the jump's qubits. It acts for a time √t."""
    return jump.real * X(jump.width) + jump.imag * Y(jump.width)
