"""Compile a program with one method, or with the user's own passes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from lindir.compiler import Context, Method, Pass, Pipeline, parse_pipeline, plugins, run_passes
from lindir.compiler.manager import streamed
from lindir.compiler.options import flag_of
from lindir.errors import InputError, warn
from lindir.execution.progress import silent
from lindir.execution.workers import Progress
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

from .options import Options

DEFAULT_METHOD = "taylor"


@dataclass(frozen=True)
class Compiled:
    """A program from which circuits can be drawn, and how it came about."""

    program: Program
    method: str
    pipeline: str
    traits: Method
    """What the method says of itself."""


def compile_program(
    program: Program,
    options: Options,
    context: Context,
    progress: Progress = silent,
    looseness: Mapping[float, float] | None = None,
) -> Compiled:
    """Compile by the options' passes or method. Equal cases are compiled once.

    `looseness` gives, for some times, a factor on the context's tolerances.
    """
    name = options.method or DEFAULT_METHOD
    method, preparation = Method("", ""), parse_pipeline(())
    if options.passes is not None:
        name, passes = "custom", parse_pipeline(options.passes)
    elif is_compiled(program):
        plugins.load("method", name)
        name, passes = "none", ()  # finished IR must keep its draws
    else:
        method = plugins.load("method", name)
        preparation, passes = parse_pipeline(method.preparation), parse_pipeline(method.pipeline)

    verify(program)
    if any(map(has_records, [program.initial, *(case.root for case in program.cases)])):
        raise InputError(
            "this IR is already scheduled: its record nodes belong to one basis and one machine",
            "Give the program from before the pass schedule.",
        )
    # The last time goes first: it is the likeliest to be refused, and its work serves the others.
    distinct = {_key(case): case for case in sorted(program.cases, key=lambda case: -case.time)}
    by_looseness: defaultdict[float, list[Case]] = defaultdict(list)
    for case in distinct.values():
        by_looseness[(looseness or {}).get(case.time, 1.0)].append(case)
    used: set[Pass] = set()

    def prepared(cases: list[Case], own: Context) -> list[Case]:
        for step in preparation:
            before, cases = cases, list(step.run_all(cases, own))
            if _differ(before, cases):
                used.add(step)
        return cases

    progress("compiling", number := 0, len(distinct))
    for factor, cases in by_looseness.items():
        own = _loosened(context, factor)
        compiled = streamed(program, prepared(cases, own), passes, own)
        for given, case in zip(cases, compiled, strict=True):
            verify_drawable(case.root, program.qubits)
            distinct[_key(given)] = case
            progress("compiling", number := number + 1, len(distinct))
    done = replace(program, cases=tuple(distinct[_key(case)] for case in program.cases))
    steps = [*(step for step in preparation if step in used), *passes]
    return Compiled(done, name, ",".join(map(str, steps)), method)


def _loosened(context: Context, factor: float) -> Context:
    if factor == 1:
        return context
    return replace(context, tolerances={name: factor * t for name, t in context.tolerances.items()})


def method_pipeline(program: Program, name: str, context: Context) -> Pipeline:
    """A method's passes, after those of the preparation that change the program."""
    method: Method = plugins.load("method", name)
    steps: list[Pass | str] = []
    for step in parse_pipeline(method.preparation):
        prepared = run_passes(program, step, context)
        if _differ(program.cases, prepared.cases):
            steps.append(step)
        program = prepared
    return [*steps, method.pipeline]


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
