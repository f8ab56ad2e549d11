"""IBM's rules for a job, from its guide "Execute dynamic circuits". Nothing here is lindir's."""

from qiskit.circuit import ClassicalRegister, Clbit, ControlFlowOp, IfElseOp
from qiskit.circuit.classical import expr

LOGIC = ("BIT_AND", "BIT_OR", "BIT_XOR", "BIT_NOT", "LOGIC_AND", "LOGIC_OR", "LOGIC_NOT")


def instructions(circuit, qubits=None, depth=0):
    """Each operation, with its qubits' numbers and the number of conditions around it."""
    qubits = qubits or range(circuit.num_qubits)
    for each in circuit.data:
        own = tuple(qubits[circuit.find_bit(qubit).index] for qubit in each.qubits)
        yield each.operation, own, depth
        for block in getattr(each.operation, "blocks", ()):
            yield from instructions(block, own, depth + 1)


def two_qubit_gates(circuit):
    return sum(
        len(qubits) == 2 and not isinstance(operation, ControlFlowOp)
        for operation, qubits, _ in instructions(circuit)
    )


def operands(condition):
    """The width of each operand. An operation that is not logic is infinitely wide."""
    match condition:
        case (operand, _) | expr.Var(var=operand):
            return operands(operand)
        case Clbit():
            return [1]
        case ClassicalRegister():
            return [len(condition)]
        case expr.Unary() if condition.op.name in LOGIC:
            return operands(condition.operand)
        case expr.Binary() if condition.op.name in LOGIC:
            return operands(condition.left) + operands(condition.right)
    return [float("inf")]


def broken_rules(job, target):
    """The rules that a list of circuits breaks, if it is sent as one job."""
    broken, bits = set(), 0
    for operation, qubits, depth in (each for circuit in job for each in instructions(circuit)):
        if isinstance(operation, IfElseOp):
            bits += sum(widths := operands(operation.condition))
            if max(widths) > 32:
                broken.add("a wide operand, or arithmetic")
            if depth:
                broken.add("a nested condition")
        elif isinstance(operation, ControlFlowOp):
            broken.add("a loop or a switch")
        elif operation.name != "barrier" and not target.instruction_supported(
            operation.name, qubits
        ):
            broken.add("an instruction that the chip lacks")
        if depth and operation.name.startswith(("measure", "reset")):
            broken.add("a measurement or a reset in a condition")
    return broken | ({"too many conditions"} if bits > 2400 else set())
