"""Compare lindir's methods with each other and with Trotter, for docs/methods.md.

python benchmarks/methods.py [--h4 PATH] [--only SECTION] [--seed N]
"""

from __future__ import annotations

import argparse
import json
import math
import statistics
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from methods_models import example, lattices, lattices_at_random_times, long_jump, other_models
from methods_trotter import best_trotter, total_gates

import lindir
from lindir import Problem
from lindir.compiler import plugins
from lindir.planning.plan import TimePlan

EPSILONS = (1e-2, 1e-3, 1e-4)
JUMP_TERMS = (4, 16, 64, 256, 1024, 4096)
JUMP_TIMES = (0.1, 1.0)
EMITTED = 100
SECTIONS = ("random", "lattices", "others", "qsvt", "poisson")

Rows = Iterator[Sequence[str]]


def amount(value: float) -> str:
    """Write a number in full up to a million, and to two digits beyond."""
    return f"{value:,.0f}" if value < 1e6 else f"{value:.1e}".replace("e+0", "e").replace("+", "")


def against_trotter(models: dict[str, Problem]) -> Rows:
    """`auto` beside Trotter at equal total error: two-qubit gates, and those times the samples.

    A star marks a row in which one block holds the whole model.
    """
    yield "model", "error", "method", "gates", "Trotter's", "× samples", "Trotter's", "gain"
    gains = []
    for label, problem in models.items():
        for epsilon, trotter in best_trotter(problem, EPSILONS).items():
            (ours,) = lindir.plan(
                problem, method="auto", target="sim", epsilon=epsilon, progress=False
            )
            gains.append(
                total_gates(trotter) / total_gates(ours) if total_gates(ours) else math.inf
            )
            method = ours.method + ("*" if "whole_block" in ours.figures else "")
            gates = (amount(each.two_qubit_gates) for each in (ours, trotter))
            totals = (amount(total_gates(each)) for each in (ours, trotter))
            yield label, f"{epsilon:.0e}", method, *gates, *totals, f"{gains[-1]:.2f}"
    if all(map(math.isfinite, gains)):
        yield "geometric mean", *[""] * 6, f"{statistics.geometric_mean(gains):.2f}"
    yield "worst cell", *[""] * 6, f"{min(gains):.2f}"


def _long_jump_plan(method: str, terms: int, time: float) -> TimePlan:
    # With `passes` in place of `method`, plan compiles no other method to offer a hint.
    problem, passes = long_jump(terms, time), plugins.load("method", method).pipeline
    return lindir.plan(problem, passes=passes, target="sim", epsilon=0.01, bias=0.001)[0]


def long_jumps() -> Rows:
    """qsvt as a jump grows, at a total error of 0.01 with a bias of 0.001."""
    yield "M", "ancillas", *(f"two-qubit gates, t = {time:g}" for time in JUMP_TIMES)
    for terms in JUMP_TERMS:
        plans = [_long_jump_plan("qsvt", terms, time) for time in JUMP_TIMES]
        ancillas = max(plan.ancillas for plan in plans)
        yield f"{terms:,}", str(ancillas), *(f"{plan.two_qubit_gates:,.0f}" for plan in plans)


def crossings() -> Rows:
    """Ratios of gates × samples, up to the M at which qsvt is cheaper than taylor.

    taylor's gadget grows with 2^⌈log₂ M⌉, so only the first M of each doubling is tried. The search
    at a longer time starts where the last one ended.
    """
    yield "t", "M", "taylor's gates", "taylor's ancillas", "qsvt ÷ taylor", "qsvt ÷ poisson"
    first = 6
    for time in JUMP_TIMES:
        for power in range(first, JUMP_TERMS[-1].bit_length() - 1):
            first, terms = power, 2**power + 1
            qsvt, taylor, poisson = (
                _long_jump_plan(name, terms, time) for name in ("qsvt", "taylor", "poisson")
            )
            ratios = [total_gates(qsvt) / total_gates(other) for other in (taylor, poisson)]
            gates = amount(taylor.two_qubit_gates)
            cells = f"{time:g}", f"{terms:,}", gates, str(taylor.ancillas)
            yield *cells, *(f"{ratio:.2f}" for ratio in ratios)
            if ratios[0] < 1:
                break


def poisson_circuits() -> Rows:
    """Two-qubit gates at the overhead 1.5, as planned and as counted in emitted files."""
    from pytket import Circuit

    yield "model", "plan", f"mean of {EMITTED} emitted", "target", "ancillas", "taylor's plan"
    options = {"target": "quantinuum", "overhead": 1.5, "samples": EMITTED, "seed": 1}
    for label, problem, target in (
        ("atom, t = 5", example("atom", 5), 35),
        ("Ising, n = 4", example("ising", 1, n=4), 200),
        ("Ising, n = 10", example("ising", 1, n=10), 1250),
    ):
        (plan,), (taylor,) = (
            lindir.plan(problem, method=method, overhead=1.5) for method in ("poisson", "taylor")
        )
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch, "bundle")
            lindir.lower(problem, folder, method="poisson", workers=1, **options)
            lines = (folder / "circuits.jsonl").read_text().splitlines()
            files = (json.loads((folder / json.loads(x)["file"]).read_text()) for x in lines)
            gates = [Circuit.from_dict(each).n_2qb_gates() for each in files]
        error = statistics.stdev(gates) / len(gates) ** 0.5
        yield (
            label,
            f"{plan.two_qubit_gates:,.1f}",
            f"{statistics.mean(gates):,.1f} ± {error:.1f}",
            f"≤ {target:,}",
            str(plan.ancillas),
            amount(taylor.two_qubit_gates),
        )


def show(rows: Rows) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    headings = next(rows)
    print("| " + " | ".join(headings) + " |\n|---" + "|--:" * (len(headings) - 1) + "|")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--h4", type=Path, metavar="PATH", help="a molecule's qubit Hamiltonian")
    parser.add_argument("--only", choices=SECTIONS, help="print one section's tables")
    parser.add_argument("--seed", type=int, default=0, help="of the random times")
    arguments = parser.parse_args()
    if arguments.h4 and not arguments.h4.is_file():
        parser.error(f"there is no file {arguments.h4}")
    tables = (
        [against_trotter(lattices_at_random_times(arguments.seed))],
        [against_trotter(lattices())],
        [against_trotter(other_models(arguments.h4))],
        [long_jumps(), crossings()],
        [poisson_circuits()],
    )
    for name, section in zip(SECTIONS, tables, strict=True):
        for rows in section if arguments.only in (None, name) else ():
            show(rows)


if __name__ == "__main__":
    main()
