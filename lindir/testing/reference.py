"""What an ideal machine would give for one circuit, exactly."""

from __future__ import annotations

import numpy as np

from lindir.circuit import Circuit, Readout, apply_block
from lindir.operators import Matrix

_IF_ONE = {"flag": 0, "sign": -1, "discard": 1}


def signed_distribution(circuit: Circuit) -> Matrix:
    """For each value of the outputs, the mean of weight × no flag × sign × [that value was read].

    Qubit 0 is the most significant. Averaged over an ensemble, it is the diagonal of the state.
    """
    qubits = circuit.qubits
    state = np.zeros((2,) * 2 * qubits, complex)
    state[(0,) * 2 * qubits] = 1
    for step in circuit.steps:
        if isinstance(step, Readout):
            blocks = np.moveaxis(state, (step.qubit, qubits + step.qubit), (0, 1))
            blocks[0, 0] += _IF_ONE[step.role] * blocks[1, 1]
            blocks[0, 1] = blocks[1] = 0
        else:
            state = apply_block(step.block, state, step.qubits).conj()
            state = apply_block(step.block, state, [qubits + q for q in step.qubits]).conj()
    diagonal = state.reshape(1 << qubits, -1).diagonal()
    return np.asarray(circuit.weight * diagonal.reshape(1 << circuit.outputs, -1).sum(axis=1))
