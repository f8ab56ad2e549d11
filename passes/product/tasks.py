"""A case as `product` sees it: constant evolutions and smooth pulses, and what they are for."""

from __future__ import annotations

from typing import NamedTuple

from lindir.compiler import Context
from lindir.errors import InputError
from lindir.ir import NOTHING, Case, Evolve, Node, find, rewrite, substitute, support
from lindir.ir.driven import windows_in
from lindir.ir.signed import SignedEvolve

from ..canonicalize import Canonicalize
from ..time.discretize import Discretize
from .goal import Goal
from .pulses import smooth_lines


class Task(NamedTuple):
    """What a formula has to do at one time."""

    time: float
    root: Node
    goal: Goal


def task_of(case: Case, context: Context) -> tuple[Case, Task]:
    """The task, and the case, whose drives are cut into pieces unless a formula can follow them."""
    if pulses := _pulses(case, context):
        root = Canonicalize().run(Case.of(substitute(case.root, pulses)), context).root
    else:
        root = (case := in_pieces(case, context)).root
    if find(root, SignedEvolve):
        raise InputError(
            "product cannot take negative rates", "Use --method compensated or --method poisson."
        )
    return case, Task(case.time, rewrite(root, _unless_idle), Goal.of(case, context))


def in_pieces(case: Case, context: Context) -> Case:
    """The case with constant pieces in place of any drives."""
    if not windows_in(case.root):
        return case
    return Canonicalize().run(Discretize().run(case, context), context)


def _pulses(case: Case, context: Context) -> dict[Node, Node]:
    """What stands for each driven leaf, if all are smooth and there is something to rehearse."""
    pulses = {}
    for leaf, window in windows_in(case.root).items():
        budget = min(context.tolerances.values(), default=context.bias)
        if not (context.observables and (lines := smooth_lines(window.driven, budget))):
            return {}
        pulses[leaf] = lines.pulses(window)
    return pulses


def _unless_idle(node: Node) -> Node:
    return NOTHING if isinstance(node, Evolve) and not (node.time and support(node)) else node
