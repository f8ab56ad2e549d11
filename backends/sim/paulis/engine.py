"""The compiled loop of the Pauli kernel: draw a circuit, and run one shot of it.

The test ancilla is never stored. Inside a Hadamard test the state is two branches, one for each
of its values. Every operator is a sum of Paulis, applied two terms at a time from one buffer
into another, and states are left unnormalised.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lindir.operators import Matrix
from lindir.sampling.kernel import (
    Integers,
    Tables,
    advance,
    begin,
    bit_count,
    inline,
    kernel,
    subroutine,
    substream,
    uniform,
)

LEFT, RIGHT, BOTH, OUTCOME, SPLIT, JOIN, SKIP, SKIP_IF_ONE, WRITE = range(9)
_U = np.uint64  # unsigned indices need no check for wrapping, which would block vectorising
_SHORTEST_RUN = _U(4)
_TINY = 1e-60
"""A state is rescaled below this squared norm, long before its amplitudes underflow."""

Rows = tuple[int, int, int, int]
"""Which rows of the state hold the left branch and the right one, and which two are spare."""
Scratch = tuple[Matrix, Integers, Integers]
"""The state, the sampler's stack, and a buffer for drawn actions."""


class Code(NamedTuple):
    """What each action does to the state."""

    starts: Integers
    """Action a is the operations from `starts[a]` up to `starts[a + 1]`."""
    phases: Matrix
    """An action's phase, on the left branch inside a test and on the weight outside."""
    operations: Integers
    """Rows of (kind, first pair, end of pairs, further outcomes of the same measurement).

    In place of its first pair, a skip has its length and a `WRITE` its bit of `out`.
    """
    masks: NDArray[np.uint64]
    """For a pair of terms: (x, z) of each, and the length of the runs that they leave alone."""
    coefficients: Matrix


@inline
def _sign(bits: np.uint64) -> float:
    return 1.0 - 2.0 * np.int64(bit_count(bits) & _U(1))


@subroutine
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
        x, z = code.masks[pair, 0], code.masks[pair, 1]
        x2, z2 = code.masks[pair, 2], code.masks[pair, 3]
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


@subroutine
def _combine(state: Matrix, target: int, a: complex, first: int, b: complex, second: int) -> float:
    """Set a branch to a sum of two, and give its squared norm."""
    for i in range(_U(state.shape[1])):
        state[_U(target), i] = a * state[_U(first), i] + b * state[_U(second), i]
    return _squared_norm(state, target)


@inline
def _transform(code: Code, operation: int, state: Matrix, rows: Rows, testing: bool) -> Rows:
    left, right, spare, other = rows
    if code.operations[operation, 0] != RIGHT:
        _apply(code, operation, state, left, spare)
        left, spare = spare, left
    if code.operations[operation, 0] != LEFT and testing:
        _apply(code, operation, state, right, spare)
        right, spare = spare, right
    return left, right, spare, other


@inline
def _collapse(
    code: Code, first: int, state: Matrix, rows: Rows, testing: bool, rest: float
) -> tuple[float, int]:
    """Try outcomes, into the spare rows, until their odds use up `rest`.

    Returns the squared norm of the last one and its number. If they never do, a flag was raised,
    and the norm is 0.
    """
    left, right, spare, other = rows
    for operation in range(first, first + 1 + code.operations[first, 3]):
        _apply(code, operation, state, left, spare)
        odds = _squared_norm(state, spare)
        if testing:
            _apply(code, operation, state, right, other)
            odds += _squared_norm(state, other)
        rest -= odds
        if rest < 0:
            return odds, operation - first
    return 0.0, 0


@subroutine
def _join(
    state: Matrix, rows: Rows, phase: complex, total: float, number: float
) -> tuple[int, float]:
    """Measure the test ancilla in X, into the spare row. Returns the sign and the squared norm."""
    left, right, spare, _ = rows
    scale = 1 / math.sqrt(2 * total) + 0j
    plus = _combine(state, spare, scale * phase, left, scale, right)
    if number < plus:
        return 1, plus
    return -1, _combine(state, spare, scale * phase, left, -scale, right)


@subroutine
def _shot(
    tables: Tables,
    code: Code,
    drawing: np.uint64,
    chance: np.uint64,
    scratch: Scratch,
    out: NDArray[np.uint8],
) -> tuple[complex, int]:
    """The shot's phase, or 0 if a flag was raised; and the measured basis state."""
    state, stack, actions = scratch
    rows: Rows = (0, 1, 2, 3)
    state[0, :] = 0
    state[0, 0] = 1
    total, testing, phase, outer_phase = 1.0, False, 1 + 0j, 1 + 0j
    depth, outcome = begin(stack), 0
    while depth:
        drawing, depth, drawn = advance(tables, drawing, stack, depth, actions)
        for action in actions[:drawn]:
            phase *= code.phases[action]
            operation = code.starts[action]
            while operation < code.starts[action + 1]:
                kind = code.operations[operation, 0]
                if kind <= BOTH:
                    rows = _transform(code, operation, state, rows, testing)
                elif kind == OUTCOME:
                    chance, number = uniform(chance)
                    total, outcome = _collapse(
                        code, operation, state, rows, testing, number * total
                    )
                    if total == 0:
                        return 0j, 0
                    rows = rows[2], rows[3], rows[0], rows[1]
                    if total < _TINY:
                        for branch in range(1 + testing):
                            _combine(state, rows[branch], _TINY**-0.5 + 0j, rows[branch], 0j, 0)
                        total /= _TINY
                elif kind == SKIP_IF_ONE:
                    operation += outcome * code.operations[operation, 1]
                elif kind == SKIP:
                    operation += code.operations[operation, 1]
                elif kind == WRITE:
                    out[code.operations[operation, 1]] = outcome
                elif kind == SPLIT:
                    _combine(state, rows[1], 1 + 0j, rows[0], 0j, rows[0])
                    total, testing, outer_phase, phase = 2 * total, True, phase, 1 + 0j
                else:
                    chance, number = uniform(chance)
                    sign, total = _join(state, rows, phase, total, number)
                    rows = rows[2], rows[3], rows[0], rows[1]
                    testing, phase = False, sign * outer_phase
                operation += 1 + code.operations[operation, 3]
    return phase, _measure(state[rows[0]], uniform(chance)[1] * total)


@subroutine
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
    scratch: Scratch,
    phases: Matrix,
    found: Integers,
    out: NDArray[np.uint8],
) -> None:
    """Fill `phases` and `found`, whose axes are the draws from `first_draw` on, and their shots."""
    for row in range(phases.shape[0]):
        drawing = substream(key, first_draw + row)
        for shot in range(phases.shape[1]):
            chance = substream(~drawing, shot)
            phases[row, shot], found[row, shot] = _shot(
                tables, code, drawing, chance, scratch, out[row, shot]
            )
