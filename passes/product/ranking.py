"""Rank families of formulas on a few small patches, by what their jobs should cost.

The ranking is done at a rounded time, so the times of a grid share it. A long evolution is ranked
on its beginning.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import product, starmap

from lindir.ir import Compose, Evolve, Node, is_plain

from .extrapolation import Family, extrapolations
from .goal import Goal
from .scene import TooManySteps
from .trials import Trial, Trials, cost_of

HOPEFULS = 3
FAR = 2.0
"""Small patches can misjudge a family's cost by about this factor."""
_REFINED = 4
_MOST_NATURAL_STEPS = 200
_RANKING_STEPS = 32
"""Beyond so many steps, the ranking trusts the power law."""


def hopefuls(root: Node, goal: Goal, extrapolate: bool) -> list[Trial]:
    """The most promising families from the cheapest, each with the step that it should need."""
    return _hopefuls(_at_rounded_time(root), goal, extrapolate)


@lru_cache(maxsize=64)
def _hopefuls(root: Node, goal: Goal, extrapolate: bool) -> list[Trial]:
    trials = Trials(root, goal)
    share = _MOST_NATURAL_STEPS / trials.rehearsal.natural_steps()
    if share > 1 / 2 or (beginning := _at_rounded_time(root, share)) is root:
        return _ranked(trials, extrapolate)
    # An error grows as the time does, or else stays as it is. The square root lies between.
    tolerances = tuple(math.sqrt(share) * each for each in goal.tolerances)
    stricter = replace(goal, tolerances=tolerances, epsilon=None, throughout=True)
    found = _ranked(Trials(beginning, stricter), extrapolate)
    return [each._replace(cost=each.cost / share) for each in found]


def _ranked(trials: Trials, extrapolate: bool) -> list[Trial]:
    """Every order is tried; the best few of them staggered; and the best few extrapolated."""
    families = trials.plain_families()
    ranking = _Ranking(trials, families[0])
    even = ranking.of(families)
    staggered = ranking.of(each for best in even[:HOPEFULS] for each in best.family.staggered())
    kinds = extrapolations(trials.costs.is_second_order())[1:] if extrapolate else []
    splittings = [best.family.splitting for best in even[:2]]
    extrapolated = ranking.of(starmap(Family, product(splittings, kinds)))

    orders: dict[Family, Trial] = {}
    for each in sorted(even + staggered, key=cost_of):  # the stagger is tuned later
        orders.setdefault(each.family.with_stagger(0.0), each)
    return sorted([*orders.values()][:HOPEFULS] + extrapolated[:HOPEFULS], key=cost_of)


class _Ranking:
    """Predictions from indications, which the `first` family's guess turns into excesses."""

    def __init__(self, trials: Trials, first: Family) -> None:
        self._trials, rehearsal = trials, trials.rehearsal
        self._natural = rehearsal.natural_steps()
        combination = trials.combination(first, self._natural)
        indication = rehearsal.indication(combination)
        excess = rehearsal.guesses(combination).excess(trials.goal)
        self._scale = excess / indication if indication else 0.0

    def of(self, families: Iterable[Family]) -> list[Trial]:
        """Those that may win, from the cheapest. All are first tried at the natural steps."""
        rough = sorted((self._predicted(each, self._natural) for each in families), key=cost_of)
        near = (each for each in rough[:_REFINED] if each.cost <= FAR * rough[0].cost)
        return sorted(map(self._refined, near), key=cost_of)

    def _refined(self, trial: Trial) -> Trial:
        """Predicted again, from nearer the steps that it needs."""
        steps = min(self._trials.steps(trial), max(_RANKING_STEPS, 2 * self._natural))
        nearer = self._predicted(trial.family, steps)
        return nearer if math.isfinite(nearer.cost) else trial

    def _predicted(self, family: Family, steps: int) -> Trial:
        trials, steps = self._trials, family.rounded(steps)
        try:
            excess = self._scale * trials.rehearsal.indication(trials.combination(family, steps))
        except TooManySteps:
            return Trial(family, trials.time / steps, math.inf)
        cost, steps = trials.by_power_law(family, steps, excess)
        return Trial(family, trials.time / steps, cost)


def _at_rounded_time(root: Node, share: float = 1.0) -> Node:
    """The root with this share of the time of its last evolution, rounded to a power of √2.

    Closing gates are left out: those that turn a rotating frame back differ at every time.
    """
    *earlier, last = root.steps if isinstance(root, Compose) else [root]
    while earlier and is_plain(last):
        last = earlier.pop()
    if not isinstance(last, Evolve) or (earlier and isinstance(earlier[-1], Evolve)):
        return root
    time = 2 ** (round(2 * math.log2(share * last.time)) / 2)
    rounded = Evolve(last.hamiltonian, last.jumps, time)
    return Compose([*earlier, rounded]) if earlier else rounded
