"""How often `product`'s bias estimate covers the true bias, and how loose it is.

python benchmarks/methods_bias.py [--models 100] [--first 0] [--workers 1]

The constants of the estimate were set on the seeds from 1000 to 1199, which are not among these,
and on the fermions of examples/transport.lind.
"""

from __future__ import annotations

import argparse
import math
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np
from methods_random import random_model
from methods_reference import Lattice

from lindir.compiler import Context, run_passes

PRECISION = 1e-7
"""Of the reference. A smaller bias is covered by any estimate, and says nothing of looseness."""


class Outcome(NamedTuple):
    """What the compiler said of one model, and the truth."""

    seed: int
    steps: int
    estimate: float
    bias: float
    groups: tuple[str, ...]

    @property
    def ratio(self) -> float:
        """The true bias over the estimate. A model without an estimate counts as a miss."""
        if self.bias < PRECISION:
            return 0.0
        return self.bias / self.estimate if self.estimate else math.inf


def measure(seed: int) -> Outcome:
    """Let the compiler choose its formula, and then solve the whole lattice twice."""
    model = random_model(seed)
    program = model.problem.program()
    ((name, observable),) = program.observables.items()
    context = Context(
        program.qubits,
        initial=program.initial,
        observables=program.observables,
        tolerances={name: model.bias},
    )
    (case,) = run_passes(program, "canonicalize,product", context).cases
    lattice = Lattice(program.qubits, closed=not case.source.jumps)
    start = lattice.start(program.initial)
    exact = lattice.value(lattice.evolved(case.source, start), observable)
    (compiled,) = lattice.compiled_values(case.root, start, [observable])
    groups = (
        "chains" if model.shape[0] == 1 else "planes",
        "closed" if lattice.closed else "open",
        "disordered" if model.disordered else "uniform",
        "t > 3" if case.time > 3 else "t ≤ 3",
    )
    estimate = case.bias_estimates.get(name, 0.0)
    return Outcome(seed, int(case.notes["segments"]), estimate, abs(compiled - exact), groups)


def summary(label: str, outcomes: list[Outcome]) -> str:
    """One row: the coverage, the worst ratio, and the quartiles of estimate ÷ bias."""
    ratios = np.array([each.ratio for each in outcomes])
    looseness = np.percentile(1 / ratios[ratios > 0], [25, 50, 75]) if ratios.any() else []
    cells = label, len(ratios), (ratios <= 1).sum(), f"{ratios.max():.2f}"
    return "| " + " | ".join([*map(str, cells), ", ".join(f"{x:.1f}" for x in looseness)]) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    outcomes = []
    with Pool(arguments.workers) as pool:
        seeds = range(arguments.first, arguments.first + arguments.models)
        for each in pool.imap_unordered(measure, seeds):
            outcomes.append(each)
            figures = f"{each.steps} steps, estimate {each.estimate:.2e}, bias {each.bias:.2e}"
            print(f"{each.seed}: {random_model(each.seed).description}: {figures}", flush=True)

    print("\n| models | number | covered | worst bias ÷ estimate | estimate ÷ bias, quartiles |")
    print("|---|--:|--:|--:|--:|")
    print(summary("all", outcomes))
    for group in sorted({group for each in outcomes for group in each.groups}):
        print(summary(group, [each for each in outcomes if group in each.groups]))
    ratios = np.array([each.ratio for each in outcomes])
    print(f"\nA bias under {PRECISION:g} was found in {(ratios == 0).sum()} models.")
    if (ratios <= 1).mean() < 0.95 or ratios.max() > 3:
        print("MISSED: 95% should be covered, and no bias should be over 3 times its estimate.")


if __name__ == "__main__":
    main()
