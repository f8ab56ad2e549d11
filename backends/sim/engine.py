"""The compiled engine: draw a circuit and run one shot of it, with an ideal device's statistics.

The test ancilla is never stored. Inside a Hadamard test the state is two branches, one for each
of its values. Every operator is a sum of Paulis, applied two terms at a time from one buffer
into another, and states are left unnormalised.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from lindir.operators import Matrix
from lindir.sampling.kernel import (
    Integers,
    Tables,
    advance,
    begin,
    inline,
    kernel,
    substream,
    uniform,
)

LEFT, RIGHT, BOTH, OUTCOME, SPLIT, JOIN = range(6)
_U = np.uint64  # unsigned indices need no check for wrapping, which would block vectorising
_SHORTEST_RUN = _U(4)


class Code(NamedTuple):
    """What each action does to the state."""

    starts: Integers
    """Action a is the operations from `starts[a]` up to `starts[a + 1]`."""
    phases: Matrix
    """An action's phase, on the left branch inside a test and on the weight outside."""
    operations: Integers
    """Rows of (kind, first pair, end of pairs, further outcomes of the same measurement)."""
    masks: NDArray[np.uint64]
    """For a pair of terms: (x, z) of each, and the length of the runs that they leave alone."""
    coefficients: Matrix


@intrinsic  # type: ignore[untyped-decorator]
def _bit_count(_: Any, bits: Any) -> Any:
    return bits(bits), lambda context, builder, signature, values: builder.ctpop(values[0])


@inline
def _sign(bits: np.uint64) -> float:
    return 1.0 - 2.0 * np.int64(_bit_count(bits) & _U(1))


@kernel
def _apply_in_runs(code: Code, pair: int, add: bool, source: Matrix, target: Matrix) -> None:
    """Within a run the signs are constant and memory is contiguous, so this loop vectorises."""
    x, z, x2, z2, run = code.masks[pair]
    for start in range(_U(0), _U(len(source)), run):
        a = code.coefficients[pair, 0] * _sign(_U(start) & z)
        b = code.coefficients[pair, 1] * _sign(_U(start) & z2)
        here, first, second = _U(start), _U(start) ^ x, _U(start) ^ x2
        if add:
            for k in range(run):
                target[here + k] += a * source[first + k] + b * source[second + k]
        else:
            for k in range(run):
                target[here + k] = a * source[first + k] + b * source[second + k]


@inline
def _apply(code: Code, operation: int, state: Matrix, source: int, target: int) -> None:
    first = code.operations[operation, 1]
    for pair in range(first, code.operations[operation, 2]):
        if code.masks[pair, 4] >= _SHORTEST_RUN:
            _apply_in_runs(code, pair, pair > first, state[source], state[target])
            continue
        x, z, x2, z2 = (
            code.masks[pair, 0],
            code.masks[pair, 1],
            code.masks[pair, 2],
            code.masks[pair, 3],
        )
        a, b = code.coefficients[pair, 0], code.coefficients[pair, 1]
        for i in range(_U(state.shape[1])):
            one, two = a * state[_U(source), i ^ x], b * state[_U(source), i ^ x2]
            s, s2 = _sign(i & z), _sign(i & z2)
            value = complex(s * one.real + s2 * two.real, s * one.imag + s2 * two.imag)
            state[_U(target), i] = state[_U(target), i] + value if pair > first else value


@inline
def _squared_norm(state: Matrix, branch: int) -> float:
    total = 0.0
    for i in range(_U(state.shape[1])):
        amplitude = state[_U(branch), i]
        total += amplitude.real * amplitude.real + amplitude.imag * amplitude.imag
    return total


@kernel
def _combine(state: Matrix, target: int, a: complex, first: int, b: complex, second: int) -> float:
    """Set a branch to a sum of two, and give its squared norm."""
    for i in range(_U(state.shape[1])):
        state[_U(target), i] = a * state[_U(first), i] + b * state[_U(second), i]
    return _squared_norm(state, target)


@kernel
def _shot(
    tables: Tables,
    code: Code,
    drawing: np.uint64,
    chance: np.uint64,
    state: Matrix,
    stack: Integers,
    actions: Integers,
) -> tuple[complex, int]:
    """The shot's phase, or 0 if a flag was raised; and the measured basis state."""
    left, right, spare, second_spare = 0, 1, 2, 3
    state[left, :] = 0
    state[left, 0] = 1
    total, testing, phase, outer_phase = 1.0, False, 1 + 0j, 1 + 0j
    depth = begin(stack)
    while depth:
        drawing, depth, drawn = advance(tables, drawing, stack, depth, actions)
        for action in actions[:drawn]:
            phase *= code.phases[action]
            operation = code.starts[action]
            while operation < code.starts[action + 1]:
                kind = code.operations[operation, 0]
                if kind <= BOTH:
                    if kind != RIGHT:
                        _apply(code, operation, state, left, spare)
                        left, spare = spare, left
                    if kind != LEFT and testing:
                        _apply(code, operation, state, right, spare)
                        right, spare = spare, right
                elif kind == OUTCOME:
                    chance, rest = uniform(chance)
                    rest, last = rest * total, operation + code.operations[operation, 3]
                    while rest >= 0:
                        if operation > last:
                            return 0j, 0
                        _apply(code, operation, state, left, spare)
                        total = _squared_norm(state, spare)
                        if testing:
                            _apply(code, operation, state, right, second_spare)
                            total += _squared_norm(state, second_spare)
                        rest, operation = rest - total, operation + 1
                    left, right, spare, second_spare, operation = (
                        spare,
                        second_spare,
                        left,
                        right,
                        last,
                    )
                    if total < 1e-60:
                        _combine(state, right, 1e30 * testing + 0j, right, 0j, left)
                        total = 1e60 * total
                        _combine(state, left, 1e30 + 0j, left, 0j, left)
                elif kind == SPLIT:
                    _combine(state, right, 1 + 0j, left, 0j, left)
                    total, testing, outer_phase, phase = 2 * total, True, phase, 1 + 0j
                else:
                    chance, number = uniform(chance)
                    scale = 1 / math.sqrt(2 * total) + 0j
                    total = _combine(state, spare, scale * phase, left, scale, right)
                    if number >= total:
                        total = _combine(state, spare, scale * phase, left, -scale, right)
                        outer_phase = -outer_phase
                    left, spare, testing, phase = spare, left, False, outer_phase
                operation += 1
    return phase, _measure(state[left], uniform(chance)[1] * total)


@kernel
def _measure(amplitudes: Matrix, rest: float) -> int:
    found = 0
    for i in range(len(amplitudes)):
        probability = amplitudes[i].real ** 2 + amplitudes[i].imag ** 2
        if probability > 0:
            found, rest = i, rest - probability
            if rest < 0:
                break
    return found


@kernel
def run_shots(
    tables: Tables,
    code: Code,
    key: np.uint64,
    first_draw: int,
    scratch: tuple[Matrix, Integers, Integers],
    phases: Matrix,
    found: Integers,
) -> None:
    """Fill `phases` and `found`, whose axes are the draws from `first_draw` on, and their shots."""
    state, stack, actions = scratch
    for row in range(phases.shape[0]):
        drawing = substream(key, first_draw + row)
        for shot in range(phases.shape[1]):
            chance = substream(~drawing, shot)
            result = _shot(tables, code, drawing, chance, state, stack, actions)
            phases[row, shot], found[row, shot] = result
