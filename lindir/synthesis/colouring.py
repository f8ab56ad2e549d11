"""Sort parts into as few classes as is easy, so that the parts of one class commute."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby

from lindir.ir import Evolve, support
from lindir.ir.layers import CommutingParts


def colour(parts: Iterable[Evolve]) -> list[list[Evolve]]:
    """Classes of commuting parts.

    Bonds of one direction are kept together where that costs no further class. A lattice then
    gets its usual even and odd layers, and looks the same from most of its sites.
    """
    ordered = sorted(parts, key=lambda part: (_shape(part), support(part)))
    greedy = _first_fit([part] for part in ordered)
    if len(greedy) < 3:
        return greedy
    directions = (list(alike) for _, alike in groupby(ordered, _shape))
    regular = _first_fit(each for alike in directions for each in _first_fit([p] for p in alike))
    return regular if len(regular) <= len(greedy) else greedy


def _shape(part: Evolve) -> int:
    """Its qubits, shifted to start at 0."""
    mask = support(part)
    return mask // (mask & -mask)


def _first_fit(batches: Iterable[Sequence[Evolve]]) -> list[list[Evolve]]:
    """Put each batch, whole, into the first class that takes it."""
    classes: list[CommutingParts] = []
    for batch in batches:
        home = next((each for each in classes if all(map(each.takes, batch))), None)
        if home is None:
            classes.append(home := CommutingParts())
        for part in batch:
            home.add(part)
    return [each.parts for each in classes]
