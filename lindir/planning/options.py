"""The options of a job, checked once. `lindir/planning/keywords.py` says what each means."""

from __future__ import annotations

import os
import secrets
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

from lindir.classical import Effort, Reference
from lindir.compiler import NumberOption, Pipeline, plugins
from lindir.compiler.options import flag_of
from lindir.errors import InputError, LindirError, suggest
from lindir.estimation.statistics import DEFAULT_CONFIDENCE
from lindir.execution import Backend
from lindir.execution.progress import automatic, silent
from lindir.execution.workers import Progress, Workers
from lindir.model import read_text
from lindir.noise import NoiseModel, parse_noise_model

from .keywords import Precision

BACKEND_OPTIONS = ("device", "format", "noise", "noise_model", "herald", "max_cost", "project")
MITIGATIONS = {"extrapolate": "fold-gates", "cancel": "cancel-noise"}
"""The finishing pass for each way to remove noise."""

_NUMBERS = {
    option.name: option
    for option in (
        NumberOption("seed", whole=True),
        NumberOption("samples", 1, 1e15, whole=True),
        NumberOption("shots", 1, 1e7, whole=True),
        NumberOption("qubits", 1, 1e9, whole=True),
        NumberOption("workers", 1, 1024, whole=True),
        NumberOption("epsilon"),
        NumberOption("stderr"),
        NumberOption("confidence", 0, 1),
        NumberOption("bias", 0, 1),
        NumberOption("overhead", 1),
        NumberOption("max_cost"),
        NumberOption("effort"),
    )
}
_EXCLUSIVE = (
    ("epsilon", "samples"),
    ("stderr", "samples"),
    ("overhead", "segments"),
    ("method", "passes"),
)


@dataclass(frozen=True, kw_only=True)
class Options:
    """Everything that the user chose about a job. None leaves an option at its default."""

    method: str | None = None
    passes: Pipeline | None = None
    rigorous: bool = False
    bias: float | None = None
    overhead: float | None = None
    cut_wire: bool = False
    method_options: Mapping[str, Any] = field(default_factory=dict)
    """The options that belong to a method, such as `segments`, by name."""

    epsilon: Precision | None = None
    stderr: Precision | None = None
    confidence: float = DEFAULT_CONFIDENCE
    samples: int | None = None
    shots: int = 1
    seed: int = field(default_factory=lambda: secrets.randbits(32))

    effort: float = 1.0
    reference: str | Reference | None = None

    target: str | Backend | None = None
    qubits: int | None = None
    mitigate: str | None = None
    device: Any = None
    format: str | None = None
    noise: bool | None = None
    noise_model: NoiseModel | None = None
    herald: str | None = None
    max_cost: float | None = None
    project: str | None = None

    workers: int | None = None
    scheduler: Any = None
    progress: Progress = automatic

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Options:
        """The options that some keywords set, with a suggestion for one that is misspelt."""
        general = [option.name for option in fields(cls) if option.name != "method_options"]
        values = {k: _checked(k, v) for k, v in given.items() if k in general and v is not None}
        others = {name: value for name, value in given.items() if name not in general}
        own = _method_options(others, general)
        for first, second in _EXCLUSIVE:
            if {first, second} <= values.keys() | own.keys():
                raise InputError(f"give {flag_of(first)} or {flag_of(second)}, not both")
        if all(isinstance(values.get(name), float) for name in ("epsilon", "stderr")):
            raise InputError(
                "give --epsilon or --stderr, not both", "Each may name observables, as in z=0.01."
            )
        return cls(**values, method_options=own)

    @property
    def asks_precision(self) -> bool:
        """Whether a precision sets the size of the job, rather than a number of samples."""
        return bool(self.epsilon or self.stderr)

    @property
    def names_machine(self) -> bool:
        """Whether the user said where the job is to run."""
        return self.target is not None or self.device is not None

    @property
    def classical(self) -> Reference:
        """What gives exact values, and estimates of bias and noise."""
        if not isinstance(self.reference, str | None):
            return self.reference
        return _reference(self.reference or "whole-model")

    @property
    def classical_effort(self) -> Effort:
        """The budget for that work."""
        return Effort().share(self.effort)

    @property
    def worker_pool(self) -> Workers:
        """Who does the work."""
        return Workers(self.workers, self.scheduler)

    def job_backend(self, default: str) -> Backend:
        """As `backend`. But any target may be given error rates to plan for and to cancel."""
        return self.backend(default, optional=("noise_model",))

    def backend(self, default: str, optional: Collection[str] = ()) -> Backend:
        """The target, set up with its own options. It need not take the `optional` ones."""
        chosen = {name: v for name in BACKEND_OPTIONS if (v := getattr(self, name)) is not None}
        chosen = {name: value for name, value in chosen.items() if value is not False}
        if isinstance(self.target, Backend):
            kind = type(self.target)
            chosen = {each.name: getattr(self.target, each.name) for each in fields(kind)} | chosen
        else:
            kind = plugins.load("target", self.target or default)
        taken = {option.name for option in fields(kind)}
        for name in chosen.keys() - taken - set(optional):
            raise InputError(
                f"the target {kind.__name__.lower()} does not take {flag_of(name)}",
                "`lindir list` shows each target with its options.",
            )
        return kind(**{name: value for name, value in chosen.items() if name in taken})


@cache
def _reference(name: str) -> Reference:
    reference: Reference = plugins.load("reference", name)()
    return reference


def _checked(name: str, value: Any) -> Any:
    if name in ("epsilon", "stderr") and isinstance(value, Mapping):
        if not value:
            raise InputError(f"{flag_of(name)} names no observable")
        return {str(key): _NUMBERS[name].checked(each) for key, each in value.items()}
    if name == "mitigate" and value not in [*MITIGATIONS]:
        raise InputError(f"there is no mitigation {value!r}", suggest(str(value), MITIGATIONS))
    if name == "noise_model" and not isinstance(value, NoiseModel):
        if not isinstance(value, str | os.PathLike):
            raise InputError(
                f"noise_model must be a file's path or a NoiseModel, not {value!r:.40}"
            )
        return parse_noise_model(read_text(value), os.fspath(value))
    if name == "reference" and isinstance(value, str):
        plugins.load("reference", value)
    elif name == "reference" and not all(hasattr(value, n) for n in ("values", "difference")):
        raise InputError(f"reference must be a name or a Reference, not {value!r:.40}")
    if name == "progress" and not callable(value):
        if not isinstance(value, bool):
            raise InputError("progress must be True, False or a function (label, done, total)")
        return automatic if value else silent
    return _NUMBERS[name].checked(value) if name in _NUMBERS else value


def _method_options(given: Mapping[str, Any], general: list[str]) -> dict[str, Any]:
    """Check keywords against what the installed methods declare, loading as few as it takes."""
    declared: dict[str, NumberOption] = {}
    for method in reversed(plugins.names("method")):
        if given.keys() <= declared.keys():
            break
        try:
            declared |= {option.name: option for option in plugins.load("method", method).options}
        except LindirError:
            continue
    for name in given.keys() - declared.keys():
        raise InputError(f"there is no option {name!r}", suggest(name, [*general, *declared]))
    return {name: declared[name].checked(v) for name, v in given.items() if v is not None}
