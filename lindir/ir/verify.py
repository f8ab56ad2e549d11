"""The rules that every graph keeps, and the further ones of a finished graph."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence

from lindir.circuit import Call
from lindir.errors import InputError
from lindir.operators import MAX_QUBIT, PauliSum, qubits_of

from .leaves import Amplified, Dissipate, Evolve, Rotate
from .nodes import Channel, Interfere, Node, Poisson, Repeat, Sum
from .norms import norm
from .printer import describe
from .program import Moment, Observable, Program
from .qubits import ancillas_of, borrowed, factors, support
from .traits import ABSTRACT, is_runnable, needs_test
from .walk import folded, postorder

MAX_COUNT = 2**62


class VerifyError(InputError):
    """A graph breaks a rule at `node`."""

    node: Node | None = None


def _fault(node: Node, cause: str, hint: str = "") -> VerifyError:
    error = VerifyError(cause, f"at {describe(node)}\n{hint}")
    error.node = node
    return error


def verify(subject: Node | Program) -> None:
    """Raise an error that shows the first node at fault, if there is one."""
    if isinstance(subject, Node):
        _holds_test(subject)
        return
    for name, observable in subject.observables.items():
        verify_observable(name, observable, subject.qubits)
    verify_drawable(subject.initial, subject.qubits)
    for case in subject.cases:
        _verify_place(case.source, subject.qubits)
        _verify_place(case.root, subject.qubits)


def verify_drawable(root: Node, qubits: int) -> None:
    """As `verify`, and the graph must be finished: circuits can be drawn from it."""
    _verify_place(root, qubits)
    if not is_runnable(root):
        left = next(node for node in postorder(root) if isinstance(node, ABSTRACT))
        raise _fault(left, "no circuit can be drawn from this node", "Add a pass that expands it.")
    if needs_test(root):
        node = root
        while node.children:
            node = next(child for child in node.children if needs_test(child))
        raise _fault(node, "this differs on its two sides", "End the pipeline with hadamard-test.")
    if not math.isfinite(norm(root)):
        raise _fault(root, "the sampling overhead is too large to be written as a number")


def verify_observable(name: str, observable: Observable, qubits: int) -> None:
    """An observable lies on the system, and is made of numbers that make sense."""
    if isinstance(observable, Moment):
        chosen = range(qubits) if observable.qubits is None else observable.qubits
        sound = 2 <= observable.order <= 1000 and 0 < len(chosen) == len(set(chosen))
        if not sound or not all(0 <= qubit < qubits for qubit in chosen):
            raise InputError(f"{name!r} needs an order from 2 to 1000, and system qubits")
    elif observable.width > qubits:
        raise InputError(f"{name!r} acts on qubit {observable.width - 1} of only {qubits}")
    elif not math.isfinite(observable.norm):
        raise InputError(f"{name!r} has a coefficient that is not finite")


def _verify_place(root: Node, qubits: int) -> None:
    _holds_test(root)
    if outside := support(root) >> qubits << qubits:
        qubit, node = next(qubits_of(outside)), root
        while node.children:
            node = next(child for child in node.children if support(child) >> qubit & 1)
        raise _fault(node, f"qubit {qubit} is neither one of the system's {qubits} nor borrowed")
    system = (1 << qubits) - 1
    if borrowed(root) & system:
        node = next(node for node in postorder(root) if ancillas_of(node) & system)
        raise _fault(node, "a system qubit cannot be borrowed", f"Ancillas start at {qubits}.")


@folded
def _holds_test(node: Node, children: list[bool]) -> bool:
    """Checking a node on the way lets the fold remember which nodes are known to be sound."""
    for cause in _faults(node):
        raise _fault(node, cause)
    if isinstance(node, Interfere) and any(children):
        raise _fault(node, "one Hadamard test cannot stand inside another")
    return isinstance(node, Interfere) or any(children)


def _faults(node: Node) -> Iterator[str]:
    for factor in factors(node):
        if isinstance(factor, Call):
            if len(factor.qubits) != factor.block.width or not _distinct(factor.qubits):
                yield f"the block {factor.block.name} needs {factor.block.width} distinct qubits"
        elif not math.isfinite(factor.norm):
            yield "an operator has a coefficient that is not finite"
    match node:
        case Sum(terms) if not all(cmath.isfinite(c) and cmath.isfinite(2 * c) for c, _ in terms):
            yield "a coefficient is not finite"
        case Repeat(_, count) if not 0 <= count <= MAX_COUNT:
            yield "the count must be from 0 to 2⁶²"
        case Poisson(_, size) | Evolve(_, _, size) | Dissipate(_, size) if not 0 <= size < math.inf:
            yield f"{size} must be finite and not negative"
        case Evolve(operator) | Rotate(operator) if not operator.is_hermitian:
            yield f"the generator is not Hermitian: {_first_complex_term(operator)}"
        case Rotate(operator) | Dissipate(operator) if not operator:
            yield "the operator is zero"
        case Rotate() if not math.isfinite(node.angle):
            yield "the angle is not finite"
        case Rotate() if node.side not in ("left", "right", "both"):
            yield "the side must be left, right or both"
        case Amplified(target):
            yield from _faults(target)
        case Channel(body, workspace, flagged):
            if not (_distinct(workspace) and _distinct(flagged) and set(flagged) <= set(workspace)):
                yield "the workspace must be distinct qubits, and hold the flagged ones"
            elif ancillas_of(node) & borrowed(body):
                yield "the body borrows a qubit of this workspace again"
        case Interfere(body, ancilla):
            if not _distinct([ancilla]) or ancillas_of(node) & (support(body) | borrowed(body)):
                yield "the ancilla must be a qubit that the body does not use"


def _distinct(qubits: Sequence[int]) -> bool:
    return len(set(qubits)) == len(qubits) and all(0 <= qubit <= MAX_QUBIT for qubit in qubits)


def _first_complex_term(operator: PauliSum) -> str:
    string, value = next(term for term in operator if term[1].imag)
    return f"{string} has the coefficient {value}"
