"""Which patches stand for which parts of a model. Patches that are alike are found to be so."""

from __future__ import annotations

from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple

from lindir.ir import Evolve, Node, support
from lindir.operators import mask_of
from lindir.reference.patch_starts import Factor, cut_start, moved_into
from lindir.reference.patch_states import Region
from lindir.reference.patches import Lattice, Patch, cut

from .layers import split
from .scene import Untrusted
from .timeline import Timeline

SMALL_PATCH = 5
_CHAIN_PATCH = 7
LARGEST_PATCH = 8
_LEAST_SHARE = 0.75
_WIDEST_DROPPED = 4


class View(NamedTuple):
    """A patch that stands for all those like it, with its start and the regions to compare."""

    patch: Patch
    start: tuple[Factor, ...]
    regions: tuple[Region, ...]


class Survey:
    """The geometry of a timeline. It does not depend on the times, so a grid of them shares it."""

    def __init__(
        self, generators: tuple[Evolve, ...], others: tuple[Node, ...], initial: Node, qubits: int
    ) -> None:
        self.lattice, self.qubits = Lattice(generators), qubits
        self._layers = list({layer.generator: None for each in generators for layer in split(each)})
        self._others, self._initial = others, initial
        self._distinct: dict[Hashable, View] = {}
        self._views: dict[tuple[Patch, int], View] = {}
        widest = max((support(node).bit_count() for node in others), default=0)
        if qubits > LARGEST_PATCH and widest > _WIDEST_DROPPED:
            raise Untrusted(f"an operation between the evolutions acts on {widest} qubits")

    def whole(self, regions: tuple[Region, ...]) -> View:
        """The model itself, if it is no larger than a patch."""
        patch = tuple(range(self.qubits))
        return View(patch, self._start(patch), regions)

    def around(self, region: Region, size: int) -> View:
        """A patch of about this size, whose first qubits are the region."""
        return self._view(self._grown(region, size), len(region))

    def nested(self, region: Region, is_light: bool) -> tuple[View, View]:
        """The largest patch that is worth solving, and an inner one to compare it with.

        In a chain these differ by the qubit at each cut. One more qubit would widen only one side,
        so it is taken only near an end of the chain, and if the rehearsal is light.
        """
        if not self.lattice.is_chain:
            large = self._grown(region, LARGEST_PATCH)
            inner = large[: max(SMALL_PATCH, len(region))]
        else:
            large = self._grown(region, _CHAIN_PATCH)
            if is_light and len(self.lattice.edge(large)) == 1:
                large = self._grown(region, LARGEST_PATCH)
            edge = self.lattice.edge(large)
            inner = tuple(qubit for qubit in large if qubit in region or qubit not in edge)
        return self._view(large, len(region)), self._view(inner, len(region))

    def require_local(self, region: Region) -> None:
        """Refuse a region that is coupled to more qubits than the largest patch holds."""
        share = self.lattice.share_kept(self.lattice.around(region, LARGEST_PATCH), region)
        if share < _LEAST_SHARE:
            raise Untrusted(
                f"{LARGEST_PATCH} qubits hold only {share:.0%} of the couplings"
                f" of qubit {', '.join(map(str, region))}"
            )

    def _grown(self, region: Region, size: int) -> Patch:
        return self.lattice.around(region, min(max(size, len(region) + 2), LARGEST_PATCH))

    def _view(self, patch: Patch, observed: int) -> View:
        """The view that stands for a patch whose first qubits are observed."""
        if (patch, observed) not in self._views:
            view, likeness = self._described(patch, observed)
            if likeness not in self._distinct:  # it may yet be a mirror image
                view, standard = self._described(self.lattice.ordered(patch, observed), observed)
                self._distinct[likeness] = self._distinct.setdefault(standard, view)
            self._views[patch, observed] = self._distinct[likeness]
        return self._views[patch, observed]

    def _described(self, patch: Patch, observed: int) -> tuple[View, Hashable]:
        """The patch's own view, and all that its rehearsal depends on."""
        view = View(patch, self._start(patch), (tuple(range(observed)),))
        inside = (node for node in self._others if not support(node) & ~mask_of(patch))
        likeness = (
            *(cut(layer, patch) for layer in self._layers),
            *(moved_into(node, patch) for node in inside),
            view.start,
            view.regions,
        )
        return view, likeness

    def _start(self, patch: Patch) -> tuple[Factor, ...]:
        if (start := cut_start(self._initial, patch)) is None:
            raise Untrusted("the initial state entangles more qubits than a patch holds")
        return start


def survey_of(timeline: Timeline, initial: Node, qubits: int) -> Survey:
    """The survey that timelines share if they differ only in their times."""
    evolutions = (each for stretch in timeline.stretches() for each in stretch)
    generators = dict.fromkeys(Evolve(each.hamiltonian, each.jumps) for each in evolutions)
    others = dict.fromkeys(stage for stage in timeline.stages if isinstance(stage, Node))
    return _survey(tuple(generators), tuple(others), initial, qubits)


_survey = lru_cache(maxsize=16)(Survey)
