"""Rank the families of formulas by what their jobs should cost, in a fraction of a second.

The ranking is done on a stand-in for the model: a few small clusters, with every drive at its peak,
over the beginning of a long evolution. The leaders are then tried on the model itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from lindir.circuit import Call, Gate
from lindir.classical.dense import Dense
from lindir.classical.dense.generators import speed_of
from lindir.classical.engine import Question
from lindir.compiler import Pass
from lindir.compiler.manager import run_unverified
from lindir.cost import mean_counts
from lindir.ir import Case, Evolve, Layer, Program, Split, find, in_turn, norm, unitary
from lindir.operators import Z
from lindir.synthesis.exponentials import is_exact
from lindir.tuning.bias import for_share_of_time
from lindir.tuning.clusters import Cluster, Geometry
from lindir.tuning.goal import Goal
from lindir.tuning.objective import Term, finished_work
from lindir.tuning.search import Errors, Search, Trial, allowed_steps

from .formulas import Formula, cheap_orders, extrapolations, layerings
from .steps import longest_row
from .synthesize_blocks import SynthesizeBlocks

LEADERS = 3
"""How many plain formulas, and how many extrapolated ones, go on to the model itself."""
MISJUDGED = 2.0
"""A stand-in can misjudge the cost of a family by about this factor."""
_WHOLE, _CLUSTER, _PRICED = 6, 5, 12
"""The qubits of the largest model that stands for itself, of a cluster for errors, which holds a
site of a square with its neighbours, and of the cluster for gates, which holds a light cone."""
_CENTRES, _CLUSTERS = 6, 3
"""So many observed terms get a cluster, and the worst few of those are kept."""
_STEP_ACTION = 1.5
"""The speed × time, for each qubit, of the longest step whose error follows its power law."""
_MOST_NATURAL_STEPS = 48
"""A longer evolution is ranked on its beginning, which takes so many of those steps."""
_MOST_RANKED_STEPS = 32
"""Beyond so many steps, or twice the natural ones, the ranking trusts the power law."""
_PRICED_STEPS = 6, 8
"""By then a light cone fills the cluster, and the gates grow along the line through these two."""
_QUIET = 1e-9
"""An error of this many tolerances says that nothing happens in a cluster."""
_WORTH_LOOSENING = 2.0
"""A tolerance is raised to meet the noise only if that saves about a third of the steps."""
_TILT = 1.0
"""An angle that takes a basis state well away from every axis."""


class Ranking:
    """The formulas for a program of one case, all of whose evolutions are constant."""

    def __init__(
        self, program: Program, goal: Goal, layering: Pass | None, closing: Sequence[Pass]
    ) -> None:
        self._goal, self._closing, self._layering = goal, closing, layering
        self._geometry = Geometry(program)
        whole = tuple(range(program.qubits))
        observed = [
            s for each in program.observables.values() for s in self._geometry.observed(each)
        ]
        centres = list(dict.fromkeys(observed)) or [whole]
        count = 1 if program.qubits <= _WHOLE else _CENTRES  # the whole is the same from any centre
        self._centres = centres[:: math.ceil(len(centres) / count)]
        self._program = program
        self._priced = self._cluster(self._centres[0], _PRICED, observe_all=True)
        self.time = longest_row(program.cases[0].root, Evolve)
        speeds = [speed_of(each) for each in find(self._priced.cut(program).cases[0].root, Evolve)]
        speed = max(speeds, default=0.0) / self._priced.setting.qubits
        self._step = min(_STEP_ACTION / (speed or 1e-300), self.time)
        self._share = min(_MOST_NATURAL_STEPS * self._step / self.time, 1.0)
        self._program = for_share_of_time(program, self._share)
        self._natural = math.ceil(self._share * self.time / self._step * (1 - 1e-12))
        self._work = cache(self._finished_work)
        self.search = Search(goal, self._errors, self._terms_of_beginning)

    @cached_property
    def plain(self) -> list[Formula]:
        """Those with even steps and no extrapolation, beginning with the cheapest order."""
        evolutions = find(self._program.cases[0].root, Evolve)
        fullest = max(evolutions, key=lambda each: len(each.hamiltonian) + len(each.jumps))
        formulas = []
        for layering in [self._layering] if self._layering else layerings(fullest):
            (case,) = self._run(replace(self._program, cases=(Case.of(fullest),)), [layering]).cases
            layers = [layer for split in find(case.root, Split) for layer in split.layers]
            alone = extrapolations(all(is_exact(p) for layer in layers for p in layer.parts))[0]
            orders = cheap_orders({layer: self._layer_work(layer) for layer in layers})
            formulas += [Formula(layering, order, alone) for order in orders]
        return formulas

    def terms(self, formula: Formula, steps: int) -> list[Term]:
        """What the objective needs to know of a formula with so many steps."""
        refinements, weights = formula.extrapolation.refinements, formula.extrapolation.weights
        few, more = _PRICED_STEPS

        def work(count: int) -> float:
            if count <= more:
                return self._work(formula.layering, formula.order, count)
            return work(more) + (work(more) - work(few)) * (count - more) / (more - few)

        return [Term(w, work(steps * each)) for w, each in zip(weights, refinements, strict=True)]

    def leaders(self, may_extrapolate: bool) -> list[Trial[Formula]]:
        """The most promising, from the cheapest, with the steps that the whole time should need.

        Every order is tried; the best few of them staggered; and the best two extrapolated.
        """
        even = self._ranked(self.plain)
        staggered = self._ranked(each for t in even[:LEADERS] for each in t.family.staggered())
        room = (self._goal.context.overhead or math.inf) / norm(self._program.cases[0].root)
        extrapolated = self._ranked(
            replace(trial.family, extrapolation=kind)
            for trial in (even[:2] if may_extrapolate else ())
            for kind in extrapolations(trial.family.power == 2)[1:]
            if sum(map(abs, kind.weights)) <= room
        )
        orders: dict[Formula, Trial[Formula]] = {}
        for trial in sorted(even + staggered, key=_cost):  # the stagger is tuned later
            orders.setdefault(replace(trial.family, stagger=0.0), trial)
        best = sorted([*orders.values()][:LEADERS] + extrapolated[:LEADERS], key=_cost)
        return [t._replace(steps=allowed_steps(t.family, t.steps / self._share)) for t in best]

    def best_with(self, steps: int) -> list[Formula]:
        """For a given number of steps, those that would be cheapest at equal errors."""

        def work_at_equal_error(formula: Formula) -> float:
            count = allowed_steps(formula, min(steps * self._share, _MOST_RANKED_STEPS))
            error = self.search.errors(formula, count).largest + _QUIET
            return float(self.terms(formula, steps)[0].work * error ** (1 / formula.power))

        formulas = sorted(self.plain, key=work_at_equal_error)[:LEADERS]
        if steps % 2 == 0:
            formulas += [each for formula in formulas for each in formula.staggered()]
        return sorted(formulas, key=work_at_equal_error)[:LEADERS]

    def meet_the_noise(self) -> None:
        """Accept a larger bias, where more steps would add more noise than they remove bias.

        With r steps the bias falls as 1/r² and the noise grows as r, so their sum is least where
        the bias is half the noise. One factor serves all observables: one that noise spares must
        not set the steps.
        """
        if self._goal.noise is None:
            return
        formula, steps = self._ranked(self.plain)[0].family, self._natural
        passes, cluster = formula.passes(steps), self._clusters[-1]
        compiled = self._run(cluster.cut(self._run(self._program, passes)), self._closing)
        shifts = self._goal.noise(compiled) / self._tolerances(compiled) / self._share
        if (noise := float(shifts[np.isfinite(shifts)].max(initial=0.0)) / 2) > 0:
            error = self.search.errors(formula, steps).largest
            balanced = max(steps * (error / noise) ** (1 / (formula.power + 1)), 1.0)
            if (allowed := noise * balanced / steps) >= _WORTH_LOOSENING:
                self.search.allowed = allowed

    def _ranked(self, formulas: Iterable[Formula]) -> list[Trial[Formula]]:
        """All are tried at the natural steps, and those that may win again nearer their own."""
        search, most = self.search, max(_MOST_RANKED_STEPS, 2 * self._natural)
        rough = [search.predicted(each, allowed_steps(each, self._natural)) for each in formulas]
        rough.sort(key=_cost)
        near = (each for each in rough[: LEADERS + 1] if each.cost <= MISJUDGED * rough[0].cost)
        nearer = (search.predicted(f, allowed_steps(f, min(steps, most))) for f, steps, _ in near)
        return sorted(nearer, key=_cost)

    def _cluster(self, centre: tuple[int, ...], size: int, observe_all: bool = False) -> Cluster:
        program = self._program
        if program.qubits <= max(size, _WHOLE):
            sites = centre = tuple(range(program.qubits))
        else:
            sites = self._geometry.around(centre, size)
        cluster = Cluster(program, self._geometry, sites, sites if observe_all else centre[:size])
        if not cluster.setting.observables:  # their terms are wider than it is
            middle = Z(len(sites) // 2)
            names = list(program.observables)[:1]
            cluster.setting = replace(cluster.setting, observables=dict.fromkeys(names, middle))
        return cluster

    @cached_property
    def _clusters(self) -> list[Cluster]:
        """From the least error under the first formula to the largest. Equal ones count once."""
        distinct = {}
        for cluster in (self._cluster(centre, _CLUSTER) for centre in self._centres):
            own = cluster.cut(self._program)
            distinct[own.cases[0].root, own.initial, *own.observables.values()] = cluster
        layered = self._run(self._program, self.plain[0].passes(self._natural))
        errors = {each: np.abs(self._biases(each, layered)).max() for each in distinct.values()}
        clusters = sorted(errors, key=errors.__getitem__)[-_CLUSTERS:]
        if errors[clusters[-1]] < _QUIET and self._program.qubits > _WHOLE:
            for cluster in clusters:  # what matters has yet to arrive, so any state must do
                start, qubits = cluster.setting.initial, range(cluster.setting.qubits)
                tilts = (unitary(Call.of("tilt", [Gate("ry", (q,), _TILT)])) for q in qubits)
                cluster.setting = replace(cluster.setting, initial=in_turn([start, *tilts]))
        return clusters

    def _errors(self, formula: Formula, steps: int) -> Errors:
        """An error grows as the time does, or else stays as it is. The square root lies between."""
        layered = self._run(self._program, formula.passes(steps))
        signed = np.concatenate([self._biases(cluster, layered) for cluster in self._clusters])
        return Errors(signed / math.sqrt(self._share), np.zeros(len(signed)), 0.0)

    def _biases(self, cluster: Cluster, layered: Program) -> np.ndarray:
        compiled = self._run(cluster.cut(layered), [SynthesizeBlocks(only_inexact=True)])
        question = Question(compiled, cluster.cut(self._program))
        return np.asarray(Dense().values(question)[0] / self._tolerances(compiled))

    def _tolerances(self, program: Program) -> np.ndarray:
        return np.array([self._goal.context.tolerances[name] for name in program.observables])

    def _terms_of_beginning(self, formula: Formula, steps: int) -> list[Term]:
        return self.terms(formula, math.ceil(steps / self._share))

    def _finished_work(self, layering: Pass, order: tuple[str, ...], steps: int) -> float:
        """Every count gets steps of one length, so that their blocks are synthesised once."""
        share = steps * self._step / (self._share * self.time)
        passes = Formula(layering, order, extrapolations(True)[0]).passes(step=self._step)
        layered = self._run(for_share_of_time(self._program, share), passes)
        return finished_work(self._run(self._priced.cut(layered), self._closing), self._goal)

    def _layer_work(self, layer: Layer) -> float:
        alone = replace(self._program, cases=(Case.of(layer.over(self._step)),))
        return mean_counts(
            self._run(alone, self._closing).cases[0].root, self._goal.context.gates
        ).work

    def _run(self, program: Program, passes: Sequence[Pass]) -> Program:
        return run_unverified(program, passes, replace(self._goal.context, qubits=program.qubits))


def _cost(trial: Trial[Formula]) -> float:
    return trial.cost
