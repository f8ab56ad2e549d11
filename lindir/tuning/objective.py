"""The one objective, by which steps, formulas and methods are all compared: what a job costs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from lindir.compiler.manager import run_unverified
from lindir.cost import mean_counts
from lindir.estimation.readouts import bases_of, circuits_of
from lindir.ir import Program, support

from .goal import Goal

_PRICED_BASES = 2
"""The bases of one time differ in a few gates, so the first ones stand for all."""


class Term(NamedTuple):
    """One of the signed terms that a value is measured as."""

    weight: float
    work: float
    """That of one shot, as `Counts.work` measures it."""
    is_one_circuit: bool = True
    """False if every sample is a circuit of its own, with a fee of its own."""


def job_cost(terms: Sequence[Term], goal: Goal, bias: float = 0.0) -> float:
    """The work of all shots and the fees of all circuits, for each shot that the precision needs.

    With the overhead C = Σ|w|, a term takes C·|w| times the shots. Under `--epsilon`, a `bias`
    leaves less room for sampling error, and the shots grow as the inverse square of that room.
    """
    context = goal.context
    room = 1 - bias / context.epsilon if context.epsilon else 1.0
    if not room > 0:
        return math.inf
    overhead, total = sum(abs(term.weight) for term in terms), 0.0
    for weight, work, is_one_circuit in terms:
        shots = overhead * abs(weight) / room**2
        circuits = 1 / (context.program_shots or math.inf) if is_one_circuit else shots
        total += shots * work + circuits * goal.circuit_fee
    return total


def finished_work(compiled: Program, goal: Goal) -> float:
    """The work of one shot of a program of one case, as the finishing passes will leave it."""
    (case,) = compiled.cases
    bases = bases_of(compiled, traceless=True).all[:_PRICED_BASES]
    circuits = [each for basis in bases for each in circuits_of(compiled, case, basis)]
    context = replace(goal.context, qubits=compiled.qubits)
    finished = run_unverified(replace(compiled, cases=tuple(circuits)), goal.finishing, context)
    works = (mean_counts(each.root, context.gates).work for each in finished.cases)
    # Preparing and reading a qubit together count as one gate.
    widths = (max(support(each.root).bit_count(), 1) for each in finished.cases)
    return (sum(works) + sum(widths)) / max(len(circuits), 1)
