"""The ways to run a jump of several terms, and the choice of the cheapest."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

from lindir.circuit import Call, GateSet
from lindir.cost import mean_counts
from lindir.ir import Channel, Node, norm, relabel, unitary
from lindir.operators import PauliString, PauliSum
from lindir.synthesis.channels import channel_node, kraus_channel

from ..paper.gadgets import MAX_GADGET_GATES, dissipation_gadget, gadget_size
from ..paper.products import euler_step
from .dilation import MAX_TERMS, Dilation, dilation
from .events import Events
from .factored_remainder import factored_remainder
from .pair_remainder import MAX_STRINGS, pair_remainder
from .parts import LEAST_WORK, PROBE_ANGLE, Part
from .sampled_dilation import SampledJump

_LEAST_KAPPA = 1e-6
"""It is divided by, so a jump whose remainder vanishes must not make it zero."""


@dataclass(frozen=True)
class SweptJump:
    """A jump of 1-norm a, as a sweep through a total angle s at a rate near a²/s². Its step is s².

    Its remainder adds κa²s² to ln C in a unit of time.
    """

    dilation: Dilation
    rate: float
    """a²"""
    qubits: tuple[int, ...]
    ancilla: int
    gates: GateSet

    @property
    def weighted_rate(self) -> float:
        work, kappa = _prices(self.dilation, self.gates)
        return self.rate * math.sqrt(work * kappa)

    def add_to(self, events: Events, scale: float) -> None:
        work, kappa = _prices(self.dilation, self.gates)
        angle = math.sqrt(min(scale * math.sqrt(work / kappa), 1.0))
        if _is_short(self.dilation):
            rate, _, entries = pair_remainder(self.dilation, angle)
            strings = self._strings
            events.add_pairs(((strings[p], strings[q]), self.rate * chi) for p, q, chi in entries)
        else:
            rest = factored_remainder(self.dilation, angle)
            events.add_map(self.rate, partial(rest.node, self.qubits), rest.norm, rest.identity)
            rate = rest.rate
        events.add_channel(self.rate * rate, partial(self._channel, angle))

    @cached_property
    def _strings(self) -> list[PauliString]:
        return [string.moved(self.qubits) for string in self.dilation.strings]

    def _channel(self, angle: float) -> Node:
        return relabel(_channel(self.dilation, angle, self.gates), (*self.qubits, self.ancilla))


@dataclass(frozen=True)
class AmplifiedJump:
    """A jump run by the paper's gadget, which gives 1 + τL exactly, at the norm 1 + τ²/2."""

    jump: PauliSum
    work: float

    @property
    def weighted_rate(self) -> float:
        return self.jump.norm**2 * math.sqrt(self.work / 2)

    def add_to(self, events: Events, scale: float) -> None:
        step = min(scale * math.sqrt(2 * self.work), 1.0)
        channel = euler_step(self.jump, step)
        events.add_channel(self.jump.norm**2 / step, lambda: channel, norm(channel))


def jump_part(jump: PauliSum, ancilla: int, gates: GateSet, exposure: float) -> Part:
    """The cheapest part that can stand for a jump of several terms.

    `exposure` is t·Σ‖Lₖ‖₁² over all jumps of the circuit.
    """
    local, qubits = jump.localized()
    unit, candidates = local / jump.norm, list[Part]()
    if len(jump) <= MAX_TERMS:
        shape = dilation(unit)
        swept = SweptJump(shape, jump.norm**2, qubits, ancilla, gates)
        if _is_short(shape):
            return swept
        candidates.append(swept)
    candidates.append(SampledJump.of(jump, ancilla, gates, exposure))
    best = min(candidates, key=lambda part: part.weighted_rate)
    # The gadget is built and counted only if its estimated size gives it a chance.
    if AmplifiedJump(jump, gadget_size(jump)).weighted_rate < best.weighted_rate:
        gadget = AmplifiedJump(jump, _gadget_work(unit, gates))
        if gadget.weighted_rate < best.weighted_rate:
            return gadget
    return best


def _is_short(shape: Dilation) -> bool:
    return shape.order is None and len(shape.strings) <= MAX_STRINGS


@lru_cache(maxsize=64)
def _channel(shape: Dilation, angle: float, gates: GateSet) -> Node:
    """The sweep's channel, with the ancilla just above the jump's wires.

    With feed-forward, any channel on one qubit takes at most one two-qubit gate.
    """
    ancilla = shape.jump.width
    if ancilla == 1 and gates.feed_forward:
        stayed, jumped = shape.kraus_vectors(angle)
        operators = (shape.operator(each).matrix(1) for each in (shape.identity + stayed, jumped))
        return channel_node(kraus_channel(operators), 0, ancilla, gates)
    return Channel(unitary(Call(shape.block(angle), tuple(range(ancilla + 1)))), [ancilla])


@lru_cache(maxsize=256)
def _prices(shape: Dilation, gates: GateSet) -> tuple[float, float]:
    """The work of a sweep, and κ."""
    remainder = (pair_remainder if _is_short(shape) else factored_remainder)(shape, PROBE_ANGLE)
    kappa = max(remainder.overhead_rate / PROBE_ANGLE**2, _LEAST_KAPPA)
    return max(mean_counts(_channel(shape, PROBE_ANGLE, gates), gates).work, LEAST_WORK), kappa


def _gadget_work(unit: PauliSum, gates: GateSet) -> float:
    if gadget_size(unit) > MAX_GADGET_GATES:
        return math.inf
    return gates.count(dissipation_gadget(unit, PROBE_ANGLE)[0]).work
