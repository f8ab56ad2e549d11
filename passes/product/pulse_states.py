"""The true evolution of a patch under a smooth drive.

In each short cell the coefficients follow the line through its two Gauss points, which is right to
fourth order. For a generator A + sB, the terms of the Taylor series obey a simple recurrence.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from lindir.drives.cells import lines_within
from lindir.ir import Evolve
from lindir.operators import Matrix, PauliSum
from lindir.reference.patch_states import liouvillian, speed_of
from lindir.reference.patches import Patch, cut

from .pulses import Lines

_REACH = 2.0
"""The most that a cell's length times the generator's norm may be."""
_PRECISION = 1e-13


def driven_state(lines: Lines, patch: Patch, state: Matrix, start: float, stop: float) -> Matrix:
    """The state at `stop`, from that at `start`."""
    start, stop = max(start, 0.0), min(stop, lines.driven.time)
    if stop <= start:  # by rounding
        return state
    parts, speeds = _parts(lines, patch)
    rough = lines_within(lines.driven, lines.budget).between(start, stop)
    actions = speeds @ np.maximum(np.abs(rough.first), np.abs(rough.last)) * np.diff(rough.edges)
    cells = rough.split(np.ceil(actions / _REACH).clip(min=1).astype(int))
    widths = np.diff(cells.edges)
    firsts, rises = (cells.first * widths).T, ((cells.last - cells.first) * widths).T
    for first, rise in zip(firsts, rises, strict=True):
        least = _PRECISION**2 * np.vdot(state, state).real
        term, earlier, order = state, np.zeros_like(state), 0
        while max(np.vdot(term, term).real, np.vdot(earlier, earlier).real) > least:
            images = (parts @ term).reshape(len(speeds), -1)
            order += 1
            term, earlier = (first @ images + earlier) / order, rise @ images
            state = state + term
    return state


@lru_cache(maxsize=64)
def _parts(lines: Lines, patch: Patch) -> tuple[Any, Matrix]:
    """The generators that the coefficients multiply, one below the other; and their norms."""
    from scipy import sparse

    driven = lines.driven
    whole = [
        Evolve(driven.hamiltonian, driven.jumps),
        *(Evolve(operator) for operator, _ in driven.drives),
        *(Evolve(PauliSum(), [terms[0][0]]) for _, terms in driven.decays),
    ]
    own = [cut(each, patch) for each in whole]
    matrices = [liouvillian(each, len(patch)) for each in own]
    stack = sparse.vstack(matrices, "csr") if sparse.issparse(matrices[0]) else np.vstack(matrices)
    return stack, np.array([speed_of(each) for each in own])
