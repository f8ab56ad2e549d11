"""What an engine is: one way to simulate a program, at levels that grow finer and dearer."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from lindir.ir import Program
from lindir.operators import Matrix

from .interface import Reals


class OutOfReach(Exception):
    """A run would pass its budget or the cap on memory. The message completes a sentence."""


class Question(NamedTuple):
    """The values of a program, less those of a second one if there is one."""

    program: Program
    less: Program | None = None


class Run(NamedTuple):
    """What one run found. Each array has a row for each case and a column for each observable."""

    value: Matrix
    """NaN for an observable that the engine cannot give."""
    operations: float
    standard_error: Reals | None = None
    """That of sampling, or zeros if the run is exact. With None, only convergence can tell."""
    discarded: Reals | None = None
    """The norm that truncation has cut away, in the units of the observable."""
    step_error: Reals | None = None
    """The error that is left from splitting an evolution into steps."""
    is_collective: bool = False
    """Whether a site has so many like partners that the discarded norm says little of the error."""


class Engine(Protocol):
    """One way to simulate. The rule of trust decides what its runs are worth."""

    @property
    def name(self) -> str:
        """What a row of `lindir solve` calls it."""
        ...

    def forecast(self, question: Question) -> float:
        """About how many operations a run at level 0 takes; infinity if it cannot run at all."""
        ...

    def run(self, question: Question, level: int, operations: float) -> Run:
        """Simulate within so many operations, or raise `OutOfReach`.

        Each level takes a few times the work of the one before. An exact engine has only level 0.
        """
        ...
