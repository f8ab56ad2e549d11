"""The `canonicalize` pass."""

from __future__ import annotations

from dataclasses import dataclass, replace

from lindir.compiler import Context, Pass
from lindir.ir import NOTHING, Compose, Evolve, Kraus, Node, Poisson, Repeat, Sandwich, Sum

ZERO = Sum([])
_FLAT = 1024
"""Nothing is flattened past this length: shared nodes could otherwise unfold exponentially."""


@dataclass(frozen=True)
class Canonicalize(Pass):
    """Flatten, merge equal terms, and drop what does nothing.

    The identity leaves a Hamiltonian, where it is only a phase. It stays in a jump.
    """

    def rewrite(self, node: Node, context: Context) -> Node:
        match node:
            case Sum():
                return _sum(node)
            case Compose():
                return _compose(node)
            case Repeat(body, count) | Poisson(body, count) if body is NOTHING or not count:
                return NOTHING
            case Repeat(body, 1):
                return body
            case Sandwich(left, right):
                return NOTHING if node is Sandwich() else node if left and right else ZERO
            case Kraus(operators):
                return Kraus([b for b in operators if b]) if any(operators) else ZERO
            case Evolve(hamiltonian, jumps, time):
                jumps = [jump for jump in jumps if jump]
                evolve = replace(node, hamiltonian=hamiltonian.traceless(), jumps=jumps)
                return evolve if time and (evolve.hamiltonian or evolve.jumps) else NOTHING
        return node


def _sum(node: Sum) -> Node:
    merged: dict[Node, complex] = {}
    for outer, term in node.terms:
        flat = isinstance(term, Sum) and len(term.terms) <= _FLAT
        for inner, part in term.terms if isinstance(term, Sum) and flat else [(1, term)]:
            merged[part] = merged.get(part, 0) + outer * inner
    terms = [(coefficient, term) for term, coefficient in merged.items() if coefficient]
    return terms[0][1] if len(terms) == 1 and terms[0][0] == 1 else Sum(terms)


def _compose(node: Compose) -> Node:
    steps: list[Node] = []
    for step in node.steps:
        steps += step.steps if isinstance(step, Compose) and len(step.steps) <= _FLAT else [step]
    if ZERO in steps:
        return ZERO
    return steps[0] if len(steps) == 1 else Compose(steps)
