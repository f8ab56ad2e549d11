"""Strata: terms of a sum that each get a share of the circuits, in place of being drawn.

This takes the choice between them out of the variance. It serves extrapolations, whose terms are
few, and rare events, which a small job might otherwise never draw.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from lindir.ir import (
    NOTHING,
    Compose,
    Node,
    Poisson,
    Repeat,
    Rotate,
    Sandwich,
    Sum,
    fold,
    folded,
    norm,
)
from lindir.operators import PauliSum
from lindir.sampling import Ensemble

MOST_STRATA = 4
"""An extrapolation has no more terms. Each stratum takes circuits of its own, with their fees."""
_MOST_FILES = 24
_ROUNDING = 1e-16
"""A smaller part of a chance does not change it in double precision."""
_SERIES_TERMS = 20  # with a mean below 1, 1/20! is below rounding


def terms_of(root: Node) -> list[tuple[float, Node]]:
    """The terms of a short sum with real coefficients, some negative, as extrapolations have.

    Any other node is its own single term.
    """
    terms = root.terms if isinstance(root, Sum) else ()
    is_real = all(c and not c.imag and norm(term) for c, term in terms)
    if 2 <= len(terms) <= MOST_STRATA and is_real and any(c.real < 0 for c, _ in terms):
        return [(c.real, term) for c, term in terms]
    return [(1.0, root)]


def scaled(coefficient: complex, node: Node) -> Node:
    """The node times a number."""
    return node if coefficient == 1 else Sum([(coefficient, node)])


def share_out(total: int, sizes: Sequence[float], least: int) -> list[int]:
    """`total` split in proportion to the sizes, with at least `least` for each."""
    counts = [max(least, round(total * size / (sum(sizes) or 1.0))) for size in sizes]
    largest = counts.index(max(counts))
    counts[largest] = max(least, counts[largest] + total - sum(counts))
    return counts


def files_for(shots: Sequence[int], excess: float) -> list[int]:
    """The fewest files for each stratum that give about these shots, if all files get the same.

    The variance may then be `excess` times what the exact shares would give.
    """
    shares = [each / sum(shots) for each in shots]
    for total in range(len(shots), _MOST_FILES):
        files = share_out(total, shares, least=1)
        if sum(files) * sum(s * s / f for s, f in zip(shares, files, strict=True)) <= excess:
            break
    return files


@folded
def quiet_probability(node: Node, children: list[float]) -> float:
    """The probability of the *quiet* draw: no Poisson event, and the likeliest term of each sum.

    It is 0 if that draw would hold a leaf that makes a random choice of its own.
    """
    if not norm(node):
        return 0.0
    match node:
        case Sum():
            return max(_quiet_weights(node, children)) / norm(node)
        case Repeat(_, count):
            return float(children[0] ** count)
        case Poisson(body, mean):
            return math.exp(-mean * norm(body))
    if node.children or node is NOTHING:
        return math.prod(children)
    return float(_is_fixed_leaf(node))


def _is_fixed_leaf(leaf: Node) -> bool:
    match leaf:
        case Rotate(generator):
            return len(generator) == 1
        case Sandwich(left, right):
            return all(len(side) == 1 for side in (left, right) if isinstance(side, PauliSum))
    return True


def is_fixed(ensemble: Ensemble) -> bool:
    """`Ensemble.is_fixed` to rounding, which builds a grammar only where the answer is in doubt."""
    quiet = quiet_probability(ensemble.root)
    return quiet == 1 or (quiet > 1 - 1e-9 and ensemble.is_fixed)


def _quiet_weights(node: Sum, probabilities: Sequence[float]) -> list[float]:
    return [abs(c) * norm(t) * p for (c, t), p in zip(node.terms, probabilities, strict=True)]


class Split(NamedTuple):
    """A node as the sum of its quiet draw and all its other draws. Either may be missing."""

    quiet: Node | None
    rest: Node | None


def split_quiet(root: Node) -> Split:
    """Two graphs that add up to the root, in meaning and in norm. Use it where events are rare."""
    return fold(root, _split)


def _split(node: Node, parts: list[Split]) -> Split:
    if not quiet_probability(node):
        return Split(None, node)
    if all(part.rest is None for part in parts) and not isinstance(node, Sum | Poisson):
        return Split(node, None)
    match node:
        case Sum():
            return _split_sum(node, parts)
        case Compose(steps):
            return _in_a_row(list(zip(steps, parts, strict=True)))
        case Repeat(body, count):
            return _split_repeat(body, parts[0], count)
        case Poisson(body, mean):
            if mean * norm(body) > 1:
                return Split(None, node)
            chances = [math.exp(-mean) * mean**k / math.factorial(k) for k in range(_SERIES_TERMS)]
            least = _ROUNDING * chances[1]
            events = [(p, Repeat(body, k)) for k, p in enumerate(chances) if k and p > least]
            return Split(scaled(chances[0], NOTHING), Sum(events) if events else None)
    if len(parts) == 1:
        return Split(*(None if part is None else node.with_children([part]) for part in parts[0]))
    return Split(None, node)


def _split_sum(node: Sum, parts: list[Split]) -> Split:
    weights = _quiet_weights(node, [quiet_probability(term) for term in node.children])
    likeliest = weights.index(max(weights))
    coefficient, (quiet, rest) = node.terms[likeliest][0], parts[likeliest]
    if quiet is None:
        return Split(None, node)
    others = [term for index, term in enumerate(node.terms) if index != likeliest]
    if rest is not None:
        others.append((coefficient, rest))
    return Split(scaled(coefficient, quiet), Sum(others) if others else None)


def _in_a_row(steps: list[tuple[Node, Split]]) -> Split:
    """Either the first half has an event, or it is quiet and the second half has one."""
    if len(steps) == 1:
        return steps[0][1]
    early, late = steps[: len(steps) // 2], steps[len(steps) // 2 :]
    first, second = _in_a_row(early), _in_a_row(late)
    if first.quiet is None or second.quiet is None:
        return Split(None, Compose([step for step, _ in steps]))
    ways: list[tuple[complex, Node]] = []
    if first.rest is not None:
        ways.append((1, Compose([first.rest, *(step for step, _ in late)])))
    if second.rest is not None:
        ways.append((1, Compose([first.quiet, second.rest])))
    return Split(Compose([first.quiet, second.quiet]), Sum(ways) if ways else None)


def _split_repeat(body: Node, once: Split, count: int) -> Split:
    """By halving, so that the graph grows only as the logarithm of the count."""
    if count <= 1:
        return once if count else Split(NOTHING, None)
    half = Repeat(body, count // 2), _split_repeat(body, once, count // 2)
    return _in_a_row([half, half, (body, once)] if count % 2 else [half, half])
