"""Finds out whether a mode's cut-off is too low, by solving a small system roughly."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from lindir.errors import warn
from lindir.ir import Node, evaluate
from lindir.ir.driven import looks
from lindir.operators import Matrix

from . import checks
from .encoding import Encoding
from .equation import Equation
from .reach import Motion, level_bounds
from .schedules import ONE, Schedule
from .site_matrices import Levels, sparse_matrix
from .sites import SiteOperator
from .starts import Factor
from .varying import terms_of

_STATES = 400
_WORK = 4e7  # entries of the density matrix, times jumps, times evaluations
_EVALUATIONS = 6_000
_HIGHEST_POWER = 8
"""Of a, in a term that is taken for a ladder. Cat codes use up to six photons at once."""
_ALIKE = 1e-3
"""Matrix elements count as equal within this share, as they may be typed to four digits."""
_LONG_LADDER = 4
"""This many elements grow in order by chance in one atom of 24, and three in one of 6."""
_STOPS = 20
"""The solver stops each time that the drives have made this share of all their changes."""


def modes_at_risk(motion: Motion, start: Sequence[Factor], encoding: Encoding) -> dict[int, int]:
    """For each mode that may pass its cut-off, the lowest level from which one step leads out.

    That need not be the top level, which stays empty if, say, photons come only in pairs.
    """
    dims, rises = encoding.dims, _rises(motion)
    edges = {}
    for site, rise in sorted(rises.items()):
        kept = encoding.levels[site]
        spacing = math.gcd(*(level - kept[0] for level in kept))
        if kept[-1] >= (edge := dims[site] - max(rise, spacing)):
            edges[site] = edge
    bounds = level_bounds(motion, start, dims, unbounded=rises) if edges else {}
    return {site: edge for site, edge in edges.items() if bounds[site][1] >= dims[site]}


def _rises(motion: Motion) -> dict[int, int]:
    """For each mode, the most levels that H, a jump L, its L†L or a kick climbs at once."""
    rises: dict[int, int] = {}
    for parts in (motion.hamiltonian, motion.kicks, *motion.jumps):
        for site, step in set().union(*map(_ladders, parts)):
            changes = {
                sum(row - column for at, row, column in units if at == site)
                for part in parts
                for units, _ in part.terms
            }
            # L†L climbs back what L descends only beside another term, as in L = a² − α².
            rises[site] = max(rises.get(site, 1), abs(step) if len(changes) > 1 else step)
    return rises


def _ladders(operator: SiteOperator) -> set[tuple[int, int]]:
    """The site and the step of each term f(n)·aᵏ or its adjoint. A spin has no cut-off."""
    bands: dict[Any, dict[int, complex]] = defaultdict(dict)
    for (units, string), value in operator.terms.items():
        for k, (site, row, column) in enumerate(units):
            if 0 < abs(row - column) <= _HIGHEST_POWER:
                others = units[:k] + units[k + 1 :]
                bands[site, row - column, others, string][min(row, column)] = value
    return {
        (site, step)
        for (site, step, *_), band in bands.items()
        if 1 < len(band) == operator.dims[site] - abs(step)
        and _is_ladder([band[level] for level in sorted(band)], abs(step))
    }


def _is_ladder(elements: Sequence[complex], step: int) -> bool:
    """Whether these elements ⟨n|A|n + step⟩, for n from 0, are a mode's.

    They are if A is a power of a. Otherwise they must grow up to the top level, where a spin's
    fall. An atom's few may do so by chance, so A must also be (α + βn) times a power of a, which
    takes three elements to tell, or else join many neighbouring levels.
    """
    factors = np.array([x / math.sqrt(math.perm(n + step, step)) for n, x in enumerate(elements)])
    sizes = np.abs(factors)
    if sizes.max() < (1 + _ALIKE) * sizes.min():
        return True
    if len(elements) < 3 or any(abs(b) < (1 + _ALIKE) * abs(a) for a, b in pairwise(elements)):
        return False
    linear = bool(np.abs(np.diff(factors, 2)).max() < _ALIKE * sizes.min())
    return linear or (step == 1 and len(elements) >= _LONG_LADDER)


def possible_modes(motion: Motion, encoding: Encoding) -> list[str]:
    """A remark on the sites whose one transition joins the lowest level to the highest.

    That is all that a cut-off at k + 1 levels leaves of aᵏ, but an atom may have the same matrix.
    """
    steps: dict[int, set[int]] = defaultdict(set)
    for operator in motion.operators:
        for units, _ in operator.terms:
            for site, row, column in units:
                if row != column:
                    steps[site].add(row - column)
    sites = [
        site
        for site, own in sorted(steps.items())
        if (top := encoding.dims[site] - 1) in own and own <= {top, -top} and top <= _HIGHEST_POWER
    ]
    if not sites:
        return []
    which = f"site {sites[0]}" if len(sites) == 1 else f"{len(sites)} sites"
    return [
        f"only the lowest and the highest level of {which} are joined: "
        "for a mode, that cut-off is too low to be checked"
    ]


def check_cut_off(
    equation: Equation,
    start: Sequence[Factor],
    encoding: Encoding,
    modes: dict[int, int],
    end: float,
) -> list[str]:
    """Warn of each mode whose highest levels fill. The remarks say what was not checked."""
    if not modes:
        return []
    reached, peaks = 0.0, np.zeros(len(modes))
    if math.prod(map(len, encoding.levels)) <= _STATES:
        with np.errstate(all="ignore"):
            reached, peaks = _peaks(equation, start, encoding.levels, modes, end)
    too_low = [
        (site, peak)
        for site, peak in zip(modes, peaks, strict=True)
        if peak > checks.CUT_OFF_WEIGHT
    ]
    for site, peak in too_low:
        count, judged = encoding.dims[site], encoding.dims[site] - modes[site]
        highest = (
            f"of its {count} levels comes"
            if judged == 1
            else f"{judged} of its {count} levels come"
        )
        warn(
            f"the cut-off of site {site} is too low: the highest {highest} to hold {peak:.1%} of "
            "the state"
        )
    if too_low or reached >= end:
        return []
    which = f"site {min(modes)}" if len(modes) == 1 else f"{len(modes)} modes"
    when = f" after t = {reached:.3g}" if reached else ""
    return [f"the cut-off of {which} was not checked{when}: observe the highest levels to be sure"]


def _peaks(
    equation: Equation, start: Sequence[Factor], levels: Levels, modes: dict[int, int], end: float
) -> tuple[float, Any]:
    """How far the work allowed has led, and the most that each mode's edge has held so far."""
    from scipy.integrate import RK45
    from scipy.sparse import diags_array

    def matrices(terms: Any) -> list[tuple[Any, Schedule]]:
        return [(sparse_matrix(SiteOperator.of(a), levels), shape) for a, shape in terms]

    rho = _density_matrix(start, levels)
    hamiltonian = matrices(terms_of(equation.hamiltonian))
    # In the interaction picture of the constant diagonal, large frequencies need no short steps.
    energies = sum((h.diagonal().real for h, f in hamiltonian if f == ONE), np.zeros(len(rho)))
    hamiltonian = [(h - diags_array(energies) if f == ONE else h, f) for h, f in hamiltonian]
    rates = [ONE] * len(equation.jumps) + [Schedule.of(jump.rate) for jump in equation.rated]
    jumps = list(zip(rates, map(matrices, equation.jump_terms), strict=True))
    if len(rho) <= 64:  # dense products are then quicker
        hamiltonian = [(h.toarray(), f) for h, f in hamiltonian]
        jumps = [(rate, [(a.toarray(), g) for a, g in terms]) for rate, terms in jumps]

    def at(terms: list[tuple[Any, Schedule]], time: float) -> Any:
        return reduce(
            lambda a, b: a + b, (a if f == ONE else a * complex(f(time)) for a, f in terms)
        )

    def slope(time: float, flat: Matrix) -> Any:
        turn = np.exp(-1j * energies * time)
        phases = np.outer(turn, turn.conj())
        state = flat.reshape(rho.shape) * phases
        half = -1j * (at(hamiltonian, time) @ state)
        for rate, terms in jumps:
            jump = at(terms, time)
            lowered = jump @ state
            change = jump @ lowered.conj().T - jump.conj().T @ lowered
            half += change * (0.5 if rate == ONE else rate(time).real / 2)
        return np.nan_to_num((half + half.conj().T) * phases.conj()).ravel()

    def tops(flat: Matrix) -> Any:
        shares = flat.reshape(rho.shape).diagonal().real.reshape([len(kept) for kept in levels])
        edges = ((site, np.array(levels[site]) >= edge) for site, edge in modes.items())
        return np.array([shares.compress(kept, axis=site).sum() for site, kept in edges])

    peaks = tops(rho)
    if not end:
        return 0.0, peaks
    longest = end / (100 if any(each.constant is None for each in equation.schedules) else 10)
    allowed = min(_EVALUATIONS, _WORK / rho.size / (1 + len(jumps)))
    time, flat = 0.0, rho.ravel()
    for stop in _stops(equation.schedules, end):
        first = min((stop - time) / 100, longest)
        solver = RK45(slope, time, flat, stop, longest, rtol=1e-3, atol=1e-6, first_step=first)
        while solver.status == "running" and solver.nfev < allowed:
            solver.step()
            peaks = np.maximum(peaks, tops(solver.y))
        time, flat, allowed = solver.t, solver.y, allowed - solver.nfev
        if time < stop:
            break
    return time, peaks


def _stops(schedules: Sequence[Schedule], end: float) -> list[float]:
    """Times for the solver to stop at, which lie where drives change, so that it skips no pulse."""
    times = looks([schedule.formula for schedule in schedules], end)
    changes = sum(np.abs(np.diff(schedule(times))) for schedule in schedules)
    so_far = np.cumsum(changes)
    chosen = np.searchsorted(so_far, so_far[-1] * (np.arange(_STOPS) + 0.5) / _STOPS)
    return sorted({*times[chosen + 1].tolist(), end})


def _density_matrix(start: Sequence[Factor], levels: Levels) -> Matrix:
    """The whole start, on the levels that are kept. Sites of one level take no axis."""
    whole, order = np.ones((1, 1), complex), []
    for factor in start:
        state = factor.state
        if isinstance(state, Node):
            state = evaluate(state, np.diag(np.arange(math.prod(factor.dims)) == 0))
        grid = np.ix_(*(levels[site] for site in factor.sites))
        kept = np.ravel_multi_index(grid, factor.dims).ravel()
        own = np.outer(state[kept], state[kept].conj()) if state.ndim == 1 else state[kept][:, kept]
        whole = np.kron(whole, own)
        order += [site for site in factor.sites if len(levels[site]) > 1]
    axes = np.argsort(order)
    tensor = whole.reshape([len(levels[site]) for site in order] * 2)
    return tensor.transpose([*axes, *(axes + len(order))]).reshape(whole.shape)
