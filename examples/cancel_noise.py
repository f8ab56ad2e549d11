"""Probabilistic error cancellation: undo a known noise channel with a signed mixture of Paulis."""

import math

import lindir
from lindir import X, Y, Z
from lindir.circuit import Call, Gate
from lindir.ir import NOTHING, Sandwich, unitary

ANGLE, LAYERS, ERROR = 0.4, 6, 0.05

gate = unitary(Call.of("turn", [Gate("ry", (0,), ANGLE)]))
scramble = (NOTHING + sum(Sandwich(p, p) for p in (X(0), Y(0), Z(0)))) / 4  # ρ ↦ 1/2
noise = (1 - ERROR) * NOTHING + ERROR * scramble
# The inverse is no channel: it has negative weights, which cost samples instead.
inverse = (NOTHING - ERROR * scramble) / (1 - ERROR)

CIRCUITS = {
    "noisy": (noise @ gate) ** LAYERS,
    "cancelled": (inverse @ noise @ gate) ** LAYERS,
}
IDEAL = math.cos(LAYERS * ANGLE)

if __name__ == "__main__":
    print(f"{'ideal':>9}: {IDEAL:.3f}")
    for name, circuit in CIRCUITS.items():
        (z,) = lindir.run(circuit, observables=Z(0), seed=1)
        print(f"{name:>9}: {z.value:.3f} ± {z.stderr:.3f}")
