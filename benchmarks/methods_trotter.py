"""Second-order Trotter at its best: the example plug-in, tuned with the exact answer in hand."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import groupby
from pathlib import Path

import numpy as np
from methods_reference import Lattice
from scipy import sparse

import lindir
from lindir import Problem
from lindir.compiler import Context, Pass, parse_pipeline, run_passes
from lindir.ir import Case, Compose, Node, Program, Repeat, Rotate, evaluate
from lindir.operators import Matrix
from lindir.planning.plan import TimePlan

sys.path.insert(0, str(Path(__file__).parents[1] / "examples" / "plugin"))
from lindir_trotter.trotter import Trotter

_ALL_TRIED = 12
"""Up to so many steps every count is tried, for a bias that happens to vanish."""
_NEARBY = (0.9, 1.0, 1.1)
"""Around the best count by the power law. The cost is flat to 1% over such a stretch."""
_TABLE_QUBITS = 4


def best_trotter(problem: Problem, epsilons: Sequence[float]) -> dict[float, TimePlan]:
    """For each total error, the steps with the fewest two-qubit gates × samples.

    The true bias of the observable is measured, and all the rest of the error goes to sampling.
    """
    program = problem.program()
    true_bias = bias_meter(problem)

    def passes(steps: int) -> tuple[Pass, ...]:
        return parse_pipeline(["canonicalize", Trotter(steps=steps)])

    @cache
    def bias(steps: int) -> float:
        variants = (program, _with_plain_angles(program, steps))
        compiled = (run_passes(v, passes(steps), Context(problem.qubits)) for v in variants)
        return min(true_bias(each.cases[0].root) for each in compiled)

    def best(epsilon: float) -> TimePlan:
        order = min(max(math.log2(bias(2 * _ALL_TRIED) / bias(4 * _ALL_TRIED)), 1), 2)
        # Steps over (ε − bias)² is least where the bias is ε/(2·order + 1).
        ratio = bias(4 * _ALL_TRIED) * (2 * order + 1) / epsilon
        likely = 4 * _ALL_TRIED * ratio ** (1 / order)
        counts = {*range(1, _ALL_TRIED + 1), *(math.ceil(likely * each) for each in _NEARBY)}
        # With no effort the plan estimates no bias, which would otherwise be charged twice.
        options = {"target": "sim", "effort": 1e-12, "progress": False}
        plans = (
            lindir.plan(problem, passes=passes(r), epsilon=epsilon - bias(r), **options)[0]
            for r in counts
            if bias(r) < epsilon
        )
        return min(plans, key=total_gates)

    return {epsilon: best(epsilon) for epsilon in epsilons}


def bias_meter(problem: Problem) -> Callable[[Node], float]:
    """Gives the true bias of a compiled graph in the problem's one observable."""
    program = problem.program()
    (observable,), model = problem.observables.values(), program.cases[0].source
    pairs_only = all(string.weight <= 2 for string in model.hamiltonian.strings)
    if problem.qubits > _TABLE_QUBITS and pairs_only:
        lattice = Lattice(problem.qubits, closed=False)
        start = lattice.start(program.initial)
        exact = lattice.value(lattice.evolved(model, start), observable)
        return lambda root: abs(lattice.compiled_values(root, start, [observable])[0] - exact)
    matrix = observable.matrix(problem.qubits)
    empty = np.zeros_like(matrix)
    empty[0, 0] = 1
    state = evaluate(program.initial, empty)
    final = evaluate(model, state)
    return lambda root: abs(np.trace(matrix @ (_evolved(root, state) - final)))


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
