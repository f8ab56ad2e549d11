"""The exact outcome of a Qiskit circuit under the channels of one of Aer's noise models.

Aer itself samples a circuit with feed-forward shot by shot, which hides a small shift.
"""

from collections import defaultdict

import numpy as np
from ibm_rules import instructions
from qiskit.circuit import IfElseOp, Reset
from qiskit.circuit.classical import expr
from qiskit.quantum_info import SuperOp

RESET = SuperOp(Reset()).data


def holds(condition, ones):
    """Whether a condition is true, if just the bits `ones` are 1."""
    match condition:
        case (bit, value):
            return (bit in ones) == value
        case expr.Var():
            return condition.var in ones
        case expr.Unary(op=expr.Unary.Op.LOGIC_NOT):
            return not holds(condition.operand, ones)
    assert condition.op == expr.Binary.Op.LOGIC_AND
    return holds(condition.left, ones) and holds(condition.right, ones)


def outcomes(circuit, noise=None):
    """The probability of each set of bits that read 1, apart from those of the register `cond`."""
    used = sorted({qubit for _, qubits, _ in instructions(circuit) for qubit in qubits})
    errors = noise._local_quantum_errors if noise else {}
    misread = noise._local_readout_errors if noise else {}
    channels = {}

    def act(matrix, qubits, rho):
        """Qiskit stacks columns, and its first qubit is the least significant."""
        rows = [used.index(qubit) for qubit in reversed(qubits)]
        axes, count = [len(used) + row for row in rows] + rows, 2 * len(rows)
        rho = np.tensordot(matrix.reshape((2,) * 2 * count), rho, (range(count, 2 * count), axes))
        return np.moveaxis(rho, range(count), axes)

    def gate(operation, qubits, rho):
        if (key := (operation.name, *operation.params, qubits)) not in channels:
            error = errors.get(operation.name, {}).get(qubits)
            after = error.to_quantumchannel().data if error else np.eye(4 ** len(qubits))
            channels[key] = after @ (RESET if key[0] == "reset" else SuperOp(operation).data)
        return act(channels[key], qubits, rho)

    start = np.zeros((2,) * 2 * len(used), complex)
    start.flat[0] = 1
    states, final = {frozenset(): start}, []
    scratch = {bit for register in circuit.cregs if register.name == "cond" for bit in register}
    data = [each for each in circuit.data if each.name != "barrier"]
    for number, each in enumerate(data):
        operation, qubits = each.operation, tuple(circuit.find_bit(q).index for q in each.qubits)
        later, following = data[number + 1 :], defaultdict(int)
        if operation.name == "measure":
            error = misread.get(qubits)
            chances = np.array(error.probabilities) if error else np.eye(2)
            if not any(each.qubits[0] in other.qubits for other in later):
                final.append((used.index(qubits[0]), each.clbits[0], chances))
                continue
        dead = {
            bit
            for bit in scratch.intersection(each.clbits)
            if next((o.name for o in later if bit in o.clbits), "measure") == "measure"
        }
        for ones, rho in states.items():
            if isinstance(operation, IfElseOp):
                taken = operation.blocks[not holds(operation.condition, ones) :][:1]
                for inner, own, _ in instructions(taken[0], qubits) if taken else ():
                    rho = gate(inner, own, rho)
                following[ones - dead] += rho
            elif operation.name == "measure":
                for value, bits in enumerate([ones - {*each.clbits}, ones | {*each.clbits}]):
                    kept = np.diag([chances[0, value], 0, 0, chances[1, value]])
                    following[bits - dead] += act(kept, qubits, rho)
            else:
                following[ones] += gate(operation, qubits, rho)
        states = following
    found = defaultdict(float)
    for ones, rho in states.items():
        diagonal = rho.reshape(2 ** len(used), -1).diagonal().real.reshape((2,) * len(used))
        for axis, _, chances in final:
            diagonal = np.moveaxis(np.tensordot(diagonal, chances, (axis, 0)), -1, axis)
        for index, chance in np.ndenumerate(diagonal):
            found[ones | {bit for axis, bit, _ in final if index[axis]}] += chance
    return found


def values(bundle, circuits, noise=None):
    """Each observable of a bundle of one time, less its constant, by the rule for shots."""
    means = defaultdict(list)
    for entry, circuit in zip(bundle, circuits, strict=True):
        bits = defaultdict(list, {register.name: list(register) for register in circuit.cregs})
        found = outcomes(circuit, noise)
        for name, terms in bundle.scheme.settings[entry.setting].terms.items():
            mean = 0.0
            for string, coefficient in terms:
                read = [bit for k, bit in enumerate(bits["out"]) if string.support >> k & 1]
                for ones, chance in found.items():
                    sign = (-1) ** len(ones.intersection(read + bits["sign"]))
                    mean += coefficient * chance * sign * ones.isdisjoint(bits["flag"])
            means[name, entry.basis].append(complex(entry.weight, entry.weight_imag) * mean)
    totals = defaultdict(complex)
    for (name, _), own in means.items():
        totals[name] += np.mean(own)
    return dict(totals)
