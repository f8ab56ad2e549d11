"""The method `product`, and the pass of that name. `docs/product.md` describes both."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from lindir.classical.whole_model import WholeModel
from lindir.compiler import SEGMENTS, Context, Method, Pass, parse_pipeline
from lindir.compiler.manager import run_quickly
from lindir.ir import Case, Program
from lindir.tuning import Goal
from lindir.tuning.bias import estimate_bias, size_of, with_estimates

from ..finishing.free_ends import FreeEnds
from ..finishing.light_cone import LightCone
from .steps import MOST_STEPS
from .tuner import FormulaTuner

PRODUCT = Method(
    "canonicalize,product,split-correction,synthesize-oaa,hadamard-test",
    "Exact blocks in layers, with steps tuned to the true bias: the fewest gates on a lattice.",
    worth_trying=range(257),
    preparation="rotating-frame,driven-block",
    finishing="free-ends",
    options=(SEGMENTS,),
    keeps_trace=True,
    tuner=FormulaTuner(),
)


@dataclass(frozen=True)
class Product(Pass):
    """Short for `layers`, `trotterize` and `synthesize-blocks`, with options from a tuner.

    It alone among the passes searches. `--method product` runs the three themselves, so that its
    plan shows what was chosen.
    """

    has_loose_bound = True

    segments: int | None = None
    """The steps of the longest evolution. By default the context's, or the fewest that will do."""
    extrapolate: bool = True
    """Whether the result may be a signed sum of formulas with different steps."""

    def __post_init__(self) -> None:
        self.require(segments=(1, MOST_STEPS))

    def run(self, case: Case, context: Context) -> Case:
        return next(self.run_all([case], context))

    def run_all(self, cases: Iterable[Case], context: Context) -> Iterator[Case]:
        tolerances = {
            name: context.tolerances.get(name) or context.bias * (size_of(each) or 1.0)
            for name, each in context.observables.items()
        }
        context = replace(
            context, segments=self.segments or context.segments, tolerances=tolerances
        )
        model = Program(context.qubits, tuple(cases), context.observables, context.initial)
        goal, reference = Goal(context, finishing=(LightCone(), FreeEnds())), WholeModel()
        tuner = FormulaTuner(closing="", extrapolate=self.extrapolate)
        passes = parse_pipeline(tuner.choose(model, goal, reference))
        compiled = run_quickly(model, passes, context)
        if model.observables:
            biases = estimate_bias(model, compiled, passes, goal, reference)
            compiled = with_estimates(model, compiled, biases)
        return iter(compiled.cases)
