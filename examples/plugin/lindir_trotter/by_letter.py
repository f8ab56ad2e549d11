"""`product` with one stage swapped, the layers. The steps, gates and tuning stay as they are."""

from __future__ import annotations

from dataclasses import dataclass, replace

from lindir.compiler import Context, Pass, plugins
from lindir.ir import Evolve, Layer, Node, Split
from lindir.operators import PauliSum


@dataclass(frozen=True)
class LayersByLetter(Pass):
    """All the XX terms of a Heisenberg model commute, and so do the YY and the ZZ terms.

    Each letter makes one layer. What is left, such as the jumps, gets lindir's own layers.
    """

    def rewrite(self, node: Node, context: Context) -> Node:
        if not isinstance(node, Evolve):
            return node
        parts: dict[str, list[Evolve]] = {}
        others = []
        for string, coefficient in node.hamiltonian:
            letters = {letter for _, letter in string.letters()}
            if len(letters) == 1:
                term = Evolve(PauliSum.of(string, coefficient))
                parts.setdefault(letters.pop().lower(), []).append(term)
            else:
                others.append((string, coefficient))
        usual = plugins.load("pass", "layers")()
        rest = usual.rewrite(replace(node, hamiltonian=PauliSum(others)), context)
        layers = [Layer(letter, terms) for letter, terms in parts.items()]
        return Split([*layers, *(rest.layers if isinstance(rest, Split) else ())], node.time)


PRODUCT = plugins.load("method", "product")
METHOD = replace(
    PRODUCT,
    pipeline="canonicalize,layers-by-letter,trotterize,synthesize-blocks",
    summary="Product formulas whose layers each hold one Pauli letter.",
    tuner=replace(PRODUCT.tuner, layering=LayersByLetter()),
)
