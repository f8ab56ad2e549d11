"""The compiled loops over Pauli strings.

String i has the coefficient `values[i]` and the words `keys[:, i]`. A word holds 32 letters of two
bits each, numbered I, X, Y, Z, so that the letter of a product is the exclusive or. Indices are
unsigned, which spares Numba's test for negative ones. The loops count with comparisons where they
could branch, since no processor can predict these branches.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types, uint64
from numba.extending import intrinsic
from numpy.typing import NDArray

from lindir.sampling.kernel import Integers, Reals, bit_count, inline, kernel, subroutine

Words = NDArray[np.uint64]
Indices = NDArray[np.uint32]

LANES = 16
"""The images of a group are found so many at a time, which is all of them for two qubits."""
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, which spreads keys evenly
_LOW_BITS = np.uint64(0x5555555555555555)
_SPARSITY = np.uint64(4)  # slots for each string, so that a collision is rare
_0, _1, _2, _3, _6, _32, _63, _LANES = map(np.uint64, (0, 1, 2, 3, 6, 32, 63, LANES))
_TOUCHED, _GROUP, _COLUMN, _MEMBER, _LARGE = ROWS_OF_WORK = range(5)
"""For each touched string its index, group and column; for each group one of its strings, and a
bit for each image that is over the cut."""
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic  # type: ignore[untyped-decorator]
def _accumulate(_: Any, sums: Any, at: Any, matrix: Any, start: Any, factor: Any) -> Any:
    """sums[at : at + LANES] += factor * matrix[start : start + LANES], in vector instructions."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        target = _vector_at(context, builder, sums, given[0], given[1])
        column = builder.load(_vector_at(context, builder, matrix, given[2], given[3]), align=8)
        term = builder.fmul(column, _repeated(builder, given[4]))
        builder.store(builder.fadd(builder.load(target, align=8), term), target, align=8)

    return types.void(sums, at, matrix, start, factor), emit


@intrinsic  # type: ignore[untyped-decorator]
def _sift(_: Any, sums: Any, at: Any, floors: Any, start: Any, lost: Any) -> Any:
    """Compare the squares of sums[at : at + LANES] with floors[start : start + LANES].

    It returns a bit for each square that is larger, and adds the others to `lost`.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        found = builder.load(_vector_at(context, builder, sums, given[0], given[1]), align=8)
        floor = builder.load(_vector_at(context, builder, floors, given[2], given[3]), align=8)
        total = _vector_at(context, builder, lost, given[4], ir.IntType(64)(0))
        squares = builder.fmul(found, found)
        is_large = builder.fcmp_ordered(">", squares, floor)
        small = builder.select(is_large, _VECTOR(None), squares)
        builder.store(builder.fadd(builder.load(total, align=8), small), total, align=8)
        return builder.zext(builder.bitcast(is_large, ir.IntType(LANES)), ir.IntType(64))

    return types.uint64(sums, at, floors, start, lost), emit


@inline
def _lowest_bit(word: Any) -> Any:
    return bit_count(~word & (word - _1))


@subroutine
def _list_nonzero(numbers: Indices, count: Any, found: Indices) -> Any:
    """List the places of those of the first numbers that are not 0, and count them.

    Gathering 32 answers as bits leaves one branch to mispredict among them.
    """
    total = _0
    for start in range(_0, count, _32):
        bits = _0
        for lane in range(min(_32, count - start)):
            bits |= uint64(numbers[start + lane] != 0) << lane
        while bits:
            found[total] = start + _lowest_bit(bits)
            bits &= bits - _1
            total += _1
    return total


@inline
def _hash_outside(keys: Words, string: Any, mask: Words) -> Any:
    """32 bits that depend only on the letters outside the mask."""
    code = _0
    for word in range(uint64(len(mask))):
        code = code + (keys[word, string] & ~mask[word])
        code = (code ^ code >> _32) * _MIXER
    return code >> _32


@inline
def _find_touched(keys: Words, size: Any, mask: Words, is_unital: Any, touched: Indices) -> Any:
    """List the strings that a map may change, and count them."""
    # One pass looks at the first and the last word of the mask, and most maps have no other.
    first = last = words = uint64(0)
    for word in range(uint64(len(mask))):
        if mask[word]:
            first, last, words = first if words else word, word, words + _1
    one, other, always = mask[first], mask[last], uint64(not is_unital or words > _2)
    for string in range(size):
        touched[string] = (keys[first, string] & one | keys[last, string] & other | always) != _0
    return _list_nonzero(touched, size, touched)


@inline
def _find_groups(keys: Words, mask: Words, found: Any, work: Indices, table: Indices) -> Any:
    """Number the groups of the touched strings, and count them.

    All write their names into a hash table, and each then joins the one whose name has stayed in
    its slot. Those that meet a stranger there try again among themselves. Unlike in a search with
    probing, no reading waits for another, so the processor fetches many at once.
    """
    touched, leaders, slots, waiting = work[_TOUCHED], work[_GROUP], work[_COLUMN], work[_LARGE]
    size = min(_SPARSITY * found, uint64(len(table)))
    for entry in range(found):
        slots[entry] = _hash_outside(keys, touched[entry], mask) * size >> _32
        waiting[entry] = entry
    left = found
    while left:
        for index in range(left):
            table[slots[waiting[index]]] = waiting[index]
        for index in range(left):
            leaders[waiting[index]] = table[slots[waiting[index]]]
        for index in range(left):
            entry = uint64(waiting[index])
            own, other, differs = touched[entry], touched[leaders[entry]], _0
            for word in range(uint64(len(mask))):
                differs |= (keys[word, own] ^ keys[word, other]) & ~mask[word]
            table[index] = differs != _0
        left = _list_nonzero(table, left, table)
        for index in range(left):
            waiting[index] = waiting[table[index]]
    for entry in range(found):
        waiting[entry] = leaders[entry] == entry
    groups = _list_nonzero(waiting, found, waiting)
    for group in range(groups):
        table[waiting[group]], work[_MEMBER, group] = group, touched[waiting[group]]
    for entry in range(found):
        work[_GROUP, entry] = table[leaders[entry]]
    return groups


@inline
def _read_letters(keys: Words, places: Words, found: Any, work: Indices) -> None:
    """Note the column of the matrix that each touched string selects."""
    for entry in range(found):
        work[_COLUMN, entry] = 0
    for qubit in range(uint64(len(places))):
        word, shift = places[qubit] >> _6, places[qubit] & _63
        for entry in range(found):
            work[_COLUMN, entry] |= (keys[word, work[_TOUCHED, entry]] >> shift & _3) << _2 * qubit


@inline
def _drop_zeros(keys: Words, values: Reals, size: Any, found: Any, work: Indices) -> Any:
    """Fill the places of the touched strings that vanished from the end, and count the rest."""
    for entry in range(found):
        work[_LARGE, entry] = values[work[_TOUCHED, entry]] == 0
    holes = _list_nonzero(work[_LARGE], found, work[_LARGE])
    for hole in range(holes):
        string = uint64(work[_TOUCHED, work[_LARGE, holes - _1 - hole]])
        size -= _1
        values[string] = values[size]
        for word in range(uint64(len(keys))):
            keys[word, string] = keys[word, size]
    return size


@kernel
def apply_maps(
    keys: Words,
    values: Reals,
    count: int,
    maps: Words,
    masks: Words,
    matrices: Reals,
    floors: Reals,
    lost: Reals,
    work: Indices,
    table: Indices,
    sums: Reals,
) -> tuple[Any, ...]:
    """Apply maps in place, until they are done or the arrays might overflow.

    A row of `maps` holds the start of the transposed matrix, its padded size, whether it is unital,
    the number of qubits, and the place of each, the least significant first. Strings that agree
    outside the map form a group, whose coefficients the matrix multiplies.

    A string that a unital map does not touch is not even looked up. So one that decay has
    shortened may be listed twice, until the next map that touches it merges the two.

    It returns the maps done, the strings left, the room that the next map needs, the strings
    scanned, and the vectors that were added or compared.
    """
    size, done, needed, scanned, vectors = uint64(count), 0, _0, _0, _0
    while done < len(maps):
        row, mask = maps[done], masks[done]
        start, images, is_unital, places = row[0], row[1], row[2], row[4 : 4 + np.int64(row[3])]
        found = _find_touched(keys, size, mask, is_unital, work[_TOUCHED])
        groups = _find_groups(keys, mask, found, work, table)
        needed = size + groups * images
        if needed >= uint64(len(values)):
            break
        done += 1
        scanned += size
        vectors += (found + groups) * (images // _LANES + _3)
        _read_letters(keys, places, found, work)

        block = images
        while block:
            block -= _LANES
            for lane in range(groups * _LANES):
                sums[lane] = 0.0
            for entry in range(found):
                column = start + work[_COLUMN, entry] * images + block
                value = values[work[_TOUCHED, entry]]
                _accumulate(sums, work[_GROUP, entry] * _LANES, matrices, column, value)
            floor = uint64(block != _0 or not is_unital)
            for group in range(groups):
                work[_LARGE, group] = _sift(sums, group * _LANES, floors, floor, lost)

            # The last block overwrites the groups' own strings, which are needed no more.
            for entry in range(_0 if block else found):
                group, column = uint64(work[_GROUP, entry]), uint64(work[_COLUMN, entry])
                lane = column % _LANES
                stays = uint64(work[_LARGE, group]) >> lane & uint64(column == lane)
                values[work[_TOUCHED, entry]] = sums[group * _LANES + lane] * np.int64(stays)
                work[_LARGE, group] ^= stays << lane

            for index in range(_list_nonzero(work[_LARGE], groups, table)):
                group = uint64(table[index])
                large, known = uint64(work[_LARGE, group]), uint64(work[_MEMBER, group])
                while large:
                    lane = _lowest_bit(large)
                    large &= large - _1
                    for word in range(uint64(len(mask))):
                        keys[word, size] = keys[word, known] & ~mask[word]
                    for qubit in range(uint64(len(places))):
                        letter = block + lane >> _2 * qubit & _3
                        keys[places[qubit] >> _6, size] |= letter << (places[qubit] & _63)
                    values[size] = sums[group * _LANES + lane]
                    size += _1
        size = _drop_zeros(keys, values, size, found, work)
    return done, np.int64(size), np.int64(needed), np.int64(scanned), np.int64(vectors)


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
            # Of the letters that clash, XY, YZ and ZX give i, and the others −i.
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
