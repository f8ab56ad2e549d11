"""The `poissonize` pass. `docs/poisson.md` has the derivation."""

from __future__ import annotations

import math
from dataclasses import dataclass

from lindir.circuit import GateSet
from lindir.compiler import Context, Pass
from lindir.cost import mean_counts
from lindir.errors import InputError
from lindir.ir import (
    NOTHING,
    Case,
    Evolve,
    Leaf,
    Node,
    along_a_draw,
    find,
    norm_if,
    postorder,
    spare_qubits,
    substitute,
)
from lindir.ir.signed import SignedEvolve, as_signed
from lindir.operators import PauliSum

from ..budget import longest_step
from .events import LARGEST_EXPONENT, Events
from .jumps import jump_part
from .parts import Part, hamiltonian_parts, has_a_step, stepless_events

_LONGEST_SCALE = 1e3
_MAX_EVENTS = 1e15
"""A count of events must stay exact in double precision."""
_NEGLIGIBLE_SHARE = 0.01
"""No overhead is spent to take the events below this share of the circuit's other gates."""


@dataclass(frozen=True)
class Poissonize(Pass):
    """e^{tL} = e^{μt(E − 1)}, exactly, where μE = Σ λⱼΦⱼ + Σ′ χ_PQ P•Q.

    The Φⱼ are cheap channels, one for each part of L, and χ is what they leave over, merged across
    all parts. Shorter steps make χ smaller, and with it the overhead, at the price of more events.
    The rates of L may be negative. They go into χ as they are.
    """

    overhead: float | None = None
    """The largest norm of the finished graph. By default the context's, or the least work."""

    def __post_init__(self) -> None:
        self.require(overhead=(1, math.inf))

    def run(self, case: Case, context: Context) -> Case:
        root = substitute(case.root, {node: as_signed(node) for node in find(case.root, Evolve)})
        evolutions = find(root, SignedEvolve)
        if not evolutions:
            return case
        ancilla = next(spare_qubits(root, context.qubits, SignedEvolve))
        exposure = _along(root, {node: jump_exposure(node) for node in evolutions})
        splits = {
            node: SplitGenerator.of(node, ancilla, context.gates, exposure) for node in evolutions
        }
        # A circuit takes about the square of this in gates, divided by ln C.
        size = _along(root, {n: n.time * each.weighted_rate for n, each in splits.items()})
        if not 2 * size * size < _MAX_EVENTS:
            raise InputError(
                f"a circuit would take {2 * size * size:.2g} gates, which no machine can run",
                "If the Hamiltonian holds a large free frequency, move to a rotating frame.",
            )
        tried: dict[float, dict[SignedEvolve, Events]] = {}

        def norm_at(scale: float) -> float:
            tried[scale] = {node: each.events(scale) for node, each in splits.items()}
            logarithms = {n: n.time * events.overhead_rate() for n, events in tried[scale].items()}
            norms = {n: math.exp(min(x, LARGEST_EXPONENT)) for n, x in logarithms.items()}
            return norm_if(root, norms)

        others = _other_work(root, context.gates)
        floor = norm_at(0.0)
        if not floor < math.exp(LARGEST_EXPONENT / 2):
            raise overhead_too_large()
        best = floor * math.exp(cheapest_overhead(size * size, fixed=context.qubits + others))
        budget = self.overhead or context.overhead or best
        longest = _LONGEST_SCALE
        if others and size:
            longest = min(longest, size / (_NEGLIGIBLE_SHARE * others))
        guess = math.log(budget / floor) / size if size and 0 < floor < budget else longest
        scale = longest_step(norm_at, budget, guess, longest)
        nodes = {node: events.process(node.time) for node, events in tried[scale].items()}
        return case.rewritten(substitute(root, nodes))


@dataclass(frozen=True)
class SplitGenerator:
    """A generator as the events that have no step, and the parts whose step is to be chosen."""

    stepless: Events
    parts: list[Part]

    @classmethod
    def of(
        cls, node: SignedEvolve, ancilla: int, gates: GateSet, exposure: float
    ) -> SplitGenerator:
        """L₀ + c is the jump L₀ with (i/2)(c̄L₀ − cL₀†) added to H. The cheaper form is taken."""
        stepless, parts, shifts = stepless_events(node), list[Part](), list[PauliSum]()
        for unscaled, rate in zip(node.jumps, node.rates, strict=True):
            if not has_a_step(unscaled, rate):
                continue
            jump = unscaled if rate == 1 else unscaled * math.sqrt(rate)
            whole = jump_part(jump, ancilla, gates, exposure)
            if jump.constant:
                rest = jump.traceless()
                shift = -(jump.constant.conjugate() * rest).imag
                shifted = [jump_part(rest, ancilla, gates, exposure)] if len(rest) > 1 else []
                cost = sum(p.weighted_rate for p in [*shifted, *hamiltonian_parts(shift, gates)])
                if cost < whole.weighted_rate:
                    if not shifted:
                        stepless.diagonal[rest.strings[0]] += rest.norm**2
                    parts += shifted
                    shifts.append(shift)
                    continue
            parts.append(whole)
        hamiltonian = PauliSum.total([node.hamiltonian, *shifts]) if shifts else node.hamiltonian
        return cls(stepless, hamiltonian_parts(hamiltonian, gates) + parts)

    @property
    def weighted_rate(self) -> float:
        """The sum over the parts."""
        return sum(part.weighted_rate for part in self.parts)

    def events(self, scale: float) -> Events:
        """With the parts' steps at this scale. At 0 they add no overhead, and are left out."""
        events = self.stepless.copy()
        for part in self.parts if scale else ():
            part.add_to(events, scale)
        return events


def jump_exposure(node: SignedEvolve) -> float:
    """t·Σ γₖ‖Lₖ‖₁², over the jumps that are run as channels."""
    rated = zip(node.jumps, node.rates, strict=True)
    return node.time * sum(rate * j.norm * j.norm for j, rate in rated if has_a_step(j, rate))


def cheapest_overhead(gates: float, fixed: float) -> float:
    """The ln C that minimises the work (fixed + gates/ln C)·C². It is ½ when the gates dominate."""
    return 1 / (1 + math.sqrt(1 + 2 * fixed / gates)) if gates > 1e-12 else 1e-6


def overhead_too_large() -> InputError:
    """The error for a signed generator whose overhead no float can hold."""
    return InputError(
        "the negative rates make the sampling overhead too large to compute with",
        "It grows exponentially with their integral over time. Use a shorter time.",
    )


def _along(root: Node, sizes: dict[SignedEvolve, float]) -> float:
    """The most that the evolutions' sizes add up to in one circuit."""
    given: dict[Node, float] = dict(sizes.items())
    return along_a_draw(root, lambda node: given.get(node, 0.0))


def _other_work(root: Node, gates: GateSet) -> float:
    """The gates that the graph holds already, such as those of a product formula."""
    rest = substitute(root, {n: NOTHING for n in postorder(root) if _is_abstract(n)})
    return mean_counts(rest, gates).work


def _is_abstract(node: Node) -> bool:
    return isinstance(node, Leaf) and not node.runnable
