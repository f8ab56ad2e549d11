"""Search for the longest step whose sampling overhead is within a budget."""

from __future__ import annotations

import math
from collections.abc import Callable

from lindir.errors import InputError

_PRECISION = 1e-3
"""A step that is within this part of the longest wastes a thousandth of the gates at most."""
_TRIES = 80
"""Far more than the halvings that bring any range of lengths within that precision."""


def longest_step(
    norm_at: Callable[[float], float], budget: float, guess: float, longest: float
) -> float:
    """Nearly the largest step up to `longest` whose norm is within the budget.

    The logarithm of the norm grows about linearly with the step, so interpolation finds it in a
    few tries. Every third try bisects, for when it does not. Where the norm hardly
    changes with the step, the later tries shorten it by a fixed factor.
    """
    floor = norm_at(0.0)
    if not floor < budget:
        if norm_at(longest) <= budget:
            return longest
        raise overhead_out_of_reach(budget, floor)
    if not floor:
        return longest
    room = math.log(budget / floor)
    fits, fails, step = 0.0, math.inf, min(guess, longest)
    for attempt in range(_TRIES):
        used = math.log(max(norm_at(step) / floor, 1.0)) / room
        fits, fails = (step, fails) if used <= 1 else (fits, step)
        if fits == longest or 1 - _PRECISION <= used <= 1 or fits >= fails * (1 - _PRECISION):
            break
        step = min(step * (1 - _PRECISION / 2) / min(max(used, 0.1), 1e3), longest)
        if not fits < step < fails or (attempt % 3 == 2 and fits and fails < math.inf):
            step = (fits + fails) / 2
        elif not fits and attempt >= _TRIES // 2:
            step = min(step, fails / 4)
    if not fits:
        raise InputError(f"an overhead of {budget!r} needs steps too short to compute with")
    return fits


def overhead_out_of_reach(budget: float, floor: float) -> InputError:
    """The error for a budget below the norm that even the shortest steps would leave."""
    return InputError(
        f"an overhead of {budget:.6g} is out of reach: the shortest steps leave {floor:.6g}",
        "Ask for a larger overhead.",
    )
