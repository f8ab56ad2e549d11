"""What a family of formulas costs at some number of steps, and the number at which that is least.

An excess is the largest ratio of an estimate to its tolerance, so at most 1 is allowed.
"""

from __future__ import annotations

import math
from operator import attrgetter
from typing import NamedTuple

from lindir.ir import Node

from .costs import Costs
from .extrapolation import Family, extrapolations
from .formula import Combination
from .goal import Goal
from .pulses import Pulse
from .rehearsal import Rehearsal
from .scene import TooManySteps
from .stretches import duration, stretches_of

_SETTLED = 1.04
"""No further number of steps is tried for a saving under this factor."""
_TRIES = 10


class Trial(NamedTuple):
    """A family, the length of its coarsest step, and the cost of that job."""

    family: Family
    step: float
    cost: float


cost_of = attrgetter("cost")


class Trials:
    """The rehearsal and the costs of one root. Raises `Untrusted`."""

    def __init__(self, root: Node, goal: Goal) -> None:
        stretches = stretches_of(root)
        self.goal, self.time = goal, max(map(duration, stretches))
        self.rehearsal, self.costs = Rehearsal(root, goal), Costs(stretches, goal)
        self.pulses = [e for stretch in stretches for e in stretch if isinstance(e, Pulse)]
        self._share_of_epsilon = max(goal.tolerances) / goal.epsilon if goal.epsilon else 0.0

    def combination(self, family: Family, steps: int) -> Combination:
        """The family's formulas, of which the coarsest takes so many steps."""
        return family.with_step(self.time / steps)

    def steps(self, trial: Trial) -> int:
        """The steps of its coarsest formula, even if it was made for another time."""
        return trial.family.rounded(round(self.time / trial.step))

    def plain_families(self) -> list[Family]:
        """The splittings that are worth trying, with even steps and no extrapolation."""
        alone = extrapolations(self.costs.is_second_order())[0]
        return [Family(splitting, alone) for splitting in self.costs.splittings()]

    def excess(self, combination: Combination) -> float:
        """From a full rehearsal."""
        excess = self.rehearsal.biases(combination).excess(self.goal)
        if self.goal.throughout:
            return max(excess, self.rehearsal.guesses(combination).excess(self.goal))
        return excess

    def settled(self, guess: Trial) -> Trial:
        """The family's best number of steps, by rehearsing in full.

        The power law of the error leads from the best number so far to the next. Where it points
        past one that has proved worse, the interval between those two is halved.
        """
        family = guess.family
        following = family.rounded(sum(pulse.swings() for pulse in self.pulses))
        steps = best = max(self.steps(guess), following)  # the ranking saw no drive change
        excesses: dict[int, float] = {}
        costs: dict[int, float] = {}
        while steps not in costs and len(costs) < _TRIES:
            try:
                excesses[steps] = self.excess(self.combination(family, steps))
            except TooManySteps:
                break
            costs[steps] = self._cost(family, steps, excesses[steps])
            best = min(costs, key=lambda each: (costs[each], -each))
            hoped_for, steps = self.by_power_law(family, best, excesses[best])
            if costs[best] <= _SETTLED * hoped_for:
                break
            if excesses[best] > 1:
                steps = family.rounded(max(steps, best + best // 32 + 1))
            elif worse := [r for r in costs if steps <= r < best or best < r <= steps]:
                nearest = min(worse, key=lambda each: abs(each - best))
                if abs(nearest - best) <= (_SETTLED - 1) * best:
                    break
                steps = family.rounded(round(math.sqrt(best * nearest)))
        return Trial(family, self.time / best, costs.get(best, math.inf))

    def by_power_law(self, family: Family, steps: int, excess: float) -> tuple[float, int]:
        """The least cost and its steps, if the error falls from this one as it should."""
        order = family.extrapolation.order
        fewest = family.rounded(steps * excess ** (1 / order))
        options = {fewest}
        if self._share_of_epsilon:  # a smaller bias leaves more room for sampling error
            options |= {family.rounded(fewest * 1.1**power) for power in range(12)}
        excesses = {r: min(excess * (steps / r) ** order, 1.0) for r in options}
        return min((self._cost(family, r, excesses[r]), r) for r in options)

    def _cost(self, family: Family, steps: int, excess: float) -> float:
        room = 1 - excess * self._share_of_epsilon
        if not (excess <= 1 and room > 0):
            return math.inf
        return self.costs.of(self.combination(family, steps)) / room**2
