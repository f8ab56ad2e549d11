"""The exact bias of a formula, for a model that is no larger than a patch.

All observed qubits form one region. The bias of an observable O is then Tr(O·E), where E is the
error of that region's state, and one sparse product gives it for all observables at once.
"""

from __future__ import annotations

from functools import cached_property, lru_cache, reduce
from operator import or_
from typing import Any

import numpy as np

from lindir.ir import Moment, Observable
from lindir.operators import Matrix, PauliSum, qubits_of
from lindir.reference.patch_states import Region

from .formula import Combination
from .goal import Goal, region_of
from .region_error import Biases, final_share, trace_norms
from .scene import Scene
from .survey import survey_of
from .timeline import Timeline


class WholeModel:
    """The rehearsal of one timeline on all of its qubits."""

    def __init__(self, timeline: Timeline, goal: Goal) -> None:
        self._stages, self._goal = timeline.stages, goal
        self._observed = _observed(goal.observables, goal.qubits)
        survey = survey_of(timeline, goal.initial, goal.qubits)
        self._view = survey.whole(self._observed.regions)
        self._at_end = Scene(self._stages, *self._view, final_only=True)

    def scenes(self) -> list[Scene]:
        """The one scene, which holds the whole model."""
        return [self._at_end]

    def biases(self, combination: Combination) -> Biases:
        """The bias of each observable. Only that of a moment is in doubt."""
        signed, doubt = self._observed.biases(self._at_end.errors(combination))
        return Biases(signed[0], doubt[0])

    def guesses(self, combination: Combination) -> Biases:
        """Mostly the same, with a part of the largest bias at earlier times."""
        biases = self._observed.biases(self._on_the_way.errors(combination))
        share, largest = final_share(self._goal), biases.sizes().max(axis=0)
        return Biases(share * biases.signed[-1], share * biases.doubt[-1] + (1 - share) * largest)

    def indication(self, combination: Combination) -> float:
        """The largest ratio of a guess to its tolerance."""
        return self.guesses(combination).excess(self._goal)

    @cached_property
    def _on_the_way(self) -> Scene:
        return Scene(self._stages, *self._view)


class _Observed:
    """The regions that some observables depend on. The first is that of all Pauli sums."""

    def __init__(self, observables: list[Observable], qubits: int) -> None:
        supports = (each.support for each in observables if isinstance(each, PauliSum))
        region = tuple(qubits_of(reduce(or_, supports, 0))) or (0,)
        self._moments = [
            (i, each) for i, each in enumerate(observables) if isinstance(each, Moment)
        ]
        self.regions = (region, *(region_of(moment, qubits) for _, moment in self._moments))
        self._rows = _rows(observables, region)

    def biases(self, errors: list[Matrix]) -> Biases:
        """From each region's errors at some times, a row of biases for each time."""
        signed = (self._rows @ errors[0].reshape(len(errors[0]), -1).T).T
        doubt = np.zeros(signed.shape)
        for (index, moment), error in zip(self._moments, errors[1:], strict=True):
            doubt[:, index] = moment.order * trace_norms(error)
        return Biases(signed, doubt)


@lru_cache(maxsize=16)
def _observed(observables: tuple[tuple[str, Observable], ...], qubits: int) -> _Observed:
    return _Observed([each for _, each in observables], qubits)


def _rows(observables: list[Observable], region: Region) -> Any:
    """The sparse matrix that takes ρ.ravel() to each Tr(O·ρ). A moment's row is empty."""
    from scipy import sparse

    entries, columns, ends = [], [], [0]
    for each in observables:
        row = each.matrix(region).T.ravel() if isinstance(each, PauliSum) else np.zeros(0, complex)
        columns.append(np.flatnonzero(row))
        entries.append(row[columns[-1]])
        ends.append(ends[-1] + len(columns[-1]))
    shape = len(observables), 4 ** len(region)
    return sparse.csr_array((np.concatenate(entries), np.concatenate(columns), ends), shape=shape)
