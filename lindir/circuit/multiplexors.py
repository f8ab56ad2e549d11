"""Rotations whose angle depends on control qubits, and the diagonal gates made of them.

A list of 2^k angles is indexed by the k controls' bits, with `controls[0]` least significant.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lindir.operators import qubits_of

from .gates import Gate

_ROUNDING = 4e-16
"""Two units in the last place of the largest angle."""


def walsh_hadamard(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The θ_S with values[j] = Σ_S θ_S (−1)^{|S ∩ j|}."""
    for level in range(len(values).bit_length() - 1):
        low, high = (values.reshape(-1, 2, 1 << level) / 2).swapaxes(0, 1)
        values = np.stack([low + high, low - high], axis=1).ravel()
    return values


def _parity_angles(angles: ArrayLike) -> dict[int, float]:
    """The non-zero Walsh coefficients of the angles, by subset of controls, in Gray-code order."""
    given = np.array(angles, float).ravel()
    noise, size = _ROUNDING * np.abs(given).max(), len(given)
    values = walsh_hadamard(given).tolist()
    order = (step ^ step >> 1 for step in range(size))
    return {subset: values[subset] for subset in order if abs(values[subset]) > noise}


def _gray_code_circuit(
    axis: str, flip: str, parities: dict[int, float], controls: Sequence[int], target: int
) -> tuple[list[Gate], list[Gate]]:
    """Rotate the target once for each parity of the controls.

    Returns those gates and, separately, the controlled flips that restore the target at the end.
    """
    flips = [Gate(flip, (control, target)) for control in controls]
    gates: list[Gate] = []
    current = 0
    for subset, angle in parities.items():
        gates += [flips[bit] for bit in qubits_of(current ^ subset)]
        gates.append(Gate(axis, (target,), angle))
        current = subset
    return gates, [flips[bit] for bit in qubits_of(current)]


def multiplexed_rz(angles: ArrayLike, controls: Sequence[int], target: int) -> list[Gate]:
    """Σⱼ |j⟩⟨j| ⊗ Rz(angles[j]), in at most 2^k two-qubit gates."""
    parities = _parity_angles(angles)
    if all(subset.bit_count() <= 1 for subset in parities):
        return [
            Gate("rzz", (controls[subset.bit_length() - 1], target), angle)
            if subset
            else Gate("rz", (target,), angle)
            for subset, angle in parities.items()
        ]
    gates, closing = _gray_code_circuit("rz", "cx", parities, controls, target)
    return gates + closing


def multiplexed_ry(
    angles: ArrayLike, controls: Sequence[int], target: int, *, up_to_sign: bool = False
) -> list[Gate]:
    """Σⱼ |j⟩⟨j| ⊗ Ry(angles[j]).

    With `up_to_sign`, the part where the target ends in |1⟩ may have either sign, which saves
    the closing gate.
    """
    gates, closing = _gray_code_circuit("ry", "cz", _parity_angles(angles), controls, target)
    return gates if up_to_sign else gates + closing


def diagonal(phases: ArrayLike, qubits: Sequence[int]) -> tuple[list[Gate], float]:
    """Gates and a global phase that make diag(e^{i·phases[j]})."""
    rest = np.array(phases, float).ravel()
    gates: list[Gate] = []
    for top in reversed(range(len(qubits))):
        low, high = rest.reshape(2, -1)
        gates += multiplexed_rz(high - low, qubits[:top], qubits[top])
        rest = (low + high) / 2
    return gates, float(rest[0])


def reflection(qubits: Sequence[int]) -> list[Gate]:
    """1 − 2|0…0⟩⟨0…0|, up to a global phase."""
    return list(_reflection(tuple(qubits)))


@lru_cache(maxsize=16)
def _reflection(qubits: tuple[int, ...]) -> list[Gate]:
    phases = np.zeros(1 << len(qubits))
    phases[0] = math.pi
    return diagonal(phases, qubits)[0]
