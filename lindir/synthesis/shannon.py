"""Any unitary on a few qubits, by the quantum Shannon decomposition.

It takes at most 24 two-qubit gates on three qubits, 120 on four and 528 on five. That pays for
the dense Hamiltonian of an encoded cavity, whose strings would otherwise need many short steps.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lindir.circuit import Call, Gate, multiplexed_ry, multiplexed_rz
from lindir.circuit.two_qubit import two_qubit_block
from lindir.operators import Matrix


def shannon_gates(unitary: Matrix, qubits: Sequence[int], native_zz: bool) -> list[Gate]:
    """The unitary up to a phase, on two or more qubits of which the first is most significant."""
    from scipy.linalg import cossin

    if len(qubits) == 2:
        return Call(two_qubit_block(unitary, native_zz), tuple(qubits)).gates()
    half = len(unitary) // 2
    after, angles, before = cossin(unitary, p=half, q=half, separate=True)
    return [
        *_selected(before, qubits, native_zz),
        *multiplexed_ry(2 * angles, qubits[:0:-1], qubits[0]),
        *_selected(after, qubits, native_zz),
    ]


def _selected(pair: Sequence[Matrix], qubits: Sequence[int], native_zz: bool) -> list[Gate]:
    """A where the first qubit reads 0 and B where it reads 1, as A = V·D·W and B = V·D†·W."""
    from scipy.linalg import schur

    squares, last = schur(pair[0] @ pair[1].conj().T, output="complex")
    phases = np.angle(squares.diagonal()) / 2
    first = np.exp(1j * phases)[:, None] * last.conj().T @ pair[1]
    return [
        *shannon_gates(first, qubits[1:], native_zz),
        *multiplexed_rz(-2 * phases, qubits[:0:-1], qubits[0]),
        *shannon_gates(last, qubits[1:], native_zz),
    ]
