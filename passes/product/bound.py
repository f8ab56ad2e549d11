"""A proven bound on the error of a formula, in the diamond norm.

For generators A and T of channels, one symmetric step with A outside is within

    δ³·(‖[T, [T, A]]‖/12 + ‖[A, [A, T]]‖/24)

of e^{δ(A + T)}. This is applied to each layer A in turn, with T the sum of those inside it. A
staggered step is within δ³/3 times the sum of ‖[C, [B, A]]‖ over all layers C and pairs A, B.

A nested commutator of three parts is at most 4 times the product of their norms, and is zero unless
they overlap. The bound grows with the size of the lattice, and is far above the true error.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lindir.ir import Evolve, Layer, Node, support
from lindir.operators import qubits_of
from lindir.synthesis.exponentials import is_exact

BETWEEN_CHANNELS = 2.0
"""No two channels are further apart than this."""


def step_constant(layers: tuple[Layer, ...], is_staggered: bool) -> float:
    """The factor of δ³ in the error of one step, for layers from the outermost."""
    if len(layers) < 2:
        return 0.0
    return _general_constant(layers) if is_staggered else _symmetric_constant(layers)


def dilation_error(node: Node) -> float:
    """A bound on the error of a layer's gates. It is zero unless a jump has to be dilated."""
    if not isinstance(node, Layer):
        return 0.0
    return min(_dilation_constant(node.parts) * node.time * node.time, BETWEEN_CHANNELS)


@lru_cache(maxsize=1024)
def _symmetric_constant(layers: tuple[Layer, ...]) -> float:
    """The factor of δ³. Each part is charged for all that acts on any of its qubits."""
    tables = _tables(layers)
    total, inside = 0.0, np.zeros_like(tables[0].load)
    for index in reversed(range(len(layers))):
        outer = tables[index]
        total += outer.norms @ outer.touching(inside) ** 2 / 3
        for inner in tables[index + 1 :]:
            from_outer = inner.touching(outer.load)
            total += inner.norms @ (from_outer * (inner.touching(inside) / 3 + from_outer / 6))
        inside = inside + outer.load
    return float(total)


@lru_cache(maxsize=1024)
def _general_constant(layers: tuple[Layer, ...]) -> float:
    """The same for any formula of second order that runs only forwards in time."""
    tables = _tables(layers)
    load = np.sum([table.load for table in tables], axis=0)
    pairs = (
        each.norms @ (each.touching(load - each.load) * each.touching(load)) for each in tables
    )
    return float(4 * sum(pairs) / 3)


def _tables(layers: tuple[Layer, ...]) -> list[_Table]:
    width = max(support(layer).bit_length() for layer in layers)
    return [_Table(layer, width) for layer in layers]


class _Table:
    """The norms of a layer's parts, and which qubits each acts on."""

    def __init__(self, layer: Layer, width: int) -> None:
        self.norms = np.array([part.pauli_norm for part in layer.parts])
        pairs = [(i, q) for i, part in enumerate(layer.parts) for q in qubits_of(support(part))]
        self._parts, self._qubits = np.array(pairs).T
        self.load = np.bincount(self._qubits, self.norms[self._parts], width)
        """For each qubit, the sum of the norms of the parts on it."""

    def touching(self, load: np.ndarray) -> np.ndarray:
        """For each part, the sum of the load over its qubits."""
        return np.bincount(self._parts, load[self._qubits])


@lru_cache(maxsize=1024)
def _dilation_constant(parts: Sequence[Evolve]) -> float:
    """The factor of δ². With α the 1-norm of the coupling, the remainders add up to 3α⁴."""
    inexact = (part.jumps[0] for part in parts if not is_exact(part))
    sizes = (jump.real.norm + jump.imag.norm for jump in inexact)
    return sum(3 * size * size * size * size for size in sizes)
