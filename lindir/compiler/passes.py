"""What a pass is, what it is told, and how passes are named as a method."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, ClassVar, Literal

from lindir.circuit import GateSet
from lindir.errors import InputError
from lindir.ir import NOTHING, Case, Node, Observable, Program, rewrite
from lindir.noise import NoiseModel

from .options import NumberOption

DEFAULT_BIAS = 1e-3
"""A tenth of the standard error of 10,000 shots."""

Role = Literal["preparation", "method", "readout", "finishing", "noise"]
"""In the order of a pipeline. A *preparation* restates the model, and a *method* expands it. The
*readout* makes whole circuits, which *finishing* passes need. A *noise* pass adds or removes a
machine's errors, so what it does to a value counts as noise and not as bias."""


@dataclass(frozen=True)
class Context:
    """The system, the budgets and the target that passes work for."""

    qubits: int
    """The size of the system. Ancillas have higher numbers."""
    bias: float = DEFAULT_BIAS
    """The most that all passes together may move a case's meaning, in the diamond norm."""
    overhead: float | None = None
    """The largest norm that the finished graph may have. With None, each method chooses."""
    segments: int | None = None
    """The released spelling of `options["segments"]`."""
    taylor_order: int | Literal["paper"] | None = None
    """The released spelling of `options["taylor_order"]`."""
    cut_wire: bool = False
    """Whether to measure and reset the test ancilla as often as the graph allows."""
    gates: GateSet = field(default_factory=GateSet)
    """What the target charges for, and what it can do."""
    _: KW_ONLY
    options: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """What the user gave for options that belong to a method; see `Method.options`."""
    initial: Node = NOTHING
    """What prepares the start from |0…0⟩. It runs before the case's root."""
    observables: Mapping[str, Observable] = field(default_factory=dict, compare=False)
    """What will be measured after the case's root. With none, a pass must assume anything."""
    tolerances: Mapping[str, float] = field(default_factory=dict, compare=False)
    """For each observable, the most by which a method's estimated bias may move its value."""
    epsilon: float | None = None
    """The error that bias and sampling may make together, if a method is free to share it out."""
    program_shots: float = 0.0
    """About how many shots the job will take at an overhead of 1, or 0 if that is not known."""
    measured: tuple[int, ...] | None = None
    """The parities of the case's `readout`, if it has one. The root is then a whole circuit: it
    starts from |0…0⟩, and is followed by a measurement in Z."""
    max_qubits: int | None = None
    """The most qubits that a circuit may use, ancillas included."""
    narrowest: bool = False
    """Whether to use as few qubits as possible, as a simulator likes, and not the least depth."""
    noise: NoiseModel | None = None
    """The error rates of the machine that the circuits are for, if it has any."""

    def __post_init__(self) -> None:
        released = {"segments": self.segments, "taylor_order": self.taylor_order}
        given = {name: value for name, value in released.items() if value is not None}
        object.__setattr__(self, "options", {**self.options, **given})
        for name in released:
            object.__setattr__(self, name, self.options.get(name))

    def bias_left(self, case: Case) -> float:
        """What earlier passes have left of the bias budget."""
        return max(self.bias - (case.bias or 0.0), 0.0)


@dataclass(frozen=True)
class Pass:
    """A frozen dataclass whose fields are its options. It prints as `name{key=value}`.

    An exact, local rewrite overrides `rewrite`. A pass that needs the whole graph, or that moves
    the meaning, overrides `run` and gives its bound to `Case.rewritten`.
    """

    role: ClassVar[Role] = "method"
    """Where it stands in a pipeline."""
    only_saves_gates: ClassVar[bool] = False
    """Whether a small simulation, which pays nothing for gates, may leave it out."""
    has_loose_bound: ClassVar[bool] = False
    """Whether its bound is so far above its true error that a job should estimate the bias too."""

    def run(self, case: Case, context: Context) -> Case:
        """The case after this pass."""
        return case.rewritten(rewrite(case.root, lambda node: self.rewrite(node, context)))

    def run_all(self, cases: Iterable[Case], context: Context) -> Iterator[Case]:
        """The cases of one program after this pass, in the same order.

        By default each is run alone. A pass overrides this to make one choice for all the times.
        """
        return (self.run(case, context) for case in cases)

    def run_program(self, program: Program, context: Context) -> Iterator[Case]:
        """The cases after this pass, for a pass that needs the start or the observables too."""
        return self.run_all(program.cases, context)

    def rewrite(self, node: Node, context: Context) -> Node:
        """A node with exactly the same meaning. Its children have been rewritten already."""
        return node

    @property
    def name(self) -> str:
        """The class's name in lower case with hyphens. Register the pass under it."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", type(self).__name__).lower()

    def require(self, **ranges: tuple[float, float]) -> None:
        """Refuse an option that is set, but is not a finite number within its closed range."""
        for option, (least, most) in ranges.items():
            value = getattr(self, option)
            if isinstance(value, int | float) and not (least <= value <= most and value < math.inf):
                span = f"from {least:g} to {most:g}" if most < math.inf else f"from {least:g}"
                raise InputError(f"{self.name}: {option} must be {span}, not {value}")

    def __str__(self) -> str:
        options = [
            f"{option.name}={_option_text(value)}"
            for option in fields(self)
            if (value := getattr(self, option.name)) != option.default
        ]
        return self.name + (f"{{{','.join(options)}}}" if options else "")


def _option_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ":".join(map(_option_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


@dataclass(frozen=True)
class Method:
    """A named pipeline that takes any program to one from which circuits can be drawn."""

    pipeline: Any
    """A `Pipeline`, which is usually text."""
    summary: str
    worth_trying: range = range(2**62)
    """The numbers of terms in the longest jump for which it is compared without being asked."""
    _: KW_ONLY
    preparation: Any = "rotating-frame,discretize"
    """Passes that run first, and leave it evolutions that are constant and slow."""
    finishing: str = ""
    """Finishing passes of its own. They see each whole circuit, from its start to its readout."""
    options: tuple[NumberOption, ...] = ()
    """The options that its passes read from `Context.options`. A pass that uses one says so by a
    note of the same name, and every note appears in plans."""
    keeps_trace: bool = False
    """Whether its graph keeps the trace exactly, even where it has a bias."""
    least_gates: Callable[[Node], float] | None = None
    """A quick, low guess at the gates that it takes for an expression. On a large model, `auto`
    does not compile a method whose guess is already beaten."""
    is_quick: bool = False
    """Whether it compiles a small model in milliseconds, so that a hint may try it unasked."""
    tuner: Any = None
    """A `lindir.tuning.Tuner`. The passes that it chooses for a job run in place of `pipeline`."""
