"""The `synthesize-oaa` pass: the circuit of the paper's Lemma 1."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

from lindir.circuit import Call
from lindir.compiler import Context, Pass
from lindir.ir import (
    Amplified,
    Case,
    Channel,
    Dissipate,
    Node,
    Sum,
    find,
    is_runnable,
    spare_qubits,
    substitute,
    support,
    unitary,
)
from lindir.operators import qubits_of

from .gadgets import dissipation_gadget, kraus_gadget, require_amplifiable

_MOST_WORKSPACE = 64


@dataclass(frozen=True)
class SynthesizeOaa(Pass):
    """B^approx as a channel: encode Σₖ |k⟩ ⊗ Bₖ at amplitude ½, and amplify it once.

    A jump of M terms borrows ⌈log₂ M⌉ + 2 qubits. All gadgets share one workspace, and jumps
    that differ only in their qubits share one block.
    """

    def run(self, case: Case, context: Context) -> Case:
        if is_runnable(case.root):
            return case
        spare = list(islice(spare_qubits(case.root, context.qubits, Amplified), _MOST_WORKSPACE))
        channels = {node: _channel(node, spare) for node in find(case.root, Amplified)}
        return case.rewritten(substitute(case.root, channels))


def _channel(node: Amplified, spare: list[int]) -> Node:
    require_amplifiable(target := node.target)
    own = list(qubits_of(support(node)))
    wires = {qubit: wire for wire, qubit in enumerate(own)}
    if isinstance(target, Dissipate):
        block, flags = dissipation_gadget(target.jump.moved(wires), target.step)
    elif operators := tuple(operator.moved(wires) for operator in target.operators if operator):
        block, flags = kraus_gadget(operators)
    else:
        return Sum([])
    workspace = spare[: block.width - len(own)]
    return Channel(unitary(Call(block, (*own, *workspace))), workspace, workspace[:flags])
