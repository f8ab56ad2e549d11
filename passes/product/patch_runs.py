"""The states of one patch along a row of stages: true evolutions, steps of a formula, or gates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

from lindir.ir import Evolve, Node, evaluate
from lindir.operators import Matrix
from lindir.reference.continuations import Continuations
from lindir.reference.patch_starts import Factor, start_state
from lindir.reference.patch_states import evolved
from lindir.reference.patches import Patch

from .formula import Steps
from .patch_steps import after_steps
from .pulse_states import driven_state
from .pulses import Pulse

Schedule = Sequence[Steps | Node]
"""Steps and pulses are those of the whole lattice. Other nodes lie on the patch's own qubits."""

_ANCHORS = 20
_RUNS = Continuations()


class PatchRuns:
    """Runs schedules from the start of a patch. Those of earlier times have often done the most."""

    def __init__(self, patch: Patch, start: tuple[Factor, ...]) -> None:
        self._patch, self._start = patch, start_vector(start)

    def final(self, schedule: Schedule) -> Matrix:
        """The state after the last stage."""
        state = self._start
        for stage in schedule:
            state = self._after(stage, state)
        return state

    def at_step_ends(self, schedule: Schedule, times: Sequence[float]) -> Iterator[Matrix]:
        """A formula's states at these times, and after the last stage if that takes no time."""
        state, now, waiting = self._start, 0.0, list(reversed(times))
        for stage in schedule:
            if isinstance(stage, Steps):
                while waiting and (due := stage.until(waiting[-1] - now)) <= stage.repeats:
                    waiting.pop()
                    yield self._after(stage._replace(repeats=due), state)
                now += stage.length * stage.repeats
            state = self._after(stage, state)
        if not isinstance(schedule[-1], Steps):
            yield state

    def at(self, nodes: Sequence[Node], time: float) -> Matrix:
        """The true state, from the nearest of a few fixed times that all formulas share."""
        state = self._start
        for node in nodes:
            if isinstance(node, Evolve):
                if time <= node.time * (1 + 1e-9):
                    anchor = node.time * math.floor(_ANCHORS * time / node.time) / _ANCHORS
                    self._after(replace(node, time=min(anchor, time)), state)
                    return self._after(replace(node, time=time), state, remember=False)
                time -= node.time
            state = self._after(node, state)
        return state

    def _after(self, stage: Steps | Node, state: Matrix, remember: bool = True) -> Matrix:
        run = partial(_RUNS.after, state, remember=remember)
        if isinstance(stage, Steps):
            step = stage._replace(repeats=1), self._patch
            return run(step, stage.repeats, partial(after_steps, *step))
        if isinstance(stage, Pulse):
            lines, stop = stage.lines, stage.start + stage.time

            def advance(before: Matrix, time: float) -> Matrix:
                return driven_state(lines, self._patch, before, stop - time, stop)

            return run((lines, stage.start, self._patch), stage.time, advance)
        if isinstance(stage, Evolve):
            return run((stage.hamiltonian, stage.jumps), stage.time, partial(evolved, stage))
        return run(stage, 1, lambda before, _: acted_on(stage, before))


def acted_on(node: Node, state: Matrix) -> Matrix:
    """`ir.evaluate`, for a state that is a vector."""
    return evaluate(node, state.reshape(math.isqrt(len(state)), -1)).ravel()


@lru_cache(maxsize=64)
def start_vector(start: tuple[Factor, ...]) -> Matrix:
    """The same array for the same start, so that runs from it can be remembered."""
    return start_state(start).ravel()
