"""The command that takes a model to values with no circuits."""

from __future__ import annotations

from typing import Any

import click

from . import options as o
from .output import show


@click.command(
    epilog="""\b
Examples:
  lindir solve examples/atom.lind
  lindir solve examples/ising.lind --set n=96 --tolerance 1e-4"""
)
@o.model
@click.option("--tolerance", type=o.number, metavar="E", help="The error to aim for. [0.001]")
@o.classical
@o.as_json
def solve(model: str, as_json: bool, **options: Any) -> None:
    """Classical values, where they converge.

    The whole model is simulated on this computer. A value that did not converge has no error
    estimate, and is shown in brackets.
    """
    from lindir import api

    solution = api.solve(model, **o.keywords(options))
    show(solution, as_json)
    if solution.spectrum and not as_json:
        click.echo()
        show(solution.spectrum, as_json)
