"""The nodes that are made of operators and gates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lindir.circuit import Apply, Call, Side
from lindir.operators import IDENTITY, PauliSum

from .nodes import Node, each, one_of, real

Factor = PauliSum | Call

_operator, _factor = one_of(PauliSum), one_of(PauliSum, Call)


@dataclass(frozen=True, eq=False, repr=False)
class Sandwich(Node):
    """Type B: left • right†. Each is a block, or a Pauli sum of which a draw takes one term."""

    left: Factor = IDENTITY
    right: Factor = IDENTITY

    def __post_init__(self) -> None:
        self._coerce(left=_factor, right=_factor)


@dataclass(frozen=True, eq=False, repr=False)
class Rotate(Node):
    """Type B: a rotation about one term hP of a Hermitian sum, drawn with probability ∝ |h|.

    With U = exp(−i·angle·sgn(h)·P), it is U•1 on the left, 1•U† on the right, or U•U† on both.
    One node serves a Hamiltonian of any number of terms.
    """

    generator: PauliSum
    angle: float
    side: Side = "both"

    def __post_init__(self) -> None:
        self._coerce(generator=_operator, angle=real, side=one_of(str))

    @property
    def is_pauli(self) -> bool:
        """Whether it is the half turn on both sides, P•P, which needs no rotation gate."""
        return self.side == "both" and self.angle == math.pi / 2


@dataclass(frozen=True, eq=False, repr=False)
class Evolve(Node):
    """e^{time·L}, for L = −i[H, •] + Σₖ (Lₖ•Lₖ† − ½{Lₖ†Lₖ, •})."""

    hamiltonian: PauliSum
    jumps: Sequence[PauliSum] = ()
    time: float = 1.0

    def __post_init__(self) -> None:
        self._coerce(hamiltonian=_operator, jumps=each(_operator), time=real)

    @property
    def jump_rate(self) -> float:
        """Σₖ αₖ², where αₖ is the 1-norm of jump k."""
        return sum(jump.norm * jump.norm for jump in self.jumps)

    @property
    def pauli_norm(self) -> float:
        """‖L‖_pauli = 2(α₀ + Σₖ αₖ²), which bounds the diamond norm of L."""
        return 2 * (self.hamiltonian.norm + self.jump_rate)


@dataclass(frozen=True, eq=False, repr=False)
class Kraus(Node):
    """The completely positive map Σₖ Bₖ•Bₖ†. It need not preserve trace."""

    operators: Sequence[PauliSum]

    def __post_init__(self) -> None:
        self._coerce(operators=each(_operator))

    @property
    def weight(self) -> float:
        """Σₖ ‖Bₖ‖₁². The map can be amplified if this is at most 4."""
        return sum(operator.norm * operator.norm for operator in self.operators)

    def excess(self) -> PauliSum:
        """Σₖ Bₖ†Bₖ − 1, the paper's δD: how far the map is from preserving trace."""
        return (PauliSum.total(b.dag() * b for b in self.operators) - 1).real


@dataclass(frozen=True, eq=False, repr=False)
class Dissipate(Node):
    """One step τ of one jump: the Kraus pair 1 − τL†L/2 and √τ·L, where L is jump/‖jump‖₁."""

    jump: PauliSum
    step: float

    def __post_init__(self) -> None:
        self._coerce(jump=_operator, step=real)


@dataclass(frozen=True, eq=False, repr=False)
class Amplified(Node):
    """What amplitude amplification makes of a map: each Bₖ becomes Bₖ(3 − Σ B†B)/2."""

    target: Kraus | Dissipate

    def __post_init__(self) -> None:
        self._coerce(target=one_of(Kraus, Dissipate))


def unitary(call: Call) -> Node:
    """U•U†: ordinary gates."""
    return Sandwich(call, call)


def block_actions(node: Sandwich, ancilla: int | None) -> tuple[Sandwich, list[Apply]]:
    """A sandwich as its Pauli sums, and the actions that apply its blocks."""
    left, right = node.left, node.right
    if isinstance(left, Call) and left == right:
        return Sandwich(), [Apply(left)]
    actions = [Apply(left, "left", ancilla)] if isinstance(left, Call) else []
    actions += [Apply(right, "right", ancilla)] if isinstance(right, Call) else []
    return Sandwich(*(IDENTITY if isinstance(f, Call) else f for f in (left, right))), actions
