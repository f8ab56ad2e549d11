"""Size a job for the `--stderr` and `--epsilon` that were asked of each observable."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from lindir.errors import InputError
from lindir.estimation.scheme import MeasurementScheme, Quantity
from lindir.estimation.sizing import Scatter, meeting, needs_for_epsilon, needs_for_stderr
from lindir.ir import Program

from .budgets import precisions
from .experiments import Experiments
from .options import Options
from .pilot import Pilot, Trial, worst_case


class Sizer:
    """Gives an unsized scheme its circuits. A setting gets a pilot only if its size needs one."""

    def __init__(
        self,
        program: Program,
        options: Options,
        unsized: MeasurementScheme,
        experiments: Experiments,
        make_pilot: Callable[[], Pilot],
    ) -> None:
        self._program, self._options, self._unsized = program, options, unsized
        self._experiments, self._pilot = experiments, cache(make_pilot)
        self._trials: dict[int, dict[str, Trial] | None] = {}

    def sized(self) -> tuple[MeasurementScheme, list[str]]:
        """The scheme with the fewest circuits that meet every precision, and notes on it."""
        options = self._options
        if not self._unsized.quantities:
            flag = "--epsilon" if options.epsilon else "--stderr"
            raise InputError(f"{flag} needs an observable to bring within it", "Or give --samples.")
        epsilons, stderrs = (precisions(self._program, options, k) for k in ("epsilon", "stderr"))
        quantities = tuple(map(self._with_moment_floor, self._unsized.quantities))
        scheme, needs, notes = replace(self._unsized, quantities=quantities), [], []
        for quantity in quantities:
            if epsilon := epsilons.get(quantity.name):
                needs.append(needs_for_epsilon(scheme, quantity, epsilon, options.confidence))
            if stderr := stderrs.get(quantity.name):
                needs.append(needs_for_stderr(quantity, stderr, self.scatter))
        if any(q.name in epsilons and q.planned_bias != (q.bias_bound or 0.0) for q in quantities):
            notes.append(
                "--epsilon holds if the bias is within its estimate; --rigorous asks for a proof"
            )
        if stderrs and None in self._trials.values():
            notes.append(
                "these circuits are too large for a pilot on sim, so --stderr assumed the largest "
                "variance there can be; a short run shows the real one"
            )
        return meeting(scheme, needs), notes

    def scatter(self, index: int, name: str) -> Scatter:
        """How one setting's samples of an observable scatter."""
        return self._trial(index, name).scatter

    def _with_moment_floor(self, quantity: Quantity) -> Quantity:
        """The further Tr ρᵏ is known to be from 0, the fewer samples its logarithm needs."""
        if not quantity.entropy_order:
            return quantity
        lowest = sum(self._trial(index, quantity.name).lowest_mean for index in quantity.settings)
        floor = max(lowest - quantity.planned_bias, quantity.moment_floor or 0.0)
        return quantity._replace(moment_floor=floor)

    def _trial(self, index: int, name: str) -> Trial:
        setting, experiments = self._unsized.settings[index], self._experiments
        if index not in self._trials:
            self._options.progress("sizing", len(self._trials), len(experiments.ensembles))
            circuit, ensemble = experiments.unfinished[index], experiments.ensembles[index]
            self._trials[index] = self._pilot().trials(setting, circuit, ensemble)
        trials = self._trials[index]
        return worst_case(setting, name) if trials is None else trials[name]
