"""Proofs that the signed mean of a node preserves the trace.

A map Φ has an operator T with Tr Φ(ρ) = Tr Tρ, and preserves the trace if T is 1. For A•B† it is
B†A, so for a signed sum of sandwiches T follows from Pauli algebra on any number of qubits.
"""

from __future__ import annotations

import cmath
import math
from functools import lru_cache

import numpy as np

from lindir.errors import InputError
from lindir.ir import (
    Compose,
    Interfere,
    Node,
    Poisson,
    Repeat,
    Rotate,
    Sandwich,
    Sum,
    folded,
    meaning,
    support,
    trace_factor,
)
from lindir.ir.qubits import moved_into
from lindir.operators import IDENTITY, PauliSum, qubits_of

_DENSE_QUBITS = 3
"""Where algebra fails, a matrix of up to 64 × 64 entries is examined."""
_MOST_PRODUCTS = 10_000
"""Multiplying out more pairs of terms would take longer than the gates that it could save."""
_ROUNDING = 1e-12
"""A trace that is kept to this is kept far better than any number of shots could tell."""


def preserves_trace(node: Node) -> bool:
    """Whether it does, to rounding. False means that this was not proved."""
    if (operator := _trace_operator(node)) is not None:
        return (operator - 1).norm <= _ROUNDING
    own = list(qubits_of(support(node)))
    return len(own) <= _DENSE_QUBITS and _matrix_preserves_trace(moved_into(node, own), len(own))


def _trace_operator(node: Node) -> PauliSum | None:
    factor = trace_factor(node)
    return _by_algebra(node) if factor is None else IDENTITY * factor


@folded
def _by_algebra(node: Node, children: list[PauliSum | None]) -> PauliSum | None:
    """The operator T, or None if it does not follow from those of the children."""
    if (factor := trace_factor(node)) is not None:
        return IDENTITY * factor
    parts = [part for part in children if part is not None]
    if len(parts) < len(children):
        return None
    match node:
        case Sandwich(PauliSum() as left, PauliSum() as right):
            return right.dag() * left if len(left) * len(right) <= _MOST_PRODUCTS else None
        case Rotate(generator, angle, side):
            turn = generator * (-1j * math.sin(angle) / generator.norm) + math.cos(angle)
            return turn if side == "left" else turn.dag()
        case Sum(terms):
            return PauliSum.total(c * part for (c, _), part in zip(terms, parts, strict=True))
        case Interfere():
            return parts[0].real
        case Compose() if all(map(_is_number, parts[1:])):
            return parts[0] * math.prod(part.constant for part in parts[1:])
        case Repeat(_, count) if _is_number(parts[0], count):
            return _exponential(count * cmath.log(parts[0].constant or 1e-300))
        case Poisson(_, mean) if _is_number(parts[0], mean):
            return _exponential(mean * (parts[0].constant - 1))
    return None


def _is_number(operator: PauliSum, uses: float = 1.0) -> bool:
    """Whether it is a multiple of 1, so nearly that the rest cannot build up over its uses."""
    return operator.traceless().norm * uses <= _ROUNDING


def _exponential(exponent: complex) -> PauliSum | None:
    try:
        return IDENTITY * cmath.exp(exponent)
    except OverflowError:
        return None


@lru_cache(maxsize=256)
def _matrix_preserves_trace(node: Node, qubits: int) -> bool:
    try:
        matrix = meaning(node, qubits)
    except InputError:  # its workspace is too large for a dense array
        return False
    trace = np.eye(1 << qubits).ravel()
    return bool(np.abs(trace @ matrix - trace).max() <= _ROUNDING)
