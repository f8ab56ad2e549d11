"""Feed-forward for machines whose conditional blocks hold only gates, and do not nest.

A branch inside another becomes one block, conditioned on several bits. A measurement inside a
branch is made in any case. That changes nothing if its qubit is in |0⟩ whenever the branch is not
taken, as a borrowed ancilla is. Dear steps that two branches share are written once.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from lindir.circuit import Call, IfMeasured, Output, Readout, Step
from lindir.circuit.branches import stretches

Condition = tuple[tuple[int, int], ...]
"""Scratch bits, each with the value that it must have."""


class Steer(NamedTuple):
    """Measure a qubit into a scratch bit, and reset it."""

    qubit: int
    bit: int


class When(NamedTuple):
    """Blocks that run only under a condition."""

    condition: Condition
    calls: list[Call]


FlatStep = Call | Readout | Output | Steer | When


def flattened(steps: Iterable[Step]) -> list[FlatStep] | None:
    """The steps without branches, or None if a branch measures or resets a live qubit."""
    flattener = _Flattener()
    flattener.add(steps, (), 0)
    return flattener.steps if flattener.is_sound else None


class _Flattener:
    def __init__(self) -> None:
        self.steps: list[FlatStep] = []
        self.is_sound = True
        self._bits: dict[tuple[int, int], int] = {}
        self._touched = defaultdict[int, set[Condition]](set)
        """For each qubit, the conditions under which it may have left |0⟩."""

    def add(self, steps: Iterable[Step], condition: Condition, depth: int) -> None:
        """Append steps that run under a condition, inside so many branches."""
        for step in steps:
            if isinstance(step, Call):
                self._call(step, condition)
            elif isinstance(step, IfMeasured):
                self._branches(step, self._steer(step.qubit, condition, depth), condition, depth)
            else:
                self._measure(step, condition)

    def _call(self, call: Call, condition: Condition) -> None:
        for qubit in call.qubits:
            self._touched[qubit].add(condition)
        if not condition:
            self.steps.append(call)
        elif isinstance(last := self.steps[-1], When) and last.condition == condition:
            last.calls.append(call)
        else:
            self.steps.append(When(condition, [call]))

    def _measure(self, step: Readout | Output | Steer, condition: Condition) -> None:
        touched = self._touched.pop(step.qubit, ())
        self.is_sound &= all(each[: len(condition)] == condition for each in touched)
        self.steps.append(step)

    def _steer(self, qubit: int, condition: Condition, depth: int) -> int:
        """Each qubit has bits of its own, so that distant measurements need not take turns."""
        bit = self._bits.setdefault((qubit, depth), len(self._bits))
        self._measure(Steer(qubit, bit), condition)
        return bit

    def _branches(self, step: IfMeasured, bit: int, outer: Condition, depth: int) -> None:
        if_zero, if_one = (*outer, (bit, 0)), (*outer, (bit, 1))
        for zero, one, shared in stretches(step.zero, step.one):
            self.add(zero, if_zero, depth + 1)
            self.add(one, if_one, depth + 1)
            match shared:
                case IfMeasured() as in_zero, IfMeasured() as in_one:
                    inner = self._steer(in_zero.qubit, outer, depth + 1)
                    self._branches(in_zero, inner, if_zero, depth + 1)
                    self._branches(in_one, inner, if_one, depth + 1)
                case common, _:
                    self.add([common], outer, depth + 1)
