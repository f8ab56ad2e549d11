"""One round of oblivious amplitude amplification, and the encoding of a step of dissipation.

The parts of these circuits are gates, or anything else that has an inverse.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .gates import Gate, Part, inverse
from .multiplexors import multiplexed_ry, reflection

LARGEST_STEP = 3.0
"""The encoding of a step τ is subnormalised by √(1 + τ), which must not exceed 2."""


def amplify(
    encoding: Sequence[Gate | Part], workspace: Sequence[int], flagged: Sequence[int]
) -> list[Gate | Part]:
    """U·R·U†·R̃·U, where R reflects about the empty workspace and R̃ about the empty flags.

    If U leaves ½ Σₖ |k⟩ ⊗ Bₖ where the flags read 0, this leaves Σₖ |k⟩ ⊗ Bₖ(3 − Σ B†B)/2.
    """
    return [*encoding, *reflection(flagged), *inverse(encoding), *reflection(workspace), *encoding]


def encode_dissipation(
    encode: Sequence[Gate | Part],
    decode: Sequence[Gate | Part],
    step: float,
    *,
    index: Sequence[int],
    damper: int,
    jumped: int,
) -> list[Gate | Part]:
    """Leave ½ [|0⟩ ⊗ (1 − τL†L/2) + |1⟩ ⊗ √τ·L] on `jumped`, where `index` and `damper` read 0.

    `encode` block-encodes L on the index, and `decode` undoes it unless `jumped` reads 1. Between
    them, the damper scales by 1 − τ/2 the part with an empty index, which is L itself. The same
    rotation brings the whole to the amplitude ½ that one round of amplification needs.
    """
    kept = np.full(2 << len(index), math.sqrt(1 + step) / 2)
    kept[0] *= 1 - step / 2
    return [
        Gate("ry", (jumped,), 2 * math.atan(math.sqrt(step))),
        *encode,
        *multiplexed_ry(2 * np.arccos(kept), [*index, jumped], damper, up_to_sign=True),
        *decode,
    ]
