"""Print every figure beside its peer and its target: `python benchmarks/run.py [PART …]`."""

import runpy
import sys
from pathlib import Path

import peers
import scaling

SPEED = [peers.atom, peers.rings, peers.lowering]
SPEED += [scaling.samples, scaling.terms, scaling.workers, scaling.planning]
TABLES = ["methods", "bias_coverage", "compensation", "intervals", "hardware", "noise"]
TABLES += ["lattices", "site_codes"]


def main(chosen):
    known = [part.__name__ for part in SPEED] + TABLES
    if set(chosen) - set(known):
        sys.exit(f"the parts are: {' '.join(known)}")
    chosen = chosen or known
    if parts := [part for part in SPEED if part.__name__ in chosen]:
        print("| what; its peer | lindir | peer | ratio | target |\n|---|---|---|---|---|")
        for figure in (figure for part in parts for figure in part()):
            print(figure.line(), flush=True)
    for name in (name for name in TABLES if name in chosen):
        print()
        del sys.argv[1:]
        runpy.run_path(str(Path(__file__).with_name(f"{name}.py")), run_name="__main__")


if __name__ == "__main__":
    main(sys.argv[1:])
