"""Short runs on the built-in simulator, which show how a job's samples will scatter.

No fold over the graph tells that: an average over many sites, for one, varies far less than its
range allows. A fixed seed keeps a plan the same from one run to the next.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lindir.errors import InputError
from lindir.estimation.intervals import means_of
from lindir.estimation.scheme import Setting
from lindir.estimation.shots import Shots
from lindir.estimation.sizing import Scatter
from lindir.estimation.tallies import Tally, columns_of
from lindir.execution import Simulator
from lindir.execution.simulation import distribution_of, forecast, sampled
from lindir.execution.workers import Workers
from lindir.ir import Node, norm, trace_factor
from lindir.operators import PauliSum
from lindir.sampling import Ensemble

from .finishing import Finisher

_SECONDS, _MOST_SECONDS = 2.0, 60.0
"""What the pilots of one job should take together, and the most that they may."""
_FEWEST, _MOST, _EXACT = 64, 4000, 10**9
_SHOTS = 8
_WORTH_HALVING = 3
_CAUTION = 1.5
"""A variance is raised by this many of its own standard errors."""
_FLOOR_RISK = 1e-4


class Trial(NamedTuple):
    """What a pilot found of one observable in one setting."""

    scatter: Scatter
    lowest_mean: float
    """The real part of the mean is above this, but for a chance of one in ten thousand."""


def worst_case(setting: Setting, name: str) -> Trial:
    """What must be assumed with no pilot."""
    largest = setting.largest(name)
    return Trial(Scatter(largest, 2 * largest), -largest)


@dataclass(frozen=True)
class Pilot:
    """Tries the settings of one job, each in its `share` of the time that pilots may take."""

    simulator: Simulator
    finish: Finisher
    """Finishes a circuit for the simulator."""
    share: float
    is_target: bool
    """Whether the job itself runs on the simulator, so that its own ensembles can be tried."""

    def trials(self, setting: Setting, circuit: Node, own: Ensemble) -> dict[str, Trial] | None:
        """Try a setting from its unfinished circuit and its ensemble; None if that is slow."""
        whole = own if self.is_target else self._ensemble(circuit, own, setting.terms)
        seconds = self._seconds(setting, whole)
        if seconds * _FEWEST > _SECONDS * self.share and not _is_signed(whole.root):
            halves = [replace(setting, terms=terms) for terms in _halves(setting.terms)]
            parts = [(half, self._ensemble(circuit, own, half.terms)) for half in halves]
            apart = sum(self._seconds(*part) for part in parts)
            if apart < seconds / _WORTH_HALVING and apart * _FEWEST <= _MOST_SECONDS * self.share:
                return _joined([self._tried(*part, apart) for part in parts])
        if seconds * _FEWEST > _MOST_SECONDS * self.share:
            return None
        return self._tried(setting, whole, seconds)

    def _ensemble(self, circuit: Node, like: Ensemble, terms: Mapping[str, PauliSum]) -> Ensemble:
        measured = sorted({string.support for operator in terms.values() for string, _ in operator})
        ((_, root),) = self.finish(circuit, like.system, tuple(measured)).strata
        return replace(like, root=root)

    def _seconds(self, setting: Setting, ensemble: Ensemble) -> float:
        """The time for one circuit of a pilot."""
        shots = _SHOTS if _has_two_levels(setting) else 1
        try:
            return max(forecast(self.simulator, ensemble, _MOST, shots).seconds / _MOST, 1e-9)
        except InputError:  # too wide for the simulator
            return math.inf

    def _tried(self, setting: Setting, ensemble: Ensemble, seconds: float) -> dict[str, Trial]:
        simulator, ensemble = self.simulator, replace(ensemble, seed=0)
        trace = _own_trace(setting, ensemble)
        count = int(np.clip(_SECONDS * self.share / seconds, _FEWEST, _MOST))
        tried = replace(
            setting, samples=count, shots=1, pooled=True, weight=ensemble.weight, trace=trace
        )
        if _has_two_levels(setting):
            shots = simulator.sample(ensemble, range(count), _SHOTS)
            by_circuit = Tally.of_shots(replace(tried, pooled=False), shots)
            return _trials(setting, tried, by_circuit, Tally.of_shots(tried, shots))
        if exact := distribution_of(simulator, replace(tried, samples=_MOST), ensemble):
            columns = columns_of(tried, Shots(exact.factors, exact.out))
            return _trials(setting, tried, Tally.of(columns, _EXACT * exact.probabilities.clip(0)))
        (tally,) = sampled(simulator, {0: (tried, ensemble)}, Workers(), lambda _: None).values()
        return _trials(setting, tried, tally)


def _has_two_levels(setting: Setting) -> bool:
    """Whether a sample is the mean of several shots of one random circuit."""
    return setting.shots > 1 and not setting.pooled


def _own_trace(setting: Setting, ensemble: Ensemble) -> float | None:
    """The weight's mean for a pilot's ensemble, which may lack the coefficient of its stratum."""
    if setting.trace is None:
        return None
    evident = trace_factor(ensemble.root)
    return setting.trace * ensemble.weight / setting.weight if evident is None else evident.real


def _is_signed(root: Node) -> bool:
    """Whether the weights of the draws can differ."""
    trace = trace_factor(root)
    return trace is None or abs(trace) < norm(root) * (1 - 1e-9)


def _halves(terms: Mapping[str, PauliSum]) -> list[dict[str, PauliSum]]:
    """The terms on the lower and on the upper half of the qubits.

    The light cone of half a ring is a chain, which needs about half the width. Adding the halves'
    variances leaves out only the correlations across the two cuts.
    """
    ends = sorted(string.support.bit_length() for each in terms.values() for string, _ in each)
    middle = ends[len(ends) // 2]
    halves = [
        {
            name: PauliSum(t for t in operator if (t[0].support.bit_length() < middle) == is_lower)
            for name, operator in terms.items()
        }
        for is_lower in (True, False)
    ]
    return [kept for half in halves if (kept := {name: op for name, op in half.items() if op})]


def _joined(parts: Sequence[Mapping[str, Trial]]) -> dict[str, Trial]:
    """The trials of sums of independent parts."""
    joined = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        scatters, means = zip(*(part[name] for part in parts if name in part), strict=True)
        deviation = math.hypot(*(scatter.deviation for scatter in scatters))
        joined[name] = Trial(Scatter(deviation, sum(s.reach for s in scatters)), sum(means))
    return joined


def _trials(
    setting: Setting, tried: Setting, tally: Tally, by_shot: Tally | None = None
) -> dict[str, Trial]:
    """From a tally of single shots; or from one by circuit, and one of the same shots singly."""
    count, means = tally.count, means_of([tried], [tally])
    unit = np.where(means.largest > 0, means.largest, 1.0)
    variance = count * (means.spread / unit) ** 2
    if by_shot:
        total = by_shot.count * (means_of([tried], [by_shot]).spread / unit) ** 2
        between = np.maximum((_SHOTS * variance - total) / (_SHOTS - 1), variance / count**0.5)
        variance = between + np.maximum(total - between, 0.0) / setting.shots
    largest = setting.weight * setting.table.norms
    cautious = variance.max(axis=0) * (1 + _CAUTION * math.sqrt(2 / count))
    deviations = largest * np.sqrt(np.minimum(cautious, 1.0))
    reaches = largest * count * (means.unseen / unit).max(axis=0)
    lowest = means.value[0] - largest * math.sqrt(-2 * math.log(_FLOOR_RISK) / count)
    rows = zip(setting.terms, deviations.tolist(), reaches.tolist(), lowest.tolist(), strict=True)
    return {name: Trial(Scatter(deviation, reach), mean) for name, deviation, reach, mean in rows}
