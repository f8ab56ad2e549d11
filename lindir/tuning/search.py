"""The number of steps at which a family of formulas makes the cheapest job."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from lindir.classical.interface import Reals
from lindir.operators import Matrix

from .goal import Goal
from .objective import Term, job_cost

_SETTLED = 1.04
"""No further number of steps is tried for a saving under this factor."""
_MOST_TRIES = 10
"""The power law finds the steps in about three tries. Resonances and luck take a few more."""
_LONGEST_LEAP = 0.6
"""One try cuts the steps by no more than this factor. Much longer steps may meet a resonance, and
then say nothing about those between."""
_LONGER = 1.1 ** np.arange(12)
"""Under `--epsilon`, the multiples of the fewest steps that are priced. The best is near 1.5."""


class Family(Hashable, Protocol):
    """Formulas that differ only in their number of steps."""

    @property
    def power(self) -> int:
        """The power of the step with which their error falls."""
        ...

    @property
    def multiple(self) -> int:
        """What every number of steps must be a multiple of."""
        ...


F = TypeVar("F", bound=Family)


class Errors(NamedTuple):
    """A formula's biases, each over its tolerance, and the work that it took to find them."""

    signed: Matrix
    uncertainty: Reals
    operations: float

    @property
    def largest(self) -> float:
        """The largest size that one of them may have. The tolerances are met if that is under 1."""
        sizes = np.abs(self.signed) + self.uncertainty
        return float(np.nan_to_num(sizes, nan=math.inf, posinf=math.inf).max(initial=0.0))


class Trial(NamedTuple, Generic[F]):
    """A family, a number of steps, and the cost of that job: infinite if it misses a tolerance."""

    family: F
    steps: int
    cost: float


def allowed_steps(family: Family, steps: float) -> int:
    """The least number of steps that the family can take, from this many on."""
    return family.multiple * max(1, math.ceil(steps / family.multiple * (1 - 1e-12)))


@dataclass
class Search(Generic[F]):
    """Tries formulas on one program, and keeps count of the work."""

    goal: Goal
    find_errors: Callable[[F, int], Errors]
    terms: Callable[[F, int], Sequence[Term]]
    allowed: float = 1.0
    """The error that is accepted, in tolerances."""
    spent: float = 0.0
    known: dict[tuple[F, int], Errors] = field(default_factory=dict)

    def errors(self, family: F, steps: int) -> Errors:
        """Those of one formula."""
        if (family, steps) not in self.known:
            self.known[family, steps] = self.find_errors(family, steps)
            self.spent += self.known[family, steps].operations
        return self.known[family, steps]

    def cost(self, family: F, steps: int, error: float) -> float:
        """That of a formula whose largest error, over its tolerance, is this."""
        if not error <= self.allowed:
            return math.inf
        bias = error * max(self.goal.context.tolerances.values(), default=0.0)
        return job_cost(self.terms(family, steps), self.goal, bias)

    def best(self) -> Trial[F]:
        """The cheapest of all that were tried. Of equals, the one with the least error."""
        errors = {formula: found.largest for formula, found in self.known.items()}
        trials = [Trial(*formula, self.cost(*formula, error)) for formula, error in errors.items()]
        return min(trials, key=lambda t: (t.cost, errors[t.family, t.steps], -t.steps))

    def predicted(self, family: F, steps: int) -> Trial[F]:
        """The cheapest steps, if the error falls from its size at these as its power law says."""
        if (error := self.errors(family, steps).largest) == math.inf:
            return Trial(family, steps, math.inf)
        fewest = allowed_steps(family, steps * (error / self.allowed) ** (1 / family.power))
        longer = _LONGER if self.goal.context.epsilon else [1]
        trials = []
        for count in sorted({allowed_steps(family, fewest * factor) for factor in longer}):
            expected = min(error * (steps / count) ** family.power, self.allowed)
            trials.append(Trial(family, count, self.cost(family, count, expected)))
        return min(trials, key=lambda trial: trial.cost)

    def settled(self, family: F, steps: int, saving: float = _SETTLED) -> Trial[F]:
        """The family's best number of steps, from a guess at it.

        The power law leads from the best number so far to the next. Where it points past one that
        has proved worse, the interval between those two is halved.
        """
        costs: dict[int, float] = {}
        steps = best = allowed_steps(family, steps)
        while steps not in costs and len(costs) < _MOST_TRIES:
            costs[steps] = self.cost(family, steps, self.errors(family, steps).largest)
            best = min(costs, key=lambda each: (costs[each], -each))
            _, steps, hoped_for = self.predicted(family, best)
            steps = max(steps, allowed_steps(family, math.floor(_LONGEST_LEAP * best)))
            is_spent = self.spent > self.goal.effort.operations
            is_good = costs[best] < math.inf and (is_spent or costs[best] <= saving * hoped_for)
            if is_good or hoped_for == math.inf:
                break
            if self.errors(family, best).largest > self.allowed:
                steps = allowed_steps(family, max(steps, best * _SETTLED))
            elif worse := [r for r in costs if steps <= r < best or best < r <= steps]:
                nearest = min(worse, key=lambda each: abs(each - best))
                if abs(nearest - best) <= (saving - 1) * best:
                    break
                steps = allowed_steps(family, round(math.sqrt(best * nearest)))
        return Trial(family, best, costs[best])
