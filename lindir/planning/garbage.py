"""Keep Python's search for cycles from slowing a job that makes millions of small objects."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_THRESHOLDS = 100_000, 100
"""The allocations between searches of new objects, and those searches between one of older ones."""


@contextmanager
def rare_collections() -> Iterator[None]:
    """Graphs and rows hold no cycles, yet on a grid of times Python would search them often."""
    usual = gc.get_threshold()
    if usual[0]:  # with 0, the user has turned the search off
        gc.set_threshold(*map(max, usual, _THRESHOLDS))
    try:
        yield
    finally:
        gc.set_threshold(*usual)
