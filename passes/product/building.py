"""The graph that applies a formula to every evolution of a root."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from weakref import WeakValueDictionary

import numpy as np

from lindir.circuit import GateSet
from lindir.ir import Node, Repeat
from lindir.operators import qubits_of
from lindir.reference.patch_states import dense_exponential, propagator

from .channels import channel_node, in_turn, unitary_node
from .formula import Formula, Steps
from .layers import Layer
from .stretches import Stretch, fits_one_block, replace_stretches, support_of

_CHUNK = 32
_BUILT: WeakValueDictionary[tuple[Layer, float, int, GateSet], Node] = WeakValueDictionary()


def applied(formula: Formula, root: Node, ancilla: int, gates: GateSet) -> Node:
    """The root with the formula in place of every evolution."""

    def replacement(stretch: Stretch) -> Node:
        if fits_one_block(stretch):
            return _one_block(stretch, ancilla, gates)
        schedule = [each for each in formula.steps(stretch) if each.layers]
        return _in_chunks(list(_nodes(schedule, partial(_over, ancilla=ancilla, gates=gates))))

    return replace_stretches(root, replacement)


def _nodes(schedule: Sequence[Steps], over: Callable[[Layer, float], Node]) -> Iterator[Node]:
    """Where two halves of an exact outer layer meet, they run as one."""
    carried = 0.0
    for index, steps in enumerate(schedule):
        outer, sweep = steps.layers[0], steps.sweep()
        if not outer.exact:
            yield _repeated(in_turn(over(*each) for each in sweep), steps.repeats)
            continue
        if len(sweep) == 1:
            yield over(outer, carried + steps.length * steps.repeats)
            carried = 0.0
            continue
        inner, edge = [over(*each) for each in sweep[1:-1]], sweep[0][1]
        yield over(outer, carried + edge)
        if steps.repeats > 1:
            yield _repeated(in_turn([*inner, over(outer, 2 * edge)]), steps.repeats - 1)
        yield from inner
        following = schedule[index + 1].layers[0] if index + 1 < len(schedule) else None
        carried = edge if following and following.parts == outer.parts else 0.0
        if not carried:
            yield over(outer, edge)


def _over(layer: Layer, time: float, ancilla: int, gates: GateSet) -> Node:
    """`layer.over`, which is remembered for as long as some graph holds it."""
    key = layer, time, ancilla, gates
    if (node := _BUILT.get(key)) is None:
        node = _BUILT[key] = layer.over(time, ancilla, gates)
    return node


def _in_chunks(nodes: list[Node]) -> Node:
    """A long row as a row of shorter ones, which the later times of a grid then share."""
    if len(nodes) <= 2 * _CHUNK:
        return in_turn(nodes)
    return _in_chunks([in_turn(nodes[at : at + _CHUNK]) for at in range(0, len(nodes), _CHUNK)])


def _repeated(body: Node, count: int) -> Node:
    return body if count == 1 else Repeat(body, count)


@lru_cache(maxsize=16)
def _one_block(stretch: Stretch, ancilla: int, gates: GateSet) -> Node:
    qubits = tuple(qubits_of(support_of(stretch)))
    wires = {qubit: wire for wire, qubit in enumerate(qubits)}
    product = np.eye(4, dtype=complex)
    for each in stretch:
        local = each.moved(wires)
        if len(qubits) == 1:
            product = propagator(local, each.time, 1) @ product
        else:
            product = dense_exponential(local.hamiltonian, each.time, 2) @ product
    if len(qubits) == 1:
        return channel_node(product, qubits[0], ancilla, gates)
    return unitary_node(product, qubits, gates)
