"""A generator as a sum of layers, each of which is a sum of parts that commute.

A part is an `Evolve` of time 1. These leaves are what the stages of a product formula pass on.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import or_

from lindir.operators import Matrix, PauliSum, qubits_of

from .abstract import Evolve, size_faults
from .dense import Axes
from .leaf import OperatorLeaf
from .nodes import Node, each, one_of, real
from .qubits import support


@dataclass(frozen=True, eq=False, repr=False)
class _SumOfParts(OperatorLeaf):
    """An evolution whose generator is held as a sum."""

    def evolution(self) -> Evolve:
        """The same map as a plain evolution."""
        raise NotImplementedError

    def norm(self) -> float:
        return 1.0

    def mirror(self) -> Node:
        return self

    def act(self, tensor: Matrix, axes: Axes) -> Matrix:
        return self.evolution().act(tensor, axes)

    def trace_factor(self) -> complex | None:
        return 1

    def needs_test(self) -> bool:
        return False


@dataclass(frozen=True, eq=False, repr=False)
class Layer(_SumOfParts):
    """e^{time·Σ parts}. The parts commute, so this is the product of their exponentials."""

    name: str
    """Such as `sites`, `terms0` or `jumps1`. No two layers of one `Split` have the same."""
    parts: Sequence[Evolve]
    time: float = 1.0

    def __post_init__(self) -> None:
        self.coerce(name=one_of(str), parts=each(one_of(Evolve)), time=real)

    def over(self, time: float) -> Layer:
        """The same layer for another time."""
        return Layer(self.name, self.parts, time)

    def evolution(self) -> Evolve:
        return _total(self.parts, self.time)

    def support(self) -> int:
        return reduce(or_, map(support, self.parts), 0)

    def faults(self) -> Iterator[str]:
        yield from size_faults(self.time)
        yield from _part_faults(tuple(self.parts))


@dataclass(frozen=True, eq=False, repr=False)
class Split(_SumOfParts):
    """e^{time·Σ layers}, for layers of time 1 that need not commute with each other."""

    layers: Sequence[Layer]
    time: float = 1.0

    def __post_init__(self) -> None:
        self.coerce(layers=each(one_of(Layer)), time=real)

    def evolution(self) -> Evolve:
        return _total([part for layer in self.layers for part in layer.parts], self.time)

    def support(self) -> int:
        return reduce(or_, map(support, self.layers), 0)

    def faults(self) -> Iterator[str]:
        yield from size_faults(self.time)
        if len({layer.name for layer in self.layers}) < len(self.layers):
            yield "two layers have the same name"
        for layer in self.layers:
            if layer.time != 1:
                yield f"the layer {layer.name} must have the time 1"
            yield from layer.faults()


class CommutingParts:
    """Parts that commute, indexed by qubit so that testing one more takes a constant time."""

    def __init__(self) -> None:
        self.parts: list[Evolve] = []
        self._x = self._z = 0
        self._on_qubit: defaultdict[int, list[Evolve]] = defaultdict(list)

    def takes(self, part: Evolve) -> bool:
        """Whether the strings of this part show that it commutes with all the others."""
        x, z = _letters(part)
        clashes = qubits_of((x & self._z) | (z & self._x))
        return all(_commute(part, other) for qubit in clashes for other in self._on_qubit[qubit])

    def add(self, part: Evolve) -> None:
        """Take a part in."""
        x, z = _letters(part)
        self.parts.append(part)
        self._x, self._z = self._x | x, self._z | z
        for qubit in qubits_of(support(part)):
            self._on_qubit[qubit].append(part)


def _total(parts: Sequence[Evolve], time: float) -> Evolve:
    hamiltonian = PauliSum.total(part.hamiltonian for part in parts)
    return Evolve(hamiltonian, [jump for part in parts for jump in part.jumps], time)


@lru_cache(maxsize=256)
def _part_faults(parts: tuple[Evolve, ...]) -> list[str]:
    commuting = CommutingParts()
    for number, part in enumerate(parts):
        if faults := list(part.faults()):
            return faults
        if part.time != 1:
            return [f"part {number} must have the time 1"]
        if not commuting.takes(part):
            return [f"part {number} does not commute with the parts before it"]
        commuting.add(part)
    return []


def _operators(part: Evolve) -> list[PauliSum]:
    return [operator for operator in (part.hamiltonian, *part.jumps) if operator]


@lru_cache(maxsize=4096)
def _letters(part: Evolve) -> tuple[int, int]:
    """The masks of the qubits on which some string has an X or Y, and a Z or Y."""
    strings = [string for operator in _operators(part) for string in operator.strings]
    return reduce(or_, (s.x for s in strings), 0), reduce(or_, (s.z for s in strings), 0)


def _commute(first: Evolve, second: Evolve) -> bool:
    """Two jumps may also anticommute throughout, as those of fermions do: the sign cancels."""
    for ours in _operators(first):
        for theirs in _operators(second):
            pairs = (a.commutes(b) for a in ours.strings for b in theirs.strings)
            expected = next(pairs)
            hamiltonian = ours is first.hamiltonian or theirs is second.hamiltonian
            if (hamiltonian and not expected) or any(each != expected for each in pairs):
                return False
    return True
