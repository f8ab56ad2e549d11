"""Other state-vector simulators, given a lattice's circuit in the form that suits them best.

Each gets whole blocks as matrices and each site's channel as Kraus operators, so it stores no
ancilla and reads no conditions. It takes all its shots in one call. A function here returns a way
to take shots for each of the simulator's settings that is worth trying.
"""

import numpy as np

from lindir import ir
from lindir.ir.qubits import moved_into
from lindir.operators import qubits_of


def channels_of(node):
    """The steps of a circuit without signs, as their qubits and their Kraus operators."""
    if isinstance(node, ir.Repeat):
        return channels_of(node.body) * node.count
    if isinstance(node, ir.Compose):
        return [channel for step in node.steps for channel in channels_of(step)]
    qubits = tuple(qubits_of(ir.support(node)))
    return [(qubits, _kraus(moved_into(node, qubits), len(qubits)))] if qubits else []


def _kraus(node, qubits):
    if isinstance(node, ir.Sum):  # term by term, so that a mixture of gates stays one
        return [np.sqrt(odds.real) * k for odds, term in node.terms for k in _kraus(term, qubits)]
    size = 1 << qubits
    choi = ir.meaning(node, qubits).reshape([size] * 4).transpose(0, 2, 1, 3).reshape(size**2, -1)
    weights, vectors = np.linalg.eigh(choi)
    operators = (np.sqrt(weights.clip(0)) * vectors).T.reshape(-1, size, size)
    # Rounding errors in place of zeros would slow a simulator down with subnormal numbers.
    return list(operators[weights > 1e-12][::-1].round(14))


def _as_mixture(operators):
    """Pairs of a probability and a unitary, if the channel is such a mixture."""
    size = len(operators[0])
    odds = [np.linalg.norm(k) ** 2 / size for k in operators]
    pairs = [(p, k / np.sqrt(p)) for p, k in zip(odds, operators, strict=True)]
    return pairs if all(np.allclose(u.conj().T @ u, np.eye(size)) for _, u in pairs) else None


def aer(channels, qubits, threads):
    from qiskit import QuantumCircuit
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import kraus_error, mixed_unitary_error

    circuit = QuantumCircuit(qubits)
    for own, operators in channels:
        if len(operators) == 1:
            circuit.unitary(operators[0], own[::-1])
        elif mixture := _as_mixture(operators):
            circuit.append(mixed_unitary_error([(u, p) for p, u in mixture]), own[::-1])
        else:
            circuit.append(kraus_error(operators), own[::-1])
    circuit.measure_all()

    def runner(**options):
        simulator = AerSimulator(
            method="statevector", precision="single", max_parallel_threads=threads, **options
        )

        def run(shots):
            read = simulator.run(circuit, shots=shots, memory=True).result().get_memory()
            return np.array([[int(bit) for bit in bits[::-1]] for bits in read])

        return run

    return [runner(fusion_enable=False), runner(fusion_max_qubit=3), runner()]


def qsim(channels, qubits, threads):
    import cirq
    import qsimcirq

    line, gates = cirq.LineQubit.range(qubits), []
    for own, operators in channels:
        if len(operators) == 1:
            gate = cirq.MatrixGate(operators[0])
        elif mixture := _as_mixture(operators):
            gate = cirq.MixedUnitaryChannel(mixture)
        else:
            gate = cirq.KrausChannel(operators)
        gates.append(gate.on(*(line[qubit] for qubit in own)))
    circuit = cirq.Circuit(*gates, cirq.measure(*line, key="out"))

    def runner(fused):
        options = qsimcirq.QSimOptions(fused, threads, denormals_are_zeros=True)
        simulator = qsimcirq.QSimSimulator(options, circuit_memoization_size=1)
        return lambda shots: simulator.run(circuit, repetitions=shots).measurements["out"]

    return [runner(fused) for fused in (2, 3, 4)]


def qulacs(channels, qubits, threads):
    """It takes its number of threads from OMP_NUM_THREADS."""
    from qulacs import QuantumCircuit, QuantumState, gate

    circuit, state = QuantumCircuit(qubits), QuantumState(qubits)
    for own, operators in channels:
        wires = list(own[::-1])
        if len(operators) == 1:
            circuit.add_gate(gate.DenseMatrix(wires, operators[0]))
        elif mixture := _as_mixture(operators):
            unitaries = [gate.DenseMatrix(wires, u) for _, u in mixture]
            circuit.add_gate(gate.Probabilistic([p for p, _ in mixture], unitaries))
        else:
            circuit.add_gate(gate.CPTP([gate.DenseMatrix(wires, k) for k in operators]))

    def run(shots):
        read = []
        for _ in range(shots):
            state.set_zero_state()
            circuit.update_quantum_state(state)
            read += state.sampling(1)
        return np.array(read)[:, None] >> np.arange(qubits) & 1

    return [run]


PEERS = {"Aer": aer, "qsim": qsim, "Qulacs": qulacs}
