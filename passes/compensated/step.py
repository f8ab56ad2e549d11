"""The compensated step of one generator: its layers, its correction, and what it will cost.

With layers A (outermost), B and C, and the correction M = exp(−δ³E/2), one step is

    e^{δA/2} e^{δB/2} M e^{δC} M e^{δB/2} e^{δA/2}.

Half of the correction stands on each side of C, so that C need not be split in two.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

from lindir.circuit import GateSet
from lindir.cost import mean_counts
from lindir.ir import NOTHING, Evolve, Layer, Node, Repeat, in_turn, support
from lindir.ir.signed import SignedEvolve
from lindir.operators import PauliSum
from lindir.operators.superoperators import (
    SuperSum,
    TooManyTerms,
    dissipator_pairs,
    hamiltonian_pairs,
)
from lindir.synthesis.exponentials import is_exact, layer_node
from lindir.synthesis.splitting import split

from ..poisson.events import LARGEST_EXPONENT
from ..poisson.parts import hamiltonian_parts
from ..poisson.poissonize import SplitGenerator, jump_exposure
from .absorption import CorrectedPart, absorb
from .correction import local_evolutions
from .step_error import Exponential, commutator_bound, leading_error, remainder_bound

_MOST_PAIRS = 300_000
"""Of the jumps' dissipators together."""
_MEETINGS_FOR_TIGHT_BOUND = 250_000
"""Of the correction with the layers. Past this, the tighter of the two bounds takes too long."""
_PROBE = 0.1
"""A typical step, relative to the size of a block, at which gates are counted."""


@dataclass(frozen=True)
class CompensatedStep:
    """All that does not depend on the length of the step."""

    layers: list[list[CorrectedPart] | SignedEvolve]
    """From the outermost. What has no exact block is one layer that is left to `poissonize`."""
    corrections: list[SignedEvolve]
    """The local pieces of what the blocks could not absorb of −E."""
    remainders: list[dict[int, float]]
    """The cₚ of one or two bounds Σ cₚδᵖ on the error of a step."""
    works: list[float]
    """The gates of each layer's blocks."""
    model_overhead: float
    """What negative rates of the model add to ln C in a unit of time."""
    model_weighted_rate: float
    """Of the sampled layer, as `poissonize` measures it."""
    correction_overhead: float
    """What the corrections add to ln C in a unit of their time."""
    correction_weighted_rate: float
    """Of the corrections' Hamiltonians."""
    longest: float
    """The longest step at which no corrected rate is negative."""

    def error(self, time: float, steps: int) -> float:
        """A bound on the diamond distance from e^{tL}."""
        step = time / steps
        growth = math.exp(min(step**3 * self.correction_overhead, LARGEST_EXPONENT))
        bounds = (sum(c * step**p for p, c in each.items()) for each in self.remainders)
        each = growth * min(bounds, default=0.0)
        exact = time * self.model_overhead
        telescoped = math.expm1(min(steps * math.log1p(each), LARGEST_EXPONENT))
        # Two maps are never further apart than the sum of their norms.
        trivial = 1 + math.exp(min(steps * math.log(growth), LARGEST_EXPONENT))
        return math.exp(min(exact, LARGEST_EXPONENT)) * min(telescoped, trivial)

    def least_overhead(self, time: float, steps: int) -> float:
        """ln C, if the sampled channels and rotations had infinitely short steps."""
        return time * (self.model_overhead + (time / steps) ** 2 * self.correction_overhead)

    def sampled_size(self, time: float, steps: int) -> float:
        """Sampled channels and rotations take its square in gates, divided by their ln C."""
        correction = (time / steps) ** 2 * self.correction_weighted_rate
        return time * (self.model_weighted_rate + correction)

    def work(self, steps: int) -> float:
        """The gates of the blocks."""
        if len(self.works) < 2:
            return sum(self.works)
        outer, *middle, inner = self.works
        return outer + steps * (outer + 2 * sum(middle) + inner)

    def node(self, time: float, steps: int, ancilla: int, gates: GateSet) -> Node:
        """So many steps. Where two halves of the outer layer meet, they run as one."""
        step = time / steps

        def over(index: int, duration: float) -> Node:
            layer = self.layers[index]
            if isinstance(layer, SignedEvolve):
                return replace(layer, time=duration)
            corrected = Layer("corrected", tuple(part.at(step) for part in layer))
            return layer_node(corrected.over(duration), ancilla, gates)

        if len(self.layers) < 2:
            return over(0, time) if self.layers else NOTHING
        correction = in_turn(replace(each, time=step**3 / 2) for each in self.corrections)
        half = [*(over(index, step / 2) for index in range(1, len(self.layers) - 1)), correction]
        inner = in_turn([*half, over(-1, step), *reversed(half)])
        end = over(0, step / 2)
        repeated = Repeat(in_turn([inner, over(0, step)]), steps - 1) if steps > 1 else NOTHING
        return in_turn([end, repeated, inner, end])


@lru_cache(maxsize=16)
def compensated_step(generator: SignedEvolve, gates: GateSet) -> CompensatedStep:
    """The step for an evolution of time 1. Evolutions for different times share it.

    It raises `TooManyTerms` if the correction is too large to compute.
    """
    if sum(len(jump) ** 2 for jump in generator.jumps) > _MOST_PAIRS:
        raise TooManyTerms
    qubits = max(support(generator).bit_length(), 1)
    exact, sampled = _split(generator)
    # The outermost and the innermost layer run once in a step, and the others twice.
    priced = sorted(((_work(layer, qubits, gates), layer) for layer in exact), key=lambda p: p[0])
    ordered: list[tuple[float, Layer | SignedEvolve]] = [*priced]
    if support(sampled):
        ordered.insert(0, (0.0, sampled))
    if len(ordered) > 2:
        ordered.insert(0, ordered.pop(-2))
    generators = [_as_super_sum(layer, qubits) for _, layer in ordered]
    pairs = (leading_error(generators) * -1).pairs() if generators else {}

    layers: list[list[CorrectedPart] | SignedEvolve] = []
    factors, changes = [], [0.0]
    for (_, layer), linear in zip(ordered, generators, strict=True):
        parts = absorb(layer, pairs, gates) if isinstance(layer, Layer) else []
        layers.append(parts if isinstance(layer, Layer) else layer)
        absorbed = SuperSum.of((term for part in parts for term in part.correction()), qubits)
        factors.append(Exponential(linear * 0.5, absorbed * 0.5))
        changes += [change for part in parts for change in part.rate_changes]

    corrections = local_evolutions(pairs)
    hamiltonian = PauliSum.total(each.hamiltonian for each in corrections)
    splitting = SplitGenerator.of(sampled, qubits, gates, jump_exposure(sampled))
    return CompensatedStep(
        layers,
        corrections,
        _remainders(factors, SuperSum.of(pairs.items(), qubits) * 0.5),
        works=[work for work, _ in ordered],
        model_overhead=sampled.overhead_rate,
        model_weighted_rate=splitting.weighted_rate,
        correction_overhead=sum(each.overhead_rate for each in corrections),
        correction_weighted_rate=sum(
            p.weighted_rate for p in hamiltonian_parts(hamiltonian, gates)
        ),
        longest=(-min(changes)) ** -0.5 if min(changes) < 0 else math.inf,
    )


def _split(generator: SignedEvolve) -> tuple[list[Layer], SignedEvolve]:
    """The layers of exact blocks, and the rest of the generator."""
    rated = list(zip(generator.jumps, generator.rates, strict=True))
    positive = [jump * math.sqrt(rate) for jump, rate in rated if rate > 0]
    left_over = [(jump, rate) for jump, rate in rated if rate < 0]
    exact, inexact = [], []
    for layer in split(Evolve(generator.hamiltonian, positive)):
        if parts := tuple(filter(is_exact, layer.parts)):
            exact.append(Layer(layer.name, parts))
        inexact += [part for part in layer.parts if not is_exact(part)]
    left_over += [(jump, 1.0) for part in inexact for jump in part.jumps]
    return exact, SignedEvolve(
        PauliSum.total(part.hamiltonian for part in inexact),
        [jump for jump, _ in left_over],
        [rate for _, rate in left_over],
        couplings=generator.couplings,
    )


def _work(layer: Layer, ancilla: int, gates: GateSet) -> float:
    time = _PROBE / max(part.pauli_norm for part in layer.parts)
    return mean_counts(layer_node(layer.over(time), ancilla, gates), gates).work


def _as_super_sum(layer: Layer | SignedEvolve, qubits: int) -> SuperSum:
    if isinstance(layer, Layer):
        generator = layer.evolution()
        return SuperSum.lindbladian(generator.hamiltonian, generator.jumps, qubits)
    terms = list(hamiltonian_pairs(layer.hamiltonian))
    for jump, rate in zip(layer.jumps, layer.rates, strict=True):
        terms += dissipator_pairs(jump, jump, rate)
    for a, b in layer.couplings:
        terms += [*dissipator_pairs(a, b), *dissipator_pairs(b, a)]
    return SuperSum.of(terms, qubits)


def _remainders(layers: list[Exponential], correction: SuperSum) -> list[dict[int, float]]:
    """The bounds on a step's error, where `correction` is half of what no block absorbed."""
    if len(layers) < 2:
        return []
    factors = [*layers[:-1], Exponential(correction * 0, correction), layers[-1]]
    bounds = [remainder_bound(factors, highest=3)]
    if sum(correction.meetings(layer.linear) for layer in layers) <= _MEETINGS_FOR_TIGHT_BOUND:
        with suppress(TooManyTerms):
            bounds.append(remainder_bound(factors, highest=4))
    # Each half runs as a product of its local pieces, which is a first-order formula for it.
    splitting = commutator_bound(correction, correction, rough=True) / 2
    return [{**bound, 6: bound.get(6, 0.0) + splitting} for bound in bounds]
