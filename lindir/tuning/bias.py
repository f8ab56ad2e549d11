"""The bias of a compiled program: its difference from the model, as the reference finds it."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import lru_cache, partial

import numpy as np

from lindir.classical import Effort, Reference, Values
from lindir.classical.extrapolation import extrapolated_difference
from lindir.compiler import Context, Pass
from lindir.compiler.manager import run_quickly
from lindir.compiler.times import passes_at
from lindir.ir import Case, Evolve, Moment, Node, Observable, Program, rewrite
from lindir.ir.driven import Driven, Window
from lindir.ir.signed import SignedEvolve

from .goal import Goal

QUESTION_SHARE = 0.3
"""The most of the effort for one estimate. A search that needs it all asks for about three."""
_EXTRAPOLATING_SHARE = 0.2
"""What an extrapolation may add to that. It asks about short times, which are cheap."""
_AIM = 1 / 4
"""The uncertainty that is enough, in tolerances. It costs a second-order formula 15% more steps."""
_AIM_UNDER_EPSILON = 1 / 16
"""There every bit of the estimate is paid for in shots, and the best bias is under half of it."""


def estimate_bias(
    model: Program, compiled: Program, passes: Sequence[Pass], goal: Goal, reference: Reference
) -> Values:
    """How far the passes have moved each value. For an entropy, that value is Tr ρᵏ.

    Where no engine converges, the estimate is extrapolated from the same steps at a shorter time.
    """
    observables = {name: _measured(each) for name, each in model.observables.items()}
    model, compiled = (replace(each, observables=observables) for each in (model, compiled))
    known = goal.known_biases.setdefault((model.initial, *observables.items()), {})
    pairs = [(a.root, b.root) for a, b in zip(compiled.cases, model.cases, strict=True)]
    none = Values.solved(np.zeros((1, len(observables)), complex), "proof")
    for pair, after, before in zip(pairs, compiled.cases, model.cases, strict=True):
        if after.root is before.root or (after.bias is not None and after.bias == before.bias):
            known[pair] = none
    if new := [number for number, pair in enumerate(pairs) if pair not in known]:
        effort = _effort(goal)
        found = reference.difference(_with(compiled, new), _with(model, new), effort)
        tolerances = [goal.context.tolerances.get(name, sys.float_info.max) for name in observables]
        is_unsettled = [bool((own > tolerances).any()) for own in found.uncertainty]
        for row, number in enumerate(new):
            own = found.row(row)
            if is_unsettled[row]:
                ours, theirs = _with(compiled, [number]), _with(model, [number])
                shorter = partial(_shorter, theirs, ours.cases[0], passes, goal.context)
                share = effort.share(_EXTRAPOLATING_SHARE / sum(is_unsettled))
                own = extrapolated_difference(ours, theirs, shorter, own, share)
            known[pairs[number]] = own
    return Values.of_rows([known[pair] for pair in pairs])


def with_estimates(model: Program, compiled: Program, biases: Values) -> Program:
    """The compiled program with these estimates, on top of what its preparation had stated."""
    cases = []
    for before, case, sizes in zip(model.cases, compiled.cases, biases.sizes.tolist(), strict=True):
        pairs = zip(model.observables.items(), sizes, strict=True)
        totals = {name: bias_so_far(before, name, each) + size for (name, each), size in pairs}
        known = {name: total for name, total in totals.items() if total < np.inf}
        cases.append(replace(case, bias_estimates=known))
    return replace(compiled, cases=tuple(cases))


def bias_so_far(case: Case, name: str, observable: Observable) -> float:
    """What earlier passes did to an observable: their estimate, or else their bound."""
    if name in case.bias_estimates:
        return case.bias_estimates[name]
    return np.inf if case.bias is None else case.bias and case.bias * size_of(observable)


@lru_cache(maxsize=8192)
def size_of(observable: Observable) -> float:
    """The most that its value moves, for each unit of trace distance between two states."""
    return observable.order if isinstance(observable, Moment) else observable.traceless().norm


def for_share_of_time(program: Program, share: float) -> Program:
    """The program with every evolution cut short to this part of its time."""

    def shortened(node: Node) -> Node:
        match node:
            case Evolve() | SignedEvolve():
                return replace(node, time=share * node.time)
            case Driven():
                return Window(node, 0.0, share * node.time)
            case Window(driven, start, stop):
                return Window(driven, start, start + share * (stop - start))
        return node

    cases = (Case.of(rewrite(case.root, shortened), share * case.time) for case in program.cases)
    return replace(program, cases=tuple(cases))


def _measured(observable: Observable) -> Observable:
    return replace(observable, entropy=False) if isinstance(observable, Moment) else observable


def _with(program: Program, numbers: Sequence[int]) -> Program:
    return replace(program, cases=tuple(program.cases[number] for number in numbers))


def _effort(goal: Goal) -> Effort:
    aim = _AIM_UNDER_EPSILON if goal.context.epsilon else _AIM
    aims = {name: aim * tolerance for name, tolerance in goal.context.tolerances.items()}
    return replace(goal.effort.share(QUESTION_SHARE), tolerances=aims)


def _shorter(
    model: Program, compiled: Case, passes: Sequence[Pass], context: Context, share: float
) -> tuple[Program, Program, float]:
    """Both programs at about this part of the time, and the part that takes whole steps."""
    steps = int(compiled.notes.get("coarse_segments") or compiled.notes.get("segments") or 0)
    if steps:
        unit = 2 if steps % 2 == 0 else 1  # staggered steps come in pairs
        share = unit * max(round(share * steps / unit), 1) / steps

    def fewer(count: int | None) -> int | None:
        return count and max(round(share * count), 1)

    def with_fewer_steps(step: Pass) -> Pass:
        counts = {each.name for each in fields(step)} & {"steps", "segments"}
        return replace(step, **{name: fewer(getattr(step, name)) for name in counts})

    shorter = for_share_of_time(model, share)
    own = [with_fewer_steps(step) for step in passes_at(passes, compiled.time)]
    return (
        run_quickly(shorter, own, replace(context, segments=fewer(context.segments))),
        shorter,
        share,
    )
