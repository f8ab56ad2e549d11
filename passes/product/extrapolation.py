"""Families of formulas: one splitting, alone or extrapolated in the step."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from .formula import Combination, Formula, Splitting

_STAGGERS = (0.12, 0.23)
"""The second makes the coefficients of the two nested commutators least in the mean square."""


class Extrapolation(NamedTuple):
    """Formulas with these multiples of r steps, weighted so that these powers of 1/r cancel."""

    refinements: tuple[int, ...]
    cancelled: tuple[int, ...]
    order: int
    """The power of 1/r that is expected to remain."""


def extrapolations(second_order: bool) -> list[Extrapolation]:
    """The extrapolations to try, beginning with the formula on its own."""
    if second_order:
        pairs = [Extrapolation((1, finer), (2,), 4) for finer in (2, 3, 4)]
        return [Extrapolation((1,), (), 2), *pairs, Extrapolation((1, 2, 5), (2, 4), 6)]
    pairs = [Extrapolation((1, finer), (1,), 2) for finer in (3, 5)]
    return [Extrapolation((1,), (), 1), *pairs, Extrapolation((1, 3, 9), (1, 2), 3)]


class Family(NamedTuple):
    """Everything about a choice except its number of steps."""

    splitting: Splitting
    extrapolation: Extrapolation

    def rounded(self, steps: float) -> int:
        """The least number of steps that it can take, from this many on."""
        sweeps = self.splitting.sweeps
        return sweeps * max(1, math.ceil(steps / sweeps * (1 - 1e-12)))

    def staggered(self) -> list[Family]:
        """The same order of layers with uneven steps, which helps only exact layers."""
        staggers = _STAGGERS if self.extrapolation.order == 2 else ()
        return list(map(self.with_stagger, staggers))

    def with_stagger(self, stagger: float) -> Family:
        """The same order of layers with this stagger."""
        return self._replace(splitting=replace(self.splitting, stagger=stagger))

    def with_step(self, longest_step: float) -> Combination:
        """The formulas and their weights, when the coarsest takes this step."""
        refinements = self.extrapolation.refinements
        formulas = (Formula(self.splitting, longest_step, each) for each in refinements)
        return tuple(zip(_weights(self.extrapolation), formulas, strict=True))


@cache
def _weights(extrapolation: Extrapolation) -> list[float]:
    steps = 1 / np.array(extrapolation.refinements)
    powers = np.array([steps**power for power in (0, *extrapolation.cancelled)])
    return [float(weight) for weight in np.linalg.inv(powers)[:, 0]]
