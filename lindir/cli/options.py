"""The options that commands share. Their values are checked where the Python API checks them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, TypeVar

import click
from click import option

F = TypeVar("F", bound=Callable[..., Any])


def group(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """Several options as one decorator."""

    def decorate(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def number(text: str) -> float:
    """A whole number may be written as 1e6."""
    try:
        return int(text)
    except ValueError:
        pass
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a number") from None


def keywords(options: dict[str, Any]) -> dict[str, Any]:
    """The Python keywords for a command's options, with each `--option` among them."""
    given = {name: value for name, value in options.items() if value is not None}
    for name, text in given.pop("option", {}).items():
        if name.replace("-", "_") in given:
            raise click.UsageError(f"{name} is given twice")
        given[name.replace("-", "_")] = _number_or_word(text)
    return given


def _number_or_word(text: str) -> float | str:
    try:
        return number(text)
    except ValueError:
        return text


def _precisions(_: Any, __: Any, given: tuple[str, ...]) -> float | dict[str, float] | None:
    """One number for all observables, or numbers by name, where "*" stands for the others."""
    values: dict[str, float] = {}
    for name, _equals, text in (each.rpartition("=") for each in given):
        if (name := name.strip() or "*") in values and name != "*":
            raise click.BadParameter(f"{name!r} is given twice")
        try:
            values[name] = number(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None
    return values["*"] if values.keys() == {"*"} else values or None


def _assignments(_: Any, __: Any, given: tuple[str, ...]) -> dict[str, str]:
    values: dict[str, str] = {}
    for name, equals, value in (text.partition("=") for text in given):
        if not equals or name.strip() in values:
            raise click.BadParameter(f"{name!r} " + ("is set twice" if equals else "lacks =VALUE"))
        values[name.strip()] = value
    return values


def _installed(kind: Literal["method", "target"], *more: str) -> Callable[..., list[str]]:
    def complete(_: Any, __: Any, start: str) -> list[str]:
        from lindir.compiler import plugins

        return [name for name in [*plugins.names(kind), *more] if name.startswith(start)]

    return complete


def _value(flag: str, metavar: str, help: str, **more: Any) -> Callable[[F], F]:
    return option(*flag.split(), metavar=metavar, help=help, **{"type": number, **more})


def _text(flag: str, metavar: str, help: str, **more: Any) -> Callable[[F], F]:
    return _value(flag, metavar, help, type=str, **more)


def _flag(flag: str, help: str) -> Callable[[F], F]:
    return option(*flag.split(), is_flag=True, help=help)


model = group(
    click.argument("model", type=click.Path()),
    _value(
        "--time",
        "T",
        "A time, in place of the model's. Repeatable.",
        multiple=True,
        callback=lambda _, __, times: times or None,
    ),
    _text("--set", "NAME=VALUE", "A parameter. Repeatable.", multiple=True, callback=_assignments),
)
classical = group(
    _value("--effort", "F", "A factor on the budget for classical simulation. [1: half a minute]"),
    _text("--reference", "NAME", "A plug-in to do that simulation. [whole-model]"),
)
compiling = group(
    _text(
        "--method",
        "NAME",
        "auto for the cheapest, product, compensated, poisson, taylor, qsvt, or a plug-in's. "
        "[the model's own, or taylor]",
        shell_complete=_installed("method", "auto"),
    ),
    _text("-p --passes", "PIPELINE", "Passes in place of a method: name{key=value},…"),
    _text("--target", "NAME", "See `lindir list`.", shell_complete=_installed("target")),
    _flag("--rigorous", "Keep auto to methods whose proven bound meets the bias."),
    _value("--bias", "Δ", "The most bias to allow. [0.001, or a share of the precision]"),
    _value("--overhead", "C", "The largest sampling overhead. Lower means longer circuits."),
    _value("--segments", "R", "The number of steps, in place of --overhead."),
    _value("--taylor-order", "Q", "Where taylor cuts its series, or paper.", type=_number_or_word),
    _text("--option", "NAME=VALUE", "A method's own option.", multiple=True, callback=_assignments),
    _flag("--cut-wire", "Measure and reset the test ancilla as often as possible."),
    classical,
)
seed = _value("--seed", "N", "Fixes every draw and simulated shot. [random, and reported]")
confidence = _value("--confidence", "P", "The probability that an interval or ε holds. [0.95]")
sizing = group(
    _text(
        "--stderr",
        "[NAME=]S",
        "Size the job for this standard error. Repeatable.",
        multiple=True,
        callback=_precisions,
    ),
    _text(
        "--epsilon",
        "[NAME=]ε",
        "Size it to guarantee this error. Repeatable.",
        multiple=True,
        callback=_precisions,
    ),
    confidence,
    _value("--samples", "N", "Circuits for each time and basis. [20,000; 100 files]"),
    _value("--shots", "N", "Shots of each circuit. [1]"),
    seed,
)
device = _text("--device", "NAME", "A machine; or for sim, statevector or density.")
file_format = _text("--format", "NAME", "For quantinuum: json (the default), qasm or qir.")
noise_model = _value(
    "--noise-model", "FILE", "Error rates in place of the device's own.", type=click.Path()
)
fitting = group(
    _value("--qubits", "N", "The most qubits that a circuit may use. [the device's]"),
    _text("--mitigate", "HOW", "Remove the device's noise: extrapolate or cancel."),
    _text("--herald", "HOW", "A leaked qubit gives a random bit (random), or a zero shot (zero)."),
)
executing = group(
    device,
    noise_model,
    _flag("--noise", "Emulate with the device's error rates."),
    _value("--max-cost", "HQC", "The most to spend. A paid device requires it."),
    _text("--project", "NAME", "The Nexus project."),
)
workers = group(
    _value("--workers", "N", "Threads for sim [every core], or processes for files [1]."),
    _text("--scheduler", "ADDRESS", "A Dask scheduler to spread the work over."),
)
folder = group(
    _value("-o --output", "DIR", "The bundle's folder.", type=click.Path()),
    _flag("--force", "Replace a bundle that is there, and its shots."),
)
reporting = group(
    _flag("--exact", "Show the exact values too, where a classical simulation converges."),
    _value("--plot", "FILE", "Draw the values: .png, .svg or .pdf.", type=click.Path()),
)
as_json = _flag("--json as_json", "Print one JSON object.")
