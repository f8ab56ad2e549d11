"""Second-order Trotter as a lindir method. Sampling, costs and every target come with it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import TypeVar

from lindir.circuit import Call, Gate, pauli_rotation, simplify
from lindir.compiler import Context, Method, Pass
from lindir.ir import (
    NOTHING,
    Case,
    Channel,
    Compose,
    Evolve,
    Node,
    Repeat,
    Rotate,
    Sum,
    find,
    spare_qubits,
    substitute,
    unitary,
)
from lindir.operators import PauliString, PauliSum

T = TypeVar("T")

METHOD = Method(
    "canonicalize,trotter,split-correction,synthesize-oaa,hadamard-test",
    "Second-order Trotter with dilated jumps. Its bias is not bounded.",
)


@dataclass(frozen=True)
class Trotter(Pass):
    """e^{t(A+B+C)} ≈ (e^{δA/2} e^{δB/2} e^{δC} e^{δB/2} e^{δA/2})^{t/δ}, over commuting layers.

    A jump's own step is exact for decay, pair loss and Paulis. For others it is of first order.
    """

    steps: int | None = None
    """By default the context's segments, or else ⌈t‖L‖⌉."""

    def __post_init__(self) -> None:
        self.require(steps=(1, math.inf))

    def run(self, case: Case, context: Context) -> Case:
        evolutions = find(case.root, Evolve)
        if not evolutions:
            return case
        size = max(node.time * node.pauli_norm for node in evolutions)
        steps = self.steps or context.segments or max(1, math.ceil(size))
        ancilla = next(spare_qubits(case.root, context.qubits, Evolve))
        formulas = {node: _formula(node, steps, ancilla) for node in evolutions}
        return case.rewritten(substitute(case.root, formulas), bias=None, segments=steps)


def _formula(node: Evolve, steps: int, ancilla: int) -> Node:
    terms = [term for term in node.hamiltonian if term[0].support]
    jumps = [jump for jump in node.jumps if jump.support]
    layers: list[Callable[[float], Node]] = [
        *(partial(_rotate, each) for each in _layers(terms, lambda a, b: a[0].commutes(b[0]))),
        *(
            partial(_dissipate, each, ancilla)
            for each in _layers(jumps, lambda a, b: not a.support & b.support)
        ),
    ]
    step = node.time / steps
    if len(layers) < 2:
        return Repeat(layers[0](step), steps) if layers else NOTHING
    first, *middle, last = layers
    halves = [layer(step / 2) for layer in middle]
    inner = Compose([*halves, last(step), *reversed(halves)])
    # The first layer's two half steps meet between steps, and merge.
    return Compose([first(step / 2), (first(step) @ inner) ** (steps - 1), inner, first(step / 2)])


def _layers(items: Sequence[T], commute: Callable[[T, T], bool]) -> list[list[T]]:
    layers: list[list[T]] = []
    for item in items:
        home = next((each for each in layers if all(commute(item, other) for other in each)), None)
        if home is None:
            layers.append(home := [])
        home.append(item)
    return layers


def _rotate(terms: Sequence[tuple[PauliString, complex]], time: float) -> Node:
    return Compose([Rotate(PauliSum([term]), abs(term[1]) * time) for term in terms])


def _dissipate(jumps: Sequence[PauliSum], ancilla: int, time: float) -> Node:
    return Compose([_jump(jump, ancilla, jump.norm**2 * time) for jump in jumps])


def _jump(jump: PauliSum, ancilla: int, exposure: float) -> Node:
    """Turn through L ⊗ |1⟩⟨0| + h.c. by the angle that decays by e^{−exposure}, and reset."""
    if len(jump) == 1:
        flip = -math.expm1(-2 * exposure) / 2
        return Sum([(1 - flip, NOTHING), (flip, Rotate(PauliSum.of(jump.strings[0]), math.pi / 2))])
    angle = math.asin(math.sqrt(-math.expm1(-exposure)))
    terms = list(jump / jump.norm)
    if any(
        (a / b).imag if p.commutes(q) else (a / b).real for (p, a), (q, b) in combinations(terms, 2)
    ):
        halves = [(string, value / 2) for string, value in terms]
        terms = halves + halves[::-1]
    gates = []
    for (x, z), value in terms:
        frame = Gate("rz", (ancilla,), cmath.phase(value))
        turn = pauli_rotation(PauliString(x | 1 << ancilla, z), 2 * angle * abs(value))
        gates += [frame.inverse(), *turn, frame]
    return Channel(unitary(Call.of("jump", simplify(gates))), [ancilla])
