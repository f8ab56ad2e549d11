"""The `split-correction` pass: the paper's exact decomposition of a general CP map (Lemma 1)."""

from __future__ import annotations

from dataclasses import dataclass

from lindir.compiler import Context, Pass
from lindir.ir import (
    NOTHING,
    Amplified,
    Case,
    Compose,
    Dissipate,
    Kraus,
    Node,
    Repeat,
    Sandwich,
    Sum,
    is_runnable,
)

from .gadgets import require_amplifiable
from .products import products


@dataclass(frozen=True)
class SplitCorrection(Pass):
    """B = B^approx + R, where R = B ∘ (½ E•1 + ½ 1•E − ¼ E•E) and E = ΣB†B − 1.

    Amplitude amplification turns each Bₖ into Bₖ(1 − E/2). R is what that leaves out, written
    in Pauli sandwiches.
    """

    def run(self, case: Case, context: Context) -> Case:
        return case if is_runnable(case.root) else super().run(case, context)

    def rewrite(self, node: Node, context: Context) -> Node:
        if not isinstance(node, Kraus | Dissipate):
            return node
        require_amplifiable(node)
        correction = _for_kraus(node) if isinstance(node, Kraus) else _for_dissipate(node)
        return Amplified(node) if correction is None else Amplified(node) + correction


def _correction(whole: Node, scale: float, left: Node, right: Node, both: Node) -> Node:
    """The correction R. `whole` is B, and the others are E•1, 1•E and E•E for E/scale."""
    return Compose(
        [Sum([(scale / 2, left), (scale / 2, right), (-scale * scale / 4, both)]), whole]
    )


def _for_kraus(node: Kraus) -> Node | None:
    if not (excess := node.excess()):
        return None
    whole = Sum([(1, Sandwich(operator, operator)) for operator in node.operators if operator])
    sides = Sandwich(left=excess), Sandwich(right=excess), Sandwich(excess, excess)
    return _correction(whole, 1, *sides)


def _for_dissipate(node: Dissipate) -> Node:
    """Here B = (1 − τN/2)•(1 − τN/2) + τ L•L†, and E = τ²N²/4."""
    step, parts = node.step, products(node.jump)
    damping = [(-step / 2, parts.left), (-step / 2, parts.right), (step * step / 4, parts.both)]
    whole = Sum([(1, NOTHING), *damping, (step, parts.jumped)])
    squares = (Repeat(side, 2) for side in (parts.left, parts.right, parts.both))
    return _correction(whole, step * step / 4, *squares)
