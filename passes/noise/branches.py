"""Move the random choices out of what follows a measurement, where a finished graph has none.

Measure(zero, one) is the sum of two parts, one linear in `zero` and one in `one`. So with
zero = Σ aᵢZᵢ and one = Σ bⱼOⱼ, and Σ aᵢ = Σ bⱼ = 1,

    Measure(zero, one) = Σ aᵢ Measure(Zᵢ, O₀) + Σ bⱼ Measure(Z₀, Oⱼ) − Measure(Z₀, O₀).

The choice is then made before the measurement, and is idle if the other outcome comes.
"""

from __future__ import annotations

from collections import defaultdict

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
_MOST_LISTED = 8
"""So many faults of 15 Paulis each make about 6,000 pairs, of which the likelier are listed."""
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
        if not exact and (halves := _in_two_rounds(node)):
            return rewrite(halves, rule)
        negligible = _UNSEEN if is_long and not exact else _ROUNDING
        zero, one = (unwind(_terms(branch, negligible)) for branch in (node.zero, node.one))
        usual_zero, usual_one = _likeliest(zero), _likeliest(one)
        pairs = {(each, usual_one): weight for each, weight in zero.items()}
        pairs |= {(usual_zero, each): weight for each, weight in one.items()}
        pairs[usual_zero, usual_one] = zero[usual_zero] + one[usual_one] - 1
        body = node.children[:-2]
        return Sum([(weight, node.with_children([*body, *pair])) for pair, weight in pairs.items()])

    return rewrite(root, rule)


def _in_two_rounds(node: Measure | Branch) -> Node | None:
    """A branch with too many choices to list, as two shorter ones. A simulator can afford that.

    After the first half the qubit is set to its outcome again, and is measured once more, both
    without error. That needs a qubit on which the branches leave nothing.
    """
    qubit = node.qubit if isinstance(node, Measure) else node.ancilla
    rows = [list(flat_steps(branch)) for branch in (node.zero, node.one)]
    choices = [sum(not is_plain(step) for step in row) for row in rows]
    if max(choices) <= _MOST_LISTED or (support(node.zero) | support(node.one)) >> qubit & 1:
        return None
    early, late = zip(*((row[: len(row) // 2], row[len(row) // 2 :]) for row in rows), strict=True)
    again = unitary(Call.of("again", [Gate("x", (qubit,))]))
    first = Measure(qubit, Compose(early[0]), Compose([*early[1], again]))
    if isinstance(node, Branch):
        return Branch(Compose([node.body, first]), qubit, *map(Compose, late))
    return Compose([first, Measure(qubit, *map(Compose, late))])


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
