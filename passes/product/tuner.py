"""The tuner of product formulas: the layers, their order, the stagger, the steps, extrapolation."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from lindir.classical import Reference
from lindir.compiler import Pass, Pipeline, for_all_times, parse_pipeline
from lindir.compiler.manager import run_unverified
from lindir.errors import InputError
from lindir.ir import Case, Evolve, Node, Program, find, in_turn, is_plain, substitute, support
from lindir.ir.driven import Window, windows_in
from lindir.ir.walk import flat_steps
from lindir.tuning.bias import bias_so_far, estimate_bias, for_share_of_time
from lindir.tuning.goal import Goal
from lindir.tuning.search import Errors, Search, Trial, allowed_steps

from ..canonicalize import Canonicalize
from ..time.discretize import MAX_PIECES, Discretize
from .average_drive import MOST_EDGES, peak_evolution, swings
from .formulas import Formula, best_stagger
from .layers import Layers
from .ranking import MISJUDGED, Ranking
from .steps import MOST_STEPS, longest_row, rows_of
from .synthesize_blocks import SynthesizeBlocks
from .trotterize import Trotterize

LONG_GRID = 24
"""From so many times on, neighbours may share one length of step, which a simulator gains from."""
_GRID_OPERATIONS = 2e10
"""For a machine they do so only if a search for each time would take more than this."""
_SAMPLED_TIMES = 8
"""The times of a band on which its step is settled, before all of them are checked."""
_WORTH_ANOTHER_STEP = 1.15
"""An earlier band keeps the step of the later one, and so its blocks, unless it saves this."""
_FEWEST_TICKS = 3
"""A step is a whole number of ticks, and a tick divides the grid's spacing. With fewer ticks,
rounding down to them could cost over a quarter of the step."""
_MOST_SIMULATED_TICKS = 8
"""Each tick of a step gives a last step of its own, whose dense blocks take up to a second. An
ideal simulator of a few qubits would rather take more steps, which all times share."""
_DENSE_QUBITS = 8
"""Up to this size an exact part takes less time as an evolution than as its gates."""
_TRIAL_OPERATIONS = 4e6
"""What it takes to compile one formula, or one step of a drive, beside simulating it."""
_SPARE_OPERATIONS = 5e8, 2e10
"""Families with only an outside chance are tried until the work is three times that of the
leader's search, but for at least the first of these, and for at most the second."""
_FEW_STEPS = 12
"""With more, the error is of leading order, and one stagger is best for any number of steps."""
_LEAST_LEFT = 0.1
"""The part of a tolerance that the formula may take, however much the preparation took."""

Passes = tuple[Pass, ...]
_ANY = Evolve | Window


@dataclass(frozen=True)
class FormulaTuner:
    """Finds the product formula of the cheapest job, by asking the reference for its true bias.

    Without observables or tolerances, it takes the fewest steps that the proven bound allows.
    A plug-in can swap a stage of the formula, and keep the rest and the tuning.
    """

    layering: Pipeline | None = None
    """One pass that turns each `Evolve` into a `Split`. By default the best kind of `layers`."""
    synthesis: Pipeline = "synthesize-blocks"
    """The passes that turn each `Layer` into gates."""
    closing: Pipeline = "split-correction,synthesize-oaa,hadamard-test"
    """The passes for whatever else the graph holds."""
    extrapolate: bool = True
    """Whether the result may be a signed sum of formulas with different steps."""

    def choose(self, program: Program, goal: Goal, reference: Reference) -> Pipeline:
        """The passes for all the times of a program."""
        tuning = _Tuning(self, program, goal, reference)
        by_time = tuning.passes_by_time()
        return for_all_times(
            {time: (Canonicalize(), *own, *tuning.ending) for time, own in by_time.items()}
        )


class _Tuning:
    """One program's search. Its times are told apart by their values."""

    def __init__(
        self, tuner: FormulaTuner, model: Program, goal: Goal, reference: Reference
    ) -> None:
        self._tuner, self._model, self._goal, self._reference = tuner, model, goal, reference
        self._context = goal.context
        self._layering = parse_pipeline(tuner.layering)[0] if tuner.layering else None
        self._synthesis = parse_pipeline(tuner.synthesis)
        self.ending = (*self._synthesis, *parse_pipeline(tuner.closing))
        self._canonical = self._run(model, [Canonicalize()])
        self._numbers: defaultdict[float, list[int]] = defaultdict(list)
        for number, case in enumerate(model.cases):
            self._numbers[case.time].append(number)
        self._rankings: dict[Node, Ranking] = {}
        self._spent = 0.0

    def passes_by_time(self) -> dict[float, Passes]:
        """The passes that make the layers of each time's formula."""
        chosen = self._exact_formulas()
        times = sorted(self._numbers.keys() - chosen.keys())
        if not (self._model.observables and self._context.tolerances):
            return chosen | {time: self._by_bound(time) for time in times}
        if self._context.segments:
            return chosen | {time: self._with_steps(time, self._context.segments) for time in times}
        is_grid = len(times) >= LONG_GRID
        if is_grid and self._goal.is_simulated:
            return chosen | self._for_a_grid(times)
        for time in reversed(times):  # the last is the likeliest to be refused
            formula, steps, _ = self._cheapest([time], self._ranking(time), self._equal_steps(time))
            chosen[time] = self._equal_steps(time)(formula, steps)
            affordable = _GRID_OPERATIONS * self._goal.effort.factor / len(times)
            # Each trial of a drive compiles every step, so a simulator shares on a short grid too.
            may_share = is_grid or (
                self._goal.is_simulated and len(times) > _SAMPLED_TIMES and self._is_driven(time)
            )
            if may_share and time == times[-1] and self._spent > affordable:
                return chosen | self._for_a_grid(times[:-1])
        return chosen

    def _exact_formulas(self) -> dict[float, Passes]:
        """The times at which one step of each evolution makes no error at all."""
        times = [
            time for time in self._numbers if not self._is_driven(time) or self._is_narrow(time)
        ]
        found: dict[float, Passes] = {}
        for layering in [self._layering] if self._layering else (Layers(), Layers("pairs")):
            passes = layering, Trotterize()
            left = self._at([time for time in times if time not in found], self._canonical)
            plain = replace(left, cases=tuple(Case.of(case.root, case.time) for case in left.cases))
            layered = self._run(plain, [*passes, SynthesizeBlocks(only_inexact=True)]).cases
            inexact = {case.time for case in layered if case.bias}
            found |= {case.time: passes for case in layered if case.time not in inexact}
        return found

    def _is_driven(self, time: float) -> bool:
        roots = [case.root for case in self._at([time], self._canonical).cases]
        return any(map(windows_in, roots)) or any(
            len(row) > MOST_EDGES for root in roots for row in rows_of(root, Evolve)
        )

    def _is_narrow(self, time: float) -> bool:
        """Whether one block might hold a row of pieces, however many they are."""
        roots = [case.root for case in self._at([time], self._canonical).cases]
        return not any(windows_in(root) or support(root).bit_count() > 2 for root in roots)

    def _equal_steps(self, time: float) -> Callable[[Formula, int], Passes]:
        is_driven = self._is_driven(time)
        return lambda formula, steps: formula.passes(steps, is_driven=is_driven)

    def _by_bound(self, time: float) -> Passes:
        """The cheapest order, with the given steps or about the fewest that the bound allows."""
        program, formula = self._at([time], self._canonical), self._ranking(time).plain[0]
        if self._context.segments:
            return self._equal_steps(time)(formula, self._context.segments)
        # Only constant pieces have a useful bound.
        cutting = (
            (Discretize(), Canonicalize()) if any(windows_in(c.root) for c in program.cases) else ()
        )
        program = self._run(program, cutting)

        def is_enough(steps: int) -> bool:
            passes = [*formula.passes(steps), SynthesizeBlocks(only_inexact=True)]
            pairs = zip(program.cases, self._run(program, passes).cases, strict=True)
            fresh = (
                (old, new.bias - old.bias)
                for old, new in pairs
                if new.bias and old.bias is not None
            )
            return all(added <= self._context.bias_left(old) for old, added in fresh)

        too_few, enough = 0, MOST_STEPS
        if not is_enough(enough):
            raise _too_many_steps(MOST_STEPS)
        while enough > max(too_few + 1, 1.001 * too_few):
            steps = max(too_few + 1, math.isqrt(too_few * enough))
            too_few, enough = (too_few, steps) if is_enough(steps) else (steps, enough)
        return *cutting, *formula.passes(enough)

    def _with_steps(self, time: float, steps: int) -> Passes:
        """The order and the stagger that suit a number of steps that the user set."""
        ranking, passes = self._ranking(time), self._equal_steps(time)
        search, best, least = self._search([time], ranking, passes), None, math.inf
        for formula in ranking.best_with(steps):
            if best is not None and search.spent > _SPARE_OPERATIONS[0]:
                break
            error = search.errors(formula, steps).largest ** (1 / formula.power)
            if (work := ranking.terms(formula, steps)[0].work * error) < least or best is None:
                best, least = formula, work
        assert best
        return passes(best, steps)

    def _cheapest(
        self, times: Sequence[float], ranking: Ranking, passes: Callable[[Formula, int], Passes]
    ) -> Trial[Formula]:
        """Settle the leaders that may still win, and tune the stagger of the best plain ones.

        Where the reference knows nothing of the bias, the ranking's own guess has to do.
        """
        search, scale = self._search(times, ranking, passes), self._span(times[-1]) / ranking.time
        cases = self._at(times[-1:], self._canonical).cases
        fewest = max(sum(map(swings, windows_in(case.root).values())) for case in cases)
        leaders = ranking.leaders(self._tuner.extrapolate)

        def settled(guess: Trial[Formula]) -> Trial[Formula]:
            return search.settled(guess.family, math.ceil(max(guess.steps * scale - 0.5, fewest)))

        tried = [best := settled(leaders[0])]
        if not self._context.epsilon and best.steps < leaders[0].steps * scale:
            scale = best.steps / leaders[0].steps  # the stand-in is as wrong about the others
        least, most = (each * self._goal.effort.factor for each in _SPARE_OPERATIONS)
        limit = min(max(3 * search.spent, least), most)
        if len(times) == 1 and search.spent < limit:
            tried[0] = best = _with_best_stagger(search, best)
        for guess in leaders[1:]:
            if search.spent < limit and guess.cost * scale <= MISJUDGED * best.cost:
                tried.append(settled(guess))
                best = min(tried, key=lambda trial: trial.cost)
        for rival in sorted(tried, key=lambda trial: trial.cost) if len(times) == 1 else ():
            if search.spent < limit and rival.cost < MISJUDGED * best.cost:
                best = min(best, _with_best_stagger(search, rival), key=lambda trial: trial.cost)
        return search.best()

    def _for_a_grid(self, times: list[float]) -> dict[float, Passes]:
        """Each band of times, which spans a factor of two, shares one formula and one step.

        Each time runs as many full steps as fit, and then a shorter one. A simulator gets a single
        band, since it goes on from one time to the next.
        """
        ranking, spacing = self._ranking(times[-1]), _spacing(times)
        chosen: dict[float, Passes] = {}
        formula, step = None, 0.0
        roots = (case.root for case in self._at(times[-1:], self._canonical).cases)
        is_wide = any(_has_wide_parts(each) for root in roots for each in find(root, Evolve))
        is_ideal = self._goal.is_simulated and self._context.noise is None
        has_cheap_steps = is_ideal and is_wide and self._model.qubits <= _DENSE_QUBITS
        while times:
            first = 0.0 if self._goal.is_simulated or len(times) < LONG_GRID / 2 else times[-1] / 2
            band, times = [t for t in times if t >= first], [t for t in times if t < first]
            span, is_driven = self._span(band[-1]), self._is_driven(band[-1])

            def passes(
                formula: Formula, steps: int, span: float = span, is_driven: bool = is_driven
            ) -> Passes:
                step = span / steps
                if spacing and has_cheap_steps and not is_driven:
                    step = min(step, _MOST_SIMULATED_TICKS * spacing / formula.multiple)
                return formula.passes(step=_on_grid(formula, step, spacing), is_driven=is_driven)

            sample = band[:: -math.ceil(len(band) / _SAMPLED_TIMES)][::-1]
            if formula is None:
                formula, steps, _ = self._cheapest(sample, ranking, passes)
            else:
                search = self._search(sample, ranking, passes)
                steps = search.settled(formula, round(span / step), _WORTH_ANOTHER_STEP).steps
            check = self._search(band, ranking, passes, is_final=True)
            steps = check.settled(formula, steps, math.inf).steps
            chosen |= dict.fromkeys(band, passes(formula, steps))
            step = span / steps
        return chosen

    def _search(
        self,
        times: Sequence[float],
        ranking: Ranking,
        passes: Callable[[Formula, int], Passes],
        is_final: bool = False,
    ) -> Search[Formula]:
        """A search on the model itself, at these times together.

        A final one simulates the very gates, so that the job's own estimate is then known already.
        """
        model, canonical = self._at(times, self._model), self._at(times, self._canonical)
        tolerances = np.array([self._context.tolerances[name] for name in model.observables])
        used = [
            [bias_so_far(case, *pair) for pair in model.observables.items()] for case in model.cases
        ]
        left = np.maximum(tolerances - used, _LEAST_LEFT * tolerances)
        is_driven, ending = self._is_driven(times[-1]), self.ending
        is_small = model.qubits <= _DENSE_QUBITS and not is_final
        if is_small and self._synthesis == (SynthesizeBlocks(),):
            ending = (SynthesizeBlocks(only_inexact=True),)

        def errors(formula: Formula, steps: int) -> Errors:
            count = steps * sum(formula.extrapolation.refinements)
            if count > (most := MAX_PIECES if is_driven else MOST_STEPS):
                raise _too_many_steps(most)
            own = (*passes(formula, steps), *ending)
            compiled = self._run(canonical, own)
            found = estimate_bias(
                model, compiled, (Canonicalize(), *own), self._goal, self._reference
            )
            work = found.operations + _TRIAL_OPERATIONS * (len(times) + is_driven * count)
            self._spent += work
            return Errors((found.value / left).ravel(), (found.uncertainty / left).ravel(), work)

        return Search(self._goal, errors, ranking.terms, ranking.search.allowed)

    def _ranking(self, time: float) -> Ranking:
        """Times that round to one power of √2 share it. Closing gates differ, and are left out."""
        case = max(self._at([time], self._canonical).cases, key=lambda c: longest_row(c.root, _ANY))
        peaks = {leaf: peak_evolution(window) for leaf, window in windows_in(case.root).items()}
        steps = list(flat_steps(substitute(case.root, peaks)))
        while len(steps) > 1 and is_plain(steps[-1]):
            steps.pop()
        root, span = _merged(steps), self._span(time)
        share = 2 ** (round(2 * math.log2(span)) / 2) / span
        program = replace(self._model, cases=(Case.of(root),))
        if isinstance(root, Evolve):
            root = replace(root, time=2 ** (round(2 * math.log2(span)) / 2))
            program = replace(program, cases=(Case.of(root),))
        else:
            program = for_share_of_time(program, share)
        if (key := program.cases[0].root) not in self._rankings:
            self._rankings[key] = Ranking(program, self._goal, self._layering, self.ending)
            if self._model.observables and self._context.tolerances and not self._context.segments:
                self._rankings[key].meet_the_noise()
        return self._rankings[key]

    def _span(self, time: float) -> float:
        """The time of the longest row of evolutions, which the steps are counted for."""
        cases = self._at([time], self._canonical).cases
        return max(longest_row(substitute(c.root, windows_in(c.root)), _ANY) for c in cases)

    def _at(self, times: Sequence[float], program: Program) -> Program:
        numbers = [number for time in times for number in self._numbers[time]]
        return replace(program, cases=tuple(program.cases[number] for number in numbers))

    def _run(self, program: Program, passes: Sequence[Pass]) -> Program:
        return run_unverified(program, passes, self._context)


def _with_best_stagger(search: Search[Formula], trial: Trial[Formula]) -> Trial[Formula]:
    """The same order of layers, with the stagger that suits the observables.

    The best stagger moves with the steps, and most where they are few. So it is found again for
    the number that they settle at, for as long as that saves anything.
    """
    even = replace(trial.family, stagger=0.0)
    if not (staggered := even.staggered()) or trial.cost == math.inf:
        return trial
    steps = allowed_steps(staggered[0], trial.steps)
    errors = {each.stagger: search.errors(each, steps) for each in (even, *staggered)}
    if any(each.largest == math.inf for each in errors.values()):
        return trial
    families = [replace(even, stagger=best_stagger(errors))]
    if errors[0.0].largest < search.errors(trial.family, steps).largest:
        families.insert(0, even)  # any stagger doubles the period, and so can meet a resonance
    tuned = min((search.settled(each, steps) for each in families), key=lambda each: each.cost)
    if tuned.cost >= trial.cost:
        return trial
    return _with_best_stagger(search, tuned) if tuned.steps < steps <= _FEW_STEPS else tuned


def _merged(steps: Sequence[Node]) -> Node:
    """The steps, with each long row of pieces as its strongest piece for the whole time."""
    nodes: list[Node] = []
    for is_evolution, group in groupby(steps, lambda step: isinstance(step, Evolve)):
        row = list(group)
        pieces = [each for each in row if isinstance(each, Evolve)]
        if is_evolution and len(row) > MOST_EDGES:
            strongest = max(pieces, key=lambda piece: piece.pauli_norm)
            row = [replace(strongest, time=math.fsum(piece.time for piece in pieces))]
        nodes += row
    return in_turn(nodes)


def _has_wide_parts(evolution: Evolve) -> bool:
    """Whether some of its blocks must span more than a pair, and so are slow to synthesise."""
    terms = [string.weight for string in evolution.hamiltonian.strings]
    return max([0, *terms, *(jump.support.bit_count() for jump in evolution.jumps)]) > 2


def _too_many_steps(most: int) -> InputError:
    return InputError(
        f"a product formula would take over {most:.0e} steps for this bias",
        "If the Hamiltonian holds a large free frequency, move to a rotating frame.",
    )


def _spacing(times: Sequence[float]) -> float:
    """The interval of which all these times are multiples, or 0 if there is none."""
    spacing = times[-1] / round(times[-1] / min(b - a for a, b in pairwise(times)))
    counts = np.array(times) / spacing
    return spacing if np.allclose(counts, counts.round(), rtol=1e-12, atol=0) else 0.0


def _on_grid(formula: Formula, step: float, spacing: float) -> float:
    """A step of at most this length, for which an even grid has only a few different last steps."""
    if not spacing:
        return step
    whole = step * formula.multiple * (1 + 1e-12)
    tick = spacing / math.ceil(spacing / whole)
    if whole > 1.2 * tick:
        tick = spacing / math.ceil(_FEWEST_TICKS * spacing / whole)
    return max(math.floor(whole / tick), 1) * tick / formula.multiple
