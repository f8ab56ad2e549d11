"""The `compensate` pass and the `compensated` method. `docs/signed.md` describes both."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from lindir.compiler import SEGMENTS, Context, Method, Pass
from lindir.errors import InputError
from lindir.ir import (
    Case,
    Evolve,
    Node,
    along_a_draw,
    error_if,
    find,
    norm_if,
    rewrite,
    spare_qubits,
    substitute,
    support,
)
from lindir.ir.driven import windows_in
from lindir.ir.signed import SignedEvolve, as_signed
from lindir.operators.superoperators import TooManyTerms

from ..budget import overhead_out_of_reach
from ..methods import action_of
from ..poisson.events import LARGEST_EXPONENT
from ..poisson.poissonize import cheapest_overhead, overhead_too_large
from .step import CompensatedStep, compensated_step

MAX_SEGMENTS = 10**12
_FEW_QUBITS = 5
"""So few make no lattice, on which alone the gates grow more slowly than those of `poisson`."""


@dataclass(frozen=True)
class Compensate(Pass):
    """e^{tL} ≈ (S·exp(−δ³E))^{t/δ}, where S = exp(δL + δ³E + …) is a symmetric product formula.

    The correction stands inside the step, as signed evolutions for `poissonize` to sample. What
    is left is of order δ⁴, and has a proven bound. The number of steps is the one with the least
    work among those that meet the bias; with an overhead to meet, the one with the fewest gates.
    """

    segments: int | None = None
    """The number of steps of every evolution, in place of the context's budgets."""
    generators: int = 32
    """The most distinct generators to accept. Each needs commutators of its own, which is slow."""

    def __post_init__(self) -> None:
        self.require(segments=(1, MAX_SEGMENTS), generators=(1, math.inf))

    def run(self, case: Case, context: Context) -> Case:
        self._require_few_generators(case.root)
        root = rewrite(case.root, _in_natural_units)
        evolutions = find(root, SignedEvolve)
        if not evolutions:
            return case
        try:
            steps = {n: compensated_step(replace(n, time=1.0), context.gates) for n in evolutions}
        except TooManyTerms:
            raise InputError(
                "the error of a step has too many terms for compensated to sample",
                "It suits models in which each term fails to commute with few others. Use poisson.",
            ) from None
        search = _Search(root, steps, context, context.bias_left(case))
        if given := self.segments or context.segments:
            counts = dict.fromkeys(evolutions, given)
            least = max(math.ceil(node.time / step.longest) for node, step in steps.items())
            if given < least:
                raise InputError(
                    f"with {given} segments the correction would make a rate negative",
                    f"Use at least {least}.",
                )
        else:
            counts = search.counts(search.best())
        ancilla = next(spare_qubits(root, context.qubits, SignedEvolve))
        nodes = {n: steps[n].node(n.time, r, ancilla, context.gates) for n, r in counts.items()}
        segments = max(counts.values())
        return case.rewritten(substitute(root, nodes), search.bias(counts), segments=segments)

    def _require_few_generators(self, root: Node) -> None:
        plain = {(node.hamiltonian, *node.jumps) for node in find(root, Evolve)}
        count = len(plain) + len({replace(node, time=1.0) for node in find(root, SignedEvolve)})
        if count > self.generators:
            raise InputError(
                f"the model passes through {count:,} different generators, "
                f"and compensated takes at most {self.generators:,}",
                "Use product or poisson for a model that changes smoothly in time.",
            )


@dataclass(frozen=True)
class _Search:
    """The choice of r, the number of steps of the longest evolution. The others' are as long."""

    root: Node
    steps: dict[SignedEvolve, CompensatedStep]
    context: Context
    bias_budget: float

    def counts(self, most: int) -> dict[SignedEvolve, int]:
        longest = max(node.time for node in self.steps) or 1.0
        return {n: max(1, math.ceil(most * (n.time / longest) - 1e-9)) for n in self.steps}

    def bias(self, counts: dict[SignedEvolve, int]) -> float:
        return error_if(self.root, {n: self.steps[n].error(n.time, r) for n, r in counts.items()})

    def best(self) -> int:
        """The cost falls and then rises with r, so walk up from the least r that is allowed."""
        refused, allowed = 0, 1
        while self._cost(allowed) == math.inf:
            if allowed > MAX_SEGMENTS:
                raise self._out_of_reach()
            refused, allowed = allowed, 2 * allowed
        while allowed - refused > 1:
            middle = (refused + allowed) // 2
            if self._cost(middle) == math.inf:
                refused = middle
            else:
                allowed = middle
        best, least = allowed, self._cost(allowed)
        while (cost := self._cost(more := best + best // 64 + 1)) < least - 1e-9:
            best, least = more, cost
        return best

    def _cost(self, most: int) -> float:
        """The logarithm of the work, or of the gates if the overhead is given; or infinity."""
        counts = self.counts(most)
        if any(node.time / r > self.steps[node].longest for node, r in counts.items()):
            return math.inf
        floor = self._logarithm(
            {n: self.steps[n].least_overhead(n.time, r) for n, r in counts.items()}
        )
        if not (self.bias(counts) <= self.bias_budget and floor < LARGEST_EXPONENT / 2):
            return math.inf
        fixed = self.context.qubits + self._total(lambda n: self.steps[n].work(counts[n]))
        size = self._total(lambda n: self.steps[n].sampled_size(n.time, counts[n]))
        if self.context.overhead is None:
            spent = cheapest_overhead(size * size, fixed)
            return math.log(fixed + size * size / spent) + 2 * (floor + spent)
        room = math.log(self.context.overhead) - floor
        if room > 0:
            return math.log(fixed + size * size / room)
        return math.log(fixed) if room == 0 and size == 0 else math.inf

    def _logarithm(self, logarithms: dict[SignedEvolve, float]) -> float:
        """ln C of the root, from that of each evolution."""
        norms = {n: math.exp(min(x, LARGEST_EXPONENT)) for n, x in logarithms.items()}
        return math.log(norm_if(self.root, norms) or 1.0)

    def _total(self, size: Callable[[SignedEvolve], float]) -> float:
        return along_a_draw(self.root, lambda n: size(n) if isinstance(n, SignedEvolve) else 0.0)

    def _out_of_reach(self) -> InputError:
        floor = self._logarithm({n: n.time * step.model_overhead for n, step in self.steps.items()})
        overhead = self.context.overhead
        if floor >= LARGEST_EXPONENT / 2:
            return overhead_too_large()
        if overhead is not None and floor > math.log(overhead) - 1e-9:
            return overhead_out_of_reach(overhead, math.exp(floor))
        return _too_many_steps()


def _in_natural_units(node: Node) -> Node:
    """An evolution with a generator of size near 1, so that its seventh power fits in a float."""
    if not isinstance(node, Evolve | SignedEvolve):
        return node
    node = as_signed(node)
    size = node.pauli_norm
    if not size:
        return node
    if not node.time * size < MAX_SEGMENTS**2:
        raise _too_many_steps()
    unit = 4.0 ** round(math.log(size, 4))  # dividing by it, or by its root, is exact
    return SignedEvolve(
        node.hamiltonian / unit,
        [jump / math.sqrt(unit) for jump in node.jumps],
        node.rates,
        node.time * unit,
        [(a / unit, b) for a, b in node.couplings],
    )


def _too_many_steps() -> InputError:
    return InputError(
        f"the budgets would take over {MAX_SEGMENTS:.0g} steps, which no machine can run",
        "If the Hamiltonian holds a large free frequency, move to a rotating frame.",
    )


def _least_gates(root: Node) -> float:
    """A lattice takes about (t‖L‖)^1.5 gates. A quarter of that is a low guess.

    Each piece of a drive takes commutators of its own, which is seconds of work that a few qubits
    seldom repay. There it is tried only if no other method will do.
    """
    if windows_in(root) and support(root).bit_count() <= _FEW_QUBITS:
        return math.inf
    return float(action_of(root) ** 1.5 / 4)


COMPENSATED = Method(
    "canonicalize,compensate,poissonize,split-correction,synthesize-oaa,hadamard-test{cut=true}",
    "A product formula with its error sampled: a proven bias, at (nt)^1.5 gates on a lattice.",
    worth_trying=range(257),
    options=(SEGMENTS,),
    keeps_trace=True,
    least_gates=_least_gates,
)
