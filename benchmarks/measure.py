"""What the benchmarks share: figures, clocks, and the example models."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from lindir.planning.job import compile_job
from lindir.planning.options import Options

EXAMPLES = Path(__file__).parents[1] / "examples"
ATOM, ISING, HUBBARD = (EXAMPLES / f"{name}.lind" for name in ("atom", "ising", "hubbard"))
SHOT_BY_SHOT = {"method": "taylor", "device": "statevector"}
"""The options under which `run` draws every circuit and runs it."""
# A child inherits its parent's peak memory, so a small process in between does the starting.
_SPY = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Figure(NamedTuple):
    """A measurement beside its peer's. The target bounds the ratio ours/peer, or its inverse."""

    name: str
    ours: float
    peer: float
    unit: str
    faster: float | None = None
    """peer/ours should be at least this."""
    within: float | None = None
    """ours/peer should be at most this."""

    def line(self):
        inverse = self.faster is not None
        ratio = self.peer / self.ours if inverse else self.ours / self.peer
        target = f"≥ {self.faster:,g}" if inverse else f"≤ {self.within:g}" if self.within else ""
        met = ratio >= self.faster if inverse else ratio <= (self.within or ratio)
        shown = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
        cells = self.name, self._amount(self.ours), self._amount(self.peer), shown
        return "| " + " | ".join([*cells, target if met else f"{target}, MISSED"]) + " |"

    def _amount(self, value):
        if self.unit != "s":
            return f"{value:,.0f} {self.unit}".strip()
        scale, unit = next(
            s for s in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (0, "ns")) if value >= s[0]
        )
        return f"{value / (scale or 1e-9):.3g} {unit}"


def seconds(work, repeats=3, clock=time.perf_counter):
    """The best of some runs."""
    times = []
    for _ in range(repeats):
        os.sync()  # or an earlier run's files are written out during this one
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def cpu_seconds(work, repeats=3):
    """The same in processor time, which other jobs on the machine disturb less."""
    return seconds(work, repeats, time.process_time)


def report(parts, chosen):
    """Print the figures of the chosen parts as a table."""
    if set(chosen) - {part.__name__ for part in parts}:
        sys.exit(f"the parts are: {' '.join(part.__name__ for part in parts)}")
    print("| what; its peer | lindir | peer | ratio | target |\n|---|---|---|---|---|")
    for part in parts:
        for figure in part() if part.__name__ in chosen else ():
            print(figure.line(), flush=True)


def process(*arguments):
    """The seconds and peak megabytes of a new Python process."""
    command = [sys.executable, "-c", _SPY, sys.executable, *map(str, arguments)]
    cached = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    elapsed, peak = subprocess.check_output(command, env=cached).split()
    return float(elapsed), int(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def command(*arguments):
    """The same, for the command line."""
    return process("-m", "lindir", *arguments)


def ensemble_of(problem, **options):
    """The ensemble of a problem's first time and basis, by `taylor` unless told otherwise."""
    chosen = Options.of({"seed": 1, "method": "taylor", **options})
    return compile_job(problem.program(), chosen, chosen.backend("sim")).experiments.ensembles[0]
