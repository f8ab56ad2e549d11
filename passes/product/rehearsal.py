"""Estimate the bias of a formula in each observable.

A model that is no larger than a patch is solved whole. For a larger one, `evidence.py` gathers what
patches around the observed terms say.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from lindir.ir import Moment, Node, norm

from .evidence import Evidence
from .formula import Combination
from .goal import Goal, region_of, size_of
from .region_error import Biases
from .scene import Scene, Untrusted
from .survey import LARGEST_PATCH, SMALL_PATCH
from .timeline import timelines
from .whole_model import WholeModel

Source = WholeModel | Evidence


class Rehearsal:
    """Estimates for any formula in place of the evolutions of one root. Raises `Untrusted`."""

    def __init__(self, root: Node, goal: Goal) -> None:
        found = timelines(root)
        if found is None:
            raise Untrusted("the expression does not unroll into a few rows of steps")
        is_observed = any(size_of(each) for _, each in goal.observables)
        self._goal, self._timelines = goal, found if is_observed else []
        self._scales = [each.weight * norm(goal.initial) for each in self._timelines]
        source = WholeModel if goal.qubits <= LARGEST_PATCH else Evidence
        self._sources: list[Source] = [source(each, goal) for each in self._timelines]

    def estimates(self, combination: Combination) -> list[float]:
        """For each observable."""
        return list(self.biases(combination).sizes().tolist())

    def biases(self, combination: Combination) -> Biases:
        """The estimates, as a signed part and a doubt."""
        return self._total(each.biases(combination) for each in self._sources)

    def guesses(self, combination: Combination) -> Biases:
        """About the same, but from small patches where there are any, and with less luck in it."""
        return self._total(each.guesses(combination) for each in self._rankers)

    def indication(self, combination: Combination) -> float:
        """A quick measure, about proportional to the guesses, for comparing formulas."""
        pairs = zip(self._scales, self._rankers, strict=True)
        return sum(scale * each.indication(combination) for scale, each in pairs)

    def natural_steps(self) -> int:
        """About the fewest steps for which the error follows its power law."""
        scenes = _scenes(self._rankers)
        return max([1, *(math.ceil(scene.action / len(scene.patch) / 1.5) for scene in scenes)])

    def largest_patch(self) -> int:
        """The qubits of the largest patch that has been solved."""
        return max((len(scene.patch) for scene in _scenes(self._sources)), default=0)

    def entries(self) -> int:
        """Those of all the density matrices that an estimate evolves."""
        return sum(1 << 2 * len(scene.patch) for scene in _scenes(self._sources))

    def _total(self, terms: Iterable[Biases]) -> Biases:
        """The phases of several timelines are not known, so their biases add without signs."""
        scaled = [Biases(s * a, s * b) for s, (a, b) in zip(self._scales, terms, strict=True)]
        if len(scaled) == 1:
            return scaled[0]
        zeros = np.zeros(len(self._goal.observables))
        return Biases(zeros.astype(complex), sum((each.sizes() for each in scaled), zeros))

    @cached_property
    def _rankers(self) -> list[Source]:
        """A whole model is ranked on patches around its observed terms, if those are smaller."""
        goal, widest = self._goal, 0
        if goal.qubits > LARGEST_PATCH:
            return self._sources
        for _, each in goal.observables:
            if isinstance(each, Moment):
                widest = max(widest, len(region_of(each, goal.qubits)))
            else:
                widest = max([widest, *(string.weight for string in each.strings)])
        if max(SMALL_PATCH, widest + 2) >= goal.qubits:
            return self._sources
        return [Evidence(each, goal) for each in self._timelines]


def _scenes(sources: Sequence[Source]) -> list[Scene]:
    return [scene for each in sources for scene in each.scenes()]
