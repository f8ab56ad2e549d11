"""lindir's own methods."""

import math

from lindir.compiler import Method

TAYLOR = Method(
    "canonicalize,slice,taylor-group,split-correction,synthesize-oaa,hadamard-test",
    "The paper's main algorithm: depth logarithmic in the bias, 3 + ⌈log₂ M⌉ ancillas.",
    worth_trying=range(257),
)

# Gates grow as 1/(outer² · inner) in the logarithms of the two overheads, so the outer slices
# take two thirds. The bias goes in thirds: outer series, polynomial, inner series.
QSVT = Method(
    f"canonicalize,slice{{share=0.667,jump_step={math.floor(3e4 / (4 * math.pi**2)) / 1e4}}},"
    "taylor-group{share=0.333},split-correction,substitute-qsvt{share=0.5},"
    "slice{growth=1.5},taylor-group,synthesize-oaa,hadamard-test",
    "The paper's M-independent algorithm: 6 ancillas, however many terms a jump has.",
    worth_trying=range(32, 2**62),
)

POISSON = Method(
    "canonicalize,poissonize,split-correction,synthesize-oaa,hadamard-test{cut=true}",
    "Cheap channels at Poisson times, corrected exactly: no bias, and one ancilla.",
    worth_trying=range(257),
)
