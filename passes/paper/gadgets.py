"""The paper's gadget: gates that apply a Kraus map, up to a small and known correction.

The Kraus operators are block-encoded as linear combinations of Paulis, at amplitude ½. One round
of oblivious amplitude amplification then brings that amplitude to nearly 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lindir.circuit import (
    LARGEST_STEP,
    Block,
    Gate,
    amplify,
    arrange,
    encode_dissipation,
    index_width,
    inverse,
    prepare_magnitudes,
    select,
    simplify,
)
from lindir.circuit.select import Slots
from lindir.errors import InputError
from lindir.ir import Dissipate, Kraus, describe
from lindir.operators import PauliSum, span

MAX_GADGET_GATES = 4e6
"""A larger gadget takes too long to build."""
_ROUNDING = 1e-12
"""Operators whose weight is just the largest allowed may pass it by this much."""


def require_amplifiable(node: Kraus | Dissipate) -> None:
    """Refuse a map that cannot be encoded at the amplitude ½, which amplification needs."""
    if isinstance(node, Dissipate) and node.step > LARGEST_STEP:
        raise InputError(
            f"a jump's step of {node.step:.3g} is too long: at most {LARGEST_STEP:g} is amplified",
            "Use more segments.",
        )
    if isinstance(node, Kraus) and node.weight > 4 + _ROUNDING:
        raise InputError(
            f"a Kraus map needs Σₖ‖Bₖ‖₁² ≤ 4 to be amplified, and this has {node.weight:.6g}",
            f"at {describe(node)}\nWrite it as a multiple of a smaller map, or as sandwiches.",
        )


def gadget_size(jump: PauliSum) -> int:
    """About how many two-qubit gates the jump's gadget takes, without building it."""
    generators, _ = span(jump.strings)
    return (9 * len(generators) + 12) << index_width(len(jump))


@lru_cache(maxsize=256)
def dissipation_gadget(jump: PauliSum, step: float) -> tuple[Block, int]:
    """The block for one step of a jump on wires 0 … k−1, and its number of flag wires.

    The flags come next after the jump's wires: the index register, which selects a term, and then
    the damping qubit. A shot counts only if they read 0. The last wire reads 1 after a jump.
    """
    if gadget_size(jump) > MAX_GADGET_GATES:
        raise InputError(
            f"a jump of {len(jump):,} terms needs a gadget of {gadget_size(jump):.2g} gates",
            "Use the qsvt method, whose gates do not grow with a jump's terms.",
        )
    *index, damper, jumped = range(jump.width, jump.width + index_width(len(jump)) + 2)
    encode, decode = _block_encoding(jump, tuple(index), jumped)
    step_gates = encode_dissipation(encode, decode, step, index=index, damper=damper, jumped=jumped)
    gates = amplify(step_gates, [*index, damper, jumped], flagged=[*index, damper])
    return Block("dissipate", jumped + 1, tuple(simplify(gates))), len(index) + 1


@lru_cache(maxsize=16)
def _block_encoding(
    jump: PauliSum, index: tuple[int, ...], jumped: int
) -> tuple[list[Gate], list[Gate]]:
    """The gates that block-encode a jump, and those that undo it unless `jumped` reads 1."""
    slots = arrange(jump)
    prepare = prepare_magnitudes(_magnitudes(slots, index), index)
    # PREPARE needs no control: where SELECT is off, it meets its own inverse.
    encode = [*prepare, *select(slots, index), *inverse(prepare)]
    decode = [*prepare, *inverse(select(slots, index, unless=jumped)), *inverse(prepare)]
    return encode, decode


@lru_cache(maxsize=256)
def kraus_gadget(operators: tuple[PauliSum, ...]) -> tuple[Block, int]:
    """The block and the number of flags for any Kraus map. The last wires tell which Bₖ acted."""
    width = max(operator.width for operator in operators)
    *index, damper = range(width, width + index_width(max(map(len, operators))) + 1)
    which = range(damper + 1, damper + 1 + index_width(len(operators)))
    slots = {
        k << len(index) | slot: term
        for k, operator in enumerate(operators)
        for slot, term in enumerate(operator)
    }
    magnitudes = _magnitudes(slots, [*index, *which])
    weights = magnitudes.reshape(1 << len(which), -1).sum(axis=1) ** 2
    prepare = prepare_magnitudes(magnitudes, index, controls=which)
    encoding = [
        Gate("ry", (damper,), 2 * math.acos(min(1.0, math.sqrt(weights.sum()) / 2))),
        *prepare_magnitudes(weights, which),
        *prepare,
        *select(slots, [*index, *which]),
        *inverse(prepare),
    ]
    gates = amplify(encoding, [*index, damper, *which], flagged=[*index, damper])
    return Block("kraus", which.stop, tuple(simplify(gates))), len(index) + 1


def _magnitudes(slots: Slots, index: Sequence[int]) -> np.typing.NDArray[np.float64]:
    magnitudes = np.zeros(1 << len(index))
    magnitudes[list(slots)] = [abs(coefficient) for _, coefficient in slots.values()]
    return magnitudes
