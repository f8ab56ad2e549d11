"""Let the times of a grid share their evolution, by remembering what steps made of states."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

from lindir.operators import Matrix

_MOST_BYTES = 128e6
"""Enough for the start, a step and an end on ten qubits. One run may take a third of it."""
_OVERHEAD_BYTES = 500
"""What Python keeps beside each array, which is most of the memory of a small state."""
_MOST_LENGTHS = 16
"""The times of a grid come in turn, so only the latest few ends of a run are of use."""

Results = dict[Any, Matrix]
"""What one step made of one state, by the length of the run."""


class Continuations:
    """A memory of runs, in which a step is applied to a state for some length.

    A length is a number of repeats or a time. A run goes on from the end of the longest shorter
    one that is remembered. States are told apart by identity, so they must never be changed, and
    two rows of steps share all of their work for as long as they agree.
    """

    def __init__(self) -> None:
        # Each entry holds its start, so that no other array can take over that identity.
        self._runs: OrderedDict[tuple[int, Hashable], tuple[Matrix, Results]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def after(
        self,
        state: Matrix,
        step: Hashable,
        length: Any,
        advance: Callable[[Matrix, Any], Matrix],
        remember: bool = True,
    ) -> Matrix:
        """The end of a run. `advance(state, length)` does the part that is not remembered."""
        done, result = self.furthest(state, step, length)
        if done != length:
            result = advance(result, length - done)
            if remember:
                self.remember(state, step, length, result)
        return result

    def furthest(self, state: Matrix, step: Hashable, length: Any) -> tuple[Any, Matrix]:
        """The longest remembered run of at most this length, and its end."""
        with self._lock:
            if (run := self._runs.get((id(state), step))) is None:
                return 0, state
            self._runs.move_to_end((id(state), step))
            results = run[1]
            done = max((each for each in results if each <= length), default=0)
            return done, results.get(done, state)

    def remember(self, state: Matrix, step: Hashable, length: Any, result: Matrix) -> None:
        """Keep the end of a run, and forget the runs that have been unused for longest."""
        with self._lock:
            _, results = self._runs.setdefault((id(state), step), (state, {}))
            if length not in results:
                results[length] = result
                self._bytes += _size(result)
            if len(results) > min(_MOST_LENGTHS, max(_MOST_BYTES / 3 / _size(result), 1)):
                self._bytes -= _size(results.pop(next(iter(results))))
            while self._bytes > _MOST_BYTES:
                _, (_, forgotten) = self._runs.popitem(last=False)
                self._bytes -= sum(map(_size, forgotten.values()))


RUNS = Continuations()


def _size(result: Matrix) -> int:
    """A result counts twice, since a later run may keep it alive as its start."""
    return 2 * result.nbytes + _OVERHEAD_BYTES
