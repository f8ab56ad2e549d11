"""Long evolutions of a small state, by propagators over a fixed time and its doublings."""

from __future__ import annotations

from typing import Any

from lindir.operators import Matrix


class Leaps:
    """Powers of e^{length·generator}, for a sparse generator. A time then costs its logarithm.

    The powers are dense, so they are made only once `least` leaps have been asked for in all.
    """

    def __init__(self, generator: Any, length: float, least: int) -> None:
        self._generator, self._length, self._still_to_ask = generator, length, least
        self._powers: list[Matrix] = []

    def over(self, state: Matrix, time: float) -> tuple[Matrix, float]:
        """The state after as much of this time as leaps cover, and the time that is left."""
        from scipy.linalg import expm

        count = int(time / self._length)
        self._still_to_ask -= count
        if self._still_to_ask > 0:
            return state, time
        if not self._powers:
            self._powers.append(expm(self._length * self._generator.toarray()))
        while len(self._powers) < count.bit_length():
            self._powers.append(self._powers[-1] @ self._powers[-1])
        for bit, power in enumerate(self._powers):
            if count >> bit & 1:
                state = power @ state
        return state, max(time - count * self._length, 0.0)
