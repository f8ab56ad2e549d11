"""Redraw the paper's figures with lindir.

python examples/paper/figures.py [-o DIR] [--quick]
"""

from __future__ import annotations

import argparse
from pathlib import Path

import matplotlib
from atom import atom_figure
from lattices import SWEEPS, cost_figure

STYLE = {
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "0.92",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "savefig.dpi": 110,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-o", "--output", type=Path, default=Path("figures"), metavar="DIR")
    parser.add_argument("--quick", action="store_true", help="small lattices and few samples")
    arguments = parser.parse_args()
    try:
        arguments.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {arguments.output}: {error.strerror}")
    with matplotlib.rc_context(STYLE):
        for name in ("atom", *SWEEPS):
            quick, path = arguments.quick, arguments.output / f"{name}.png"
            figure = cost_figure(SWEEPS[name], quick) if name in SWEEPS else atom_figure(quick)
            figure.savefig(path)
            print(path, flush=True)


if __name__ == "__main__":
    main()
