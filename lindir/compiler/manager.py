"""Run passes over a program, verifying and timing between them."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lindir.errors import InputError, LindirError
from lindir.ir import Case, Node, Program, along_a_draw, meaning, verify

from .passes import Context, Pass
from .pipeline import Pipeline, parse_pipeline


@dataclass(frozen=True)
class Stage:
    """A program just after one pass."""

    step: Pass
    program: Program
    seconds: float


def stages(program: Program, passes: Pipeline, context: Context) -> Iterator[Stage]:
    """Apply each pass to every case, and yield the verified program after each."""
    verify(program)
    for step in parse_pipeline(passes):
        start = time.perf_counter()
        program = replace(program, cases=tuple(step.run_all(program.cases, context)))
        seconds = time.perf_counter() - start
        _verify_after(step, program)
        yield Stage(step, program, seconds)


def streamed(
    program: Program, cases: Iterable[Case], passes: Pipeline, context: Context
) -> Iterator[Case]:
    """Some cases of a program after all the passes, each as soon as it is done.

    Only the first is verified after each pass, which shows that pass to be sound.
    """

    def after(step: Pass, given: Iterable[Case]) -> Iterator[Case]:
        for number, case in enumerate(step.run_all(given, context)):
            if not number:
                _verify_after(step, replace(program, cases=(case,)))
            yield case

    for step in parse_pipeline(passes):
        cases = after(step, cases)
    return iter(cases)


def _verify_after(step: Pass, program: Program) -> None:
    try:
        verify(program)
    except InputError as error:
        raise InputError(f"after {step}: {error.cause}", error.hint) from None


def run_passes(program: Program, passes: Pipeline, context: Context | None = None) -> Program:
    """The program after all the passes."""
    for stage in stages(program, passes, context or Context(program.qubits)):
        program = stage.program
    return program


def rounding_of(root: Node) -> float:
    """What floating point may add to a dense meaning of size 1: more, the longer the graph."""
    return max(1e-12, 2e-15 * along_a_draw(root, lambda node: 1.0))


def verify_meaning(step: Pass, before: Case, after: Case, qubits: int) -> float:
    """How far a pass moved a case's dense meaning. Raises if that exceeds the pass's own bound.

    The distance is the largest trace norm of the difference on the maximally entangled state and
    on each |i⟩⟨j|. It never exceeds the diamond norm, so a failure is a real one.
    """
    old = meaning(before.root, qubits)
    difference = (meaning(after.root, qubits) - old).reshape((1 << qubits,) * 4)
    choi = difference.transpose(0, 2, 1, 3).reshape(old.shape) / (1 << qubits)
    on_units = np.linalg.norm(difference, "nuc", axis=(0, 1)).max()
    distance = float(max(np.linalg.norm(choi, "nuc"), on_units))
    if after.bias is not None and before.bias is not None:
        rounding = rounding_of(after.root) * max(1.0, float(np.abs(old).max()))
        if not distance <= (bound := after.bias - before.bias) + rounding:
            raise LindirError(
                f"{step} moved the meaning at time {before.time:g} by {distance:.3g},"
                f" but states a bound of {bound:.3g}"
            )
    return distance
