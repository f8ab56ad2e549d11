"""Gates that move a mode up or down its ladder, by adding to the number that its qubits hold."""

from __future__ import annotations

import math
from collections.abc import Mapping

from lindir.circuit import Gate, inverse, multiplexed_ry
from lindir.operators import mask_of, qubits_of


def shift_gates(targets: Mapping[int, int], width: int) -> list[Gate] | None:
    """Gates that take some words to their targets, up to signs. Bit b of a word is qubit b.

    They set one bit after another from the lowest, as an addition does, in binary or in Gray code.
    If that cannot reach the targets, the result is None.
    """
    if (gates := _bit_by_bit(targets, width)) is not None:
        return gates
    numbers = {gray_rank(word): gray_rank(target) for word, target in targets.items()}
    if (gates := _bit_by_bit(numbers, width)) is None:
        return None
    to_binary = [Gate("cx", (bit + 1, bit)) for bit in reversed(range(width - 1))]
    return [*to_binary, *gates, *inverse(to_binary)]


def _bit_by_bit(targets: Mapping[int, int], width: int) -> list[Gate] | None:
    gates = []
    for bit in range(width):
        flips = {word: (word ^ target) >> bit & 1 for word, target in targets.items()}
        controls = mask_of(range(width)) & ~(1 << bit)
        if not _decide(controls, flips):
            return None
        for other in reversed(range(width)):
            if _decide(fewer := controls & ~(1 << other), flips):
                controls = fewer
        wires = list(qubits_of(controls))
        angles = [0.0] * (1 << len(wires))
        for word, flip in flips.items():
            index = sum((word >> wire & 1) << place for place, wire in enumerate(wires))
            angles[index] = math.pi * flip
        gates += multiplexed_ry(angles, wires, bit, up_to_sign=True)
        targets = {word ^ flips[word] << bit: target for word, target in targets.items()}
    return gates


def _decide(controls: int, flips: Mapping[int, int]) -> bool:
    """Whether these bits of a word tell whether it is to be flipped."""
    seen: dict[int, int] = {}
    return all(seen.setdefault(word & controls, flip) == flip for word, flip in flips.items())


def gray_rank(word: int) -> int:
    """The number whose Gray code is this word."""
    shift = 1
    while word >> shift:
        word ^= word >> shift
        shift *= 2
    return word
