"""The commands that take a model to circuits and values."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lindir.errors import LindirError

from . import options as o
from .output import PICTURES, destination, note, show, show_json

if TYPE_CHECKING:
    from lindir.estimation import Results

_bundle = click.argument("bundle", metavar="DIR", type=click.Path())


def _report(results: Results, picture: Path | None, as_json: bool) -> None:
    show(results, as_json)
    if results.spectrum and not as_json:
        click.echo()
        show(results.spectrum, as_json)
    if picture:
        from .pictures import save_figure
        from .plot import results_figure

        save_figure(results_figure(results), picture)


@click.command(
    epilog="""\b
Examples:
  lindir run examples/atom.lind --exact --plot atom.png
  lindir run examples/ising.lind --set n=6 --method auto --stderr 0.01
  lindir run examples/atom.lind --time 2 --method poisson --target helios --noise"""
)
@o.group(o.model, o.compiling, o.sizing, o.reporting, o.executing, o.fitting, o.file_format)
@o.group(o.folder, o.workers, o.as_json)
def run(model: str, plot: str | None, as_json: bool, **options: Any) -> None:
    """Compile, execute and estimate.

    The default target is sim, the built-in engine. Any other goes through a bundle, which -o keeps.
    """
    from lindir import api

    picture = destination(plot, PICTURES) if plot else None
    _report(api.run(model, **o.keywords(options)), picture, as_json)


@click.command(
    epilog="""\b
Examples:
  lindir lower examples/atom.lind --time 1 --target qasm3 -o atom
  lindir lower examples/ising.lind --method poisson --target quantinuum --format qir"""
)
@o.group(o.model, o.compiling, o.sizing, o.device, o.noise_model, o.fitting)
@o.group(o.file_format, o.folder, o.workers, o.as_json)
def lower(model: str, as_json: bool, **options: Any) -> None:
    """Write a bundle of circuits for --target.

    The default folder is MODEL-TARGET.
    """
    from lindir import api

    bundle = api.lower(model, **o.keywords(options))
    planned = bundle.manifest["plan"]
    if as_json:
        about = {name: bundle.manifest[name] for name in ("target", "method", "seed", "files")}
        show_json({"bundle": str(bundle.path), **about, "plan": planned})
    else:
        click.echo(bundle.summary())
    note(planned["notes"])


@click.command(
    epilog="""\b
Examples:
  lindir estimate atom --exact --plot atom.png
  lindir estimate atom --counts counts.jsonl"""
)
@_bundle
@click.option(
    "--counts", type=click.Path(), metavar="FILE", help="Use these, not the stored shots."
)
@o.group(o.confidence, o.reporting, o.classical, o.as_json)
def estimate(bundle: str, plot: str | None, as_json: bool, **options: Any) -> None:
    """Values and error bars from a bundle's shots."""
    from lindir import api

    picture = destination(plot, PICTURES) if plot else None
    _report(api.estimate(bundle, **o.keywords(options)), picture, as_json)


@click.command(
    epilog="""\b
Examples:
  lindir plan examples/ising.lind --set n=100 --epsilon 0.01 --compare
  lindir plan examples/atom.lind --method poisson --target quantinuum --epsilon 0.05
  lindir plan examples/ising.lind --set n=96 --method auto --target helios --stderr 0.005"""
)
@o.group(o.model, o.compiling, o.sizing, o.device, o.noise_model, o.fitting, o.file_format)
@click.option("--compare", is_flag=True, help="Add the other methods and the paper's formulas.")
@o.as_json
def plan(model: str, as_json: bool, **options: Any) -> None:
    """What a job will cost.

    Gates are means for one circuit, counted for quantinuum unless --target names another. Naming a
    machine also checks that the job fits, and looks for the cheapest split into shots.
    """
    from lindir import api

    planned = api.plan(model, **o.keywords(options))
    show(planned, as_json)
    if planned.comparison and not as_json:
        click.echo()
        show(planned.comparison, as_json)


@click.command(epilog="\b\nExample:\n  lindir check examples/atom.lind --method qsvt --bias 1e-6")
@o.group(o.model, o.compiling, o.sizing, o.as_json)
def check(model: str, as_json: bool, **options: Any) -> None:
    """The ensemble's exact mean against e^{tL}.

    For a few qubits. Exits with 1 if a mean lies outside its bias bound.
    """
    from lindir import api

    checked = api.check(model, **o.keywords(options))
    show(checked, as_json)
    if not checked.passed:
        raise LindirError("a mean lies outside its bias bound")


COMMANDS = [run, lower, estimate, plan, check]
