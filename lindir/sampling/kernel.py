"""The compiled sampler: a stack machine over the grammar's tables.

A symbol is an action's number, or the complement of a rule's. A draw's random numbers follow
from its key alone, so draws can be made in any order and on any machine.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])
Integers = NDArray[np.int64]
Reals = NDArray[np.float64]

CHOICE, ROW, LOOP, POISSON = range(4)
ONE = 2.0**53
"""A chance in double precision has 53 bits, so these thresholds lose nothing."""
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_POISSON_PIECE = 256.0  # e^{−256} is far from underflow
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    "_nrt": False,
}


def kernel(function: F) -> F:
    """Compile a function that allocates nothing, so that arrays need no reference counts.

    The machine code is cached on disk. Numba renews it only when the function's own file changes,
    but it also holds what the function takes from this file and from its neighbours. So a digest
    of those goes into the name under which it is cached.
    """
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder for the cache can be written
        return cast(F, numba.njit(**_OPTIONS)(function))


def subroutine(function: F) -> F:
    """Compile a function that only other compiled functions call.

    It is cached as part of them, and needs no entry from Python, which is slow to compile.
    """
    return cast(F, register_jitable(**_OPTIONS)(function))


@cache
def _digest(folder: Path) -> str:
    sources = [path for path in (Path(__file__), *sorted(folder.glob("*.py"))) if path.is_file()]
    return hashlib.blake2b(b"".join(map(Path.read_bytes, sources)), digest_size=6).hexdigest()


def inline(function: F) -> F:
    """A `subroutine` that is merged into its callers."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


@intrinsic  # type: ignore[untyped-decorator]
def bit_count(_: Any, bits: Any) -> Any:
    """The number of bits that are set."""
    return bits(bits), lambda context, builder, signature, values: builder.ctpop(values[0])


class Tables(NamedTuple):
    """A grammar as arrays."""

    rules: Integers
    """Rows of (kind, start, size, base). A choice's symbols are `base` plus its `aliases`."""
    means: Reals
    items: Integers
    """The symbols of rows and loops. The first is the start symbol."""
    aliases: Integers
    """Rows of (threshold out of `ONE`, symbol below it, symbol above it): one fetch a choice."""


@inline
def mix(bits: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@inline
def substream(key: np.uint64, index: int) -> np.uint64:
    """The key of one of a stream's independent parts."""
    return mix(mix(key) + np.uint64(index) * _GOLDEN)


@inline
def uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """The generator's next state, and a number in [0, 1)."""
    state += _GOLDEN
    return state, np.int64(mix(state) >> np.uint64(11)) * (1 / ONE)


@inline
def _poisson(state: np.uint64, mean: float) -> tuple[np.uint64, int]:
    """Count arrivals one by one. That costs no more than drawing the events does."""
    count = 0
    while mean > 0:
        limit = math.exp(-min(mean, _POISSON_PIECE))
        state, product = uniform(state)
        while product > limit:
            state, factor = uniform(state)
            product *= factor
            count += 1
        mean -= _POISSON_PIECE
    return state, count


@inline
def begin(stack: Integers) -> int:
    """Put the start symbol on the stack; returns its depth. A frame is (item, left, stride)."""
    stack[0, 0], stack[0, 1], stack[0, 2] = 0, 1, 0
    return 1


@subroutine
def advance(
    tables: Tables, state: np.uint64, stack: Integers, depth: int, actions: Integers
) -> tuple[np.uint64, int, int]:
    """Draw until `actions` is full or the depth is 0. Returns state, depth and actions drawn."""
    rules, means, items, aliases = tables
    drawn = 0
    while depth and drawn < len(actions):
        item, left, stride = stack[depth - 1, 0], stack[depth - 1, 1], stack[depth - 1, 2]
        symbol = 0
        while left and drawn < len(actions) and symbol >= 0:
            symbol = items[item]
            item += stride
            left -= 1
            while symbol < 0 and rules[~symbol, 0] == CHOICE:
                state, number = uniform(state)
                number *= rules[~symbol, 2]
                column = rules[~symbol, 1] + int(number)
                above = (number - int(number)) * ONE >= aliases[column, 0]
                below, gap = aliases[column, 1], aliases[column, 2] - aliases[column, 1]
                symbol = rules[~symbol, 3] + below + above * gap
            if symbol >= 0:
                actions[drawn] = symbol
                drawn += 1
        stack[depth - 1, 0], stack[depth - 1, 1] = item, left
        depth -= left == 0
        if symbol < 0:
            kind, start, size = rules[~symbol, 0], rules[~symbol, 1], rules[~symbol, 2]
            if kind == POISSON:
                state, size = _poisson(state, means[~symbol])
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = start, size, kind == ROW
            depth += 1
    return state, depth, drawn


@kernel
def draw_actions(
    tables: Tables, key: np.uint64, index: int, stack: Integers, actions: Integers
) -> int:
    """Draw `index` of a stream into `actions`. Returns their number, or −1 if they do not fit."""
    _, depth, drawn = advance(tables, substream(key, index), stack, begin(stack), actions)
    return -1 if depth else drawn


@kernel
def fill_aliases(thresholds: Reals, partners: Integers, pending: Integers) -> None:
    """Vose's alias method, in place, for thresholds that start as weights with the mean 1."""
    small, large = 0, len(thresholds)  # `pending` holds two stacks, one from each end
    for column in range(len(thresholds)):
        partners[column] = column
        if thresholds[column] < 1:
            pending[small] = column
            small += 1
        else:
            large -= 1
            pending[large] = column
    while small and large < len(thresholds):
        small -= 1
        poor, rich = pending[small], pending[large]
        partners[poor] = rich
        thresholds[rich] -= 1 - thresholds[poor]
        if thresholds[rich] < 1:
            large += 1
            pending[small] = rich
            small += 1
