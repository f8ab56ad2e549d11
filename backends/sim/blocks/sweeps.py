"""Passes over the amplitudes of `width` bits: a gate, one bit's density matrix, and tile copies."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.operators import Matrix
from lindir.sampling.kernel import subroutine

from .vectors import DENSE, LANE_BITS, LANES, ROW, Layout, transform_group, weigh_group

Numbers = NDArray[np.floating[Any]]
"""Real numbers in the precision of the amplitudes."""

MIN_WIDTH = LANE_BITS + 2
"""The bits of one group. A state of fewer qubits is padded with qubits in |0⟩."""
_NEGLIGIBLE = 1e-14
"""A smaller part of a matrix's largest entry is the rounding of a few dozen products."""
_SUMMED_AT_A_TIME = 64


@subroutine
def _layout(first: int, second: int) -> Layout:
    """A lane bit borrows the lowest bit of the rows that the gate leaves free."""
    high, low = first, second
    if first < LANE_BITS:
        high = LANE_BITS + 1 if second == LANE_BITS else LANE_BITS
    if second < LANE_BITS:
        low = LANE_BITS + 1 if high == LANE_BITS else LANE_BITS
    return 2 << high, 2 << low, first if first != high else -1, second if second != low else -1


@subroutine
def pack(matrix: Matrix, numbers: Numbers) -> int:
    """Write a 4 × 4 matrix as real numbers, and return its `flips`.

    Rounding errors are written as zeros. They would hide the matrix's shape, and their products
    would be subnormal numbers, on which a processor is slow.
    """
    largest = 0.0
    for index in range(16):
        entry = matrix[index >> 2, index & 3]
        largest = max(largest, abs(entry.real), abs(entry.imag))
    flips = -1
    for index in range(32):
        row, column = index >> 3, index >> 1 & 3
        part = matrix[row, column].imag if index & 1 else matrix[row, column].real
        is_kept = abs(part) > _NEGLIGIBLE * largest
        numbers[index] = part if is_kept else 0
        if is_kept and row != column:
            flips = row ^ column if flips < 0 or flips == row ^ column else DENSE
    return 1 if flips < 0 else flips


@subroutine
def transform(
    amplitudes: Numbers, width: int, first: int, second: int, matrix: Numbers, flips: int
) -> None:
    """Apply a packed gate to two bits, of which `first` is its more significant."""
    layout = _layout(first, second)
    fixed, start = layout[0] | layout[1] | ROW - 1, 0
    while start < 2 << width:
        transform_group(amplitudes, start, layout, matrix, flips)
        start = ((start | fixed) + 1) & ~fixed


@subroutine
def bit_state(
    amplitudes: Numbers, width: int, bit: int, sums: Numbers
) -> tuple[float, float, complex]:
    """The entries ρ₀₀, ρ₁₁ and ρ₁₀ of one bit's density matrix, which is not normalised."""
    layout = _layout(bit, LANE_BITS + 1 if bit == LANE_BITS else LANE_BITS)
    fixed, start = layout[0] | layout[1] | ROW - 1, 0
    zero = one = real = imaginary = 0.0
    while start < 2 << width:
        # Short sums, gathered in double precision, keep rounding from growing with the width.
        for index in range(4 * LANES):
            sums[index] = 0
        for _ in range(min(_SUMMED_AT_A_TIME, 1 << width - MIN_WIDTH)):
            weigh_group(amplitudes, start, layout, sums)
            start = ((start | fixed) + 1) & ~fixed
        for lane in range(LANES):
            zero += sums[lane]
            one += sums[LANES + lane]
            real += sums[2 * LANES + lane]
            imaginary += sums[3 * LANES + lane]
    return zero, one, complex(real, imaginary)


@subroutine
def copy_tile(amplitudes: Numbers, tile: Numbers, bits: int, corner: int, inward: bool) -> None:
    """Copy into the tile, or out of it, the amplitudes that differ from `corner` only in `bits`."""
    run = ~bits & bits + 1  # the lowest bits are all in the tile, so it is made of long runs
    steps, index = bits & -run, 0
    for start in range(0, len(tile), 2 * run):
        source = amplitudes[2 * (corner | index) :]
        target = tile[start:]
        if not inward:
            source, target = target, source
        for offset in range(np.uint64(2 * run)):
            target[offset] = source[offset]
        index = ((index | ~steps) + 1) & steps
