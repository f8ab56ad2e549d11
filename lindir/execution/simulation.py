"""Take shots on a simulator, in chunks whose bounds do not depend on the workers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from lindir.cost import mean_counts
from lindir.estimation.counting import tallies_of_counts
from lindir.estimation.scheme import Setting
from lindir.estimation.shots import Distribution, Shots
from lindir.estimation.tallies import Tally
from lindir.sampling import Ensemble, Ensembles, Family

from .backend import Forecast, Simulator
from .workers import Progress, Workers, chunks

_CHUNK_SECONDS = 0.1
_CHUNK_SHOTS = 16384
_CHUNK_BITS = 1 << 24
_SECONDS_AN_AMPLITUDE = 2e-9


def forecast(simulator: Simulator, ensemble: Ensemble, circuits: int, shots: int) -> Forecast:
    """The simulator's own forecast, or else that for a plain state vector."""
    if own := simulator.forecast(ensemble, circuits, shots):
        return own
    updates = (mean_counts(ensemble.root).steps + 1) * (2.0 ** min(ensemble.system, 64) + 8)
    return Forecast("", circuits * shots * updates * _SECONDS_AN_AMPLITUDE)


def family_forecasts(
    simulator: Simulator, family: Family, settings: Sequence[Setting]
) -> list[Forecast]:
    """The forecast for each member of a family. One density matrix would serve them all."""
    whole = forecast(simulator, family.shared, sum(s.samples for s in settings), settings[0].shots)
    if whole.is_exact:
        return [Forecast(whole.engine, whole.seconds / len(settings))] * len(settings)
    members = zip(family.members(), settings, strict=True)
    return [forecast(simulator, member, s.samples, s.shots) for member, s in members]


def distribution_of(
    simulator: Simulator, setting: Setting, ensemble: Ensemble
) -> Distribution | None:
    """The exact distribution of a shot, if the shots are independent and that is the quick way."""
    if not _shots_are_independent(setting):
        return None
    return simulator.distribution(ensemble, setting.samples, setting.shots)


def _shots_are_independent(setting: Setting) -> bool:
    return setting.shots == 1 or setting.pooled


def simulate(
    simulator: Simulator,
    settings: Sequence[Setting],
    ensembles: Ensembles,
    forecasts: Sequence[Forecast],
    workers: Workers,
    progress: Progress,
) -> list[Tally]:
    """The tally of each setting. Exact distributions are asked for in the order of their times."""
    done, total = 0, sum(setting.samples for setting in settings)

    def advance(circuits: int) -> None:
        nonlocal done
        progress("sampling", done := done + circuits, total)

    advance(0)
    tallies: dict[int, Tally] = {}
    for family, indices in sorted(ensembles.families, key=lambda each: settings[each[1][0]].time):
        own = [settings[index] for index in indices]
        is_dense = all(forecasts[index].is_exact for index in indices)
        drawn = _drawn_exactly(simulator, family, own, is_dense)
        exact = {index: tally for index, tally in zip(indices, drawn, strict=True) if tally}
        if exact:
            tallies |= exact
            advance(sum(settings[index].samples for index in exact))
    if left := {i: (s, ensembles[i]) for i, s in enumerate(settings) if i not in tallies}:
        tallies |= sampled(simulator, left, workers, advance)
    return [tallies[index] for index in range(len(settings))]


def sampled(
    simulator: Simulator,
    wanted: Mapping[int, tuple[Setting, Ensemble]],
    workers: Workers,
    advance: Callable[[int], None],
) -> dict[int, Tally]:
    """The tallies of some settings by their indices, with every circuit drawn and run."""

    def tasks() -> Iterator[partial[tuple[int, int, Tally]]]:
        for index, (setting, ensemble) in wanted.items():
            for draws in chunks(setting.samples, _chunk_size(simulator, setting, ensemble)):
                yield partial(_chunk, simulator, index, setting, ensemble, draws)

    tallies = dict.fromkeys(wanted, Tally())
    with workers.pool(threads=True) as pool:
        for index, circuits, tally in pool.results(tasks()):
            tallies[index] += tally
            advance(circuits)
    return tallies


def _drawn_exactly(
    simulator: Simulator, family: Family, settings: Sequence[Setting], is_dense: bool
) -> Sequence[Tally | None]:
    """The tally of each member whose exact distribution the simulator gives."""
    at_once = is_dense and _shots_are_independent(settings[0])
    if at_once and (exact := simulator.distributions(family)):
        return _drawn_from(exact, settings, family.shared.seed)
    tallies = []
    for setting, member in zip(settings, family.members(), strict=True):
        exact = distribution_of(simulator, setting, member)
        tallies.append(_drawn_from(exact, [setting], member.seed)[0] if exact else None)
    return tallies


def _drawn_from(distribution: Distribution, settings: Sequence[Setting], seed: int) -> list[Tally]:
    factors, out, probabilities = distribution
    chances = np.maximum(probabilities, 0.0).reshape(len(settings), -1)
    chances /= chances.sum(axis=1, keepdims=True)
    random = np.random.default_rng(seed)
    rows = zip(settings, chances, strict=True)
    counts = [random.multinomial(setting.independent_samples, row) for setting, row in rows]
    return tallies_of_counts(settings, Shots(factors, out), np.array(counts, float))


def _chunk_size(simulator: Simulator, setting: Setting, ensemble: Ensemble) -> float:
    seconds = forecast(simulator, ensemble, setting.samples, setting.shots).seconds
    shots = min(_CHUNK_SHOTS, _CHUNK_BITS / (ensemble.outputs + 128 * len(setting.terms)))
    return min(shots / setting.shots, setting.samples * _CHUNK_SECONDS / max(seconds, 1e-9))


def _chunk(
    simulator: Simulator, index: int, setting: Setting, ensemble: Ensemble, draws: range
) -> tuple[int, int, Tally]:
    shots = simulator.sample(ensemble, draws, setting.shots)
    return index, len(draws), Tally.of_shots(setting, shots)
