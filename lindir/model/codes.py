"""The code words that stand for a site's levels, and its matrix units as Pauli sums.

An encoded operator must act rightly on the code words, and neither it nor its adjoint may lead
out of them. What it does among unused words is free, and is chosen to make it short.
"""

from __future__ import annotations

from functools import lru_cache

from lindir.operators import PauliString, PauliSum, qubits_of

CODES = ("binary", "gray", "one-hot")


@lru_cache(maxsize=256)
def code_words(code: str, levels: int) -> tuple[int, ...]:
    """The word of each level. Bit b of a word is the site's qubit b."""
    if code == "one-hot" and levels > 2:
        return tuple(1 << level for level in range(levels))
    if code == "gray":
        return tuple(level ^ level >> 1 for level in range(levels))
    return tuple(range(levels))


def width(code: str, levels: int) -> int:
    """The qubits that a site takes. One level takes none, and two take one in every code."""
    return max(code_words(code, levels)).bit_length()


@lru_cache(maxsize=1 << 14)
def matrix_unit(code: str, levels: int, row: int, column: int) -> PauliSum:
    """|row⟩⟨column| on the site's own qubits 0, 1, …"""
    if row == column and code == "binary":
        return _binary_projector(levels, row)
    words = code_words(code, levels)
    source, flips = words[column], words[row] ^ words[column]
    if code == "one-hot" and levels > 2:  # a set bit already tells that all others are clear
        return _product(source, flips, source)
    if code == "gray" and flips:  # a ladder then has one entry in each row and column
        return _product(source, flips, (1 << width(code, levels)) - 1)
    return _product(source, flips, _bits_to_check(words, words[row], source))


def _product(source: int, flips: int, checked: int) -> PauliSum:
    """Test the bits `checked` and `flips` against the word `source`, and then flip the latter."""
    terms = [(0, 1 + 0j)]
    for bit in qubits_of(flips | checked):
        # The projector is (1 ± Z)/2, and a flip after it turns that into (X ∓ iY)/2.
        factor = (-0.5 if source >> bit & 1 else 0.5) * (-1j if flips >> bit & 1 else 1)
        with_z = [(z | 1 << bit, value * factor) for z, value in terms]
        terms = [(z, value / 2) for z, value in terms] + with_z
    return PauliSum((PauliString(flips, z), value) for z, value in terms)


def _bits_to_check(words: tuple[int, ...], target: int, source: int) -> int:
    """A small mask of bits that tells both words from every other code word."""
    mask = (1 << max(words).bit_length()) - 1
    for bit in qubits_of(mask & ~(source ^ target)):
        fewer = mask & ~(1 << bit)
        if all((word ^ end) & fewer for end in (source, target) for word in words if word != end):
            mask = fewer
    return mask


def _binary_projector(levels: int, level: int) -> PauliSum:
    """The projector as a polynomial in the bits, with only the monomials of used words.

    That is the interpolation of least degree. It makes the number operator a sum of single Zs
    for any cut-off, which lets a rotating frame remove it.
    """
    words = [word for word in range(level, levels) if word & level == level]
    return PauliSum.total(_product(w, 0, w) * (-1) ** (w ^ level).bit_count() for w in words)
