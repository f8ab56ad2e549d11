"""The `synthesize-blocks` pass."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial, reduce
from operator import matmul

from lindir.circuit import GateSet
from lindir.classical.dense.generators import propagator, unitary_exponential
from lindir.compiler import Context, Pass
from lindir.errors import InputError
from lindir.ir import (
    Case,
    Compose,
    Layer,
    Node,
    Repeat,
    describe,
    fold,
    in_turn,
    norm,
    spare_qubits,
    support,
)
from lindir.ir.norms import error_rule
from lindir.operators import qubits_of
from lindir.synthesis.channels import channel_node, unitary_node
from lindir.synthesis.exponentials import WHOLE_BLOCK, has_gates, is_exact, layer_node, part_node

from .bound import BETWEEN_CHANNELS, dilation_error
from .steps import replace_rows, rows_of


@dataclass(frozen=True)
class SynthesizeBlocks(Pass):
    """Each part of a layer becomes the gates of its exponential.

    That is exact, except for a jump on several qubits that has to be dilated. Layers that follow
    one another on one qubit, or on two without jumps, become a single block.
    """

    only_inexact: bool = False
    """Leave each exact part as an `Evolve`. The graph then means what its gates would, and takes
    less time to build and to simulate."""

    def run(self, case: Case, context: Context) -> Case:
        return next(self.run_all([case], context))

    def run_all(self, cases: Iterable[Case], context: Context) -> Iterator[Case]:
        cases = list(cases)
        whole = Compose([case.root for case in cases])
        ancilla = next(spare_qubits(whole, context.qubits, Layer))
        blocks = partial(self._blocks, ancilla, context.gates)
        built: dict[Node, Node] = {}
        errors: dict[Node, float] = {}
        for case in cases:
            root = replace_rows(case.root, Layer, blocks, built)
            bound = fold(case.root, error_rule(dilation_error), errors)
            done = case.rewritten(root, min(bound, BETWEEN_CHANNELS * norm(case.root)))
            if root is not case.root and _is_one_block(case):
                done = replace(done, remarks=(*done.remarks, WHOLE_BLOCK))
                done = done.rewritten(root, whole_block=1)
            yield done

    def _blocks(self, ancilla: int, gates: GateSet, row: Sequence[Node]) -> Node:
        if _fits_one_block(row) and not self.only_inexact:
            return _one_block(row, ancilla, gates)
        return in_turn(_node(each, ancilla, gates, self.only_inexact) for each in row)


@lru_cache(maxsize=4096)
def _node(layer: Node, ancilla: int, gates: GateSet, only_inexact: bool) -> Node:
    if isinstance(layer, Repeat):
        return Repeat(_node(layer.body, ancilla, gates, only_inexact), layer.count)
    assert isinstance(layer, Layer)
    for part in (part for part in layer.parts if not has_gates(part)):
        raise InputError(
            f"synthesize-blocks has no gates for the part {describe(part)} of {layer.name}",
            "A part is one site, one jump, a Hamiltonian on up to 5 qubits, or commuting terms.",
        )
    if not only_inexact:
        return layer_node(layer, ancilla, gates)
    return in_turn(
        replace(part, time=layer.time)
        if is_exact(part)
        else part_node(part, layer.time, ancilla, gates)
        for part in layer.parts
    )


def _is_one_block(case: Case) -> bool:
    """Whether the compiler has solved every evolution of the case, with no steps at all."""
    if case.notes.get("segments") is None or case.bias != 0 or support(case.root).bit_count() > 2:
        return False
    return all(map(_fits_one_block, rows_of(case.root, Layer)))


def _fits_one_block(row: Sequence[Node]) -> bool:
    layers = [each for each in row if isinstance(each, Layer)]
    width = support(Compose(layers)).bit_count()
    has_jumps = any(part.jumps for layer in layers for part in layer.parts)
    return len(layers) == len(row) and (width == 1 or (width == 2 and not has_jumps))


def _one_block(row: Sequence[Node], ancilla: int, gates: GateSet) -> Node:
    qubits = tuple(qubits_of(support(Compose(row))))
    evolutions = [layer.evolution() for layer in reversed(row) if isinstance(layer, Layer)]
    if len(qubits) == 1:
        channels = (propagator(each, each.time, qubits) for each in evolutions)
        return channel_node(reduce(matmul, channels), qubits[0], ancilla, gates)
    unitaries = (unitary_exponential(each.hamiltonian, each.time, qubits) for each in evolutions)
    return unitary_node(reduce(matmul, unitaries), qubits, gates)
