"""The `layers` pass."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from lindir.compiler import Context, Pass
from lindir.errors import InputError
from lindir.ir import NOTHING, Case, Evolve, Node, Split, rewrite, support
from lindir.ir.signed import SignedEvolve
from lindir.synthesis.splitting import Fields, split

_ONE_BLOCK = "one exact block holds the whole Hamiltonian, solved while compiling"


@dataclass(frozen=True)
class Layers(Pass):
    """L = A + B + C + …, where each layer is a sum of small parts that commute.

    The terms on several qubits form the layers `terms0`, `terms1`, …, and the jumps on several
    qubits `jumps0`, `jumps1`, …. What acts on one site goes into the layer `sites`.
    """

    fields: Fields = "sites"
    """Where a site's field goes: with its jumps (`sites`), into the block of a pair (`pairs`),
    into the layer `fields` (`apart`), or with all of H into the layer `hamiltonian` (`block`)."""

    def run(self, case: Case, context: Context) -> Case:
        return next(self.run_all([case], context))

    def run_all(self, cases: Iterable[Case], context: Context) -> Iterator[Case]:
        known: dict[Node, Node] = {}
        for case in cases:
            root = rewrite(case.root, lambda node: self.rewrite(node, context), known)
            if self.fields == "block" and root is not case.root:
                case = replace(case, remarks=(*case.remarks, _ONE_BLOCK))
                yield case.rewritten(root, whole_block=1)
            else:
                yield case.rewritten(root)

    def rewrite(self, node: Node, context: Context) -> Node:
        if isinstance(node, SignedEvolve):
            raise InputError(
                "product cannot take negative rates",
                "Use --method compensated or --method poisson.",
            )
        if not isinstance(node, Evolve):
            return node
        return (
            Split(split(node, self.fields), node.time) if node.time and support(node) else NOTHING
        )
