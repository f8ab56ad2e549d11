"""The mean gates of a drawn circuit, folded over the graph. Nothing is drawn or unrolled."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from lindir.circuit import (
    Call,
    Counts,
    Feedback,
    GateSet,
    Instrument,
    Join,
    Output,
    Split,
    final_outputs,
)
from lindir.errors import InputError
from lindir.ir import (
    NOTHING,
    Branch,
    Channel,
    Compose,
    Interfere,
    Leaf,
    Measure,
    Node,
    Poisson,
    Record,
    Repeat,
    Rotate,
    Sandwich,
    Sum,
    describe,
    folded,
    has_records,
    is_pauli,
    norm,
    support,
)
from lindir.ir.leaves import block_actions

from .branches import branch_counts
from .paulis import Vector, action_counts, fused_counts, rotation_counts, shares, step_counts


def mean_counts(root: Node, gates: GateSet | None = None, outputs: int = 0) -> Counts:
    """The mean over the draws of a finished graph, with `outputs` measurements at the end.

    Pauli pairs count as fused wherever a whole node draws nothing else. Where they meet across
    other nodes, the circuits have slightly fewer gates than this.
    """
    gates = gates or GateSet()
    counts = Counts(*_unless_fused(root, _counter(gates)(root), gates).tolist())
    if has_records(root):  # they are its only measurements of the system
        return counts._replace(resets=counts.resets - _final_records(root))
    return counts._replace(measurements=counts.measurements + outputs)


@folded
def mean_coins(node: Node, children: list[float]) -> float:
    """How many coins `draw-inside` has put into a circuit, in all of its branches together."""
    match node:
        case Sandwich(Call(block)):
            return float(block.name == "coin" and block.gates[0].name == "ry")
        case Sum():
            return float(np.dot(shares(node), children))
        case Repeat(_, count):
            return count * children[0]
    return sum(children)


def _final_records(root: Node) -> int:
    """How many records end the graph. Emitters leave out their resets."""
    steps = root.steps if isinstance(root, Compose) else [root]
    return len(
        final_outputs([Output(s.qubit, s.bit) if isinstance(s, Record) else s for s in steps])
    )


def _unless_fused(node: Node, counts: Vector | None, gates: GateSet) -> Vector:
    return fused_counts(node, gates) if counts is None else counts


@cache
def _counter(gates: GateSet) -> Callable[[Node], Vector | None]:
    @folded
    def counts(node: Node, known: list[Vector | None]) -> Vector | None:
        if is_pauli(node):
            return None  # only the largest such node is counted, by its parent
        parts = [_unless_fused(*each, gates) for each in zip(node.children, known, strict=True)]
        match node:
            case Sum():
                return np.asarray(np.dot(shares(node), parts))
            case Repeat(_, count):
                return float(count) * parts[0]
            case Poisson(body, mean):
                return mean * norm(body) * parts[0]
            case Channel(_, workspace, flagged):
                parts.append(action_counts(Instrument((), tuple(workspace), tuple(flagged)), gates))
            case Interfere(_, ancilla):
                parts += [action_counts(end(ancilla), gates) for end in (Split, Join)]
            case Measure() | Branch():
                *before, zero, one = parts
                after = branch_counts(node, zero, one, gates)
                is_reset = node.zero is NOTHING and node.one is NOTHING
                readout = Instrument((), (0,), ()) if is_reset else Feedback((), 0, (), ())
                parts = [*before, action_counts(readout, gates), after]
            case Record(qubit, bit):
                return action_counts(Output(qubit, bit), gates)
            case Rotate():
                return rotation_counts(node, gates)
            case Sandwich(Call() as call) if node.is_unitary_block and call.block.gates:
                return step_counts(call, gates)
            case Sandwich():
                rest, actions = block_actions(node, ancilla=support(node).bit_length())
                parts = [fused_counts(rest, gates), *(action_counts(a, gates) for a in actions)]
            case Leaf():
                raise InputError(
                    f"the gates of {describe(node)} are not known until a pass expands it"
                )
        return np.asarray(np.sum(parts, axis=0))

    return counts
