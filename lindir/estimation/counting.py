"""The tallies of many settings at once, from how often each of them gave each outcome.

An element of a state is 0 in all but a few outcomes. So only the values that are not 0 are listed,
and the list is kept for the other times.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .parities import ParityTable
from .scheme import Setting
from .shots import Shots
from .tallies import Reals, Tally, unit_columns


class _Entries(NamedTuple):
    """The values in `columns_of` that are not 0, with the settings' columns laid end to end."""

    values: Reals
    columns: NDArray[np.intp]
    cells: NDArray[np.intp]
    """Where each value's setting and outcome stand in the flattened counts."""
    owners: NDArray[np.intp]
    """For each column, its setting."""
    spans: list[slice]
    """For each setting, its columns."""


def tallies_of_counts(settings: Sequence[Setting], outcomes: Shots, counts: Reals) -> list[Tally]:
    """What `Tally.of` gives for each row of counts. The settings must have the same weight."""
    factors = np.asarray(outcomes.factors / (settings[0].weight or 1.0), complex)
    tables, out = tuple(setting.table for setting in settings), np.asarray(outcomes.out, np.uint8)
    values, columns, cells, owners, spans = _entries(tables, factors.tobytes(), out.tobytes())

    def by_column(summands: Reals) -> Reals:
        return np.asarray(np.bincount(columns, summands, len(owners)), float)

    totals, times = counts.sum(axis=1), counts.take(cells)
    amounts, column_totals = times * values, totals[owners]
    mean = by_column(amounts) / column_totals
    zeros = column_totals - by_column(times)
    squares = by_column(times * (values - mean[columns]) ** 2) + zeros * mean**2
    # The weight's deviations add up to 0, so the values need no mean taken off.
    weight_deviations = factors.real - (counts @ factors.real / totals)[:, None]
    products = by_column(amounts * weight_deviations.take(cells))
    return [
        Tally(round(total), mean[span], squares[span], products[span])
        for total, span in zip(totals.tolist(), spans, strict=True)
    ]


@lru_cache(maxsize=8)
def _entries(tables: tuple[ParityTable, ...], factors: bytes, out: bytes) -> _Entries:
    """The outcomes come as bytes, so that they can be a key."""
    units = np.frombuffer(factors, complex)
    outcomes = Shots(units, np.frombuffer(out, np.uint8).reshape(len(units), -1))
    values, columns, cells, bounds = [], [], [], [0]
    for number, table in enumerate(tables):
        dense = unit_columns(table, outcomes)
        outcome, column = np.nonzero(dense)
        values.append(dense[outcome, column])
        columns.append(bounds[-1] + column)
        cells.append(number * len(units) + outcome)
        bounds.append(bounds[-1] + dense.shape[1])
    return _Entries(
        np.concatenate(values),
        np.concatenate(columns),
        np.concatenate(cells),
        np.repeat(np.arange(len(tables)), np.diff(bounds)),
        [slice(*ends) for ends in pairwise(bounds)],
    )
