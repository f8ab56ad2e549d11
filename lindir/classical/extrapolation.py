"""An estimate of a difference that no engine can settle, from a shorter time.

The error of the backward operator itself, Σ cₚP, does not depend on the start. Its norm √Σcₚ² is
found at the longest time that allows it, and grown in proportion to the time. Where operators
scramble it grows more slowly, but the errors of free particles do add up so. That cannot see a
barrier which the operator has not yet reached, so one step is also tried on every site of the light
cone.

The mean of the error in any one start is usually far below its norm. So the estimate is the
unconverged difference at the full time, but kept between two parts of that norm.

benchmarks/bias_coverage.py measures how often this covers the truth. The constants were set on its
calibration models.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import compress
from operator import or_
from typing import NamedTuple

import numpy as np

from lindir.ir import Observable, Program
from lindir.operators import PauliSum, X, Z, qubits_of

from . import trust
from .engine import OutOfReach
from .heisenberg.backward import coherence
from .heisenberg.observable import Meter
from .heisenberg.passage import Pass, final_operators, passage_of
from .heisenberg.steps import Operator
from .interface import Effort, Reals, Values

Shorter = Callable[[float], tuple[Program, Program, float]]
"""Gives both programs at about a fraction of the time and the same step, and the true fraction."""

_LEAST_PART, _MOST_PART = 1 / 8, 1 / 4
"""Of the grown norm. These covered 96% of the free particles among the calibration models, at three
times their bias in the median, and all the others at eighteen times."""
_LEAST_POLARISATION = 0.25
"""Means are smaller in a mixed start. The least part shrinks with them, but not below this."""
_FINER = 3
"""The model takes so many steps for each of the formula's, and so has a ninth of its error."""
_LAST_LEVEL = 7
"""The cut is then under a millionth, which resolves any bias that is worth asking for."""
_ONE_STEP = 1e-12
"""A fraction of the time that is rounded up to a single step."""


class _Distance(NamedTuple):
    """The norm of the difference of two backward operators, and the norm that was cut away."""

    norm: float
    lost: float
    level: int
    steps: float = 1.0

    @property
    def is_resolved(self) -> bool:
        """Whether the norm is not just truncation's, whose losses in all steps may add up."""
        noise = self.lost * (1 + math.sqrt(_FINER * self.steps))
        return noise <= self.norm < math.inf or self.level == _LAST_LEVEL


def extrapolated_difference(
    compiled: Program, model: Program, shorter: Shorter, found: Values, effort: Effort
) -> Values:
    """The answer `found` for one case, with an extrapolated size for what did not converge.

    That includes a number that missed its tolerance, if its size comes out smaller so. An
    extrapolated number has the value 0 and its whole size as its uncertainty.
    """
    tolerances = np.array([effort.tolerance(name) for name in compiled.observables])
    is_open = found.uncertainty[0] > tolerances
    observables = list(compress(compiled.observables.values(), is_open))
    if not observables:
        return found
    meter = Meter(effort.operations)
    try:
        norms = _grown_norms(compiled, model, shorter, observables, meter)
    except OutOfReach as error:
        remark = f"nor could it be extrapolated from one step: {error}"
        return replace(found, remarks=(*found.remarks, remark))

    change = math.inf if found.change is None else found.change[0]
    seen = np.nan_to_num(np.abs(found.value[0]) + change, nan=math.inf)[is_open]
    least = _LEAST_PART * _polarisation(compiled) * norms
    estimates = np.full(found.value.shape, math.inf)
    estimates[0, is_open] = np.clip(seen, least, _MOST_PART * norms)
    # What converged, however loosely, also says how large the number is at least.
    estimates = np.fmax(estimates, np.abs(found.value) - found.uncertainty)
    is_taken = estimates < found.sizes
    return Values(
        np.where(is_taken, 0, found.value),
        np.where(is_taken, estimates, found.uncertainty),
        np.where(is_taken, "extrapolated", found.source),
        np.where(is_taken, "Pauli strings", found.engine),
        found.operations + meter.spent,
        found.remarks,
    )


def operator_distance(first: Program, second: Program, operations: float) -> tuple[Reals, float]:
    """How far apart two programs of one case carry each observable, and the work that this took.

    It is infinite where too much had to be cut away.
    """
    meter = Meter(operations)
    found = _distances(first, second, list(first.observables.values()), 1.0, meter)
    return np.array([each.norm for each in found]), meter.spent


def _grown_norms(
    compiled: Program, model: Program, shorter: Shorter, observables: list[Observable], meter: Meter
) -> Reals:
    """For each observable, the norm that the error of its backward operator may reach."""

    first, second, step = shorter(_ONE_STEP)
    sizes = np.array(list(map(trust.size_of, observables)))
    in_one_step = sizes * _worst_sites(compiled, first, second, observables, meter)
    norms, fraction = in_one_step / step, step
    going = np.ones(len(observables), bool)
    while going.any():
        found = _distances(
            first, second, list(compress(observables, going)), fraction / step, meter
        )
        grown = np.array([each.norm for each in found]) / fraction
        is_resolved = np.array([each.is_resolved for each in found])
        norms[going] = np.where(is_resolved, grown, np.minimum(grown, norms[going]))
        going[going] = is_resolved & (fraction < 1)
        if going.any():
            before, (first, second, fraction) = fraction, shorter(min(1.0, 2 * fraction))
            going &= fraction > before
    # An operator stays on a site for about one turn, and gathers that site's error meanwhile.
    on_the_way = in_one_step * max(1.0, 1 / (passage_of(model).turns * step))
    # No two means are further apart than twice the observable's size.
    return np.asarray(np.minimum(np.maximum(norms, on_the_way), 2 * sizes / _MOST_PART))


def _distances(
    first: Program, second: Program, observables: list[Observable], steps: float, meter: Meter
) -> list[_Distance]:
    """Levels are added until each is resolved, within half of what the meter has left."""
    distances, share = [], (meter.limit - meter.spent) / 2 / len(observables)
    for observable in observables:
        own, best = Meter(share), _Distance(math.inf, math.inf, -1)
        with suppress(OutOfReach):
            for level in range(_LAST_LEVEL + 1 if isinstance(observable, PauliSum) else 0):
                assert isinstance(observable, PauliSum)
                found = _distance(first, second, observable, level, steps, own)
                if found.lost <= trust.MOST_LOST * trust.size_of(observable):
                    best = found
                if best.is_resolved or 3 * own.spent > share:  # the next level would not finish
                    break
        distances.append(best)
        meter.spent += min(own.spent, share)
    return distances


def _distance(
    first: Program, second: Program, operator: PauliSum, level: int, steps: float, meter: Meter
) -> _Distance:
    """`steps` is how many the formula takes, which a wide evolution must far exceed."""
    from .strings import truncation

    passages = passage_of(first), passage_of(second)
    foldings = {passage.symmetries.folded(operator) for passage in passages}
    operator = foldings.pop() if len(foldings) == 1 else operator
    norms = []
    for part in filter(None, (operator.real, operator.imag)):
        images: list[Operator] = []
        for passage in passages:
            halvings = math.ceil(math.log2(max(1.0, _FINER * steps / passage.fewest_steps)))
            images += final_operators(Pass(passage, truncation, part, level, halvings), meter)
        lost = max(image.discarded for image in images)
        norms.append(coherence(part) * np.array([images[0].distance(images[1]), lost]))
    norm, lost = np.linalg.norm([[0, 0], *norms], axis=0)
    return _Distance(norm, lost, level, steps)


def _worst_sites(
    whole: Program, first: Program, second: Program, observables: list[Observable], meter: Meter
) -> Reals:
    """For each observable, the largest error of one step on one site of its light cone.

    The observables' own sites come first, in case half the budget does not reach to all. Only an
    error that is the largest for some observable is worth resolving.
    """
    system, passage = (1 << whole.qubits) - 1, passage_of(whole)
    supports = [each.support if isinstance(each, PauliSum) else system for each in observables]
    cones = [system & passage.light_cone(support) for support in supports]
    sites = [q for masks in (supports, cones) for q in qubits_of(reduce(or_, masks))]
    folded = passage_of(first).symmetries.folded
    probes = {q: (folded(X(q)), folded(Z(q))) for q in sites}
    own, errors = Meter((meter.limit - meter.spent) / 2), dict[PauliSum, _Distance]()

    def worst(cone: int) -> PauliSum:
        tried = [probe for q in qubits_of(cone) for probe in probes[q] if probe in errors]
        return max(tried or errors, key=lambda probe: errors[probe].norm)

    try:
        for probe in dict.fromkeys(probe for pair in probes.values() for probe in pair):
            errors[probe] = _distance(first, second, probe, 0, 1, own)
        for cone in dict.fromkeys(cones):
            while not errors[probe := worst(cone)].is_resolved:
                errors[probe] = _distance(first, second, probe, errors[probe].level + 1, 1, own)
    except OutOfReach:
        if not errors:
            raise
    meter.spent += min(own.spent, own.limit)
    return np.array([errors[worst(cone)].norm if cone else 0.0 for cone in cones])


def _polarisation(program: Program) -> float:
    """The root mean square of the Bloch vectors of the start, with a floor for what jumps add."""
    vectors = passage_of(program).start[: program.qubits, 1:]
    return max(_LEAST_POLARISATION, math.sqrt(np.square(vectors).sum(axis=1).mean()))
