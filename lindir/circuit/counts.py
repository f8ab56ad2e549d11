"""How many gates a block takes on a kind of machine."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from .gates import GATE_WIDTHS, ROTATIONS, Block
from .native import native

_EIGHTH_TURN = math.pi / 4


class Counts(NamedTuple):
    """Operations of a block, or their means over an ensemble."""

    two_qubit: float = 0.0
    one_qubit: float = 0.0
    measurements: float = 0.0
    resets: float = 0.0
    rotations: float = 0.0
    """Rotations that Clifford+T gates can only approximate."""
    exact_t: float = 0.0
    """Rotations by an odd multiple of π/4: one T gate each."""
    steps: float = 0.0
    """Blocks and readouts: the length of a drawn circuit."""

    @property
    def work(self) -> float:
        """In two-qubit gates, with the others weighed as Quantinuum's price list weighs them."""
        return self.two_qubit + self.one_qubit / 10 + (self.measurements + self.resets) / 2


@dataclass(frozen=True)
class GateSet:
    """What a target can do, and what it charges for."""

    native_zz: bool = True
    """Whether its gates are those of `native`. Otherwise they are CX and one-qubit gates."""
    feed_forward: bool = False
    """Whether it takes the steps `IfMeasured` and `Output`."""
    bills_untaken: bool = False
    """Whether both branches after a measurement are paid for. Otherwise the dearer one counts."""
    herald: str | None = None
    """If it tests the bits of a result for leakage: "random" or "zero", what a leak counts for."""
    flat_branches: bool = False
    """Whether only gates can be conditioned, so that a branch may measure only its own ancillas."""

    def count(self, block: Block) -> Counts:
        """The gates that the target emits for the block. A native Rz is free."""
        return _count(block, self.native_zz)


@lru_cache(maxsize=4096)
def _count(block: Block, native_zz: bool) -> Counts:
    two_qubit = one_qubit = rotations = exact_t = 0
    prices = {"swap": 3, "rzz": 1 if native_zz else 2}
    for (name, angle), times in Counter((gate.name, gate.angle) for gate in block.gates).items():
        if GATE_WIDTHS[name] == 2:
            two_qubit += times * prices.get(name, 1)
        one_qubit += times * (GATE_WIDTHS[name] == 1 or name == "rzz")
        if name in ROTATIONS:
            eighths = round(angle / _EIGHTH_TURN)
            if math.isclose(angle, eighths * _EIGHTH_TURN, rel_tol=1e-13):
                exact_t += times * (eighths % 2)
            else:
                rotations += times
    if native_zz:
        one_qubit = sum(gate.name == "PhasedX" for gate in native(block))
    return Counts(two_qubit, one_qubit, rotations=rotations, exact_t=exact_t, steps=1)
