"""Second-order Trotter at its best: the example plug-in, tuned with the exact answer in hand."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import groupby
from pathlib import Path

import numpy as np
from scipy import sparse

import lindir
from lindir import Problem
from lindir.compiler import Context, parse_pipeline, run_passes
from lindir.ir import Case, Compose, Node, Program, Repeat, Rotate, evaluate
from lindir.operators import Matrix
from lindir.planning.plan import TimePlan

sys.path.insert(0, str(Path(__file__).parents[1] / "examples" / "plugin"))
from lindir_trotter.trotter import Trotter

_GROWTH = 1.05
"""Between step counts that are tried. The cost is flat to 1% over such a stretch at its least."""
_TABLE_QUBITS = 4


def best_trotter(problem: Problem, epsilons: Sequence[float]) -> dict[float, TimePlan]:
    """For each total error, the steps with the fewest two-qubit gates × samples.

    The true bias of the observable is measured, and all the rest of the error goes to sampling.
    """
    program = problem.program()
    (observable,) = (each.matrix(problem.qubits) for each in problem.observables.values())
    empty = np.zeros_like(observable)
    empty[0, 0] = 1
    start = evaluate(program.initial, empty)
    exact = evaluate(program.cases[0].source, start)

    best: dict[float, TimePlan] = {}
    steps, wanted = 1, list(epsilons)
    while wanted:
        passes = parse_pipeline(["canonicalize", Trotter(steps=steps)])
        variants = (program, _with_plain_angles(program, steps))
        roots = (run_passes(v, passes, Context(problem.qubits)).cases[0].root for v in variants)
        bias = min(abs(np.trace(observable @ (_evolved(root, start) - exact))) for root in roots)
        for epsilon in (each for each in wanted if each > bias):
            (plan,) = lindir.plan(problem, passes=passes, target="sim", epsilon=epsilon - bias)
            best[epsilon] = min(best.get(epsilon, plan), plan, key=total_gates)
            # More steps cannot win once they lose with no bias at all.
            if total_gates(plan) * (1 - bias / epsilon) ** 2 >= total_gates(best[epsilon]):
                wanted = [each for each in wanted if each != epsilon]
        steps = max(steps + 1, round(steps * _GROWTH))
    return best


def total_gates(plan: TimePlan) -> float:
    """Two-qubit gates × samples."""
    return plan.two_qubit_gates * plan.samples


def _with_plain_angles(program: Program, steps: int) -> Program:
    """Rates at which the plug-in turns a jump through √(α²δ), not the angle that suits decay.

    The gates are the same, and for some jumps the bias is smaller.
    """
    (case,) = program.cases
    jumps = []
    for jump in case.root.jumps:
        exposure = min(jump.norm**2 * case.time / steps, 1.0)
        jumps.append(jump * math.sqrt(-2 * math.log(math.cos(exposure**0.5)) / exposure))
    return replace(program, cases=(Case.of(replace(case.root, jumps=jumps), case.time),))


def _evolved(node: Node, state: Matrix) -> Matrix:
    """As `evaluate`, but on many qubits a run of rotations is first multiplied out."""
    qubits = len(state).bit_length() - 1
    if qubits <= _TABLE_QUBITS or not isinstance(node, Repeat | Compose):
        return evaluate(node, state)
    if isinstance(node, Repeat):
        for _ in range(node.count):
            state = _evolved(node.body, state)
        return state
    for is_rotation, run in groupby(node.steps, lambda step: isinstance(step, Rotate)):
        if is_rotation:
            unitary = _product(tuple(run), qubits)
            state = unitary @ state @ unitary.conj().T
            continue
        for step in run:
            state = _evolved(step, state)
    return state


@lru_cache(maxsize=8)
def _product(rotations: tuple[Rotate, ...], qubits: int) -> Matrix:
    product = np.eye(1 << qubits, dtype=complex)
    for rotation in rotations:
        turned = _axis(rotation.generator, qubits) @ product
        product = math.cos(rotation.angle) * product - 1j * math.sin(rotation.angle) * turned
    return product


@cache
def _axis(term: lindir.PauliSum, qubits: int) -> sparse.csr_array:
    assert len(term) == 1, "a rotation about a drawn term is not a unitary"
    return sparse.csr_array(term.matrix(qubits) / term.norm)
