"""Average the many short pieces of a pulse over a few equal steps."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate

from lindir.ir import Evolve
from lindir.operators import PauliSum

from ..canonicalize import merged_jumps

Lengths = tuple[tuple[float, int], ...]
"""Some steps in a row: each length, and how many have it."""
Shares = tuple[tuple[Evolve, float], ...]
"""Evolutions, each with the time that it contributes."""

_ROUNDING = 1e-9


@lru_cache(maxsize=64)
def windows(pieces: tuple[Evolve, ...], lengths: Lengths) -> list[tuple[Evolve, float, int]]:
    """The mean generator over each step, its length, and how many steps in a row have it."""
    return [(_mean(shares), step, count) for shares, step, count in overlaps(pieces, lengths)]


def overlaps(pieces: Sequence[Evolve], lengths: Lengths) -> Iterator[tuple[Shares, float, int]]:
    """What falls into each step. Steps that lie within one piece are listed together."""
    edges, begin = [0.0, *accumulate(piece.time for piece in pieces)], 0.0
    for step, count in lengths:
        done = 0
        while done < count:
            start = begin + done * step
            first = min(bisect_right(edges, start + _ROUNDING * step), len(pieces)) - 1
            reach = min(math.floor((edges[first + 1] - begin) / step + _ROUNDING), count)
            if reach > done:
                yield ((pieces[first], (reach - done) * step),), step, reach - done
            else:
                last = min(bisect_right(edges, start + step), len(pieces))
                times = (
                    min(edges[i + 1], start + step) - max(edges[i], start)
                    for i in range(first, last)
                )
                yield tuple(zip(pieces[first:last], times, strict=True)), step, 1
            done = max(reach, done + 1)
        begin += count * step


@lru_cache(maxsize=16384)
def _mean(shares: Shares) -> Evolve:
    """Jumps that differ only in their rate become one jump."""
    total = sum(time for _, time in shares)
    if len(shares) == 1:
        return Evolve(shares[0][0].hamiltonian, shares[0][0].jumps, total)
    hamiltonian = _mean_operator([(piece.hamiltonian, time / total) for piece, time in shares])
    if all(piece.jumps == shares[0][0].jumps for piece, _ in shares):
        return Evolve(hamiltonian, shares[0][0].jumps, total)
    jumps = (jump * math.sqrt(time / total) for piece, time in shares for jump in piece.jumps)
    return Evolve(hamiltonian, merged_jumps(jumps), total)


def _mean_operator(weighted: list[tuple[PauliSum, float]]) -> PauliSum:
    """Taken around the first, so that a term that never changes keeps its coefficient exactly."""
    first = weighted[0][0]
    return first + PauliSum.total((operator - first) * weight for operator, weight in weighted[1:])
