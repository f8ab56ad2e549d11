"""Run Qiskit circuits on Aer."""

from __future__ import annotations

from typing import Any

from lindir.circuit import GATE_WIDTHS
from lindir.errors import LindirError, require
from lindir.execution import Batch, Outcome, tally_outcomes

_BASIS = [*GATE_WIDTHS, "measure", "reset", "if_else"]
_STATE_VECTOR_QUBITS = 20
"""Each shot of a wider state vector sweeps over 16 MiB for every gate, so a matrix product takes
over."""


def run_on_aer(circuit: Any, job: Batch) -> list[Outcome]:
    """Shots from Aer's state vector, or for a wide circuit from its matrix product state.

    Both are exact. A matrix product state is quick only while entanglement is low, as it is in
    a shallow circuit on a chain.
    """
    aer = require("qiskit_aer", "qiskit")
    from qiskit import transpile

    wide = circuit.num_qubits > _STATE_VECTOR_QUBITS
    method = "matrix_product_state" if wide else "statevector"
    simulator = aer.AerSimulator(method=method, enable_truncation=False)
    flat = transpile(circuit, basis_gates=_BASIS, optimization_level=0)
    # Aer seeds shot i with seed + i, which is harmless between seeds this far apart.
    result = simulator.run(flat, shots=job.shots, seed_simulator=job.seed, memory=True).result()
    if not result.success:
        raise LindirError(f"Aer failed on {job.file}: {result.status}")
    names = [register.name for register in circuit.cregs]
    # Qiskit prints the last register first, and each register's last bit first.
    shots = (dict(zip(names, shot[::-1].split(), strict=True)) for shot in result.get_memory())
    return tally_outcomes({name: shot[name] for name in job.registers} for shot in shots)
