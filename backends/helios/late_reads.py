"""Put off reading a measurement until a qubit that it steers is needed.

Helios gathers gates into batches, and a read waits for every gate that was asked for before it. So
a layer of sites that each measure and branch at once would run one site at a time.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from lindir.circuit import Call, IfMeasured, Paulis, Step, steps_of
from lindir.operators import mask_of
from lindir.sampling.grammar import Rule, Symbol, parts


class Request(NamedTuple):
    """Measure and reset a qubit, and keep the unread outcome in a slot."""

    qubit: int
    slot: int


class Decision(NamedTuple):
    """Read a slot, and branch on it."""

    slot: int
    zero: Sequence[Step]
    one: Sequence[Step]


LateStep = Step | Request | Decision
Piece = Rule | Paulis | list[LateStep]


def piece_of(symbol: Symbol) -> Piece:
    """A rule or a pair of Pauli strings as it is, and any other action as its steps."""
    return symbol if isinstance(symbol, Rule | Paulis) else list(steps_of(symbol))


class LateReads:
    """Reorders the rows of one grammar. Only steps on different qubits change places."""

    def __init__(self) -> None:
        self._touched: dict[Rule, int] = {}

    def of(self, row: Sequence[Symbol]) -> list[Piece]:
        """The row with each branch as late as it can be. Its slot is the first qubit it steers."""
        pieces: list[Piece] = []
        waiting: dict[int, Decision] = {}  # by the mask of the qubits that it steers

        def decide(needed: int) -> None:
            pieces.extend([waiting.pop(mask)] for mask in list(waiting) if mask & needed)

        for piece in map(piece_of, row):
            if not isinstance(piece, list):
                if waiting:
                    decide(self._qubits(piece))
                pieces.append(piece)
                continue
            for step in piece:
                decide(_qubits_of([step]))
                if isinstance(step, IfMeasured) and (
                    steered := _qubits_of([*step.zero, *step.one])
                ):
                    slot = (steered & -steered).bit_length() - 1
                    waiting[steered] = Decision(slot, step.zero, step.one)
                    step = Request(step.qubit, slot)
                pieces.append([step])
        decide(-1)
        return pieces

    def _qubits(self, symbol: Symbol) -> int:
        if not isinstance(symbol, Rule):
            return _qubits_of(steps_of(symbol))
        if symbol not in self._touched:
            self._touched[symbol] = reduce(or_, map(self._qubits, parts(symbol)), 0)
        return self._touched[symbol]


def _qubits_of(steps: Iterable[LateStep]) -> int:
    mask = 0
    for step in steps:
        assert not isinstance(step, Decision)
        mask |= mask_of(step.qubits) if isinstance(step, Call) else 1 << step.qubit
        if isinstance(step, IfMeasured):
            mask |= _qubits_of([*step.zero, *step.one])
    return mask
