"""How long each qubit waits, when every step of a circuit starts as soon as its qubits are free.

Time is counted twice over: in layers of two-qubit gates, for the memory error, and in rounds of
mid-circuit measurements, for crosstalk. One-qubit gates take no time.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple


class Span(NamedTuple):
    """A length of time."""

    layers: int = 0
    rounds: int = 0

    def plus(self, other: Span) -> Span:
        """The two spans one after the other."""
        return Span(self.layers + other.layers, self.rounds + other.rounds)

    def times(self, count: int) -> Span:
        """The span so many times over."""
        return Span(count * self.layers, count * self.rounds)


Durations = Mapping[int, Span]
"""How long a step keeps each of its qubits busy. Its ancillas are among them."""

INSTANT, LAYER, ROUND = Span(), Span(layers=1), Span(rounds=1)


def longest(spans: Iterable[Span]) -> Span:
    """The most layers, and the most rounds."""
    return Span(*map(max, zip(INSTANT, *spans, strict=True)))


def shortest(options: list[Durations]) -> Durations:
    """How long a choice among these keeps each qubit busy, whichever of them is taken.

    A longer option suffers the errors of its own gates, but other qubits do not wait for it. A
    mean would depend on the weights of the options, which cancelling the noise changes.
    """
    spans: dict[int, list[Span]] = {}
    for option in options:
        for qubit, span in option.items():
            spans.setdefault(qubit, []).append(span)
    return {
        qubit: Span(*map(min, zip(*own, strict=True))) if len(own) == len(options) else INSTANT
        for qubit, own in spans.items()
    }


class Timeline:
    """The clocks of the qubits in one row of steps."""

    def __init__(self, fresh: Iterable[int] = ()) -> None:
        self.clocks: dict[int, Span] = {}
        self.unprepared = set(fresh)
        """Qubits in |0⟩ whose preparation has not been charged yet."""
        self.leaks = defaultdict[int, float](float)
        """The mean number of leaks of each qubit since it was last reset."""
        self.undrifted: dict[int, float] = {}
        """Layers that each qubit has waited, whose drift comes at its next two-qubit gate."""
        self._resting = set(self.unprepared)
        """Qubits that have met no other yet. A machine prepares those as late as it can."""

    def advance(self, durations: Durations, live: Iterable[int]) -> dict[int, Span]:
        """Add a step, and return how long each of the `live` qubits waits for it to start."""
        start = longest(self.clocks.get(qubit, INSTANT) for qubit in durations)
        waits = {}
        if len(durations) > 1:
            for qubit in live:
                clock = self.clocks.get(qubit, INSTANT)
                if qubit not in self._resting and clock != start:
                    waits[qubit] = start.plus(clock.times(-1))
                self._resting.discard(qubit)
        for qubit, span in durations.items():
            self.clocks[qubit] = start.plus(span)
        return waits

    def reset(self, qubit: int) -> None:
        """Note that the qubit is back in |0⟩."""
        self.unprepared.add(qubit)
        self.leaks[qubit] = 0.0
        self.undrifted.pop(qubit, None)
        self._resting.add(qubit)
