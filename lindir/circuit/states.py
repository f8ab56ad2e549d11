"""Circuits that prepare a state from |0…0⟩."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .gates import Gate
from .multiplexors import diagonal, multiplexed_ry


def prepare_magnitudes(
    probabilities: ArrayLike, qubits: Sequence[int], controls: Sequence[int] = ()
) -> list[Gate]:
    """|0⟩ → Σⱼ √pⱼ |j⟩, with `qubits[0]` the least significant bit of j.

    With controls there is one row of probabilities for each of their values. Rows need not be
    normalised.
    """
    table = np.array(probabilities, float).reshape(1 << len(controls), 1 << len(qubits))
    gates: list[Gate] = []
    for level in reversed(range(len(qubits))):
        zero, one = np.sqrt(table.reshape(-1, 2, 1 << level).sum(axis=2)).T
        settled = [*qubits[level + 1 :], *controls]
        gates += multiplexed_ry(2 * np.arctan2(one, zero), settled, qubits[level])
    return gates


def prepare_state(amplitudes: ArrayLike, qubits: Sequence[int]) -> list[Gate]:
    """|0⟩ → Σⱼ aⱼ|j⟩ up to a global phase, with `qubits[0]` the most significant bit of j."""
    vector = np.array(amplitudes, complex).ravel()
    low_first = list(reversed(qubits))
    phases = np.where(vector == 0, 0.0, np.angle(vector))
    return prepare_magnitudes(np.abs(vector) ** 2, low_first) + diagonal(phases, low_first)[0]
