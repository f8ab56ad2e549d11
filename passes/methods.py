"""lindir's own methods."""

import math

from lindir.compiler import SEGMENTS, Method, NumberOption
from lindir.ir import Evolve, Node, along_a_draw
from lindir.ir.driven import Driven, Window
from lindir.ir.signed import SignedEvolve

TAYLOR_ORDER = NumberOption("taylor_order", 0, 200, whole=True, words=("paper",))
"""Where to cut the Taylor series. By default, as early as the bias allows."""


def action_of(expression: Node) -> float:
    """τ = t‖L‖, summed over the evolutions that one circuit runs."""

    def action(node: Node) -> float:
        if isinstance(node, Window):
            return (node.stop - node.start) * node.driven.pauli_norm
        if isinstance(node, Evolve | SignedEvolve | Driven):
            return node.time * node.pauli_norm
        return 0.0

    return min(along_a_draw(expression, action), 1e100)


def _slices(expression: Node) -> float:
    """The paper takes 2τ² slices, and each has at least half a gate on average."""
    return action_of(expression) ** 2


def _events(expression: Node) -> float:
    """Poisson events number about τ²/4 on a lattice. This guess is kept well below that."""
    return action_of(expression) ** 2 / 100


TAYLOR = Method(
    "canonicalize,slice,taylor-group,split-correction,synthesize-oaa,hadamard-test",
    "The paper's main algorithm: depth logarithmic in the bias, 3 + ⌈log₂ M⌉ ancillas.",
    worth_trying=range(257),
    options=(SEGMENTS, TAYLOR_ORDER),
    least_gates=_slices,
)

# Gates grow as 1/(outer² · inner) in the logarithms of the two overheads, so the outer slices
# take two thirds. The bias goes in thirds: outer series, polynomial, inner series.
QSVT = Method(
    f"canonicalize,slice{{share=0.667,jump_step={math.floor(3e4 / (4 * math.pi**2)) / 1e4}}},"
    "taylor-group{share=0.333},split-correction,substitute-qsvt{share=0.5},"
    "slice{growth=1.5},taylor-group,synthesize-oaa,hadamard-test",
    "The paper's M-independent algorithm: 6 ancillas, however many terms a jump has.",
    worth_trying=range(32, 2**62),
    options=(SEGMENTS, TAYLOR_ORDER),
    least_gates=_slices,
)

POISSON = Method(
    "canonicalize,poissonize,split-correction,synthesize-oaa,hadamard-test{cut=true}",
    "Cheap channels at Poisson times, corrected exactly: no bias, and one ancilla.",
    least_gates=_events,
    is_quick=True,
)
