"""Which of a lattice's many patches are solved."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from typing import TypeVar

from .survey import LARGEST_PATCH, View

T = TypeVar("T")

_MOST_LARGE_PATCHES = 6
_MOST_LARGEST_PATCHES = 3


def spread_sample(views: Iterable[View], most: int) -> list[View]:
    """Up to `most`, spread over the lattice, and taking every kind of start in turn.

    The few patches at a domain wall are thus not lost among the many of a disordered lattice.
    """
    by_start: defaultdict[object, list[View]] = defaultdict(list)
    for view in views:
        by_start[view.start].append(view)
    groups = _interleaved([_interleaved(group) for group in by_start.values()])
    return [view for row in zip_longest(*groups) for view in row if view][:most]


def weightiest(stakes: Mapping[View, float]) -> list[View]:
    """As many large patches as can be afforded, beginning with the highest stakes."""
    ranked = sorted(stakes, key=lambda view: -stakes[view])
    unlike = {f"{stakes[view]:.9e}": view for view in reversed(ranked)}.values()
    ranked.sort(key=lambda view: view not in unlike)  # equal stakes hint at a hidden symmetry
    largest = [view for view in ranked if len(view.patch) == LARGEST_PATCH]
    affordable = [view for view in ranked if view not in largest[_MOST_LARGEST_PATCHES:]]
    return affordable[:_MOST_LARGE_PATCHES]


def _interleaved(items: list[T]) -> list[T]:
    """In an order of which every beginning is spread evenly over the list."""
    golden = (math.sqrt(5) - 1) / 2
    return [items[index] for index in sorted(range(len(items)), key=lambda i: i * golden % 1)]
