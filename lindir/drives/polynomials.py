"""Polynomials that follow the coefficients fₖ(t) of a driven evolution to rounding.

A fit through samples can miss a narrow pulse. So each is also held against samples from every cell
of `lines_within`, whose error is proven, and which therefore leave no feature out.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lindir.ir.driven import Driven, edges
from lindir.ir.schedule import Times, values_at

from .cells import lines_within
from .generators import generators_of

DEGREE = 7
"""A cell then spans about a radian of an oscillation, and powers of time stay well conditioned."""
_PRECISION = 1e-9
"""The most that ∫‖L(t) − the polynomials' L(t)‖dt may be, over the whole evolution."""
_NEGLIGIBLE = 1e-12
"""The integral at which a cell is left as it is. This ends the halving at a jump or a kink."""
_ROUNDING = 1e-11
"""The share of its size to which a fit in powers of time can be trusted."""
_LINES_ERROR = 0.02
"""A feature that the lines miss has no larger an integral. Finer lines take long on a carrier."""
_NODES = (1 - np.cos(np.pi * (np.arange(DEGREE + 1) + 0.5) / (DEGREE + 1))) / 2
"""Chebyshev's points on [0, 1]."""
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))
_CHECKS = np.array([1e-9, 0.5, 1 - 1e-9])
"""Where a fit errs most. A jump anywhere in the cell shows at one of its ends."""


class Polynomials(NamedTuple):
    """fₖ = Σⱼ coefficients[cell, j, k]·sʲ, where s goes from 0 to 1 across a cell."""

    edges: Times
    coefficients: Times

    @classmethod
    def on(cls, driven: Driven, edges: Times) -> Polynomials:
        """The fit on each cell between these edges."""
        times = edges[:-1, None] + np.diff(edges)[:, None] * _NODES
        return cls(edges, _FIT @ _coefficients_at(driven, times))

    def at(self, cells: np.ndarray, times: Times) -> Times:
        """The values at these times, each of which lies in the cell beside it."""
        fractions = (times - self.edges[cells]) / np.diff(self.edges)[cells]
        powers = np.vander(fractions, DEGREE + 1, increasing=True)
        return np.asarray(np.einsum("tj,tjk->tk", powers, self.coefficients[cells]))


@lru_cache(maxsize=8)
def polynomials_of(driven: Driven) -> Polynomials:
    """Cells are halved until every fit is good enough."""
    norms, lines = generators_of(driven).norms, lines_within(driven, _LINES_ERROR)
    probes = (lines.edges[:-1] + lines.edges[1:]) / 2
    at_probes, cuts = _coefficients_at(driven, probes), edges(driven.formulas(), 0, driven.time)
    while True:
        fit, widths = Polynomials.on(driven, cuts), np.diff(cuts)
        checks = (cuts[:-1, None] + widths[:, None] * _CHECKS).ravel()
        times = np.concatenate([probes, checks])
        cells = np.searchsorted(cuts, times, "right").clip(1, len(widths)) - 1
        truths = np.concatenate([at_probes, _coefficients_at(driven, checks)])
        misfits = np.abs(fit.at(cells, times) - truths) - _ROUNDING * np.abs(truths).max(axis=0)
        worst = np.zeros(len(widths))
        np.maximum.at(worst, cells, np.nan_to_num(misfits).clip(0) @ norms)
        is_rough = (worst > _PRECISION / driven.time) & (worst * widths > _NEGLIGIBLE)
        finer = np.union1d(cuts, (cuts[:-1] + widths / 2)[is_rough])
        if len(finer) == len(cuts):
            return fit
        cuts = finer


def _coefficients_at(driven: Driven, times: Times) -> Times:
    """The fₖ along a new last axis."""
    return np.stack([values_at(f, times).real for f in generators_of(driven).formulas], axis=-1)
