"""Run a method's passes on a program, or the user's own, and estimate the bias that they leave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from lindir.classical import Reference, Source
from lindir.compiler import Method, Pass, parse_pipeline, plugins
from lindir.compiler.manager import run_quickly
from lindir.compiler.options import flag_of
from lindir.compiler.times import unwrapped
from lindir.errors import InputError, warn
from lindir.ir import (
    Case,
    Evolve,
    Program,
    has_records,
    is_runnable,
    needs_test,
    postorder,
    verify,
    verify_drawable,
)
from lindir.ir.signed import SignedEvolve, as_signed
from lindir.tuning import Goal
from lindir.tuning.bias import estimate_bias, with_estimates

from .options import Options

DEFAULT_METHOD = "taylor"
SLACK = 1 + 1e-9
"""A pass that spends its whole budget may pass it by rounding."""


@dataclass(frozen=True)
class Compiled:
    """A program from which circuits can be drawn, and how it came about."""

    program: Program
    method: str
    passes: tuple[Pass, ...]
    """Those before the readout. Given to `--passes`, they make the same program with no search."""
    bias_sources: Sequence[Sequence[Source | None]]
    """For each case and observable, where its estimate of the bias comes from."""


def method_of(program: Program, options: Options) -> tuple[str, Method]:
    """What compiles the program. The user's own passes count as a method too."""
    if options.passes is not None:
        passes = list(
            takewhile(lambda step: step.role != "readout", parse_pipeline(options.passes))
        )
        first = list(takewhile(lambda step: step.role == "preparation", passes))
        return "custom", Method(passes[len(first) :], "", preparation=first)
    name = options.method or DEFAULT_METHOD
    method: Method = plugins.load("method", name)
    if is_compiled(program):  # finished IR must keep its draws
        return "none", Method("", "", preparation="")
    return name, method


def compile_program(
    program: Program, options: Options, goal: Goal, reference: Reference
) -> Compiled:
    """Prepare the program, let the method's tuner choose its passes, and run them."""
    (name, method), context = method_of(program, options), goal.context
    _require_unfinished(program)
    # The last time goes first: it is the likeliest to be refused, and its work serves the others.
    distinct = {_key(case): case for case in sorted(program.cases, key=lambda case: -case.time)}
    model, preparation = replace(program, cases=tuple(distinct.values())), []
    options.progress("compiling", 0, 0)
    for step in parse_pipeline(method.preparation):
        before, model = model, run_quickly(model, step, context)
        if name == "custom" or _differ(before.cases, model.cases):
            preparation.append(step)
    tuner = method.tuner
    passes = parse_pipeline(tuner.choose(model, goal, reference) if tuner else method.pipeline)
    compiled = run_quickly(model, passes, context)
    for case in compiled.cases:
        verify_drawable(case.root, program.qubits)

    sources = [[None] * len(program.observables)] * len(distinct)
    if context.tolerances and _needs_estimate(model, compiled, passes, context.bias):
        options.progress("estimating the bias", 0, 0)
        biases = estimate_bias(model, compiled, passes, goal, reference)
        compiled, sources = with_estimates(model, compiled, biases), biases.source.tolist()
    numbers = {key: number for number, key in enumerate(distinct)}
    order = [numbers[_key(case)] for case in program.cases]
    compiled = replace(program, cases=tuple(compiled.cases[number] for number in order))
    return Compiled(compiled, name, (*preparation, *passes), [sources[number] for number in order])


def _require_unfinished(program: Program) -> None:
    verify(program)
    roots = [program.initial, *(case.root for case in program.cases)]
    if any(map(has_records, roots)) or any(case.readout for case in program.cases):
        raise InputError(
            "this IR is already scheduled or read out, and so belongs to one basis and one machine",
            "Give the program from before the passes readout and schedule.",
        )


def _needs_estimate(
    model: Program, compiled: Program, passes: Sequence[Pass], budget: float
) -> bool:
    """A tight bound that meets the budget says all that there is to say."""
    if any(unwrapped(step).has_loose_bound for step in passes):
        return True
    misses = any(case.bias is None or case.bias > budget * SLACK for case in compiled.cases)
    return misses and _differ(model.cases, compiled.cases)


def _differ(before: Sequence[Case], after: Sequence[Case]) -> bool:
    return any(a.root is not b.root for a, b in zip(before, after, strict=True))


def warn_of_unused_options(program: Program, compiled: Compiled, options: Options) -> None:
    """Warn of each method's option that was given, but that no pass noted."""
    if any(not is_runnable(case.root) for case in program.cases if case.time):
        for name in options.method_options:
            if not any(name in case.notes for case in compiled.program.cases):
                warn(f"the method {compiled.method} has no use for {flag_of(name)}")


def is_compiled(program: Program) -> bool:
    """Whether passes have already finished every case, as they have in stored IR."""
    return all(
        case.root is not case.source and is_runnable(case.root) and not needs_test(case.root)
        for case in program.cases
    )


def _key(case: Case) -> tuple[object, ...]:
    return case.time, case.root, case.source


def evolutions_in(case: Case) -> list[SignedEvolve]:
    """The constant evolutions that the user asked for, whatever the signs of their rates."""
    return [as_signed(n) for n in postorder(case.source) if isinstance(n, Evolve | SignedEvolve)]


def longest_jump(program: Program) -> int:
    """M: the most terms that a jump has."""
    return max(
        (len(jump) for node in evolutions_in(last_case(program)) for jump in node.jumps), default=0
    )


def last_case(program: Program) -> Case:
    """The case of the latest time, which stands for the others when methods are compared."""
    return max(program.cases, key=lambda case: case.time)
