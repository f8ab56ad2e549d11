"""The orders of layers that are worth trying, and the gates that each would take."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import permutations

from lindir.circuit import GateSet
from lindir.compiler import Context
from lindir.cost import mean_counts
from lindir.ir import Case, Evolve, Moment, support
from lindir.operators import PauliSum, mask_of
from lindir.reference.patch_starts import cut_start, start_state

from ..finishing.draw_inside import DrawInside
from .cone import Cone
from .formula import Combination, Formula, Splitting
from .goal import Goal, region_of
from .layers import Fields, Layer, split
from .stretches import Stretch

_MOST_ORDERS = 12
_MOST_PERMUTED = 5
_DENSEST = 5
_DEAREST_STEP = 1.4
"""An order is tried if its step takes at most this many times the gates of the cheapest."""
_PROGRAM_WORK = 2500
"""What one more distinct circuit costs, in two-qubit gates × shots, by Quantinuum's price list."""


class Costs:
    """The work of formulas for these stretches, as `Counts.work` measures it."""

    def __init__(self, stretches: Sequence[Stretch], goal: Goal) -> None:
        self._stretches, self._goal = stretches, goal
        evolutions = (each for stretch in stretches for each in stretch)
        fullest = max(evolutions, key=lambda each: len(each.hamiltonian) + len(each.jumps))
        self._widest = max(e.hamiltonian.support.bit_count() for each in stretches for e in each)
        self._model = Evolve(fullest.hamiltonian, fullest.jumps)
        self._rows: dict[Splitting, _Row] = {}

    def is_second_order(self) -> bool:
        """Whether every layer is exact, so that the error has only even powers of the step."""
        return all(layer.exact for layer in split(self._model))

    def splittings(self) -> list[Splitting]:
        """The splittings to rehearse, beginning with the cheapest order of the usual layers."""
        found = []
        for fields in self._places_for_fields():
            own = [Splitting(order, fields) for order in self._orders(split(self._model, fields))]
            own.sort(key=lambda each: (self._row(each).step, self._row(each).work(2)))
            limit = _DEAREST_STEP * self._row(own[0]).step
            found += [each for each in own if self._row(each).step <= limit][:_MOST_ORDERS]
        if any(len(stretch) > 1 for stretch in self._stretches):
            found += [replace(each, averaged=True) for each in found]
        return found

    def of(self, combination: Combination) -> float:
        """Work × samples, where a formula on its own takes one sample."""
        overhead = sum(abs(weight) for weight, _ in combination)
        work = overhead * sum(abs(weight) * self._work(each) for weight, each in combination)
        shots = self._goal.program_shots
        return work + (_PROGRAM_WORK * len(combination) / shots if shots else 0.0)

    def _work(self, formula: Formula) -> float:
        return self._row(formula.splitting).work(sum(map(formula.total_steps, self._stretches)))

    def _places_for_fields(self) -> Iterator[Fields]:
        """Fields apart leave simpler channels, which may need no random choice or no gate."""
        yield "in sites"
        layers = {layer.name: layer for layer in split(self._model)}
        sites = layers["sites"].parts if "sites" in layers else ()
        if any(site.jumps and any(s.x for s in site.hamiltonian.strings) for site in sites):
            yield "apart"
        if "terms0" in layers and "terms1" not in layers:
            joined = split(self._model, "in pairs")
            if joined[0].parts != layers["terms0"].parts:
                yield "in pairs"
        if "terms1" in layers and self._widest <= _DENSEST:
            yield "in one block"

    def _orders(self, layers: Sequence[Layer]) -> Iterator[tuple[str, ...]]:
        """The outermost and innermost layers run once a step, so the dearest go there."""
        if len(layers) <= _MOST_PERMUTED:
            yield from permutations(layer.name for layer in layers)
            return
        dearest = sorted(layers, key=lambda layer: -_layer_work(layer, self._goal.gates))[:3]
        for outer, inner in permutations(dearest, 2):
            between = (layer.name for layer in layers if layer not in (outer, inner))
            yield outer.name, *between, inner.name

    def _row(self, splitting: Splitting) -> _Row:
        if splitting not in self._rows:
            self._rows[splitting] = _row(splitting.layers(self._model), self._goal)
        return self._rows[splitting]


class _Row:
    """The layers of a formula in turn, as `light-cone` and `free-ends` will leave them."""

    def __init__(self, layers: tuple[Layer, ...], goal: Goal) -> None:
        self._merged = len(layers) > 1 and layers[0].exact
        sweep = (*layers, *reversed(layers[:-1]))
        self._cycle = sweep[:-1] if self._merged else sweep
        work = [_layer_work(layer, goal.gates) for layer in self._cycle]
        self.step = round(sum(work), 9)
        """The work of a step on the whole lattice."""
        self._free_at_start, free_at_end = (_free(layers, each) for each in _diagonal_ends(goal))
        self._cone = Cone(self._cycle, work, _observed(goal), free_at_end)

    def work(self, steps: int) -> float:
        """That of so many steps, and of preparing and measuring their qubits."""
        layers = max(steps * len(self._cycle) + self._merged - self._free_at_start, 0)
        return round(self._cone.work(layers), 9) + self._cone.width(layers)


_row = lru_cache(maxsize=1024)(_Row)


def _free(layers: Sequence[Layer], is_diagonal: bool) -> int:
    """How many of the outer layers an end absorbs."""
    free = 1 if is_diagonal and _is_diagonal(layers[0]) else 0
    while free < len(layers) and layers[free].name in ("sites", "fields"):
        free += 1
    return free


@lru_cache(maxsize=16)
def _observed(goal: Goal) -> int:
    """The mask of the qubits that are measured. Without an observable, all of them are."""
    mask = 0
    for _, each in goal.observables:
        mask |= mask_of(region_of(each, goal.qubits)) if isinstance(each, Moment) else each.support
    return mask or (1 << goal.qubits) - 1


@lru_cache(maxsize=1024)
def _layer_work(layer: Layer, gates: GateSet) -> float:
    typical = 0.3 / max(part.pauli_norm for part in layer.parts)
    qubits = support(layer.generator).bit_length()
    node = layer.over(typical, qubits, gates)
    if gates.bills_untaken:  # every option of a random choice will be paid for
        node = DrawInside().run(Case.of(node), Context(qubits, gates=gates)).root
    return mean_counts(node, gates).work


@lru_cache(maxsize=1024)
def _is_diagonal(layer: Layer) -> bool:
    return not layer.generator.jumps and _has_only_z(layer.generator.hamiltonian)


@lru_cache(maxsize=16)
def _diagonal_ends(goal: Goal) -> tuple[bool, bool]:
    """Whether each qubit starts without coherence, and whether only Zs are measured."""
    starts = {cut_start(goal.initial, (qubit,)) for qubit in range(goal.qubits)}
    classical = all(each is not None and abs(start_state(each)[0, 1]) < 1e-12 for each in starts)
    observables = (each for _, each in goal.observables)
    return classical, all(
        not isinstance(each, Moment) and _has_only_z(each) for each in observables
    )


def _has_only_z(operator: PauliSum) -> bool:
    return not any(string.x for string in operator.strings)
