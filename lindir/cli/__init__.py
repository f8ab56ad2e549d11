"""The command line: a thin layer over `lindir.api`. Nothing heavy is imported before it is used."""

from __future__ import annotations

import io
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from lindir.errors import InputError, LindirError, LindirWarning
from lindir.version import __version__

from . import compiler_commands, execute_commands, job_commands, solve_command


@click.group(
    commands=[
        *job_commands.COMMANDS,
        solve_command.solve,
        *execute_commands.COMMANDS,
        *compiler_commands.COMMANDS,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="""\b
Examples:
  lindir run examples/atom.lind --exact
  lindir plan examples/ising.lind --set n=20 --method auto
  lindir lower examples/atom.lind --method poisson --target quantinuum -o atom
  lindir execute atom && lindir estimate atom""",
)
@click.version_option(__version__, prog_name="lindir")
def lindir() -> None:
    """A compiler for open quantum systems: Lindblad models in, circuits and estimates out."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 on success, 2 on bad input, and 1 on anything else."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", LindirWarning)
        warnings.showwarning = _show_warning
        try:
            lindir.main(arguments, prog_name="lindir")
        except (LindirError, OSError, MemoryError) as error:
            click.echo(str(error) or "out of memory", err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
