"""Initial states of sites with any number of levels, kept as a product of small factors."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from lindir.errors import InputError, warn
from lindir.ir import Node
from lindir.operators import Matrix

from . import checks, limits, states
from .parts import State

_NOISE = 1e-14
"""A smaller amplitude of a normalised state is rounding."""


@dataclass(frozen=True)
class ModeState:
    """A state of one mode that is known before the cut-off is."""

    kind: Literal["fock", "coherent", "thermal"]
    parameter: complex

    def array(self, levels: int) -> Matrix:
        """The ket or the density matrix, cut off and normalised again."""
        size, k = abs(self.parameter), np.arange(levels)
        if self.kind == "fock" or not size:
            return _level_ket(size, levels)
        if self.kind == "thermal":
            logs = k * math.log(size) - (k + 1) * math.log1p(size)
        else:
            logs = 2 * k * math.log(size) - size * size - np.cumsum(np.log(np.maximum(k, 1)))
        if (lost := 1 - np.exp(logs).sum()) > checks.CUT_OFF_WEIGHT:
            warn(
                f"a cut-off of {levels} levels is too low for this {self.kind} state: "
                f"{lost:.1%} of it lies above"
            )
        shares = np.exp(logs - logs.max())
        shares /= shares.sum()
        if self.kind == "thermal":
            return np.diag(shares).astype(complex)
        return np.asarray(np.sqrt(shares) * (self.parameter / size) ** k, complex)


def fock(level: int) -> ModeState:
    """The state of one site in this level."""
    return ModeState("fock", checks.level(level, limits.LEVELS))


def coherent(alpha: complex) -> ModeState:
    """The coherent state of a mode, with a|α⟩ = α|α⟩ but for the cut-off."""
    amplitude = checks.number(alpha, "a coherent state's amplitude")
    limits.check(abs(amplitude), limits.LEVELS, "photons in a coherent state")
    return ModeState("coherent", amplitude)


def thermal(mean: float) -> ModeState:
    """The thermal state of a mode, which has `mean` photons but for the cut-off."""
    if (photons := checks.real(mean, "a mean number of photons")) < 0:
        raise InputError(f"a mean number of photons cannot be negative, as {photons!r} is")
    return ModeState("thermal", photons)


@dataclass(frozen=True, eq=False)
class SiteState:
    """A ket, a density matrix, or a letter for each site. `dims` is given if its source has it."""

    source: Matrix | str
    dims: tuple[int, ...] | None = None


Start = State | SiteState | ModeState


def state_on_sites(values: Any, dims: Sequence[int] | None = None) -> SiteState:
    """A ket or a density matrix, dense or sparse, with site 0 as its first Kronecker factor."""
    if hasattr(values, "toarray"):
        limits.check(math.prod(values.shape), 1 << limits.STATE_QUBITS, "entries in a state")
        values = values.toarray()
    array = checks.array(values, "the initial state")
    if array.shape[1:] in ((), (1,)):
        array = array.ravel()
    elif array.shape != (len(array),) * 2:
        raise InputError(f"a density matrix is square, and this has the shape {array.shape}")
    else:
        limits.check(len(array), 1 << limits.MATRIX_QUBITS, "rows in a density matrix")
    return SiteState(array, None if dims is None else checks.dimensions(dims))


@dataclass(frozen=True, eq=False)
class Factor:
    """The state of some sites: a normalised ket or density matrix, or a circuit on qubits."""

    sites: tuple[int, ...]
    dims: tuple[int, ...]
    state: Matrix | Node

    def filled(self) -> NDArray[np.int64]:
        """A row of levels for each basis state that has a share in it."""
        if isinstance(self.state, Node):
            limits.check(1 << len(self.sites), limits.AMPLITUDES, "amplitudes in a circuit's state")
            return np.array(list(product((0, 1), repeat=len(self.sites))))
        sizes = np.abs(self.state if self.state.ndim == 1 else self.state.diagonal())
        return np.transpose(np.unravel_index(np.flatnonzero(sizes > _NOISE), self.dims))


def factors(
    parts: Mapping[tuple[int, ...], Start], letter: str, dims: Sequence[int]
) -> list[Factor]:
    """The factors of states on chosen sites, with every other site in the state `letter`."""
    taken = {site for sites in parts for site in sites}
    placed = dict(parts)
    placed.update(((site,), SiteState(letter)) for site in range(len(dims)) if site not in taken)
    return [
        factor
        for sites in sorted(placed)
        for factor in factors_of(placed[sites], sites, tuple(dims[site] for site in sites))
    ]


def factors_of(start: Start, sites: tuple[int, ...], dims: tuple[int, ...]) -> list[Factor]:
    """One state on these sites, split as far as it is a product."""
    source = start.array(dims[0]) if isinstance(start, ModeState) else start.source
    if source is None:
        assert isinstance(start, State)
        if set(dims) != {2}:
            raise InputError("a circuit can prepare only sites of two levels")
        return [Factor(sites, dims, start.node)]
    if isinstance(source, str):
        if len(source) != len(sites):
            raise InputError(f"the ket has {len(source)} letters, but there are {len(sites)} sites")
        letters = zip(sites, dims, source, strict=True)
        return [
            Factor((site,), (size,), letter_ket(letter, size)) for site, size, letter in letters
        ]
    if len(source) != math.prod(dims):
        raise InputError(f"the state has dimension {len(source)}, which does not fit dims {dims}")
    return list(_split(_normalised(source), sites, dims))


def letter_ket(letter: str, levels: int) -> Matrix:
    """The state of one site that a digit, or one of + - r l, stands for."""
    if letter.isdigit():
        return _level_ket(int(letter), levels)
    if levels != 2:
        raise InputError(f"|{letter}> is a state of a qubit, and this site has {levels} levels")
    return np.array(states.KETS[letter], complex)


def _level_ket(level: float, levels: int) -> Matrix:
    ket = np.zeros(levels, complex)
    ket[checks.level(level, levels)] = 1
    return ket


def _normalised(array: Matrix) -> Matrix:
    with np.errstate(over="ignore", invalid="ignore"):
        if array.ndim == 1:
            states.check_one(norm := float(np.linalg.norm(array)), "norm")
            return array / norm
        kets = states.eigenstates(array)
    if len(kets) == 1:
        return np.where(np.abs(array.diagonal()) > _NOISE**2, kets[0][1], 0)
    return np.asarray(array / array.trace().real)


def _split(state: Matrix, sites: tuple[int, ...], dims: tuple[int, ...]) -> Iterator[Factor]:
    """Peel off each site that is uncorrelated with the others."""
    left, sizes = list(sites), list(dims)
    for site in sites:
        if len(left) == 1:
            break
        axis = left.index(site)
        axes = [axis] if state.ndim == 1 else [axis, axis + len(sizes)]
        table = np.moveaxis(state.reshape(sizes * state.ndim), axes, range(state.ndim))
        size, others = sizes[axis], len(state) // sizes[axis]
        if state.ndim == 1:
            table = table.reshape(size, others)
            own = table[:, np.abs(table).sum(axis=0).argmax()]
            own = own / np.linalg.norm(own)
            rest = own.conj() @ table
        else:
            table = table.reshape(size, size, others, others)
            own, rest = table.trace(axis1=2, axis2=3), table.trace(axis1=0, axis2=1)
        if np.linalg.norm(np.multiply.outer(own, rest) - table) <= 10 * _NOISE:
            yield Factor((left.pop(axis),), (sizes.pop(axis),), own)
            state = rest
    yield Factor(tuple(left), tuple(sizes), state)
