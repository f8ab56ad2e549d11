"""Running means and variances of a setting's samples, which can be merged in any grouping."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .parities import ParityTable
from .scheme import Setting
from .shots import Shots

Reals = NDArray[np.float64]


def _empty() -> Reals:
    return np.zeros(0)


@dataclass(frozen=True)
class Tally:
    """The count, means and second moments of independent samples, column by column.

    The columns are those of `columns_of`. The last is the signed weight, which serves as a control
    variate for the others.
    """

    count: int = 0
    mean: Reals = field(default_factory=_empty)
    squares: Reals = field(default_factory=_empty)
    """The sum of the squared deviations from the mean."""
    products: Reals = field(default_factory=_empty)
    """The sum of the deviations, each times the deviation of the last column."""

    @classmethod
    def of(cls, samples: Reals, counts: ArrayLike | None = None) -> Tally:
        """From one row for each sample. With `counts`, each row stands for that many samples."""
        times = np.ones(len(samples)) if counts is None else np.asarray(counts, float)
        mean = times @ samples / times.sum()
        deviations = samples - mean
        products = (times * deviations[:, -1]) @ deviations
        return cls(round(times.sum()), mean, times @ deviations**2, products)

    @classmethod
    def of_shots(cls, setting: Setting, shots: Shots) -> Tally:
        """From shots by circuit. Unless the setting is pooled, a circuit's mean is one sample."""
        columns = columns_of(setting, shots)
        if setting.pooled:
            return cls.of(columns.reshape(-1, columns.shape[-1]))
        return cls.of(columns.mean(axis=1))

    @property
    def moments(self) -> tuple[Reals, Reals, Reals]:
        """The three arrays together."""
        return self.mean, self.squares, self.products

    def __add__(self, other: Tally) -> Tally:
        if not (self.count and other.count):
            return self if self.count else other
        count, gap = self.count + other.count, other.mean - self.mean
        pairs = self.count * other.count / count
        return Tally(
            count,
            self.mean + gap * (other.count / count),
            self.squares + other.squares + pairs * gap**2,
            self.products + other.products + pairs * gap * gap[-1],
        )


def columns_of(setting: Setting, shots: Shots) -> Reals:
    """For each shot, the real parts of the observables, their imaginary parts, and the weight.

    Each is divided by the largest size that it can have. All then lie in [−1, 1], so that squares
    neither overflow nor vanish, whatever the observables' units.
    """
    return unit_columns(setting.table, Shots(shots.factors / (setting.weight or 1.0), shots.out))


def unit_columns(table: ParityTable, shots: Shots) -> Reals:
    """`columns_of`, for shots whose factors have been divided by the size of the weight."""
    factors = shots.factors[..., None]
    values = table.unit_values(shots.out) * factors
    return np.concatenate([values.real, values.imag, factors.real], axis=-1)
