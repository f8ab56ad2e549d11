"""The keywords of lindir's functions, with their types and meanings, for editors and `help()`.

Each is also an option of the command line: `cut_wire=True` is `--cut-wire`.
"""

import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, TypedDict, TypeVar, get_args, get_type_hints

from lindir.classical import Reference
from lindir.compiler import Pipeline
from lindir.execution import Backend
from lindir.execution.workers import Progress
from lindir.noise import NoiseModel

F = TypeVar("F", bound=Callable[..., Any])

Precision = float | Mapping[str, float]
"""One number for every observable, or numbers by name. The name "*" stands for all the others,
and a name such as "density" for density[0], density[1] and so on."""


class ProblemKeywords(TypedDict, total=False):
    """Keywords that change or complete the problem."""

    time: Annotated[float | Iterable[float] | None, "One time or several, in place of the model's."]
    times: Annotated[float | Iterable[float] | None, "Another spelling of `time`."]
    set: Annotated[Mapping[str, Any] | None, "Values for the `param` lines of a model file."]
    initial: Annotated[Any, "The initial state, for an IR expression."]
    observables: Annotated[Any, "What to measure, for an IR expression."]


class CompileKeywords(TypedDict, total=False):
    """Keywords that choose the method, the machine and the size of a job."""

    method: Annotated[
        str | None,
        "A method's name, or 'auto' for the cheapest. By default the model's own, else 'taylor'.",
    ]
    passes: Annotated[Pipeline | None, "A pipeline of passes in place of a method."]
    rigorous: Annotated[bool, "Keep 'auto' to methods whose proven bias bound meets the budget."]
    bias: Annotated[
        float | None,
        "The most bias to allow, for an observable of norm 1. By default 0.001, or a share of "
        "`epsilon` or `stderr`.",
    ]
    overhead: Annotated[
        float | None, "The largest sampling overhead. Less means longer circuits and fewer of them."
    ]
    segments: Annotated[int | None, "The number of steps, for a method that takes steps."]
    taylor_order: Annotated[
        int | Literal["paper"] | None, "Where 'taylor' and 'qsvt' cut their series."
    ]
    cut_wire: Annotated[bool, "Measure and reset the test ancilla as often as possible."]
    stderr: Annotated[
        Precision | None,
        "Size the job for this standard error, from a pilot. A dict gives one for each observable.",
    ]
    epsilon: Annotated[
        Precision | None,
        "Size the job so that each value is this close to the truth, whatever its variance.",
    ]
    confidence: Annotated[
        float | None, "The probability with which intervals and `epsilon` hold. By default 0.95."
    ]
    samples: Annotated[int | None, "The number of circuits for each time and basis."]
    shots: Annotated[int | None, "The number of shots of each circuit. By default 1."]
    seed: Annotated[int | None, "Fixes every draw and simulated shot. By default it is random."]
    effort: Annotated[float | None, "A factor on the budget for classical simulation."]
    reference: Annotated[str | Reference | None, "A plug-in to do that simulation."]
    target: Annotated[str | Backend | None, "The kind of machine; `lindir list` names them."]
    device: Annotated[Any, "A machine's name, a pytket backend, or a Qiskit SamplerV2."]
    qubits: Annotated[
        int | None,
        "The most qubits that a circuit may use; by default the device's. For an IR expression, "
        "the size of its system.",
    ]
    format: Annotated[str | None, "For 'quantinuum': 'json', 'qasm' or 'qir'."]
    mitigate: Annotated[Literal["extrapolate", "cancel"] | None, "How to remove a device's noise."]
    noise_model: Annotated[
        str | os.PathLike[str] | NoiseModel | None,
        "A file of error rates, in place of the device's own.",
    ]
    herald: Annotated[
        Literal["random", "zero"] | None,
        "Detect leaked qubits on Helios and H2: one gives a random bit, or its shot counts zero.",
    ]


class MachineKeywords(TypedDict, total=False):
    """Keywords that say how the work is carried out."""

    noise: Annotated[bool | None, "Emulate with the device's error rates."]
    max_cost: Annotated[float | None, "The most HQC to spend. A paid device requires it."]
    project: Annotated[str | None, "The Nexus project."]
    workers: Annotated[int | None, "Threads for 'sim' (every core), or processes for files (1)."]
    scheduler: Annotated[Any, "A Dask scheduler's address, a Dask client, or any Executor."]
    progress: Annotated[
        Progress | bool | None,
        "False for silence, or a function (label, done, total) in place of lindir's display.",
    ]


class SolverKeywords(CompileKeywords, MachineKeywords, total=False):
    """The keywords of a function whose other arguments state the whole problem."""


class JobKeywords(ProblemKeywords, SolverKeywords, total=False):
    """The keywords of `run`, `plan`, `lower` and `check`."""


def shows_keywords(keywords: type) -> Callable[[F], F]:
    """Spell out a function's `**options` in its signature and docstring, for `help()`."""

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        lines = []
        for name, hint in get_type_hints(keywords, include_extras=True).items():
            if name not in signature.parameters:
                kind, meaning = get_args(hint)
                named.append(rest.replace(name=name, kind=rest.KEYWORD_ONLY, annotation=kind))
                named[-1] = named[-1].replace(default=False if kind is bool else None)
                lines += textwrap.wrap(f"{name}: {meaning}", 92, subsequent_indent="    ")
        rest = rest.replace(annotation="Any")  # what is left are the options of plug-in methods
        vars(function)["__signature__"] = signature.replace(parameters=[*named, rest])
        listing = textwrap.indent("\n".join(lines), "    ")
        function.__doc__ = f"{inspect.getdoc(function)}\n\nKeywords:\n{listing}"
        return function

    return decorate
