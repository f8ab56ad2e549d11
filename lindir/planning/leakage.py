"""How far the bits of leaked qubits move a value. No simulation of two-level qubits can tell.

A leaked qubit reads 1 whatever its state would have been. If that happens to a term's qubits with
probability P, its parity moves by at most 2P. Heralded, the bit is random or the shot counts zero,
and the parity moves by at most P. What a leak does to the other qubits is simulated elsewhere.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from lindir.noise import NoiseModel
from lindir.operators import PauliSum, qubits_of


def leaked_readout_error(
    operator: PauliSum,
    leaked: Mapping[int, float],
    model: NoiseModel,
    herald: str | None,
    weights: Mapping[int, float],
) -> float:
    """The most that leaks and their heralds move the operator's mean.

    Args:
        operator: Each string stands for the parity of the measured bits that it acts on.
        leaked: For every measured bit, the probability that its qubit has leaked.
        model: It says how a heralding readout errs.
        herald: What a heralded leak counts for, if leaks are heralded.
        weights: A weight for each gain of the noise. Folding multiplies the leaks, since it
            multiplies the gates and the waits, but a bit is still heralded only once.
    """
    alarm = model.herald_false_alarm if herald else 0.0
    misread = max(model.herald_measurement - model.measurement, 0.0) if herald else 0.0
    total = 0.0
    for string, coefficient in operator:
        bits = list(leaked if herald == "zero" else qubits_of(string.support))
        intact = math.prod(1 - leaked.get(bit, 0.0) for bit in bits)
        lost = abs(sum(weight * (1 - intact**gain) for gain, weight in weights.items()))
        heralding = 1 - (1 - alarm) ** len(bits) * (1 - 2 * misread) ** string.weight
        total += abs(coefficient) * ((1 if herald else 2) * lost + heralding)
    return total
