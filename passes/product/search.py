"""Find the order of layers, the steps and the extrapolation that make the cheapest job.

`ranking.py` names the most promising families. The leaders are rehearsed in full, and more where
that is quick. The best plain formula then has its stagger tuned to the observables.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from lindir.ir import Node

from .extrapolation import Family
from .formula import Combination
from .goal import Goal
from .ranking import FAR, HOPEFULS, hopefuls
from .scene import Untrusted
from .stagger import best_stagger
from .trials import Trial, Trials, cost_of

_CLOSE = 1.2
"""A ranking cannot tell costs apart that are within this factor."""
# The work of a rehearsal is counted in steps × entries of density matrices.
_QUICK = 3e5
_AFFORDABLE = 3e6
_LEAST_ENTRIES = 1024
_PULSE_ENTRIES = 30_000
"""Each step of a pulse has matrices of its own, which take as long as so many entries."""


class Choice(NamedTuple):
    """A formula or an extrapolation, with its estimated bias in each observable."""

    combination: Combination
    estimates: list[float]
    patch: int
    """The qubits of the largest patch that was solved."""


def choose(root: Node, goal: Goal, segments: int | None, extrapolate: bool) -> Choice:
    """The cheapest within the tolerances; or with `segments`, the best order for so many steps."""
    trials = Trials(root, goal)
    if segments:
        combination = trials.combination(_best_order(trials, segments), segments)
    else:
        best = _cheapest(trials, hopefuls(root, goal, extrapolate))
        combination = best.family.with_step(best.step)
        if not math.isfinite(best.cost):
            raise Untrusted("the bias asked for takes too many steps to rehearse")
    estimates = trials.rehearsal.estimates(combination)
    return Choice(combination, estimates, trials.rehearsal.largest_patch())


def _best_order(trials: Trials, steps: int) -> Family:
    """The one that would be cheapest if all were brought to the same error."""

    def work_at_equal_error(family: Family, error: float) -> float:
        work = trials.costs.of(trials.combination(family, steps))
        return float(work * (error + 1e-12) ** (1 / family.extrapolation.order))

    def roughly(family: Family) -> float:
        combination = trials.combination(family, steps)
        return work_at_equal_error(family, trials.rehearsal.indication(combination))

    def in_full(family: Family) -> float:
        return work_at_equal_error(family, trials.excess(trials.combination(family, steps)))

    families = trials.plain_families()
    families = [each for each in families if each.splitting.averaged] or families
    families = sorted(families, key=roughly)[:HOPEFULS]
    if steps % 2 == 0:
        families += [variant for each in families for variant in each.staggered()]
    return min(sorted(families, key=roughly)[:HOPEFULS], key=in_full)


def _cheapest(trials: Trials, guesses: list[Trial]) -> Trial:
    """Settle those that may still win, and then tune the stagger of the best plain one.

    However long it takes, that includes a close second, and the first of the other kind: plain or
    extrapolated.
    """
    first, *others = guesses
    unlike = next((each for each in others if _is_plain(each) != _is_plain(first)), None)
    settled = [best := trials.settled(first)]
    for guess in others:
        is_leader = guess is unlike or (guess is others[0] and guess.cost <= _CLOSE * first.cost)
        if guess.cost <= FAR * best.cost and (is_leader or _is_worthwhile(trials, guess, best)):
            settled.append(trials.settled(guess))
            best = min(settled, key=cost_of)
    plain = list(filter(_is_plain, settled))
    if trials.goal.throughout or not plain:
        return best
    rival = min(plain, key=cost_of)
    if rival.cost < FAR * best.cost and _is_worthwhile(trials, rival, best):
        return min(best, _with_best_stagger(trials, rival), key=cost_of)
    return best


def _is_plain(trial: Trial) -> bool:
    return not trial.family.extrapolation.cancelled


def _is_worthwhile(trials: Trials, trial: Trial, best: Trial) -> bool:
    """Whether a trial with only an outside chance is worth the time of rehearsing it.

    Where the patches disagree, an estimate is an envelope, which the ranking predicts well enough.
    """
    steps = max(trials.steps(trial), trials.steps(best) if trials.pulses else 0)
    steps *= sum(trial.family.extrapolation.refinements)
    least = _PULSE_ENTRIES if trials.pulses else _LEAST_ENTRIES
    work = steps * max(trials.rehearsal.entries(), least)
    if work <= _QUICK or work > _AFFORDABLE or not math.isfinite(best.cost):
        return work <= _AFFORDABLE
    biases = trials.rehearsal.biases(best.family.with_step(best.step))
    return bool(biases.signed[(biases.sizes() / trials.goal.tolerances).argmax()])


def _with_best_stagger(trials: Trials, trial: Trial) -> Trial:
    """The same order of layers, with the stagger that suits the observables."""
    even = trial.family.with_stagger(0.0)
    if not (staggered := even.staggered()):
        return trial
    steps = staggered[0].rounded(trials.steps(trial))
    rehearsed = {
        each.splitting.stagger: trials.rehearsal.biases(trials.combination(each, steps))
        for each in (even, *staggered)
    }
    family = even.with_stagger(best_stagger(rehearsed, trials.goal))
    return trials.settled(Trial(family, trials.time / steps, trial.cost))
