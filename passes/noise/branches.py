"""Move the random choices out of what follows a measurement, where a finished graph has none.

Measure(zero, one) is the sum of two parts, one linear in `zero` and one in `one`. So with
zero = Σ aᵢZᵢ and one = Σ bⱼOⱼ, and Σ aᵢ = Σ bⱼ = 1,

    Measure(zero, one) = Σ aᵢ Measure(Zᵢ, O₀) + Σ bⱼ Measure(Z₀, Oⱼ) − Measure(Z₀, O₀).

The choice is then made before the measurement, and is idle if the other outcome comes.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import zip_longest

from lindir.circuit import Call, Gate
from lindir.errors import InputError
from lindir.ir import (
    NOTHING,
    Branch,
    Channel,
    Compose,
    Measure,
    Node,
    Sum,
    folded,
    is_plain,
    rewrite,
    support,
    unitary,
)
from lindir.ir.walk import Recursion, flat_steps, unwind

_MOST_TERMS = 5000
"""Each term becomes a node, and their number grows exponentially with the faults."""
_FEW_CHOICES = 12
_MOST_LISTED = 2
"""The faults in one round of a simulated branch. They make up to 256 terms, and a third 4,096."""
_ROUNDING, _UNSEEN = 1e-15, 1e-8

Terms = dict[Node, float]


def choose_before_measuring(root: Node, exact: bool) -> Node:
    """The same map. Terms of negligible weight count as the likeliest one instead.

    Unless `exact`, a long branch loses those under 1e-8, such as two faults of one-qubit gates.
    """

    def rule(node: Node) -> Node:
        if not isinstance(node, Measure | Branch) or (is_plain(node.zero) and is_plain(node.one)):
            return node
        is_long = _choices(node.zero) + _choices(node.one) > _FEW_CHOICES
        if not exact and (rounds := _in_rounds(node)):
            return rewrite(rounds, rule)
        negligible = _UNSEEN if is_long and not exact else _ROUNDING
        zero, one = (unwind(_terms(branch, negligible)) for branch in (node.zero, node.one))
        usual_zero, usual_one = _likeliest(zero), _likeliest(one)
        pairs = {(each, usual_one): weight for each, weight in zero.items()}
        pairs |= {(usual_zero, each): weight for each, weight in one.items()}
        pairs[usual_zero, usual_one] = zero[usual_zero] + one[usual_one] - 1
        body = node.children[:-2]
        return Sum([(weight, node.with_children([*body, *pair])) for pair, weight in pairs.items()])

    return rewrite(root, rule)


def _in_rounds(node: Measure | Branch) -> Node | None:
    """Branches with too many choices to list, as a row of short ones, for a simulator.

    After each round the qubit is set to its outcome again, and is measured once more, both without
    error. That needs a qubit which the branches do not act on.
    """
    qubit = node.qubit if isinstance(node, Measure) else node.ancilla
    parts = list(zip_longest(_short_rows(node.zero), _short_rows(node.one), fillvalue=NOTHING))
    if len(parts) == 1 or (support(node.zero) | support(node.one)) >> qubit & 1:
        return None
    again = unitary(Call.of("again", [Gate("x", (qubit,))]))
    rounds = [Measure(qubit, zero, Compose([one, again])) for zero, one in parts[:-1]]
    if isinstance(node, Branch):
        return Branch(Compose([node.body, *rounds]), qubit, *parts[-1])
    return Compose([*rounds, Measure(qubit, *parts[-1])])


def _short_rows(branch: Node) -> list[Node]:
    """Its steps, in rows that each hold few enough choices."""
    rows: list[list[Node]] = [[]]
    choices = 0
    for step in flat_steps(branch):
        if not is_plain(step):
            if choices and not choices % _MOST_LISTED:
                rows.append([])
            choices += 1
        rows[-1].append(step)
    return [Compose(row) for row in rows]


@folded
def _choices(node: Node, children: list[int]) -> int:
    """The most random choices that are made in turn."""
    return 1 + max(children, default=0) if isinstance(node, Sum) else sum(children)


def _terms(node: Node, negligible: float) -> Recursion[Terms]:
    """The node as a sum of nodes that have no choices. Inner measurements are rewritten already."""
    if is_plain(node):
        return {node: 1.0}
    terms: Terms = defaultdict(float)
    if isinstance(node, Sum):
        for coefficient, child in node.terms:
            for term, weight in (yield _terms(child, negligible)).items():
                terms[term] += coefficient.real * weight
    elif isinstance(node, Compose):
        terms[NOTHING] = 1.0
        for step in node.steps:
            terms = _followed(terms, (yield _terms(step, negligible)), negligible)
    else:
        assert isinstance(node, Channel | Branch)
        for body, weight in (yield _terms(node.body, negligible)).items():
            terms[node.with_children([body, *node.children[1:]])] = weight
    return terms


def _followed(earlier: Terms, later: Terms, negligible: float) -> Terms:
    terms: Terms = defaultdict(float)
    dropped = 0.0
    for first, a in earlier.items():
        for second, b in later.items():
            if abs(a * b) < negligible:
                dropped += a * b
            else:
                terms[Compose([*_steps(first), *_steps(second)])] += a * b
        if len(terms) > _MOST_TERMS:
            raise InputError(
                "too many gates follow one measurement for their errors to be listed",
                "`--mitigate extrapolate` and the emulators of Quantinuum have no such limit.",
            )
    terms[_likeliest(terms)] += dropped
    return terms


def _steps(node: Node) -> tuple[Node, ...]:
    return node.children if isinstance(node, Compose) else (node,)


def _likeliest(terms: Terms) -> Node:
    return max(terms, key=terms.__getitem__)
