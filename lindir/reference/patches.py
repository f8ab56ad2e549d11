"""Cut a few qubits out of a lattice, so that they can be solved exactly.

A patch is a tuple of qubits, and `patch[i]` becomes qubit i of what is cut out. Terms that cross
its edge are dropped. A Jordan-Wigner string does not count as crossing: it is shortened, which
leaves the same fermion model on fewer modes. Nodes are interned, so patches that are alike give
the very same nodes, and those can key a cache.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import permutations

from lindir.ir import Evolve, support
from lindir.operators import PauliString, PauliSum, mask_of, qubits_of

Patch = tuple[int, ...]


def sites_of(string: PauliString) -> int:
    """The mask of the qubits of a term, without the Zs that stand between those that it flips."""
    if string.x.bit_count() < 2:
        return string.support
    between = (1 << string.x.bit_length()) - (string.x & -string.x)
    return string.x | (string.z & ~between)


def _sites_of_jump(jump: PauliSum) -> int:
    """As `sites_of`. The string of a jump may also run from the first qubit up to a flip."""
    sites = 0
    first_of_kind: dict[int, int] = {}
    for x, z in jump.strings:
        differing = z ^ first_of_kind.setdefault(x, z)
        below = (1 << x.bit_length()) - 1
        is_string = x.bit_count() > 1 or (z | x) & below == below
        sites |= x | differing | (z & ~below if is_string and len(jump) > 1 else z)
    return sites


class _Index:
    """The terms of an evolution, filed under the lowest qubit of their sites."""

    def __init__(self, evolution: Evolve) -> None:
        self.terms: defaultdict[int, list[tuple[int, PauliString, complex]]] = defaultdict(list)
        self.jumps: defaultdict[int, list[tuple[int, PauliSum]]] = defaultdict(list)
        for string, value in evolution.hamiltonian:
            if sites := sites_of(string):
                self.terms[next(qubits_of(sites))].append((sites, string, value))
        for jump in evolution.jumps:
            if sites := _sites_of_jump(jump):
                self.jumps[next(qubits_of(sites))].append((sites, jump))

    def strengths(self) -> Iterator[tuple[int, float]]:
        """The sites of each term and jump, and its rate."""
        for terms in self.terms.values():
            yield from ((sites, abs(value)) for sites, _, value in terms)
        for jumps in self.jumps.values():
            yield from ((sites, jump.norm * jump.norm) for sites, jump in jumps)


_index = lru_cache(maxsize=2048)(_Index)


def cut(evolution: Evolve, patch: Patch) -> Evolve:
    """The terms and jumps that lie inside the patch, on its own qubits and for the same time."""
    generator = _cut_generator(Evolve(evolution.hamiltonian, evolution.jumps), patch)
    return Evolve(generator.hamiltonian, generator.jumps, evolution.time)


@lru_cache(maxsize=8192)
def _cut_generator(generator: Evolve, patch: Patch) -> Evolve:
    """The times of a grid share this."""
    index = _index(generator)
    inside = mask_of(patch)
    places = {qubit: place for place, qubit in enumerate(patch)}

    def moved(string: PauliString) -> PauliString:
        return PauliString(string.x, string.z & inside).moved(places)

    terms, jumps = [], []
    for qubit in patch:
        own_terms, own_jumps = index.terms.get(qubit, ()), index.jumps.get(qubit, ())
        terms += [(moved(string), c) for sites, string, c in own_terms if sites & inside == sites]
        for sites, jump in own_jumps:
            if sites & inside == sites:
                jumps.append(PauliSum((moved(string), c) for string, c in jump))
    jumps.sort(key=lambda jump: jump.strings)
    return Evolve(PauliSum(terms), jumps)


class Lattice:
    """Which qubits some evolutions couple, and how strongly at the most."""

    def __init__(self, evolutions: Iterable[Evolve]) -> None:
        strongest: dict[Patch, float] = {}
        self._width = 1
        for evolution in evolutions:
            self._width = max(self._width, support(evolution).bit_length())
            rates: defaultdict[Patch, float] = defaultdict(float)
            for sites, rate in _index(Evolve(evolution.hamiltonian, evolution.jumps)).strengths():
                rates[tuple(qubits_of(sites))] += rate
            for group, rate in rates.items():
                strongest[group] = max(rate, strongest.get(group, 0.0))
        self._groups: defaultdict[int, list[tuple[Patch, float]]] = defaultdict(list)
        self._bonds: defaultdict[int, dict[int, float]] = defaultdict(dict)
        for group, rate in strongest.items():
            for first, second in permutations(group, 2):
                self._bonds[first][second] = self._bonds[first].get(second, 0.0) + rate
            for qubit in group if len(group) > 1 else ():
                self._groups[qubit].append((group, rate))
        totals = (sum(rate for _, rate in groups) for groups in self._groups.values())
        self.speed = max(totals, default=0.0)
        """About how many bonds a disturbance crosses in a unit of time. It is not a bound."""
        self.is_chain = all(len(others) <= 2 for others in self._bonds.values())

    def around(self, centre: Sequence[int], size: int) -> Patch:
        """The centre and the qubits nearest to it, up to `size` in all.

        Of those equally far, the one most strongly coupled to the patch so far comes first.
        """
        patch = list(centre)
        distances = dict.fromkeys(centre, 0)
        pull: defaultdict[int, float] = defaultdict(float)

        def rank(qubit: int) -> tuple[int, float, int]:
            return distances[qubit], -pull[qubit], (qubit - centre[0]) % self._width

        for position in range(size - 1):
            qubit = patch[position]
            for other, rate in self._bonds.get(qubit, {}).items():
                if other not in patch:
                    pull[other] += rate
                    distances[other] = min(distances.get(other, size), distances[qubit] + 1)
            if position + 1 == len(patch):
                if not pull:
                    break
                patch.append(min(pull, key=rank))
                del pull[patch[-1]]
        return tuple(patch)

    def edge(self, patch: Patch) -> list[int]:
        """The qubits of a patch that are coupled to some outside it."""
        return [q for q in patch if any(other not in patch for other in self._bonds.get(q, ()))]

    def ordered(self, patch: Patch, fixed: int) -> Patch:
        """The patch in an order that follows from its bonds, with the first qubits held fixed.

        Mirror images and rotations of one patch then usually give the same cut. Qubits are ranked
        by the ranks of their neighbours until that tells no more of them apart. A tie that remains
        is broken at will.
        """
        ranks = {qubit: min(place, fixed) for place, qubit in enumerate(patch)}

        def signature(qubit: int) -> tuple[int, list[tuple[int, float]]]:
            bonds = self._bonds.get(qubit, {}).items()
            return ranks[qubit], sorted((ranks[q], rate) for q, rate in bonds if q in ranks)

        while len(set(ranks.values())) < len(patch):
            signatures = sorted(map(signature, patch))
            refined = {qubit: signatures.index(signature(qubit)) for qubit in patch}
            if refined == ranks:
                tied = [qubit for qubit in patch if signatures.count(signature(qubit)) > 1]
                first = min(tied, key=ranks.__getitem__)
                refined |= {
                    q: ranks[q] + 1 for q in tied if q != first and ranks[q] == ranks[first]
                }
            ranks = refined
        return tuple(sorted(patch, key=ranks.__getitem__))

    def share_kept(self, patch: Patch, centre: Sequence[int]) -> float:
        """The least share of its coupling that a qubit of the centre keeps in the patch."""
        inside, least = set(patch), 1.0
        for groups in filter(None, map(self._groups.get, centre)):
            kept = sum(rate for group, rate in groups if inside.issuperset(group))
            least = min(least, kept / sum(rate for _, rate in groups))
        return least

    def spread(self, values: Mapping[int, float], bonds: int) -> dict[int, float]:
        """For each qubit within so many bonds of some given ones, the largest value in reach."""
        result, changed = dict(values), dict(values)
        for _ in range(bonds):
            front, changed = changed, {}
            for qubit, value in front.items():
                for other in self._bonds.get(qubit, ()):
                    if other not in result or result[other] < value:
                        result[other] = changed[other] = value
            if not changed:
                break
        return result
