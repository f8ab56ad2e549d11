"""Estimate the bias of a formula in each observable.

A model that is no larger than a patch is solved whole. For a larger one, the terms of an observable
are grouped by the region that they act on, and `evidence.py` finds the error of each region.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lindir.ir import Moment, Node, norm
from lindir.reference.patch_states import Region

from .evidence import SMALL_PATCH, Evidence
from .formula import Combination
from .goal import Goal, region_of
from .scene import Scene, Untrusted
from .survey import LARGEST_PATCH
from .timeline import timelines
from .whole_model import WholeModel

_WIDEST_REGION = 6


class Rehearsal:
    """Estimates for any formula in place of the evolutions of one root. Raises `Untrusted`."""

    def __init__(self, root: Node, goal: Goal) -> None:
        found = timelines(root)
        if found is None:
            raise Untrusted("the expression does not unroll into a few rows of steps")
        self._goal, self._timelines = goal, found if goal.observables else []
        self._scales = [each.weight * norm(goal.initial) for each in self._timelines]
        self._is_whole = goal.qubits <= LARGEST_PATCH
        self._wholes = [WholeModel(each, goal) for each in self._timelines if self._is_whole]
        self._judges = self._wholes if self._is_whole else self._evidence

    def estimates(self, combination: Combination, large: bool = True) -> list[float]:
        """For each observable. Without the `large` patches it is quicker, and only a guess."""
        totals = np.zeros(len(self._goal.observables))
        if self._is_whole and (large or self._ranks_whole):
            for scale, whole in zip(self._scales, self._wholes, strict=True):
                totals += scale * whole.biases(combination).sizes()
            return list(totals.tolist())
        for scale, evidence in zip(self._scales, self._evidence, strict=False):
            errors = evidence.errors(combination) if large else evidence.guesses(combination)
            for index, shares in enumerate(self._goal.shares()):
                totals[index] += scale * sum(errors[r].effect(each) for r, each in shares.items())
        return list(totals.tolist())

    def indication(self, combination: Combination) -> float:
        """A quick measure, about proportional to the estimates, for comparing formulas."""
        pairs = zip(self._scales, self._rankers(), strict=False)
        return sum(scale * each.indication(combination) for scale, each in pairs)

    def is_quick(self) -> bool:
        """Whether a full estimate takes only milliseconds for each patch."""
        if self._is_whole:
            return self._goal.qubits < LARGEST_PATCH
        return all(evidence.large_size < LARGEST_PATCH for evidence in self._evidence)

    def natural_steps(self) -> int:
        """About the fewest steps for which the error follows its power law."""
        scenes = _scenes(self._rankers())
        return max([1, *(math.ceil(scene.action / len(scene.patch) / 1.5) for scene in scenes)])

    def largest_patch(self) -> int:
        """The qubits of the largest patch that has been solved."""
        scenes = _scenes(self._judges)
        return max((len(scene.patch) for scene in scenes), default=0)

    def _rankers(self) -> Sequence[WholeModel | Evidence]:
        return self._wholes if self._ranks_whole else self._evidence

    @cached_property
    def _ranks_whole(self) -> bool:
        """Whether patches around the observed terms would be no smaller than the model."""
        if not self._is_whole:
            return False
        qubits, widest = self._goal.qubits, 0
        for _, each in self._goal.observables:
            if isinstance(each, Moment):
                widest = max(widest, len(region_of(each, qubits)))
            else:
                widest = max([widest, *(string.weight for string in each.strings)])
        return not widest or max(SMALL_PATCH, widest + 2) >= qubits

    @cached_property
    def _evidence(self) -> list[Evidence]:
        importance: defaultdict[Region, float] = defaultdict(float)
        for shares, tolerance in zip(self._goal.shares(), self._goal.tolerances, strict=True):
            for region, share in shares.items():
                importance[region] = max(importance[region], share.weight / tolerance)
        if (widest := max(map(len, importance), default=0)) > _WIDEST_REGION:
            raise Untrusted(f"an observable has a term on {widest} qubits")
        return [Evidence(t, self._goal, dict(importance)) for t in self._timelines if importance]


def _scenes(sources: Sequence[WholeModel | Evidence]) -> list[Scene]:
    return [scene for each in sources for scene in each.scenes()]
