"""The `product` pass and method. `docs/product.md` describes both."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from lindir.compiler import SEGMENTS, Context, Method, Pass
from lindir.errors import InputError
from lindir.ir import (
    Case,
    Evolve,
    Node,
    Sum,
    norm,
    spare_qubits,
)
from lindir.ir.driven import windows_in

from .bound import bias_bound
from .building import applied
from .costs import Costs
from .driven_block import WHOLE_BLOCK
from .formula import Combination, Formula, Splitting
from .goal import Goal, bias_so_far, size_of
from .grid import LONG_GRID, choose_alone, choose_for_grid, is_slow
from .scene import Untrusted
from .search import Choice
from .stretches import Stretch, duration, fits_one_block, stretches_of
from .tasks import Task, in_pieces, task_of

PRODUCT = Method(
    "canonicalize,product,split-correction,synthesize-oaa,hadamard-test",
    "Exact blocks in layers, with steps chosen by rehearsal: the fewest gates on a lattice.",
    worth_trying=range(257),
    preparation="rotating-frame,driven-block",
    finishing="free-ends",
    options=(SEGMENTS,),
    keeps_trace=True,
)

_MOST_STEPS = 10**12
_SHARED = (
    "the times share one length of step, which is quick to find; "
    f"in jobs of fewer than {LONG_GRID} times each gets its own, for about half the gates"
)


@dataclass(frozen=True)
class Product(Pass):
    """e^{t(A+B+C)} ≈ (e^{δA/2} e^{δB/2} e^{δC} e^{δB/2} e^{δA/2})^{t/δ}, over commuting layers.

    The order of the layers, the step δ and any extrapolation in δ are chosen by rehearsing on
    patches, which also estimates the bias in each observable. Where there is no observable, or no
    patch can be trusted, the step is the longest whose proven bound meets the budget.
    """

    segments: int | None = None
    """The steps of the longest evolution. By default the context's, or the fewest that will do."""
    extrapolate: bool = True
    """Whether the result may be a signed sum of formulas with different steps."""

    def __post_init__(self) -> None:
        self.require(segments=(1, _MOST_STEPS))

    def run(self, case: Case, context: Context) -> Case:
        return next(self.run_all([case], context))

    def run_all(self, cases: Iterable[Case], context: Context) -> Iterator[Case]:
        prepared = [task_of(case, context) for case in cases]
        shared = self._for_a_grid([task for _, task in prepared], context)
        for case, task in prepared:
            yield self._applied(case, task, shared.get(task), context)

    def _for_a_grid(self, tasks: list[Task], context: Context) -> dict[Task, Choice]:
        """The choices of a long grid of times. Where there are none, each time makes its own."""
        if self.segments or context.segments or not context.observables or len(tasks) < LONG_GRID:
            return {}
        inexact = sorted((t for t in tasks if not _is_exact(t.root)), key=lambda task: task.time)
        if len({task.time for task in inexact}) < LONG_GRID:
            return {}
        try:
            if not is_slow(inexact, self.extrapolate):
                return {}
            choices = choose_for_grid(inexact, self.extrapolate)
            if _overspends(inexact[-1].root, choices[-1], context):
                choices = choose_for_grid(inexact, extrapolate=False)
        except Untrusted:
            return {}
        return dict(zip(inexact, choices, strict=True))

    def _applied(self, case: Case, task: Task, choice: Choice | None, context: Context) -> Case:
        """The case with this choice in place of its evolutions, or else with its own."""
        _, root, goal = task
        stretches = stretches_of(root)
        if not stretches:
            return case.rewritten(root)
        segments = self.segments or context.segments
        names = [name for name, _ in goal.observables]
        estimates: dict[str, float] = {}
        remarks: list[str] = []
        notes: dict[str, float] = {}

        combination: Combination = ((1.0, _in_one_step(stretches)),)
        if choice is None and _is_exact(root):
            estimates = dict.fromkeys(names, 0.0)
            if all(map(fits_one_block, stretches)):
                remarks.append(WHOLE_BLOCK)
                notes["whole_block"] = 1
        elif not names:
            combination = _by_bound(root, goal, segments, context.bias_left(case))
        else:
            try:
                choice = choice or choose_alone(task, segments, self.extrapolate)
                if _overspends(root, choice, context):
                    choice = choose_alone(task, segments, extrapolate=False)
                combination, notes["patch"] = choice.combination, choice.patch
                estimates = dict(zip(names, choice.estimates, strict=True))
            except Untrusted as reason:
                if windows_in(case.root):  # a proven bound needs constant pieces
                    return self.run(in_pieces(case, context), context)
                combination = _by_bound(root, goal, segments, _proven_budget(goal))
                remarks.append(_without_estimate(reason, segments))

        if combination[0][1].tick is not None:
            remarks.append(_SHARED)
            notes["shared_step"] = combination[-1][1].longest_step / combination[-1][1].refinement
        if combination[0][1].splitting.fields == "in one block":
            remarks.append("one exact block holds the whole Hamiltonian, solved while compiling")
            notes["whole_block"] = 1

        ancilla = next(spare_qubits(root, context.qubits, Evolve))
        terms = [(w, applied(formula, root, ancilla, context.gates)) for w, formula in combination]
        bias = sum(abs(weight) * bias_bound(root, formula) for weight, formula in combination)
        counts = [max(map(formula.total_steps, stretches)) for _, formula in combination]
        if len(counts) > 1:
            notes["coarse_segments"] = counts[0]
        done = case.rewritten(
            Sum(terms) if len(terms) > 1 else terms[0][1], bias, segments=counts[-1], **notes
        )
        for name in estimates:
            estimates[name] += bias_so_far(case, name, context.observables[name])
        if case.bias is None:  # what an earlier pass did is unknown, unless it said
            estimates = {name: estimates[name] for name in estimates if name in case.bias_estimates}
        return replace(done, bias_estimates=estimates, remarks=(*case.remarks, *remarks))


def _in_one_step(stretches: list[Stretch]) -> Formula:
    return Formula(Splitting(), max(map(duration, stretches)))


def _is_exact(root: Node) -> bool:
    """Whether one step of each evolution makes no error at all."""
    stretches = stretches_of(root)
    return all(map(fits_one_block, stretches)) or not bias_bound(root, _in_one_step(stretches))


def _overspends(root: Node, choice: Choice, context: Context) -> bool:
    """Whether its extrapolation takes the overhead past the most that is allowed."""
    weight = sum(abs(each) for each, _ in choice.combination)
    return len(choice.combination) > 1 and norm(root) * weight > (context.overhead or math.inf)


def _proven_budget(goal: Goal) -> float:
    """The distance between maps that keeps every observable within its tolerance."""
    pairs = zip(goal.observables, goal.tolerances, strict=True)
    budget = min(tolerance / (size_of(each) or 1.0) for (_, each), tolerance in pairs)
    return budget * 0.4 if goal.epsilon else budget  # the bias is best at a fifth of epsilon


def _by_bound(root: Node, goal: Goal, segments: int | None, budget: float) -> Combination:
    """The cheapest order, with the given steps or else about the fewest that the bound allows."""
    stretches = stretches_of(root)
    time, splittings = max(map(duration, stretches)), Costs(stretches, goal).splittings()
    if segments:
        splitting = next((each for each in splittings if each.averaged), splittings[0])
        return ((1.0, Formula(splitting, time / segments)),)
    too_few, enough = 0, _MOST_STEPS
    if not bias_bound(root, Formula(splittings[0], time / enough)) <= budget:
        raise InputError(
            f"a product formula would take over {_MOST_STEPS:.0e} steps for this bias",
            "If the Hamiltonian holds a large free frequency, move to a rotating frame.",
        )
    while enough > max(too_few + 1, 1.001 * too_few):
        steps = max(too_few + 1, math.isqrt(too_few * enough))
        if bias_bound(root, Formula(splittings[0], time / steps)) <= budget:
            enough = steps
        else:
            too_few = steps
    return ((1.0, Formula(splittings[0], time / enough)),)


def _without_estimate(reason: Untrusted, segments: int | None) -> str:
    remark = f"no patch can be trusted, so the bias has no estimate: {reason}"
    if segments:
        return remark
    return f"{remark}. The steps follow from the proven bound; --segments sets fewer"
