"""Ensembles that differ only in the basis of their readout, and so share all else."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, overload

from lindir.ir import NOTHING, Compose, Node

from .ensemble import Ensemble


def turned(circuit: Node, turn: Node) -> Node:
    """The circuit, followed by the gates that turn a basis into Z."""
    return circuit if turn is NOTHING else Compose([circuit, turn])


class Family(NamedTuple):
    """Ensembles whose circuits are draws of `shared`, each followed by its own turn."""

    shared: Ensemble
    turns: tuple[Node, ...]
    """For each member, `NOTHING` or one block of the gates cx, sdg and h."""
    seeds: Sequence[int]

    def member(self, place: int) -> Ensemble:
        """One of the ensembles."""
        root = turned(self.shared.root, self.turns[place])
        return replace(self.shared, root=root, seed=self.seeds[place])

    def members(self) -> Iterator[Ensemble]:
        """All of the ensembles."""
        return map(self.member, range(len(self.turns)))


class Ensembles(Sequence[Ensemble]):
    """The ensembles of a job. Each is made from its family only when it is asked for."""

    def __init__(self) -> None:
        self.families: list[tuple[Family, range]] = []
        """Each family, with the indices of its members."""
        self._homes: list[tuple[Family, range]] = []
        self._made: dict[int, Ensemble] = {}

    def add(self, families: Sequence[Family]) -> range:
        """Add families of one size: all their first members, then all their second, and so on."""
        indices = range(len(self), len(self) + len(families) * len(families[0].turns))
        homes = [(each, indices[place :: len(families)]) for place, each in enumerate(families)]
        self.families += homes
        self._homes += homes * len(families[0].turns)
        return indices

    def __len__(self) -> int:
        return len(self._homes)

    @overload
    def __getitem__(self, index: int) -> Ensemble: ...

    @overload
    def __getitem__(self, index: slice) -> list[Ensemble]: ...

    def __getitem__(self, index: int | slice) -> Ensemble | list[Ensemble]:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[each] for each in chosen]
        if chosen not in self._made:
            family, indices = self._homes[chosen]
            self._made[chosen] = family.member(indices.index(chosen))
        return self._made[chosen]
