"""A short simulation that shows whether more shots or more circuits are the better buy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from lindir.errors import InputError
from lindir.estimation.scheme import Setting
from lindir.execution import Simulator, Spread
from lindir.execution.simulation import forecast
from lindir.sampling import Ensemble

_CIRCUITS, _SHOTS = 1000, 8
"""These give each of the two variances to about 5%."""
_MOST_SECONDS = 2.0
"""The advice is not worth a longer wait."""


def measure_spread(
    simulator: Simulator, settings: Sequence[Setting], ensembles: Sequence[Ensemble]
) -> Spread | None:
    """How much of the variance lies between circuits, and how much between the shots of one.

    Only the first kind needs new circuits. This is for the observable with the largest variance,
    and is None if the pilot would be slow.
    """
    spreads: dict[str, Spread] = {}
    try:
        times = (forecast(simulator, e, _CIRCUITS, _SHOTS).seconds for e in ensembles)
        if sum(times) > _MOST_SECONDS:
            return None
        draws = range(_CIRCUITS)
        taken = [simulator.sample(replace(e, seed=0), draws, _SHOTS) for e in ensembles]
    except InputError:
        return None
    for setting, shots in zip(settings, taken, strict=True):
        values = setting.values(shots)
        withins = values.var(axis=1, ddof=1).mean(axis=0)
        totals = values.mean(axis=1).var(axis=0, ddof=1)
        for name, within, total in zip(setting.terms, withins, totals, strict=True):
            # Never claim less than the pilot can resolve.
            between = max(total - within / _SHOTS, total * (2 / _CIRCUITS) ** 0.5)
            planned = (between + within / setting.shots) / setting.samples
            sums = zip(spreads.get(name, (0, 0, 0)), (between, within, planned), strict=True)
            spreads[name] = Spread(*(float(a + b) for a, b in sums))
    worst = max(spreads.values(), key=lambda spread: spread.planned, default=None)
    return worst if worst and worst.planned else None
