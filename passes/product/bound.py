"""A proven bound on the error of a formula, in the diamond norm.

For generators A and T of channels, one symmetric step with A outside is within

    δ³·(‖[T, [T, A]]‖/12 + ‖[A, [A, T]]‖/24)

of e^{δ(A + T)}. This is applied to each layer A in turn, with T the sum of those inside it. A
staggered step is within δ³/3 times the sum of ‖[C, [B, A]]‖ over all layers C and pairs A, B.

A nested commutator of three parts is at most 4 times the product of their norms, and is zero unless
they overlap. The bound grows with the size of the lattice, and is far above the true error.
"""

from __future__ import annotations

from collections import Counter
from functools import lru_cache

import numpy as np

from lindir.ir import NOTHING, Evolve, Node, error_if, norm, support
from lindir.operators import PauliSum, qubits_of

from .averaging import Lengths, overlaps
from .formula import Formula, Steps
from .layers import Layer, is_exact
from .stretches import Stretch, duration, fits_one_block, replace_stretches

_BETWEEN_CHANNELS = 2.0
"""No two channels are further apart than this."""


def bias_bound(root: Node, formula: Formula) -> float:
    """How far the formula can move the meaning of the root."""
    errors: dict[Node, float] = {}

    def placeholder(stretch: Stretch) -> Node:
        """A leaf of norm 1 that stands for the stretch, and is told apart by its time."""
        leaf = Evolve(PauliSum(), (), len(errors))
        errors[leaf] = min(_stretch_error(stretch, formula), _BETWEEN_CHANNELS)
        return leaf if errors[leaf] else NOTHING

    outline = replace_stretches(root, placeholder)
    return min(error_if(outline, errors), _BETWEEN_CHANNELS * norm(root))


def _stretch_error(stretch: Stretch, formula: Formula) -> float:
    if fits_one_block(stretch):
        return 0.0
    error = 0.0
    for steps in formula.steps(stretch):
        error += steps.drift + (_steps_error(steps) if steps.layers else 0.0)
        if error >= _BETWEEN_CHANNELS:
            return error
    if formula.averages(stretch):
        error += _averaging_error(stretch, formula.lengths(duration(stretch)))
    return error


@lru_cache(maxsize=16384)
def _steps_error(steps: Steps) -> float:
    step = steps.length
    dilations = sum(_dilation_constant(layer) * time * time for layer, time in steps.sweep())
    constant = (_general_constant if steps.stagger else _symmetric_constant)(steps.layers)
    return steps.repeats * (constant * step * step * step + dilations)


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
    width = max(support(layer.generator).bit_length() for layer in layers)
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
def _dilation_constant(layer: Layer) -> float:
    """The factor of δ². With α the 1-norm of the coupling, the remainders add up to 3α⁴."""
    inexact = (part.jumps[0] for part in layer.parts if not layer.exact and not is_exact(part))
    sizes = (jump.real.norm + jump.imag.norm for jump in inexact)
    return sum(3 * size * size * size * size for size in sizes)


def _averaging_error(stretch: Stretch, lengths: Lengths) -> float:
    """By Duhamel's formula, at most twice ∫‖L(t) − L₀‖dt for any constant L₀ in each step."""
    error = 0.0
    for shares, _, _ in overlaps(stretch, lengths):
        middle = shares[len(shares) // 2][0]
        for piece, time in shares:
            ours, theirs = Counter(piece.jumps), Counter(middle.jumps)
            changed = list(((ours - theirs) + (theirs - ours)).elements())
            error += 2 * time * Evolve(piece.hamiltonian - middle.hamiltonian, changed).pauli_norm
    return error
