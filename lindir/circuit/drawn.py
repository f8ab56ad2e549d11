"""One circuit of an ensemble, as backends receive it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .gates import Call


class Readout(NamedTuple):
    """Measure a qubit in the middle of the circuit, and leave it in |0⟩.

    A `flag` that reads 1 makes the shot count zero, and a `sign` that reads 1 negates it. The
    outcome of a `discard` is not needed, so it is only a reset.
    """

    qubit: int
    role: Literal["flag", "sign", "discard"]


Step = Call | Readout


@dataclass(frozen=True)
class Circuit:
    """Start all qubits in |0⟩, take the steps, then measure the first `outputs` qubits.

    The steps include the preparation of the initial state and the turn to the measured basis.
    """

    qubits: int
    outputs: int
    steps: Sequence[Step]
    weight: complex = 1.0

    def bits(self) -> dict[str, int]:
        """How many outcomes go to `flag`, `sign` and `out`, for those that get any."""
        roles = Counter(step.role for step in self.steps if isinstance(step, Readout))
        sizes = {"flag": roles["flag"], "sign": roles["sign"], "out": self.outputs}
        return {name: size for name, size in sizes.items() if size}
