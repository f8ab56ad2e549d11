"""What patches say about the bias of a lattice's observables.

Each observed region gets a small patch. Those that matter most get a large one, and an inner one
to compare it with. Where these two agree, the lattice will too: the large patch gives the error,
and their disagreement is the doubt in it. Where they do not, a small final error may be luck. The
estimate is then the envelope, which is the largest error over the second half of the evolution,
plus the disagreement. The errors of regions are added with their signs, and the doubts without.

A patch in which nothing happens has no error, though one may arrive from outside it. So the sites
within reach get small patches as well, and a quiet region is charged with their worst.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TypeVar

import numpy as np

from lindir.operators import Matrix
from lindir.reference.patch_states import Region

from .formula import Combination
from .goal import Goal, Share
from .patch_choice import spread_sample, weightiest
from .region_error import Biases, RegionError, envelope, guessed
from .scene import Scene, Untrusted
from .stretches import duration
from .survey import LARGEST_PATCH, SMALL_PATCH, View, survey_of
from .timeline import Timeline

T = TypeVar("T")

_WIDEST_REGION = 6
_MOST_OBSERVED_PATCHES = 32
_MOST_NEARBY_PATCHES = 16
_LEADING_PATCHES = 3
_FEW, _BRIEF = 2, 16.0
"""A rehearsal is light if it has so few small patches, with at most this ∫‖L‖dt for each qubit."""
_PLANE_DOUBT = 2.0
"""The disagreement counts once in a chain, where the two patches differ by a whole shell of
qubits. Elsewhere they differ by a part of one, and it counts this many times."""
_MARGIN = 1.2
_QUIET = 3.0
"""A region is quiet if an error within its reach is over this many times its own."""
_MOST_GROWTH = 4.0
_ROUNDING = 1e-13


class Evidence:
    """The patches of one timeline. Raises `Untrusted`."""

    def __init__(self, timeline: Timeline, goal: Goal) -> None:
        self._stages, self._goal = timeline.stages, goal
        self._shares: dict[Region, dict[int, Share]] = {}
        for index, shares in enumerate(goal.shares()):
            for region, share in shares.items():
                self._shares.setdefault(region, {})[index] = share
        if (widest := max(map(len, self._shares))) > _WIDEST_REGION:
            raise Untrusted(f"an observable has a term on {widest} qubits")
        self._survey = survey = survey_of(timeline, goal.initial, goal.qubits)
        self._scenes: dict[View, Scene] = {}
        self._leading: list[Region] = []
        self._checks: dict[Region, tuple[Scene, Scene]] = {}
        time = sum(map(duration, timeline.stretches()))
        self._reach = math.ceil(min(survey.lattice.speed * time, goal.qubits))
        self._small = self._sampled(self._shares, _MOST_OBSERVED_PATCHES)
        if goal.qubits > LARGEST_PATCH:
            for region in self._shares:
                survey.require_local(region)
            observed = {qubit: 0.0 for region in self._shares for qubit in region}
            sites = ((qubit,) for qubit in survey.lattice.spread(observed, self._reach))
            nearby = (site for site in sites if site not in self._shares)
            self._small |= self._sampled(nearby, _MOST_NEARBY_PATCHES)

    def scenes(self) -> list[Scene]:
        """The scenes that have been set up so far."""
        return list(self._scenes.values())

    def biases(self, combination: Combination) -> Biases:
        """The bias of each observable."""
        envelopes = self._on_small(envelope, combination)
        self._checks = self._checks or self._large_patches(envelopes)
        factor = 1.0 if self._survey.lattice.is_chain else _PLANE_DOUBT
        by_scenes: dict[tuple[Scene, Scene], RegionError] = {}
        for region, scenes in self._checks.items():
            if scenes not in by_scenes:
                large, inner = (_errors(scene, combination) for scene in scenes)
                disagreement = envelope(large - inner)
                ceiling = max(envelope(large), envelopes[region]) + disagreement
                deviations = factor * (large - inner)
                by_scenes[scenes] = RegionError(
                    ceiling, large[-1], factor * disagreement, deviations
                )
        checked = {region: by_scenes[scenes] for region, scenes in self._checks.items()}
        errors = self._unchecked(checked, envelopes, combination) | checked
        return self._summed(errors, envelopes)

    def guesses(self, combination: Combination) -> Biases:
        """About what `biases` will give, from the small patches alone."""
        errors = self._on_small(partial(guessed, goal=self._goal), combination)
        return self._summed(errors, self._on_small(envelope, combination))

    def indication(self, combination: Combination) -> float:
        """The errors of the few small patches that were worst for the first formula asked about."""

        def error(region: Region) -> float:
            guess = guessed(_errors(self._small[region], combination), self._goal)
            effects = map(guess.effect, self._shares.get(region, {0: Share(1.0)}).values())
            return max(abs(signed) + doubt for signed, doubt in effects)

        if not self._leading:
            is_quiet = any(self._arriving(self._on_small(envelope, combination)).values())
            regions = {s: r for r, s in self._small.items() if is_quiet or r in self._shares}
            self._leading = sorted(regions.values(), key=error)[-_LEADING_PATCHES:]
        return sum(map(error, self._leading))

    def _unchecked(
        self,
        checked: Mapping[Region, RegionError],
        envelopes: Mapping[Region, float],
        combination: Combination,
    ) -> dict[Region, RegionError]:
        """A small patch on its own is taken to be as far off as those that were checked."""
        finals = self._on_small(lambda errors: errors[-1], combination)
        in_small = sum(envelopes[region] for region in checked)
        if in_small <= _ROUNDING:
            return {region: RegionError(size) for region, size in envelopes.items()}
        growth = min(sum(each.ceiling for each in checked.values()) / in_small, _MOST_GROWTH)
        pairs = {region: (self._checks[region][0], self._small[region]) for region in checked}
        shifts = {
            (large, small): envelope(_errors(large, combination) - _errors(small, combination))
            for large, small in set(pairs.values())
        }
        doubt = sum(each.doubt + shifts[pairs[region]] for region, each in checked.items())
        return {
            region: RegionError(growth * size, finals[region], doubt / in_small * size)
            for region, size in envelopes.items()
        }

    def _summed(
        self, errors: Mapping[Region, RegionError], envelopes: Mapping[Region, float]
    ) -> Biases:
        """Add up the regions, with a margin for patches not being the lattice."""
        count = len(self._goal.tolerances)
        signed, doubt = np.zeros(count, complex), np.zeros(count)
        worst = max(errors[region].ceiling for region in self._shares if region in errors)
        for region, arriving in self._arriving(envelopes).items():
            error = errors.get(region, RegionError(worst))
            for index, share in self._shares[region].items():
                own, own_doubt = error.effect(share)
                signed[index] += _MARGIN * own
                doubt[index] += _MARGIN * own_doubt + share.weight * arriving
        return Biases(signed, doubt)

    def _arriving(self, envelopes: Mapping[Region, float]) -> dict[Region, float]:
        """For each observed region, the error from afar. It is zero unless the region is quiet."""
        worst = max(envelopes[region] for region in self._shares if region in envelopes)
        sites = {region[0]: error for region, error in envelopes.items() if len(region) == 1}
        afar = self._survey.lattice.spread(sites, self._reach)
        result = {}
        for region in self._shares:
            in_reach = sum(afar.get(qubit, 0.0) for qubit in region)
            result[region] = max(in_reach - _QUIET * envelopes.get(region, worst), 0.0)
        return result

    def _on_small(
        self, measure: Callable[[Matrix], T], combination: Combination
    ) -> dict[Region, T]:
        """A measure of the errors of each region that has a small patch."""
        values = {s: measure(_errors(s, combination)) for s in dict.fromkeys(self._small.values())}
        return {region: values[scene] for region, scene in self._small.items()}

    def _sampled(self, regions: Iterable[Region], most: int) -> dict[Region, Scene]:
        views = {region: self._survey.around(region, SMALL_PATCH) for region in regions}
        chosen = set(spread_sample(dict.fromkeys(views.values()), most))
        return {region: self._scene(view) for region, view in views.items() if view in chosen}

    def _large_patches(
        self, envelopes: Mapping[Region, float]
    ) -> dict[Region, tuple[Scene, Scene]]:
        """Those that stand for most error in the first formula that is asked about."""
        rehearsed = [region for region in self._shares if region in envelopes]
        small = {self._small[region] for region in rehearsed}
        is_light = len(small) <= _FEW and all(s.action <= _BRIEF * len(s.patch) for s in small)
        views = {region: self._survey.nested(region, is_light) for region in rehearsed}
        stakes: defaultdict[View, float] = defaultdict(float)
        for region, (large, _) in views.items():
            weights = (s.weight / self._goal.tolerances[i] for i, s in self._shares[region].items())
            stakes[large] += envelopes[region] * max(weights)
        chosen = weightiest(stakes)
        return {
            region: (self._scene(large), self._scene(inner))
            for region, (large, inner) in views.items()
            if large in chosen
        }

    def _scene(self, view: View) -> Scene:
        if view not in self._scenes:
            self._scenes[view] = Scene(self._stages, *view)
        return self._scenes[view]


def _errors(scene: Scene, combination: Combination) -> Matrix:
    (errors,) = scene.errors(combination)
    return errors
