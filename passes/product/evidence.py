"""What patches say about the error of the reduced state of each observed region.

Each region gets a small patch, and those that matter most get a large one too. Where the two
agree, the lattice will too, and the estimate is the final error plus twice their disagreement.
Where they do not, a small final error may be luck. The estimate is then the envelope, which is the
largest error over the second half of the evolution, plus the disagreement.

A patch in which nothing happens has no error, though one may arrive from outside it. So the sites
within reach get small patches as well, and a quiet region is charged with their worst.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from typing import TypeVar

from lindir.operators import Matrix
from lindir.reference.patch_states import Region

from .formula import Combination, duration
from .goal import Goal
from .region_error import RegionError, mostly_final, trace_norms
from .scene import Scene
from .survey import LARGEST_PATCH, View, survey_of
from .timeline import Timeline

T = TypeVar("T")
Places = dict[Region, tuple[Scene, int]]
"""For some regions, the scene that stands for each, and which of that scene's regions it is."""

SMALL_PATCH = 5
_CHAIN_PATCH = 7
_MOST_OBSERVED_PATCHES = 32
_MOST_NEARBY_PATCHES = 16
_MOST_LARGE_PATCHES = {_CHAIN_PATCH: 6, LARGEST_PATCH: 3}
_LEADING_PATCHES = 3
_QUIET = 3.0
"""A region is quiet if an error within its reach is over this many times its own."""
_MOST_GROWTH = 4.0
_ROUNDING = 1e-13


class Evidence:
    """The patches of one timeline. `importance` says how much each region's error weighs."""

    def __init__(self, timeline: Timeline, goal: Goal, importance: dict[Region, float]) -> None:
        self._stages, self._importance = timeline.stages, importance
        self._survey = survey = survey_of(timeline, goal.initial, goal.qubits)
        self._scenes: dict[View, Scene] = {}
        self._leading: list[Scene] = []
        self._large: Places = {}
        time = sum(map(duration, timeline.stretches()))
        self._reach = math.ceil(min(survey.lattice.speed * time, goal.qubits))
        self.large_size = _CHAIN_PATCH if survey.lattice.is_chain else LARGEST_PATCH
        self._small = self._sampled(importance, _MOST_OBSERVED_PATCHES)
        if goal.qubits > LARGEST_PATCH:
            for region in importance:
                survey.require_local(region)
            observed = {qubit: 0.0 for region in importance for qubit in region}
            sites = ((qubit,) for qubit in survey.lattice.spread(observed, self._reach))
            nearby = (site for site in sites if site not in importance)
            self._small |= self._sampled(nearby, _MOST_NEARBY_PATCHES)

    def scenes(self) -> list[Scene]:
        """The scenes that have been set up so far."""
        return list(self._scenes.values())

    def errors(self, combination: Combination) -> dict[Region, RegionError]:
        """For each observed region."""
        small = _errors(self._small, combination)
        envelopes = {region: _envelope(error) for region, error in small.items()}
        self._large = self._large or self._large_patches(envelopes)
        checked = {}
        for region, error in _errors(self._large, combination).items():
            envelope = max(_envelope(error), envelopes[region])
            disagreement = _envelope(error - small[region])
            checked[region] = RegionError(envelope + disagreement, error[-1], 2 * disagreement)
        in_small = sum(envelopes[region] for region in checked)
        in_large = sum(each.ceiling for each in checked.values())
        growth = min(in_large / in_small, _MOST_GROWTH) if in_small > _ROUNDING else 1.0
        return self._completed(checked, envelopes, growth)

    def guesses(self, combination: Combination) -> dict[Region, RegionError]:
        """About what `errors` will give, from the small patches alone."""
        small = _errors(self._small, combination)
        return self._completed({}, {region: _guess(error) for region, error in small.items()}, 0.5)

    def indication(self, combination: Combination) -> float:
        """The errors of the few small patches that were worst for the first formula asked about."""

        def error(scene: Scene) -> float:
            return sum(map(_guess, scene.errors(combination)))

        if not self._leading:
            scenes = dict.fromkeys(scene for scene, _ in self._small.values())
            self._leading = sorted(scenes, key=error)[-_LEADING_PATCHES:]
        return sum(map(error, self._leading))

    def _completed(
        self, checked: Mapping[Region, RegionError], small: Mapping[Region, float], growth: float
    ) -> dict[Region, RegionError]:
        """Add the regions with no large patch, or none at all, and the errors from afar."""
        worst = max(small[region] for region in self._importance if region in small)
        sites = {region[0]: error for region, error in small.items() if len(region) == 1}
        afar = self._survey.lattice.spread(sites, self._reach)
        result = {}
        for region in self._importance:
            own = small.get(region, worst)
            arriving = max(sum(afar.get(qubit, 0.0) for qubit in region) - _QUIET * own, 0.0)
            result[region] = checked.get(region, RegionError(growth * own)).widened(arriving)
        return result

    def _sampled(self, regions: Iterable[Region], most: int) -> Places:
        views = {region: self._survey.around(region, SMALL_PATCH) for region in regions}
        return self._places(views, _sample(dict.fromkeys(views.values()), most))

    def _large_patches(self, envelopes: Mapping[Region, float]) -> Places:
        """The large patches that stand for most error in the first formula that is asked about."""
        size = self.large_size
        rehearsed = (region for region in self._importance if region in envelopes)
        views = {region: self._survey.around(region, size) for region in rehearsed}
        stakes: defaultdict[View, float] = defaultdict(float)
        for region, view in views.items():
            stakes[view] += envelopes[region] * self._importance[region]
        ranked = sorted(stakes, key=lambda view: -stakes[view])
        unlike = {f"{stakes[view]:.9e}": view for view in reversed(ranked)}.values()
        ranked.sort(key=lambda view: view not in unlike)  # mirror images would teach nothing new
        return self._places(views, ranked[: _MOST_LARGE_PATCHES[size]])

    def _places(self, views: Mapping[Region, View], chosen: Iterable[View]) -> Places:
        scenes = {view: self._scene(view) for view in chosen}
        return {region: (scenes[view], 0) for region, view in views.items() if view in scenes}

    def _scene(self, view: View) -> Scene:
        if view not in self._scenes:
            self._scenes[view] = Scene(self._stages, *view)
        return self._scenes[view]


def _errors(places: Places, combination: Combination) -> dict[Region, Matrix]:
    return {region: scene.errors(combination)[index] for region, (scene, index) in places.items()}


def _envelope(errors: Matrix) -> float:
    return float(trace_norms(errors).max())


def _guess(errors: Matrix) -> float:
    return mostly_final(trace_norms(errors))


def _sample(views: Iterable[View], most: int) -> list[View]:
    """Up to `most`, spread over the lattice, and taking every kind of start in turn.

    The few patches at a domain wall are thus not lost among the many of a disordered lattice.
    """
    by_start: defaultdict[object, list[View]] = defaultdict(list)
    for view in views:
        by_start[view.start].append(view)
    groups = _interleaved([_interleaved(group) for group in by_start.values()])
    return [view for row in zip_longest(*groups) for view in row if view][:most]


def _interleaved(items: list[T]) -> list[T]:
    """In an order of which every beginning is spread evenly over the list."""
    golden = (math.sqrt(5) - 1) / 2
    return [items[index] for index in sorted(range(len(items)), key=lambda i: i * golden % 1)]
