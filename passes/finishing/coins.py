"""Random choices as coin tosses inside a circuit: turn a qubit by Ry, measure it, and branch."""

from __future__ import annotations

import math
from collections.abc import Sequence

from lindir.circuit import Call, Gate, pauli_gates, pauli_rotation
from lindir.cost.paulis import shares
from lindir.ir import (
    NOTHING,
    Branch,
    Compose,
    Measure,
    Node,
    Repeat,
    Rotate,
    Sandwich,
    Sum,
    fold,
    in_turn,
    is_plain,
    norm,
    rewrite,
    unitary,
)
from lindir.ir.walk import flat_steps
from lindir.operators import PauliSum

from .pieces import unrolled_length

_MOST_STEPS_IN_AN_OPTION = 1000
"""Every option is written out under its condition, so a longer one would swell the circuit."""

Options = Sequence[tuple[float, Node]]
"""Nodes, each with the weight with which it is drawn."""


class CannotBranch(Exception):
    """An option of a choice holds something that may not follow a measurement."""


def without_choices(root: Node, coin: int) -> Node:
    """The graph divided by its norm, with a borrowed coin for every choice."""

    def rule(node: Node, children: list[Node]) -> Node:
        match node:
            case Sum() if norm(node):
                return choose(
                    [(p, n) for p, n in zip(shares(node), children, strict=True) if p], coin
                )
            case Rotate(generator, angle) if len(generator) > 1:
                turns = [(abs(h), Rotate(PauliSum.of(p, h), angle)) for p, h in generator]
                return choose(turns, coin)
            case Sandwich(PauliSum()):
                return _as_blocks(node)
        return node if tuple(children) == node.children else node.with_children(children)

    return fold(root, rule)


def choose(options: Options, coin: int, is_borrowed: bool = True) -> Node:
    """One of the options, with probability in proportion to its weight.

    Steps with which all options begin or end run outside the branches, and are paid for once.
    """
    if len(options) == 1:
        return options[0][1]
    weights = [weight for weight, _ in options]
    rows = [_steps(option) for _, option in options]
    # A qubit that is its own coin must be tossed before anything else acts on it.
    before = _take_common(rows, 0) if is_borrowed else []
    after = _take_common(rows, -1)[::-1]
    if is_borrowed and (shared := _shared_branch(weights, rows, coin)) is not None:
        return in_turn([*before, shared, *after])
    rest = [(weight, in_turn(row)) for weight, row in zip(weights, rows, strict=True)]
    if not any(rows):
        return in_turn([*before, *after])
    return in_turn([*before, _toss(rest, coin, is_borrowed), *after])


def _take_common(rows: list[list[Node]], end: int) -> list[Node]:
    """Remove the steps that all rows have at one end, and return them from that end inwards."""
    common = []
    while all(rows) and len({row[end] for row in rows}) == 1:
        common.append(rows[0][end])
        for row in rows:
            del row[end]
    return common


def _shared_branch(weights: list[float], rows: list[list[Node]], coin: int) -> Node | None:
    """If all options are the same `Branch` up to what follows it, choose only what follows."""
    branches = [row[0] for row in rows if len(row) == 1 and isinstance(row[0], Branch)]
    if len(branches) < len(rows) or len({(b.body, b.ancilla) for b in branches}) > 1:
        return None
    zero = choose(list(zip(weights, (b.zero for b in branches), strict=True)), coin)
    one = choose(list(zip(weights, (b.one for b in branches), strict=True)), coin)
    return Branch(branches[0].body, branches[0].ancilla, zero, one)


def _toss(options: Options, coin: int, is_borrowed: bool) -> Node:
    """Toss between the likeliest option and the others, which takes few tosses on average."""
    (weight, likeliest), *others = sorted(options, key=lambda option: -option[0])
    angle = 2 * math.atan2(math.sqrt(sum(w for w, _ in others)), math.sqrt(weight))
    turn = unitary(Call.of("coin", [Gate("ry", (coin,), angle)]))
    otherwise = choose(others, coin, is_borrowed)
    if is_borrowed:
        return Branch(turn, coin, likeliest, otherwise)
    return Compose([turn, Measure(coin, likeliest, otherwise)])


def _steps(option: Node) -> list[Node]:
    """An option as a row of steps that may follow a measurement."""
    if unrolled_length(option) > _MOST_STEPS_IN_AN_OPTION:
        raise CannotBranch
    steps = list(flat_steps(rewrite(option, _as_blocks)))
    if not all(map(is_plain, steps)):
        raise CannotBranch
    return steps


def _as_blocks(node: Node) -> Node:
    match node:
        case Repeat(body, count) if count <= _MOST_STEPS_IN_AN_OPTION:
            return Compose([body] * count)
        case Sandwich(PauliSum() as operator) | Rotate(operator):
            ((string, value),) = operator
            if not string.support:
                return NOTHING
            if isinstance(node, Sandwich) or node.is_pauli:
                return unitary(Call.of("pauli", pauli_gates(string)))
            angle = 2 * node.angle * math.copysign(1, value.real)
            return unitary(Call.of("rotation", pauli_rotation(string, angle)))
    return node
