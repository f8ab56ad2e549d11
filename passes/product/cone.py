"""How much of each layer lies in the backward light cone of the observed qubits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from lindir.ir import support
from lindir.operators import qubits_of

from .layers import Layer


class Cone:
    """The cone in a row of layers, which repeats `cycle` from the readout backwards.

    `work` is that of each whole layer of the cycle. The first `free` layers of the row are absorbed
    by the readout, so they cost nothing and do not widen the cone.
    """

    def __init__(
        self, cycle: Sequence[Layer], work: Sequence[float], observed: int, free: int
    ) -> None:
        qubits = list(qubits_of(observed))
        inside, touched = set(qubits), {layer: set[int]() for layer in cycle}
        seen = dict.fromkeys(cycle, 0)
        self._totals, self._widths = [0.0] * (free + 1), [len(qubits)] * (free + 1)
        idle = 0
        while idle < len(cycle):
            place = (len(self._totals) - 1) % len(cycle)
            layer, before = cycle[place], len(qubits)
            # The parts of a layer commute, so one that a new qubit touches does not count yet.
            parts = {part for q in qubits[seen[layer] :] for part in _parts_on(layer).get(q, ())}
            seen[layer] = before
            touched[layer] |= parts
            reached = {qubit for part in parts for qubit in qubits_of(support(layer.parts[part]))}
            qubits += reached - inside
            inside |= reached
            idle = 0 if len(qubits) > before else idle + 1
            share = len(touched[layer]) / len(layer.parts)
            self._totals.append(self._totals[-1] + share * work[place])
            self._widths.append(len(qubits))
        self._period = len(cycle)

    def work(self, layers: int) -> float:
        """That of so many layers of the row. Once the cone has stopped growing, it repeats."""
        cycles = max(0, -((len(self._totals) - 1 - layers) // self._period))
        last_cycle = self._totals[-1] - self._totals[-1 - self._period]
        return self._totals[layers - cycles * self._period] + cycles * last_cycle

    def width(self, layers: int) -> int:
        """Its qubits after so many layers."""
        return self._widths[min(layers, len(self._widths) - 1)]


@lru_cache(maxsize=256)
def _parts_on(layer: Layer) -> dict[int, list[int]]:
    """For each qubit, the indices of the layer's parts that act on it."""
    found: defaultdict[int, list[int]] = defaultdict(list)
    for index, part in enumerate(layer.parts):
        for qubit in qubits_of(support(part)):
            found[qubit].append(index)
    return found
