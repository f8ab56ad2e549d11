"""The rules that every graph keeps, and the further ones of a finished graph."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence

from lindir.circuit import Call
from lindir.errors import InputError
from lindir.operators import MAX_QUBIT, qubits_of

from .abstract import size_faults
from .feedback import Branch, Measure
from .leaf import Leaf
from .nodes import Channel, Compose, Interfere, Node, Poisson, Repeat, Sum, unknown_node
from .norms import norm
from .printer import describe
from .program import Moment, Observable, Program
from .qubits import ancillas_of, borrowed, support
from .traits import has_records, is_plain, is_runnable, needs_test
from .walk import folded, postorder

MAX_COUNT = 2**62  # the samplers count in signed 64-bit integers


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
        _verify_nodes(subject)
        return
    for name, observable in subject.observables.items():
        verify_observable(name, observable, subject.qubits)
    verify_drawable(subject.initial, subject.qubits)
    for case in subject.cases:
        qubits = subject.qubits * (case.readout.copies if case.readout else 1)
        _verify_on_system(case.source, qubits)
        _verify_on_system(case.root, qubits)
        if case.readout and any(parity >> qubits for parity in case.readout.parities):
            raise VerifyError(f"a readout reads a qubit that is not one of the system's {qubits}")


def verify_drawable(root: Node, qubits: int) -> None:
    """As `verify`, and the graph must be finished: circuits can be drawn from it."""
    _verify_on_system(root, qubits)
    if not is_runnable(root):
        left = next(node for node in postorder(root) if not is_runnable(node))
        raise _fault(left, "no circuit can be drawn from this node", "Add a pass that expands it.")
    if needs_test(root):
        node = root
        while node.children:
            node = next(filter(needs_test, node.children))
        raise _fault(node, "this differs on its two sides", "End the pipeline with hadamard-test.")
    if not math.isfinite(norm(root)):
        raise _fault(root, "the sampling overhead is too large to be written as a number")


def verify_observable(name: str, observable: Observable, qubits: int) -> None:
    """Raise an error unless the observable lies on the system and has a printable name."""
    if not name.isprintable():
        raise InputError(f"the name {name!a} holds a control character")
    if isinstance(observable, Moment):
        chosen = range(qubits) if observable.qubits is None else observable.qubits
        sound = 2 <= observable.order <= 1000 and 0 < len(chosen) == len(set(chosen))
        if not sound or not all(0 <= qubit < qubits for qubit in chosen):
            raise InputError(f"{name!r} needs an order from 2 to 1000, and system qubits")
    elif observable.width > qubits:
        raise InputError(f"{name!r} acts on qubit {observable.width - 1} of only {qubits}")
    elif not math.isfinite(observable.norm):
        raise InputError(f"{name!r} has a coefficient that is not finite")


def _verify_on_system(root: Node, qubits: int) -> None:
    _verify_nodes(root)
    if has_records(root):  # its qubits are a machine's, and serve the system and ancillas in turn
        return
    if outside := support(root) >> qubits << qubits:
        qubit, node = next(qubits_of(outside)), root
        while users := [child for child in node.children if support(child) >> qubit & 1]:
            node = users[0]
        raise _fault(node, f"qubit {qubit} is neither one of the system's {qubits} nor borrowed")
    system = (1 << qubits) - 1
    if borrowed(root) & system:
        node = next(node for node in postorder(root) if ancillas_of(node) & system)
        raise _fault(node, "a system qubit cannot be borrowed", f"Ancillas start at {qubits}.")


@folded
def _verify_nodes(node: Node, children: list[bool]) -> bool:
    """Raise an error at the first faulty node. Otherwise, say whether it holds a Hadamard test.

    As a fold it checks each node once, however many graphs share it.
    """
    for cause in _faults(node):
        raise _fault(node, cause)
    if isinstance(node, Interfere) and any(children):
        raise _fault(node, "one Hadamard test cannot stand inside another")
    return isinstance(node, Interfere) or any(children)


def _faults(node: Node) -> Iterator[str]:
    match node:
        case Leaf():
            yield from _factor_faults(node)
            yield from node.faults()
        case Sum(terms):
            if not all(cmath.isfinite(c) and cmath.isfinite(2 * c) for c, _ in terms):
                yield "a coefficient is not finite"
        case Repeat(_, count):
            if not 0 <= count <= MAX_COUNT:
                yield "the count must be from 0 to 2⁶²"
        case Poisson(_, mean):
            yield from size_faults(mean)
        case Measure() | Branch():
            yield from _feedback_faults(node)
        case Channel(body, workspace, flagged):
            if not (_distinct(workspace) and _distinct(flagged) and set(flagged) <= set(workspace)):
                yield "the workspace must be distinct qubits, and hold the flagged ones"
            elif ancillas_of(node) & borrowed(body):
                yield "the body borrows a qubit of this workspace again"
        case Interfere(body, ancilla):
            if not _distinct([ancilla]) or ancillas_of(node) & (support(body) | borrowed(body)):
                yield "the ancilla must be a qubit that the body does not use"
        case _ if not isinstance(node, Compose):
            raise unknown_node(node)


def _factor_faults(leaf: Leaf) -> Iterator[str]:
    for factor in leaf.factors():
        if isinstance(factor, Call):
            if len(factor.qubits) != factor.block.width or not _distinct(factor.qubits):
                yield f"the block {factor.block.name} needs {factor.block.width} distinct qubits"
        elif not math.isfinite(factor.norm):
            yield "an operator has a coefficient that is not finite"


def _feedback_faults(node: Measure | Branch) -> Iterator[str]:
    if not _distinct([node.qubit if isinstance(node, Measure) else node.ancilla]):
        yield f"the measured qubit must be from 0 to {MAX_QUBIT:,}"
    elif not (is_plain(node.zero) and is_plain(node.one)):
        yield (
            "what follows a measurement may hold only unitary, compose, measure, branch,"
            " and channel without flags"
        )
    elif isinstance(node, Branch):
        if ancillas_of(node) & borrowed(node.body):
            yield "the body borrows the ancilla again"
        if ancillas_of(node) & (support(node.zero) | support(node.one)):
            yield "the ancilla is given back when it is measured, so what follows cannot act on it"


def _distinct(qubits: Sequence[int]) -> bool:
    return len(set(qubits)) == len(qubits) and all(0 <= qubit <= MAX_QUBIT for qubit in qubits)
