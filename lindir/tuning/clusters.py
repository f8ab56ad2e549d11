"""A few qubits cut out of a lattice, on which formulas can be ranked in milliseconds.

Terms that cross a cluster's edge are dropped, so it cannot see what travels into it. It serves only
to guess which formulas are worth trying: no value and no estimate ever comes from one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import permutations

from lindir.classical.start import local_steps
from lindir.ir import (
    NOTHING,
    Case,
    Compose,
    Evolve,
    Layer,
    Moment,
    Node,
    Observable,
    Poisson,
    Program,
    Repeat,
    Sum,
    find,
    fold,
    folded,
    in_turn,
    support,
)
from lindir.ir.qubits import moved_into
from lindir.operators import PauliString, PauliSum, mask_of, qubits_of
from lindir.operators.fermions import are_local_fermions, modes_of

Sites = tuple[int, ...]


@folded
def _evolves(node: Node, children: list[bool]) -> bool:
    return isinstance(node, Evolve | Layer) or any(children)


class Geometry:
    """Which sites the evolutions of a program couple, and how strongly."""

    def __init__(self, program: Program) -> None:
        evolutions = find(Compose([case.root for case in program.cases]), Evolve)
        hamiltonians = list(dict.fromkeys(each.hamiltonian for each in evolutions))
        jumps = list(dict.fromkeys(jump for each in evolutions for jump in each.jumps))
        self._is_fermionic, self._qubits = are_local_fermions(hamiltonians, jumps), program.qubits
        self._bonds: defaultdict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        rates = [(self.sites([string]), abs(c)) for each in hamiltonians for string, c in each]
        for sites, rate in [*rates, *((self.sites(jump.strings), jump.norm**2) for jump in jumps)]:
            for first, second in permutations(qubits_of(sites), 2):
                self._bonds[first][second] += rate

    def sites(self, strings: Iterable[PauliString]) -> int:
        """The mask of the sites that they act on. A fermion's string of Zs is not among them."""
        mask = 0
        for string in strings:
            mask |= modes_of(string) if self._is_fermionic else string.support
        return mask

    def observed(self, observable: Observable) -> list[Sites]:
        """The sites of each of an observable's terms."""
        if isinstance(observable, Moment):
            return [tuple(observable.qubits or range(self._qubits))]
        masks = dict.fromkeys(self.sites([string]) for string in observable.traceless().strings)
        return [tuple(qubits_of(mask)) for mask in masks]

    def around(self, centre: Sequence[int], size: int) -> Sites:
        """The centre and the nearest sites. Of those equally far, the most strongly coupled."""
        distances, pull = dict.fromkeys(centre[:size], 0), defaultdict[int, float](float)
        cluster = list(distances)
        for site in cluster:  # it grows while it is walked
            for other, rate in self._bonds.get(site, {}).items():
                if other not in cluster:
                    pull[other] += rate
                    distances.setdefault(other, distances[site] + 1)
            if site == cluster[-1] and pull and len(cluster) < size:
                cluster.append(min(pull, key=lambda other: (distances[other], -pull[other], other)))
                del pull[cluster[-1]]
        return tuple(sorted(cluster))


class Cluster:
    """Some sites, which become the qubits 0, 1, … in their own order. Its `centre` is observed."""

    def __init__(self, program: Program, geometry: Geometry, sites: Sites, centre: Sites) -> None:
        self._geometry, self._sites, self._outside = geometry, sites, ~mask_of(sites)
        self._places = {site: place for place, site in enumerate(sites)}
        self._part = cache(self._cut_generator)
        observables = {
            name: own
            for name, each in program.observables.items()
            if (own := self._cut_observable(each, mask_of(centre))) is not None
        }
        start = in_turn(map(self._cut_node, local_steps(program.initial)))
        self.setting = Program(len(sites), (), observables, start)
        """Its start and its observables, with no case."""

    def cut(self, program: Program) -> Program:
        """What lies inside it of the cases of a program, at any stage before gates."""
        cases = (Case.of(self._cut_node(case.root), case.time) for case in program.cases)
        return replace(self.setting, cases=tuple(cases))

    def _cut_node(self, root: Node) -> Node:
        def rule(node: Node, children: list[Node]) -> Node:
            match node:
                case Evolve(hamiltonian, jumps, time):
                    return replace(self._part(Evolve(hamiltonian, jumps)), time=time)
                case Layer(name, parts, time):
                    inside = [part for part in map(self._part, parts) if support(part)]
                    return Layer(name, inside, time) if inside else NOTHING
                case Compose():
                    return in_turn(children)
                case Repeat() | Sum() | Poisson() if support(node) & self._outside or _evolves(
                    node
                ):
                    return node.with_children(children)
            return NOTHING if support(node) & self._outside else moved_into(node, self._sites)

        return fold(root, rule)

    def _cut_generator(self, generator: Evolve) -> Evolve:
        if not support(generator) & ~self._outside:
            return Evolve(PauliSum())
        whole = (j for j in generator.jumps if not self._geometry.sites(j.strings) & self._outside)
        return Evolve(self._terms(generator.hamiltonian), [self._terms(jump) for jump in whole])

    def _terms(self, operator: PauliSum, outside: int | None = None) -> PauliSum:
        """A fermion's string is shortened, which leaves the same term on fewer modes."""
        outside = self._outside if outside is None else outside
        return PauliSum(
            (PauliString(string.x, string.z & ~self._outside).moved(self._places), value)
            for string, value in operator
            if not self._geometry.sites([string]) & outside
        )

    def _cut_observable(self, observable: Observable, centre: int) -> Observable | None:
        """Its terms on the centre, scaled up to stand for all of its terms."""
        if isinstance(observable, Moment):
            (observed,) = self._geometry.observed(observable)
            qubits = tuple(self._places[site] for site in observed if centre >> site & 1)
            return Moment(observable.order, qubits) if qubits else None
        terms = self._terms(observable.traceless(), ~centre)
        return terms * (observable.traceless().norm / terms.norm) if terms else None
