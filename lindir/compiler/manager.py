"""Run passes over a program, verifying and timing between them."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lindir.errors import InputError, LindirError
from lindir.ir import (
    Case,
    Node,
    Program,
    Record,
    Sandwich,
    along_a_draw,
    evaluate,
    find,
    has_records,
    meaning,
    substitute,
    support,
    verify,
)
from lindir.operators import Matrix, PauliString, PauliSum, Z

from .passes import Context, Pass
from .pipeline import Pipeline, parse_pipeline
from .times import AtTimes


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
        program = replace(program, cases=tuple(_applied(step, program, context)))
        seconds = time.perf_counter() - start
        _verify_after(step, program)
        yield Stage(step, program, seconds)


def run_quickly(program: Program, passes: Pipeline, context: Context) -> Program:
    """The program after all the passes. After each, only the first case is verified.

    That shows the pass to be sound, and spares a long grid of times most of the work.
    """
    for step in parse_pipeline(passes):
        before, program = program, replace(program, cases=tuple(_applied(step, program, context)))
        pairs = zip(before.cases, program.cases, strict=False)
        changed = next((new for old, new in pairs if new.root is not old.root), None)
        if changed is not None:
            _verify_after(step, replace(program, cases=(changed,)))
    return program


def run_unverified(program: Program, passes: Iterable[Pass], context: Context) -> Program:
    """The program after all the passes, for a tuner's trials, which are never emitted."""
    for step in passes:
        program = replace(program, cases=tuple(_applied(step, program, context)))
    return program


def _applied(step: Pass, program: Program, context: Context) -> Iterable[Case]:
    """The cases after one pass. Each whole circuit gets a context that holds its readout."""
    if isinstance(step, AtTimes):
        own = replace(program, cases=tuple(c for c in program.cases if step.covers(c.time)))
        others = [case for case in program.cases if not step.covers(case.time)]
        done = list(_applied(step.step, own, context))
        if len(done) != len(own.cases):
            return [*others, *done]
        return [done.pop(0) if step.covers(case.time) else case for case in program.cases]
    if step.role != "readout" and all(case.readout for case in program.cases):
        return [step.run(case, _for_circuit(case, context)) for case in program.cases]
    cases = step.run_program(program, context)
    if step.role == "finishing" and context.measured is None:
        remark = f"{step.name} needs whole circuits; put the pass readout before it"
        return [replace(case, remarks=(*case.remarks, remark)) for case in cases]
    return cases


def _for_circuit(case: Case, context: Context) -> Context:
    assert case.readout
    qubits = context.qubits * case.readout.copies
    return replace(context, qubits=qubits, measured=case.readout.parities)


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
    on each |i⟩⟨j|. It never exceeds the diamond norm, so a failure is a real one. For whole
    circuits it is the largest difference in the mean of a parity that is read.
    """
    if before.readout:
        old, new = (_parity_means(case, qubits) for case in (before, after))
        distance = float(np.abs(new - old).max(initial=0.0))
    else:
        old = meaning(before.root, qubits)
        difference = (meaning(after.root, qubits) - old).reshape((1 << qubits,) * 4)
        choi = difference.transpose(0, 2, 1, 3).reshape(old.shape) / (1 << qubits)
        on_units = np.linalg.norm(difference, "nuc", axis=(0, 1)).max()
        distance = float(max(np.linalg.norm(choi, "nuc"), on_units))
    if after.bias is not None and before.bias is not None:
        rounding = rounding_of(after.root) * float(np.abs(old).max(initial=1.0))
        if not distance <= (bound := after.bias - before.bias) + rounding:
            raise LindirError(
                f"{step} moved the meaning at time {before.time:g} by {distance:.3g},"
                f" but states a bound of {bound:.3g}"
            )
    return distance


def _parity_means(case: Case, qubits: int) -> Matrix:
    """A bit is read into a parity by putting the sign of its outcome beside its `Record`."""
    assert case.readout
    width = max(qubits * case.readout.copies, support(case.root).bit_length())
    start, means = np.diag(np.arange(1 << width) == 0), []
    for parity in case.readout.parities:
        records = [each for each in find(case.root, Record) if parity >> each.bit & 1]
        root = substitute(case.root, {r: r @ Sandwich(Z(r.qubit)) for r in records})
        last = PauliString(0, 0 if has_records(root) else parity)
        means.append(np.trace(PauliSum.of(last).matrix(width) @ evaluate(root, start)))
    return np.array(means)
