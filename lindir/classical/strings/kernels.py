"""The compiled loops over Pauli strings.

String i has the coefficient `values[i]` and the words `keys[:, i]`. A word holds 32 letters of two
bits each, numbered I, X, Y, Z, so that the letter of a product is the exclusive or. Indices are
unsigned in the inner loops, which spares Numba's test for negative ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types, uint64
from numba.extending import intrinsic
from numpy.typing import NDArray

from lindir.sampling.kernel import Integers, Reals, bit_count, inline, kernel

Words = NDArray[np.uint64]
Indices = NDArray[np.uint32]

LANES = 16
"""The images of a group are found so many at a time, which is all of them for two qubits."""
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, which spreads keys evenly
_LOW_BITS = np.uint64(0x5555555555555555)
_0, _1, _2, _3, _4, _32 = map(np.uint64, (0, 1, 2, 3, 4, 32))
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic  # type: ignore[untyped-decorator]
def _accumulate(_: Any, sums: Any, matrix: Any, start: Any, factor: Any) -> Any:
    """sums += factor * matrix[start : start + LANES], in vector instructions."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        target = _vector_at(context, builder, sums, given[0], ir.IntType(64)(0))
        column = builder.load(_vector_at(context, builder, matrix, given[1], given[2]), align=8)
        term = builder.fmul(column, _repeated(builder, given[3]))
        builder.store(builder.fadd(builder.load(target, align=8), term), target, align=8)

    return types.void(sums, matrix, start, factor), emit


@intrinsic  # type: ignore[untyped-decorator]
def _sift(_: Any, sums: Any, floors: Any, start: Any) -> Any:
    """Compare the squares of the sums with floors[start : start + LANES], in vector instructions.

    It returns a bit for each that is larger, and adds the others to sums[LANES:].
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        found, lost = (
            _vector_at(context, builder, sums, given[0], ir.IntType(64)(at)) for at in (0, LANES)
        )
        floor = builder.load(_vector_at(context, builder, floors, given[1], given[2]), align=8)
        squares = builder.fmul(*[builder.load(found, align=8)] * 2)
        is_large = builder.fcmp_ordered(">", squares, floor)
        small = builder.select(is_large, _VECTOR(None), squares)
        builder.store(builder.fadd(builder.load(lost, align=8), small), lost, align=8)
        return builder.zext(builder.bitcast(is_large, ir.IntType(LANES)), ir.IntType(64))

    return types.uint64(sums, floors, start), emit


@inline
def _lowest_bit(word: Any) -> Any:
    return bit_count(~word & (word - _1))


@inline
def _hash_outside(keys: Words, string: Any, masks: Words) -> Any:
    """32 bits that depend only on the letters outside the masks."""
    code = _0
    for word in range(uint64(len(masks))):
        code = code + (keys[word, string] & ~masks[word])
        code = (code ^ code >> _32) * _MIXER
    return code >> _32


@kernel
def apply_maps(
    keys: Words,
    values: Reals,
    count: int,
    maps: Words,
    masks: Words,
    matrices: Reals,
    floors: Reals,
    work: Indices,
    table: Indices,
    sums: Reals,
) -> tuple[int, int, int, int]:
    """Apply maps in place, until they are done or the arrays might overflow.

    A row of `maps` holds the start of the transposed matrix, its padded size, whether it is unital,
    the number of qubits, and the place of each, the least significant first. Strings that agree
    outside the map form a group, whose coefficients the matrix multiplies.

    A string that a unital map does not touch is not even looked up. So one that decay has
    shortened may be listed twice, until the next map that touches it merges the two.

    It returns the maps done, the strings left, those scanned, and the columns multiplied.
    """
    touched, links, heads, letters = work[0], work[1], work[2], work[3]
    width, size = uint64(len(keys)), uint64(count)
    scanned = columns = _0
    for index in range(len(maps)):
        row, mask = maps[index], masks[index]
        start, images, arity = row[0], row[1], row[3]
        first, last = row[4] >> uint64(6), row[_3 + max(arity, _1)] >> uint64(6)
        found = _0
        if row[2] and arity <= _2:
            one, other = mask[first], mask[last]
            for string in range(size):
                touched[found] = string
                found += uint64((keys[first, string] & one | keys[last, string] & other) != _0)
        else:
            for string in range(size):
                everywhere = _1 - row[2]
                for word in range(width):
                    everywhere |= keys[word, string] & mask[word]
                touched[found] = string
                found += uint64(everywhere != _0)

        # Entries count from 1. Each group is a linked list, which starts at its first entry.
        slots = _4 * found + _1
        for slot in range(slots):
            table[slot] = 0
        groups = _0
        for entry in range(found):
            string = uint64(touched[entry])
            letter = _0
            for qubit in range(arity):
                place = row[_4 + qubit]
                letter |= (
                    keys[place >> uint64(6), string] >> (place & uint64(63)) & _3
                ) << _2 * qubit
            letters[entry] = letter
            slot = _hash_outside(keys, string, mask) * slots >> _32
            while True:
                head = uint64(table[slot])
                if not head:
                    table[slot], links[entry], heads[groups] = entry + _1, 0, entry + _1
                    groups += _1
                    break
                known, differs = uint64(touched[head - _1]), _0
                for word in range(width):
                    differs |= (keys[word, string] ^ keys[word, known]) & ~mask[word]
                if not differs:
                    links[entry] = links[head - _1]
                    links[head - _1] = entry + _1
                    break
                slot = slot + _1 if slot + _1 < slots else _0
        if size + groups * images > uint64(len(values)):
            return index, np.int64(size), np.int64(scanned), np.int64(columns)
        scanned += size
        columns += found * (images // uint64(LANES) + _3)

        end = size
        for group in range(groups):
            head = uint64(heads[group])
            known = uint64(touched[head - _1])
            block = images
            while block:
                block -= uint64(LANES)
                for lane in range(LANES):
                    sums[lane] = 0.0
                entry = head
                while entry:
                    column = start + letters[entry - _1] * images + block
                    _accumulate(sums, matrices, column, values[touched[entry - _1]])
                    entry = uint64(links[entry - _1])
                large = _sift(sums, floors, uint64(block != _0 or not row[2]))
                # The last block overwrites the group's own strings, which are needed no more.
                entry = _0 if block else head
                while entry:
                    letter = uint64(letters[entry - _1])
                    lane = letter & uint64(LANES - 1)
                    stays = large >> lane & uint64(letter == lane)
                    values[touched[entry - _1]] = sums[lane] * stays
                    large ^= stays << lane
                    entry = uint64(links[entry - _1])
                while large:
                    lane = _lowest_bit(large)
                    large &= large - _1
                    for word in range(width):
                        keys[word, end] = keys[word, known] & ~mask[word]
                    for qubit in range(arity):
                        place, letter = row[_4 + qubit], block + lane >> _2 * qubit & _3
                        keys[place >> uint64(6), end] |= letter << (place & uint64(63))
                    values[end] = sums[lane]
                    end += _1

        holes = _0
        for entry in range(found):
            heads[holes] = touched[entry]
            holes += uint64(values[touched[entry]] == 0)
        for hole in range(holes):
            string = uint64(heads[holes - _1 - hole])
            end -= _1
            values[string] = values[end]
            for word in range(width):
                keys[word, string] = keys[word, end]
        size = end
    return len(maps), np.int64(size), np.int64(scanned), np.int64(columns)


@kernel
def assign_shards(keys: Words, masks: Words, shards: Indices, counts: Integers) -> None:
    """Choose each string's shard by its letters outside the masks, and count each shard's."""
    for string in range(uint64(len(shards))):
        # Mixed once more, or the strings of a shard would crowd into one part of a hash table.
        code = _hash_outside(keys, string, masks) * _MIXER >> _32
        shards[string] = code * uint64(len(counts)) >> _32
        counts[shards[string]] += 1


@kernel
def scatter(
    keys: Words, values: Reals, shards: Indices, ends: Integers, new_keys: Words, new_values: Reals
) -> None:
    """Copy each string to the end of its shard."""
    for string in range(uint64(len(shards))):
        end = uint64(ends[shards[string]])
        ends[shards[string]] += 1
        new_values[end] = values[string]
        for word in range(uint64(len(keys))):
            new_keys[word, end] = keys[word, string]


@kernel
def sandwich_factors(
    keys: Words, product: Words, rights: Words, weights: NDArray[np.complex128], factors: Reals
) -> None:
    """For each string S, the real part of the multiple of the string of R·S that is Σ c·R Q S Q."""
    for string in range(len(factors)):
        total = 0j
        for term in range(len(weights)):
            clashes = _0
            for word in range(len(keys)):
                own, right = keys[word, string], rights[term, word]
                clashes ^= own & right >> _1 ^ own >> _1 & right
            total += weights[term] * (1.0 - 2.0 * (bit_count(clashes & _LOW_BITS) & _1))
        power = _0
        for word in range(len(keys)):
            own, left = keys[word, string], product[word]
            clashes = (own & left >> _1 ^ own >> _1 & left) & _LOW_BITS
            # XY = iZ and so on round the cycle. Of the pairs that clash, this bit marks those three.
            cyclic = (
                left & ~(left >> _1) & ~own | ~left & own >> _1 | left & left >> _1 & ~(own >> _1)
            )
            power += bit_count(clashes) + _2 * bit_count(clashes & ~cyclic)
        part = -total.imag if power & _1 else total.real
        factors[string] = -part if power & _2 else part


@kernel
def product_mean(keys: Words, values: Reals, means: Reals) -> float:
    """The value in a product state. `means[word, place]` holds those of the four letters."""
    total = 0.0
    for string in range(len(values)):
        term = values[string]
        for word in range(len(keys)):
            rest = keys[word, string]
            while rest and term:
                place = _lowest_bit(rest) >> _1
                term *= means[word, place, rest >> _2 * place & _3]
                rest &= ~(_3 << _2 * place)
        total += term
    return total
