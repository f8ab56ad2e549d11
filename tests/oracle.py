"""Dense references that share no arithmetic with lindir, and random models to try them on."""

import itertools
import json
from functools import reduce
from pathlib import Path

import numpy as np
from scipy.linalg import expm

from lindir import PauliSum
from lindir.ir import Evolve

ROOT = Path(__file__).parents[1]
ATOM, ISING, HUBBARD = (ROOT / "examples" / f"{name}.lind" for name in ("atom", "ising", "hubbard"))
PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
ATOM_TABLE = {
    # time: r, the paper's Q, C at that Q, the population
    0.1: (1, 4, 1.130578, 0.9026192298),
    1: (32, 4, 1.481283, 0.3180410201),
    2: (128, 5, 1.480378, 0.1948605216),
    3: (288, 5, 1.479727, 0.2267100869),
    4: (512, 5, 1.479336, 0.2025419159),
    5: (800, 5, 1.479080, 0.1576559320),
}


def dense(operator, qubits):
    terms = (c * reduce(np.kron, [PAULIS[p] for p in s.label(qubits)]) for s, c in operator)
    return sum(terms, np.zeros((2**qubits, 2**qubits), complex))


def superoperator(action, qubits):
    """The matrix of a function on matrices, column by column."""
    units = np.eye(4**qubits).reshape(-1, 2**qubits, 2**qubits)
    return np.array([action(unit).ravel() for unit in units]).T


def propagator(evolve, qubits):
    hamiltonian = dense(evolve.hamiltonian, qubits)
    jumps = [dense(jump, qubits) for jump in evolve.jumps]

    def generator(rho):
        change = -1j * (hamiltonian @ rho - rho @ hamiltonian)
        for jump in jumps:
            loss = jump.conj().T @ jump
            change += jump @ rho @ jump.conj().T - (loss @ rho + rho @ loss) / 2
        return change

    return expm(evolve.time * superoperator(generator, qubits))


def state_after(matrix):
    """What a superoperator makes of |0…0⟩."""
    return matrix[:, 0].reshape(int(len(matrix) ** 0.5), -1)


def gate_unitary(gates, width):
    """By Qiskit's gates, with qubit 0 most significant."""
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Operator

    circuit = QuantumCircuit(width)
    for name, qubits, angle in gates:
        getattr(circuit, name)(*[angle] * name.startswith("r"), *qubits)
    return Operator(circuit.reverse_bits()).data


def phase_gap(first, second):
    """The distance between two arrays, whatever their global phases."""
    overlap = np.vdot(second, first)
    return np.abs(first - second * overlap / abs(overlap)).max()


def random_sum(rng, qubits, terms, hermitian=False):
    labels = ["".join(p) for p in itertools.product("IXYZ", repeat=qubits)]
    chosen = rng.permutation(labels)[:terms]
    values = rng.normal(size=len(chosen)) + 1j * rng.normal(size=len(chosen)) * (not hermitian)
    return PauliSum.from_labels(zip(map(str, chosen), values / len(chosen), strict=True))


def random_model(seed, qubits, terms, *, hamiltonian=True, jumps=2, size=2.0):
    """With t‖L‖ = size."""
    rng = np.random.default_rng(seed)
    model = Evolve(
        random_sum(rng, qubits, 3, hermitian=True).traceless() if hamiltonian else PauliSum(),
        [random_sum(rng, qubits, terms) for _ in range(jumps)],
    )
    return Evolve(model.hamiltonian, model.jumps, size / model.pauli_norm)


MODELS = {
    **{
        f"n{n}-M{m}": (n, random_model(10 * n + m, n, m))
        for n in (1, 2, 3)
        for m in (1, 2, 3, 5)
        if m <= 4**n
    },
    "no-H": (2, random_model(1, 2, 3, hamiltonian=False)),
    "no-jumps": (2, random_model(2, 2, 3, jumps=0)),
}


def by_the_rule(folder, label):
    """A Pauli term from a bundle's files alone: its mean, and the standard error."""
    index = [json.loads(line) for line in (folder / "circuits.jsonl").read_text().splitlines()]
    stored = [json.loads(line) for line in (folder / "shots.jsonl").read_text().splitlines()]
    counts = {record["file"]: record["counts"] for record in stored}
    means = []
    for entry in index:
        if all(p in ("I", b) for p, b in zip(label, entry["basis"], strict=True)):
            total = 0
            for shot in counts[entry["file"]]:
                read = [bit for bit, p in zip(shot["out"], label, strict=True) if p != "I"]
                sign = (-1) ** [*read, *shot.get("sign", "")].count("1")
                total += shot["count"] * sign * ("1" not in shot.get("flag", ""))
            means.append(entry["weight"] * total / entry["shots"])
    return np.mean(means), np.std(means, ddof=1) / len(means) ** 0.5


def assert_close(estimate, expected, sigmas=4):
    slack = (estimate.bias_bound or 0) + 1e-12
    assert abs(estimate.value - np.real(expected)) <= sigmas * estimate.stderr + slack, estimate
    imag, error = estimate.imag or 0, estimate.imag_stderr or 0
    assert abs(imag - np.imag(expected)) <= sigmas * error + slack, estimate
