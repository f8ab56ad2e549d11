"""How a job's samples will scatter: from the reference, or from short runs on the simulator.

No fold over the graph tells that: an average over many sites, for one, varies far less than its
range allows. A fixed seed keeps a plan the same from one run to the next.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lindir.classical import Effort, Reference, Values
from lindir.compiler import Context, Method, plugins
from lindir.errors import InputError
from lindir.estimation.intervals import means_of
from lindir.estimation.scheme import Setting
from lindir.estimation.shots import Shots
from lindir.estimation.sizing import Scatter
from lindir.estimation.tallies import Tally, columns_of
from lindir.execution import Simulator
from lindir.execution.simulation import distribution_of, forecast, sampled
from lindir.execution.workers import Workers
from lindir.ir import Case, FinalReadout, Node, Program, norm, trace_factor
from lindir.operators import PauliString, PauliSum
from lindir.sampling import Ensemble

from .finishing import Passes, finished, finishing_for
from .job import Job

_SECONDS, _MOST_SECONDS = 2.0, 60.0
"""What the pilots of one job should take together, and the most that they may."""
_FEWEST, _MOST, _EXACT = 64, 4000, 10**9
"""The samples that give a variance to a fifth, and to 2%; and those for an exact distribution."""
_SHOTS = 8
"""Enough shots of each circuit to tell their scatter from that between circuits."""
_WORTH_HALVING = 3
"""Halving loses the correlations across the cuts, so it must save at least this factor."""
_MOST_PAIRS = 100_000
"""Squaring an observable with more pairs of terms takes longer than a pilot."""
_EFFORT_SHARE = 0.03
"""The part of the effort for each of the two questions about variance: a second, like a pilot."""
_CAUTION = 1.5
"""A variance is raised by this many of its own standard errors."""
_FLOOR_RISK = 1e-4
"""Far below the 5% that an interval is allowed to miss by."""


class Finding(NamedTuple):
    """What a pilot found of one observable in one setting."""

    scatter: Scatter
    lowest_mean: float
    """The real part of the mean is above this, but for a chance of one in ten thousand."""


def worst_case(setting: Setting, name: str) -> Finding:
    """What must be assumed with no pilot."""
    largest = setting.largest(name)
    return Finding(Scatter(largest, 2 * largest), -largest)


@dataclass(frozen=True)
class Pilot:
    """Tries the settings of one job, each in its `share` of the time that pilots may take."""

    simulator: Simulator
    passes: Passes
    """They finish a circuit for the simulator."""
    context: Context
    reference: Reference
    effort: Effort
    share: float
    is_target: bool
    """Whether the job itself runs on the simulator, so that its own ensembles can be tried."""
    is_unmitigated: bool

    def findings(self, setting: Setting, circuit: Node, own: Ensemble) -> dict[str, Finding] | None:
        """Try a setting from its unfinished circuit and its ensemble; None if that is slow."""
        whole = own if self.is_target else self._ensemble(circuit, own, setting.terms)
        seconds = self._seconds(setting, whole)
        is_plain = self.is_unmitigated and not (_is_signed(circuit) or _has_two_levels(setting))
        is_slow = seconds * _MOST > _SECONDS * self.share
        if is_plain and is_slow and (found := self._from_reference(setting, circuit)):
            return found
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
        case = Case(0.0, circuit, circuit, readout=FinalReadout(tuple(measured)))
        case, _ = finished(case, self.passes, replace(self.context, qubits=like.system))
        return replace(like, root=case.root)

    def _from_reference(self, setting: Setting, circuit: Node) -> dict[str, Finding] | None:
        """Where all weights are equal, a shot's variance is the mean of (O − ⟨O⟩)², in Z."""
        if any(len(o) ** 2 > _MOST_PAIRS or not o.is_hermitian for o in setting.terms.values()):
            return None
        parities = {
            name: PauliSum(
                (PauliString(0, string.support), c / operator.norm) for string, c in operator
            )
            for name, operator in setting.terms.items()
        }

        def means(observables: dict[str, PauliSum], aims: Mapping[str, float]) -> Values:
            program = Program(len(setting.basis), (Case.of(circuit),), observables)
            effort = replace(self.effort.share(_EFFORT_SHARE * self.share), tolerances=aims)
            return self.reference.values(program, effort)

        # Independent terms would have this variance at the most, and a tenth of it is enough.
        aims = {name: sum(abs(c) ** 2 for _, c in each) / 10 for name, each in parities.items()}
        if not np.isfinite((first := means(parities, aims)).uncertainty).all():
            return None
        centres = dict(zip(parities, first.value[0].real.tolist(), strict=True))
        squares = {name: ((each - centres[name]) ** 2).real for name, each in parities.items()}
        if not np.isfinite(variances := means(squares, aims).sizes[0]).all():
            return None
        found = {}
        for (name, centre), variance in zip(centres.items(), variances, strict=True):
            largest = setting.largest(name)
            scatter = Scatter(largest * math.sqrt(min(variance, 1.0)), largest * (1 + abs(centre)))
            found[name] = Finding(scatter, -largest)
        return found

    def _seconds(self, setting: Setting, ensemble: Ensemble) -> float:
        """The time for one circuit of a pilot."""
        shots = _SHOTS if _has_two_levels(setting) else 1
        try:
            return max(forecast(self.simulator, ensemble, _MOST, shots).seconds / _MOST, 1e-9)
        except InputError:  # too wide for the simulator
            return math.inf

    def _tried(self, setting: Setting, ensemble: Ensemble, seconds: float) -> dict[str, Finding]:
        simulator, ensemble = self.simulator, replace(ensemble, seed=0)
        trace = _own_trace(setting, ensemble)
        count = int(np.clip(_SECONDS * self.share / seconds, _FEWEST, _MOST))
        tried = replace(
            setting, samples=count, shots=1, pooled=True, weight=ensemble.weight, trace=trace
        )
        if _has_two_levels(setting):
            shots = simulator.sample(ensemble, range(count), _SHOTS)
            by_circuit = Tally.of_shots(replace(tried, pooled=False), shots)
            return _findings(setting, tried, by_circuit, Tally.of_shots(tried, shots))
        if exact := distribution_of(simulator, replace(tried, samples=_MOST), ensemble):
            columns = columns_of(tried, Shots(exact.factors, exact.out))
            return _findings(
                setting, tried, Tally.of(columns, _EXACT * exact.probabilities.clip(0))
            )
        (tally,) = sampled(simulator, {0: (tried, ensemble)}, Workers(), lambda _: None).values()
        return _findings(setting, tried, tally)


def pilot_for(job: Job) -> Pilot:
    """Folded gates change nothing on an ideal simulator, so the pilot leaves them out."""
    mitigate = "cancel" if job.options.mitigate == "cancel" else None
    options = replace(job.options, qubits=None, mitigate=mitigate, passes=None)
    own = job.backend if isinstance(job.backend, Simulator) else None
    ideal = plugins.load("target", "sim")()
    passes = finishing_for(
        job.source, Method("", "", finishing="free-ends"), options, ideal, emulated=False
    )
    context = replace(job.goal.context, gates=ideal.gates, max_qubits=ideal.max_qubits)
    share = 1 / len(job.experiments.ensembles)
    classical = options.classical, job.goal.effort
    return Pilot(own or ideal, passes, context, *classical, share, own is not None, not mitigate)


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


def _joined(parts: Sequence[Mapping[str, Finding]]) -> dict[str, Finding]:
    """The findings for sums of independent parts."""
    joined = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        scatters, means = zip(*(part[name] for part in parts if name in part), strict=True)
        deviation = math.hypot(*(scatter.deviation for scatter in scatters))
        joined[name] = Finding(Scatter(deviation, sum(s.reach for s in scatters)), sum(means))
    return joined


def _findings(
    setting: Setting, tried: Setting, tally: Tally, by_shot: Tally | None = None
) -> dict[str, Finding]:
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
    return {name: Finding(Scatter(deviation, reach), mean) for name, deviation, reach, mean in rows}
