"""Unitaries and channels on one qubit, taken apart into what a machine can do.

A channel is given as the 4 × 4 matrix that acts on ρ.ravel(), as `ir.meaning` gives it.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from lindir.operators import Matrix

from .gates import Gate

ROUNDING = 1e-14
"""Angles and probabilities below this are taken to be zero."""

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_QUATERNIONS = np.array([_PAULIS[0], *(-1j * _PAULIS[1:])]).reshape(4, 4)
"""Row k is 1, −iX, −iY or −iZ. A real combination of unit length is a unitary."""


def euler_gates(unitary: Matrix, qubit: int) -> tuple[list[Gate], float]:
    """At most three rotations, and the phase φ for which the unitary is e^{iφ} times them."""
    a, b, c, d = unitary.ravel().tolist()
    scale = cmath.sqrt(a * d - b * c)
    stay, move = d / scale, c / scale
    tilt = 2 * math.atan2(abs(move), abs(stay))
    total = cmath.phase(stay) if abs(stay) > ROUNDING else cmath.phase(move)
    difference = cmath.phase(move) if abs(move) > ROUNDING else total
    rotations = [("rz", total - difference), ("ry", tilt), ("rz", total + difference)]
    if abs(stay.imag) + abs(move.real) < ROUNDING:
        rotations = [("rx", 2 * math.atan2(-move.imag, stay.real))]
    elif abs(stay.imag) + abs(move.imag) < ROUNDING:
        rotations = [("ry", 2 * math.atan2(move.real, stay.real))]
    gates, phase = [], cmath.phase(scale)
    for name, angle in rotations:
        turns = round(angle / math.tau)  # a whole turn is −1
        phase += math.pi * turns
        if abs(rest := angle - turns * math.tau) > ROUNDING:
            gates.append(Gate(name, (qubit,), rest))
    return gates, math.remainder(phase, math.tau)


def turning_zero_into(state: Matrix) -> Matrix:
    """A unitary whose first column is this unit vector."""
    zero, one = state.tolist()
    return np.array([[zero, -one.conjugate()], [one, zero.conjugate()]], complex)


class Mixture(NamedTuple):
    """A channel that needs no ancilla: one of some unitaries, or a reset to a pure state."""

    unitaries: list[tuple[float, Matrix]]
    """Each with its probability."""
    reset_probability: float
    reset_state: Matrix


def as_mixture(channel: Matrix) -> Mixture | None:
    """The channel as a mixture, if a reset can account for all of its drift.

    The reset moves the centre of the Bloch sphere as far as the channel does. What is left is
    unital, so it is a mixture of unitaries exactly when it is completely positive.
    """
    sizes, states = np.linalg.eigh((channel[:, 0] + channel[:, 3]).reshape(2, 2) / 2)
    drift, state = float(sizes[1] - sizes[0]), states[:, 1]
    reset = np.outer(np.outer(state, state.conj()), _PAULIS[0])
    process = _QUATERNIONS.conj() @ choi_matrix(channel - drift * reset) @ _QUATERNIONS.T / 4
    weights, quaternions = np.linalg.eigh(process.real)
    if weights[0] < -ROUNDING:
        return None
    unitaries = (quaternions.T @ _QUATERNIONS).reshape(4, 2, 2)
    likely = [(float(weights[k]), unitaries[k]) for k in (3, 2, 1, 0) if weights[k] > ROUNDING]
    return Mixture(likely, drift if drift > ROUNDING else 0.0, state)


class WeakMeasurement(NamedTuple):
    """A channel of two Kraus operators, in its cosine-sine decomposition.

    After `before`, an ancilla is turned about Y by `angles[z]` where the qubit reads z. The
    ancilla is measured, and its outcome m selects the unitary `after[m]`.
    """

    before: Matrix
    angles: tuple[float, float]
    after: tuple[Matrix, Matrix]

    def coupling(self, qubit: int, ancilla: int, native_zz: bool) -> list[Gate]:
        """The turn of an ancilla that starts in |0⟩, in one two-qubit gate."""
        mean, half_gap = sum(self.angles) / 2, (self.angles[0] - self.angles[1]) / 2
        last = Gate("ry", (ancilla,), mean)
        if not native_zz:
            return [Gate("ry", (ancilla,), half_gap), Gate("cz", (qubit, ancilla)), last]
        y_to_z = Gate("rx", (ancilla,), math.pi / 2)
        return [y_to_z, Gate("rzz", (qubit, ancilla), half_gap), y_to_z.inverse(), last]


def as_weak_measurements(channel: Matrix) -> list[WeakMeasurement]:
    """One weak measurement that is the channel, or two whose mean it is.

    Row i of each Kraus operator, stacked, has the polar form QᵢPᵢ. The channel depends on the
    isometries only through the contraction Q₀†Q₁, which is the mean of two unitaries. With a
    unitary in its place, two Kraus operators are enough.
    """
    weights, vectors = np.linalg.eigh(choi_matrix(channel))
    kraus = (vectors * np.sqrt(weights.clip(min=0))).T.reshape(4, 2, 2)
    if weights[1] < ROUNDING:
        return [_cosine_sine(kraus[[3, 2]])]
    rows = kraus.swapaxes(0, 1)
    isometries = _polar_factor(rows)
    upper, lower = isometries.conj().swapaxes(1, 2) @ rows
    left, cosines, right = np.linalg.svd(isometries[0].conj().T @ isometries[1])
    phases = np.exp(1j * np.arccos(cosines.clip(max=1)))
    halves = (left * each @ right @ lower for each in (phases, phases.conj()))
    return [_cosine_sine(np.stack([upper, half], axis=1)) for half in halves]


def _cosine_sine(kraus: Matrix) -> WeakMeasurement:
    _, basis = np.linalg.eigh(kraus[1].conj().T @ kraus[1])
    columns = kraus @ basis
    cosines, sines = np.linalg.norm(columns, axis=1)
    first, second = (2 * np.arctan2(sines, cosines)).tolist()
    if_zero, if_one = _polar_factor(columns)
    return WeakMeasurement(basis.conj().T, (first, second), (if_zero, if_one))


def _polar_factor(matrices: Matrix) -> Matrix:
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return np.asarray(left @ right)


def choi_matrix(channel: Matrix) -> Matrix:
    """Σ vec(K)·vec(K)† over the Kraus operators K."""
    return channel.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)
