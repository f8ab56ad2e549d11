"""How often the estimate of a product formula's bias covers the truth, and how loose it is.

python benchmarks/bias_coverage.py [--models N] [--first SEED] [--calibration] [--starved]

Each model is compiled with about as many steps as its allowed bias needs. The oracle runs both the
model and that graph. The reference is then asked three times, as a tuner asks it: with all its
engines, with only those that truncate, and starved so that it must extrapolate from a third of the
time or less. The constants were set with `--calibration --first 1000`, on other families.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from coverage_models import CALIBRATION, REPORTED, seeded_model

from lindir.classical import Effort
from lindir.classical.extrapolation import extrapolated_difference
from lindir.classical.heisenberg.backward import Backward
from lindir.classical.whole_model import WholeModel, approximate_engines
from lindir.compiler import run_passes

PRECISION = 1e-7
"""Of the oracles. A bias that is over its estimate by less is covered."""
OPERATIONS = 3e9
"""About what a tuner allows a question. The truncating engines alone get a third, to save time."""
STARVED = 1e8
"""For the runs at the full time that an extrapolation takes as evidence, and for itself."""


def truncating_engines(effort: Effort) -> Iterator[Backward]:
    return (each for each in approximate_engines(effort) if isinstance(each, Backward))


class Outcome(NamedTuple):
    """One estimate, and the truth."""

    asked: str
    family: str
    source: str | None
    estimate: float
    bias: float
    is_within: bool
    """Whether the signed bias is within the uncertainty of the value that was found."""


def measure(seed: int, families, only_starved: bool = False) -> Iterator[Outcome]:
    family, oracle, allowed = seeded_model(seed, families)

    def programs(steps: int, fraction: float = 1.0):
        model = oracle.program(fraction * oracle.time)
        return run_passes(model, f"canonicalize,product{{segments={steps}}}"), model

    trial = math.ceil(2 * oracle.time)
    excess = abs(oracle.bias(programs(trial)[0].cases[0].root)) / allowed
    steps = max(2, round(trial * np.clip(math.sqrt(excess), 0.5, 6)))
    compiled, model = programs(steps)
    bias = oracle.bias(compiled.cases[0].root)

    def shorter(fraction: float):
        count = max(1, round(min(fraction, 1 / 3) * steps))
        return *programs(count, count / steps), count / steps

    effort, starved = (Effort(work, {"o": allowed / 4}) for work in (OPERATIONS, STARVED))
    truncating = WholeModel(lambda: iter(()), truncating_engines)
    found = truncating.difference(compiled, model, starved)
    found.uncertainty[:], found.source[:] = math.inf, None
    answers = {"starved": extrapolated_difference(compiled, model, shorter, found, starved)}
    if not only_starved:
        answers["all engines"] = WholeModel().difference(compiled, model, effort)
        answers["truncating engines"] = truncating.difference(compiled, model, effort.share(1 / 3))
    for asked, values in answers.items():
        is_within = abs(values.value.item() - bias) <= values.uncertainty.item() + PRECISION
        yield Outcome(
            asked, family, values.source.item(), values.sizes.item(), abs(bias), is_within
        )


def summary(label: str, outcomes: list[Outcome]) -> str:
    known = [each for each in outcomes if each.source]
    cells = [label, len(outcomes), len(known), "", "", "", ""]
    if known:
        ratios = np.array([each.bias / (each.estimate + PRECISION) for each in known])
        looseness = np.median([each.estimate / max(each.bias, PRECISION) for each in known])
        cells[3:] = (ratios <= 1).sum(), f"{ratios.max():.2f}", f"{looseness:.2f}"
        cells.append(sum(each.is_within for each in known))
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--calibration", action="store_true", help="take the other families")
    parser.add_argument("--starved", action="store_true", help="only extrapolate")
    parser.add_argument("--verbose", action="store_true", help="print every estimate")
    arguments = parser.parse_args()
    outcomes, families = [], CALIBRATION if arguments.calibration else REPORTED
    for seed in range(arguments.first, arguments.first + arguments.models):
        for each in measure(seed, families, arguments.starved):
            outcomes.append(each)
            if arguments.verbose:
                print(seed, *each, sep=", ", flush=True)

    print("| models | number | estimated | covered | worst bias ÷ estimate | ", end="")
    print("median estimate ÷ bias | signed bias within the uncertainty |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for asked in dict.fromkeys(each.asked for each in outcomes):
        own = [each for each in outcomes if each.asked == asked]
        print(summary(f"**{asked}**", own))
        sources = sorted({each.source for each in own if each.source})
        for source in sources if len(sources) > 1 else ():
            print(summary(source, [each for each in own if each.source == source]))
        for family in sorted({each.family for each in own}):
            print(summary(family, [each for each in own if each.family == family]))


if __name__ == "__main__":
    main()
