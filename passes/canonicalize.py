"""The `canonicalize` pass."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

from lindir.compiler import Context, Pass
from lindir.ir import NOTHING, Compose, Evolve, Kraus, Node, Poisson, Repeat, Sandwich, Sum
from lindir.ir.driven import Window
from lindir.operators import PauliSum

ZERO = Sum([])
_DIGITS = 13
_FLAT = 1024
"""Nothing is flattened past this length: shared nodes could otherwise unfold exponentially."""


@dataclass(frozen=True)
class Canonicalize(Pass):
    """Flatten, merge equal terms and proportional jumps, and drop what does nothing.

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
            case Window(_, start, stop) if start == stop:
                return NOTHING
            case Evolve(hamiltonian, jumps, time):
                merged = _merged(tuple(jumps))
                evolve = replace(node, hamiltonian=hamiltonian.traceless(), jumps=merged)
                return evolve if time and (evolve.hamiltonian or evolve.jumps) else NOTHING
        return node


def merged_jumps(jumps: Iterable[PauliSum]) -> list[PauliSum]:
    """The same dissipator, with no zero jump, and with jumps that differ by a factor as one."""
    given = [jump for jump in jumps if jump]
    on_support = Counter(jump.support for jump in given)
    alike: defaultdict[Hashable, list[PauliSum]] = defaultdict(list)
    for jump in given:
        alike[_shape(jump) if on_support[jump.support] > 1 else jump.support].append(jump)
    return [
        first * math.hypot(1, *(each.norm / first.norm for each in others)) if others else first
        for first, *others in alike.values()
    ]


_merged = lru_cache(maxsize=16)(merged_jumps)


def _shape(jump: PauliSum) -> Hashable:
    """Its terms at norm 1, with the phase of the first large one taken out, and rounded."""
    largest = max(map(abs, jump.coefficients))
    leading = next((c for c in jump.coefficients if abs(c) > largest / math.pi), 1)
    values = ((string, c / jump.norm * (abs(leading) / leading)) for string, c in jump)
    terms = ((string, round(c.real, _DIGITS), round(c.imag, _DIGITS)) for string, c in values)
    return tuple(term for term in terms if any(term[1:]))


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
