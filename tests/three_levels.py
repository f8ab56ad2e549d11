"""A trapped-ion machine on qutrits, simulated exactly and with nothing from `lindir.noise`.

The third level is a leaked ion. It takes no part in any gate, its partner's gate is lost too, it
reads 1, and only a reset brings it back.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from oracle import PAULIS, gate_unitary

from lindir import ir
from lindir.circuit import native

LEVELS = np.eye(3)


def embedded(matrix):
    whole = np.eye(3, dtype=complex)
    whole[:2, :2] = matrix
    return whole


def channel(*kraus):
    return sum(np.kron(k, np.conj(k)) for k in kraus).reshape(3, 3, 3, 3)


def turn(*gates):
    return channel(embedded(gate_unitary([(name, (0,), angle) for name, angle in gates], 1)))


def jump(start, end):
    return np.outer(LEVELS[end], LEVELS[start])


SAME, LEAK = channel(LEVELS), channel(*(jump(level, 2) for level in range(3)))
X, Y, Z = (channel(embedded(PAULIS[letter])) for letter in "XYZ")
SCRAMBLE = (SAME + X + Y + Z) / 4
OUTCOMES = channel(jump(0, 0)), channel(jump(1, 0), jump(2, 0))


@dataclass(frozen=True)
class Machine:
    """Probabilities of each event, and for each qubit the angle by which it drifts in a layer."""

    one_qubit: float = 0.0
    two_qubit: float = 0.0
    gate_leak: float = 0.0
    slope: float = 0.0
    offset: float = 1.0
    dephasing: float = 0.0
    waiting_leak: float = 0.0
    drifts: tuple[float, ...] = (0.0,) * 8
    misread: float = 0.0

    def means(self, root, operators):
        """The means of sums of parities after a finished graph, which starts from |0…0⟩."""
        qubits = (ir.support(root) | ir.borrowed(root)).bit_length()
        state = np.zeros((3,) * 2 * qubits, complex)
        state.flat[0] = 1
        state, _ = self.run(root, state, {})
        chances = np.diag(state.reshape(3**qubits, -1)).real
        signs = [1, 1, 1], (1 - 2 * self.misread) * np.array([1, -1, -1])

        def parity(mask):
            return chances @ reduce(np.kron, [signs[mask >> q & 1] for q in range(qubits)])

        return {
            name: sum(c.real * parity(string.support) for string, c in operator)
            for name, operator in operators.items()
        }

    def run(self, node, state, clocks):
        """`clocks` counts the layers of each qubit that has met another since its reset."""
        match node:
            case ir.Compose() | ir.Repeat():
                for step in node.children * getattr(node, "count", 1):
                    state, clocks = self.run(step, state, clocks)
                return state, clocks
            case ir.Sum(terms):
                ends = [(c, *self.run(term, state, clocks)) for c, term in terms]
                return sum(c * end for c, end, _ in ends), ends[0][2]
            case ir.Channel(body, workspace, flagged) if not flagged:
                state, clocks = self.run(body, state, clocks)
                for qubit in workspace:
                    state, clocks = self.run(ir.Measure(qubit), state, clocks)
                return state, clocks
            case ir.Branch(body, ancilla, zero, one):
                return self.run(ir.Compose([body, ir.Measure(ancilla, zero, one)]), state, clocks)
            case ir.Measure(qubit, zero, one):
                clocks = {q: clock for q, clock in clocks.items() if q != qubit}
                right, wrong = 1 - self.misread, self.misread
                zero, _ = self.run(
                    zero, apply(np.tensordot([right, wrong], OUTCOMES, 1), state, qubit), clocks
                )
                one, clocks = self.run(
                    one, apply(np.tensordot([wrong, right], OUTCOMES, 1), state, qubit), clocks
                )
                return zero + one, clocks
        assert node.is_unitary_block
        for name, wires, angles in native(node.left.block):
            qubits = [node.left.qubits[wire] for wire in wires]
            if name == "ZZPhase":
                state, clocks = self.entangle(state, clocks, qubits, angles[0])
            elif name == "Rz":
                state = apply(turn(("rz", angles[0])), state, *qubits)
            else:
                state = apply(
                    turn(("rz", -angles[1]), ("rx", angles[0]), ("rz", angles[1])), state, *qubits
                )
                state = apply(sometimes(SCRAMBLE, self.one_qubit), state, *qubits)
        return state, clocks

    def entangle(self, state, clocks, pair, angle):
        start = max(clocks.get(qubit, 0) for qubit in pair)
        for qubit in pair:
            state = self.wait(state, qubit, start - clocks.get(qubit, start))
        qubits, spins = state.ndim // 2, np.array([1, -1, 0])
        for side, sign in ((0, -1j), (qubits, 1j)):
            first, second = (
                np.moveaxis(spins.reshape(3, *[1] * (2 * qubits - 1)), 0, side + q) for q in pair
            )
            state = state * np.exp(sign * angle / 2 * first * second)
        size = self.slope * abs(angle) / math.pi + self.offset
        scrambled = apply(SCRAMBLE, apply(SCRAMBLE, state, pair[0]), pair[1])
        state = state + size * self.two_qubit * (scrambled - state)
        for qubit in pair:
            state = self.wait(apply(sometimes(LEAK, size * self.gate_leak), state, qubit), qubit, 1)
        return state, clocks | dict.fromkeys(pair, start + 1)

    def wait(self, state, qubit, layers):
        steps = sometimes(Z, self.dephasing), sometimes(LEAK, self.waiting_leak)
        layer = np.tensordot(np.tensordot(*steps, 2), turn(("rz", self.drifts[qubit])), 2)
        whole = np.linalg.matrix_power(layer.reshape(9, 9), layers)
        return apply(whole.reshape(3, 3, 3, 3), state, qubit) if layers else state


def sometimes(event, chance):
    return (1 - chance) * SAME + chance * event


def apply(superoperator, state, qubit):
    axes = qubit, state.ndim // 2 + qubit
    return np.moveaxis(np.tensordot(superoperator, state, ((2, 3), axes)), (0, 1), axes)
