"""The group that some Pauli strings generate, phases aside: a vector space over GF(2)."""

from __future__ import annotations

from collections.abc import Sequence

from .strings import PauliString


def span(strings: Sequence[PauliString]) -> tuple[list[PauliString], list[int]]:
    """Independent generators, and for each string the mask of the generators it is a product of.

    The generators are in reduced echelon form, which keeps them short.
    """
    shift = max((string.support.bit_length() for string in strings), default=0)
    vectors = [string.x | string.z << shift for string in strings]
    rows: dict[int, int] = {}  # by pivot bit
    for vector in vectors:
        rest = vector
        for pivot, row in rows.items():
            if rest & pivot:
                rest ^= row
        if rest:
            new = rest & -rest
            rows = {pivot: row ^ rest if row & new else row for pivot, row in rows.items()}
            rows[new] = rest
    pivots = sorted(rows)
    generators = [PauliString(rows[p] & ((1 << shift) - 1), rows[p] >> shift) for p in pivots]
    coordinates = [sum(1 << i for i, p in enumerate(pivots) if v & p) for v in vectors]
    return generators, coordinates
