"""The commands that look inside the compiler."""

from __future__ import annotations

import sys
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click
from click.shell_completion import get_completion_class

from lindir.errors import InputError, LindirError

from . import options as o
from .output import PICTURES, destination, save, show_json

if TYPE_CHECKING:
    from lindir.compiler import Stage
    from lindir.ir import Program


def _listing() -> dict[str, dict[str, str]]:
    from lindir.compiler import Method, plugins

    def summary(kind: plugins.Kind, name: str) -> str:
        try:
            found = plugins.load(kind, name)
        except LindirError as error:
            return str(error)
        if isinstance(found, Method):
            return f"{found.summary}\n{found.pipeline}"
        options = ", ".join(option.name for option in fields(found)) if kind != "reference" else ""
        about = " ".join((found.__doc__ or "").split("\n\n")[0].split())
        return f"{about}\noptions: {options}" if options else about

    kinds: dict[str, plugins.Kind] = {
        "passes": "pass",
        "methods": "method",
        "targets": "target",
        "references": "reference",
    }
    return {title: {n: summary(k, n) for n in plugins.names(k)} for title, k in kinds.items()}


@click.command("list")
@o.as_json
def list_plugins(as_json: bool) -> None:
    """The installed passes, methods and targets."""
    if as_json:
        return show_json(_listing())
    for title, entries in _listing().items():
        click.secho(f"{title}:", bold=True)
        for name, text in entries.items():
            click.echo(f"  {name:<17} " + text.replace("\n", "\n" + " " * 20))
    return None


def _list_and_exit(context: click.Context, _: Any, wanted: bool) -> None:
    if wanted:
        context.invoke(list_plugins, as_json="--json" in sys.argv)
        context.exit()


def _program(model: str, options: dict[str, Any]) -> Program:
    from lindir.frontends.sources import take_program
    from lindir.ir import parse_ir

    if model != "-":
        return take_program(model, options)
    return take_program(
        parse_ir(sys.stdin.buffer.read().decode(errors="replace"), "<stdin>"), options
    )


def _statistics(stage: Stage, before: Program, verify: bool) -> dict[str, Any]:
    """Of the worst case."""
    from lindir.compiler import verify_meaning
    from lindir.ir import norm, postorder

    cases = stage.program.cases
    biases = [case.bias for case in cases if case.bias is not None]
    row = {
        "pass": str(stage.step),
        "seconds": stage.seconds,
        "nodes": sum(1 for _ in postorder(*(case.root for case in cases))),
        "norm": max(norm(case.root) for case in cases),
        "bias": max(biases) if len(biases) == len(cases) else None,
    }
    if verify and stage.step.role == "readout":
        row["moved"] = 0.0  # it only sets each root between its start and its basis
    elif verify:
        pairs = zip(before.cases, cases, strict=True)
        row["moved"] = max(verify_meaning(stage.step, *pair, before.qubits) for pair in pairs)
    return row


@click.command(
    epilog="""\b
Examples:
  lindir opt examples/atom.lind --time 1 -p 'slice{segments=8},taylor-group'
  lindir opt examples/atom.lind --method poisson --verify-meaning -o atom.lir"""
)
@o.group(o.model, o.compiling)
@click.option("-o", "--output", type=click.Path(), metavar="FILE", help="Write the IR here.")
@click.option("--print-after-all", is_flag=True, help="Show the IR after each pass, on stderr.")
@click.option("--verify-meaning", is_flag=True, help="Hold each pass to its bound, densely.")
@click.option(
    "--list",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_list_and_exit,
    help="List the passes, methods and targets.",
)
@o.as_json
def opt(
    model: str,
    output: str | None,
    print_after_all: bool,
    verify_meaning: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Run passes on a model or IR text; print IR.

    MODEL may be - for IR on standard input. Each pass's time, norm and bias go to standard error.
    """
    from lindir.compiler import stages
    from lindir.ir import format_ir
    from lindir.planning.choice import pipeline_for
    from lindir.tables import bound_text

    path, options = destination(output) if output else None, o.keywords(options)
    program, rows = _program(model, options), []
    passes, context, compiled = pipeline_for(program, options)
    for stage in stages(program, passes, context):
        rows.append(row := _statistics(stage, program, verify_meaning))
        program = stage.program
        line = f"# {row['pass']}: {1e3 * row['seconds']:.1f} ms, {row['nodes']} nodes, "
        line += f"norm {row['norm']:.7g}, bias {bound_text(row['bias'])}"
        click.echo(line + (f", moved {row['moved']:.2g}" if verify_meaning else ""), err=True)
        if print_after_all:
            click.echo(format_ir(program), err=True)
    for remark in dict.fromkeys(remark for case in program.cases for remark in case.remarks):
        click.echo(f"# note: {remark}", err=True)
    text = format_ir(compiled or program)
    if path:
        save(path, text.encode())
    if as_json:
        show_json({"ir": text, "passes": rows})
    elif not path:
        click.echo(text.encode(), nl=False)


@click.command(
    epilog="""\b
Examples:
  lindir draw examples/atom.lind --time 1 --method poisson -o graph.png
  lindir draw examples/atom.lind --time 0.5 --circuit --seed 1 -o circuit.svg"""
)
@o.group(o.model, o.compiling, o.seed)
@click.option("-o", "--output", required=True, type=click.Path(), help=".png, .svg, .pdf or .dot.")
@click.option(
    "--circuit",
    type=click.IntRange(0, 2**62),
    is_flag=False,
    flag_value=0,
    metavar="[N]",
    help="Draw circuit N of the first basis, not the graph.",
)
def draw(model: str, output: str, circuit: int | None, **options: Any) -> None:
    """A picture of the graph, or of one drawn circuit.

    It shows the first time. A model is compiled first; IR text is drawn as it stands.
    """
    from dataclasses import replace

    from lindir.compiler import run_passes
    from lindir.planning.capacity import require_drawable
    from lindir.planning.choice import choose_job, pipeline_for
    from lindir.planning.compilation import DEFAULT_METHOD
    from lindir.planning.options import Options

    from .circuit_picture import circuit_figure
    from .graph_picture import dot_text, graph_figure
    from .pictures import save_figure

    path = destination(output, PICTURES if circuit is not None else (*PICTURES, ".dot"))
    options = o.keywords(options)
    program = _program(model, options)
    program = replace(program, cases=program.cases[:1])
    if circuit is not None:
        chosen = Options.of(options)
        job = choose_job(program, chosen, chosen.backend("sim"), require_drawable)
        if not job.experiments.ensembles:
            raise InputError(
                "the values at this time are known, so it has no circuit", "Name a later --time."
            )
        title = f"{job.compiled.method}, t = {program.cases[0].time:g}, seed {chosen.seed}"
        return save_figure(
            circuit_figure(job.experiments.ensembles[0].draw(circuit), f"{title}, draw {circuit}"),
            path,
        )
    is_ir = model.lower().endswith(".lir") or model == "-"
    if not (is_ir or options.keys() & {"passes", "method"}):
        options["method"] = program.method or DEFAULT_METHOD
    root = run_passes(program, *pipeline_for(program, options)[:2]).cases[0].root
    if path.suffix.lower() == ".dot":
        return save(path, dot_text(root).encode())
    return save_figure(graph_figure(root), path)


@click.command(epilog='\b\nExample:\n  eval "$(lindir completion bash)"')
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print a script for shell completion."""
    if (completer := get_completion_class(shell)) is None:
        raise InputError(f"there is no completion for {shell}")
    click.echo(completer(context.find_root().command, {}, "lindir", "_LINDIR_COMPLETE").source())


COMMANDS = [opt, draw, list_plugins, completion]
