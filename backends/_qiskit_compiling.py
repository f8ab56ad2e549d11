"""From a bundle's QPY files to the circuits that a sampler's backend takes."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from lindir.errors import InputError, require
from lindir.execution import Batch

from ._qiskit_circuits import PLACES
from ._qiskit_seeds import backend_of, is_from_ibm, simulates_here
from ._user_devices import BRANCH_HINT

MOST_CONDITIONS = 2400
"""The conditions on one bit that IBM's control electronics hold for a whole job, by its guide
"Execute dynamic circuits"."""


def read_qpy(data: bytes) -> Any:
    """The circuit in a QPY file."""
    (circuit,) = require("qiskit.qpy", "qiskit").load(io.BytesIO(data))
    return circuit


def operations_in(circuit: Any, qubits: Sequence[int] | None = None) -> Iterator[tuple[Any, Any]]:
    """Each operation with the numbers of its qubits, those in conditional blocks too."""
    numbers = dict(zip(circuit.qubits, qubits or range(circuit.num_qubits), strict=True))
    for instruction in circuit.data:
        own = [numbers[qubit] for qubit in instruction.qubits]
        yield instruction, own
        for block in instruction.operation.blocks if instruction.is_control_flow() else ():
            yield from operations_in(block, own)


def conditions_in(circuit: Any) -> int:
    """The bits that its conditions test. IBM counts an unchanged bit only once."""
    return sum(len(each.clbits) for each in circuit.data if each.is_control_flow())


def compiled(sampler: Any, machine: str, batches: Sequence[Batch]) -> list[Any]:
    """The circuits in the gates of the sampler's backend, if it has one.

    One that fits the couplings stays on its qubits. Any other is laid out and routed by Qiskit.
    No two-qubit gates are cancelled: those that undo each other may be there to amplify noise.
    """
    circuits = [read_qpy(batch.data) for batch in batches]
    if (backend := backend_of(sampler)) is None:
        return circuits
    from qiskit.exceptions import QiskitError
    from qiskit.transpiler import PassManager, generate_preset_pass_manager
    from qiskit.transpiler.passes import Optimize1qGatesDecomposition

    @cache
    def compiler(layout: str | None) -> Any:
        # A provider may add passes of its own. A simulator needs none, and is slow to ask.
        provider, target = None if simulates_here(sampler) else backend, backend.target
        passes = generate_preset_pass_manager(
            1, provider, target, layout_method=layout, seed_transpiler=0
        )
        passes.init = None  # every gate already acts on at most two qubits
        passes.optimization = PassManager([Optimize1qGatesDecomposition(target=target)])
        return passes

    done = []
    for circuit, batch in zip(circuits, batches, strict=True):
        refusal = f"{machine} cannot run {batch.file}"
        if is_from_ibm(sampler):
            _require_ibm_rules(circuit, refusal)
        try:
            if (placed := _placed(circuit, backend)) is not None:
                done.append(compiler("trivial").run(placed))
            else:  # Qiskit's default layout overlooks the gates in conditional blocks
                done.append(compiler("dense" if conditions_in(circuit) else None).run(circuit))
        except QiskitError as error:
            raise InputError(f"{refusal}: {error.message}", BRANCH_HINT) from error
    return done


def _placed(circuit: Any, backend: Any) -> Any:
    """The circuit on the chip's own qubits, or None if it has a gate between uncoupled ones."""
    from qiskit import QuantumCircuit, QuantumRegister

    if backend.coupling_map is None and PLACES not in circuit.metadata:
        return circuit
    places = circuit.metadata.get(PLACES) or list(range(circuit.num_qubits))
    if backend.coupling_map is not None:
        coupled = set(map(frozenset, backend.coupling_map.get_edges()))
        gates = (own for each, own in operations_in(circuit, places) if not each.is_control_flow())
        if any(len(own) > 1 and frozenset(own) not in coupled for own in gates):
            return None
    if max(places) >= backend.num_qubits or backend.coupling_map is None:
        return None
    chip = QuantumCircuit(QuantumRegister(max(places) + 1, "q"), *circuit.cregs, name=circuit.name)
    return chip.compose(circuit, places)


def _require_ibm_rules(circuit: Any, refusal: str) -> None:
    """IBM's client checks neither of these, and the job would fail after its wait in the queue."""
    blocks = (b for each in circuit.data if each.is_control_flow() for b in each.operation.blocks)
    if any({"if_else", "measure", "reset"} & block.count_ops().keys() for block in blocks):
        raise InputError(
            f"{refusal}: IBM allows no measurement, reset or condition inside a condition",
            "Lower the model again, and pass the sampler to `lower` as device=.",
        )
    if (conditions := conditions_in(circuit)) > MOST_CONDITIONS:
        raise InputError(
            f"{refusal}: its conditions test {conditions:,} bits, and IBM allows "
            f"{MOST_CONDITIONS:,} in a job",
            "Take fewer steps, with a shorter --time or a larger --bias.",
        )
