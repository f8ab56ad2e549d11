"""Shots: as a machine's registers hold them, and as the rule of a bundle reads them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Registers = Mapping[str, int]
"""The width of each classical register: `flag…`, `sign…`, and `out` or `out0`, `out1`, …"""


class Outcome(NamedTuple):
    """What the registers held, each as a string with bit 0 first, and in how many shots."""

    bits: Mapping[str, str]
    shots: int = 1


class Shots(NamedTuple):
    """Shots of circuits, along the first two axes."""

    factors: NDArray[np.complex128]
    """The circuit's weight, negated by odd sign bits, and 0 where a flag was raised."""
    out: NDArray[np.uint8]
    """The bit of each system qubit, along the last axis."""


class Distribution(NamedTuple):
    """Every outcome that one shot can have, along the first axis, with its probability.

    For a family of ensembles, the probabilities have a row for each member.
    """

    factors: NDArray[np.complex128]
    out: NDArray[np.uint8]
    probabilities: NDArray[np.float64]


def tally_outcomes(shots: Iterable[Mapping[str, str]]) -> list[Outcome]:
    """Equal shots gathered, in a fixed order."""
    counts: dict[tuple[tuple[str, str], ...], int] = {}
    for shot in shots:
        key = tuple(sorted(shot.items()))
        counts[key] = counts.get(key, 0) + 1
    return [Outcome(dict(key), count) for key, count in sorted(counts.items())]


def read_outcomes(outcomes: Sequence[Outcome], weight: complex) -> Shots:
    """The distinct outcomes of one circuit, by the rule of a bundle, along the first axis."""
    factors, outs = [], []
    for bits, _ in outcomes:
        flag, sign, imag, out = (_joined(bits, kind) for kind in ("flag", "sign", "imag", "out"))
        factors.append(weight * ("1" not in flag) * (-1) ** sign.count("1") * 1j ** imag.count("1"))
        outs.append(np.frombuffer(out.encode(), np.uint8) - ord("0"))
    return Shots(np.array(factors, complex), np.array(outs))


def _joined(bits: Mapping[str, str], kind: str) -> str:
    """The registers of one kind, in the order of their numbers: `out2` comes before `out10`."""
    names = sorted((name for name in bits if name.startswith(kind)), key=lambda n: (len(n), n))
    return "".join(bits[name] for name in names)
