"""The one service that answers: what is this value, and how sure is that?

The exact value is that of the model. The bias is the difference between the compiled graph and the
model. The noise is the difference between a circuit's noisy twin and the circuit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol, get_args

import numpy as np
from numpy.typing import NDArray

from lindir.ir import Program
from lindir.operators import Matrix

Reals = NDArray[np.float64]

Source = Literal["solved", "converged", "extrapolated"]
"""Where a number comes from: the whole model, exactly; the whole model, by an engine that was seen
to converge; or a shorter time or a smaller model."""

DEFAULT_TOLERANCE = 1e-3
"""The error that is aimed for where nobody names one. It is below any shot noise worth paying."""
DEFAULT_OPERATIONS = 3e10
"""The budget at `--effort 1`. An operation is the work that takes one core of a laptop about a
nanosecond, so this is about half a minute there."""


def least_sure(sources: Iterable[Source | None]) -> Source | None:
    """The source of a figure that is made of figures with these sources."""
    return max(sources, key=[*get_args(Source), None].index, default=None)


@dataclass(frozen=True)
class Effort:
    """How much work a question may take, and how precise an answer is enough.

    Work is counted in operations and never in seconds, and work that a cache saves is counted all
    the same. So a question has the same answer on every machine, whatever was asked before it.
    """

    operations: float = DEFAULT_OPERATIONS
    tolerances: Mapping[str, float] = field(default_factory=dict)
    """For each observable, the uncertainty at which work on it stops."""
    progress: Callable[[str, int, int], None] | None = None
    """Is told a label, the operations done, and the operations allowed."""

    @property
    def factor(self) -> float:
        """Its operations over the default, which is what `--effort` gives."""
        return self.operations / DEFAULT_OPERATIONS

    def tolerance(self, observable: str) -> float:
        """The uncertainty that is small enough for one observable."""
        return self.tolerances.get(observable, DEFAULT_TOLERANCE)

    def share(self, fraction: float) -> Effort:
        """The same aims, with this part of the operations."""
        return replace(self, operations=fraction * self.operations)


@dataclass(frozen=True)
class Values:
    """An answer. Each array has a row for each case of the program, and a column per observable."""

    value: Matrix
    """The best number that was found, whether or not it converged. It is NaN if there is none."""
    uncertainty: Reals
    """An estimate of the number's error, and no bound. It is infinite unless there is a source."""
    source: NDArray[np.object_]
    """A `Source`, or None where the number cannot be trusted."""
    engine: NDArray[np.object_]
    """The name of the engine that gave the number, or None."""
    operations: float = 0.0
    """The work that the answer took."""
    remarks: tuple[str, ...] = ()
    """Sentences for the user, which say why a number has no source."""
    change: Reals | None = None
    """How far each number moved in the last refinement, which is evidence where none converged."""

    @classmethod
    def solved(cls, value: Matrix, engine: str, operations: float = 0.0) -> Values:
        """Numbers that are exact to rounding."""
        source, name = (np.full(value.shape, word, object) for word in ("solved", engine))
        return cls(value, np.zeros(value.shape), source, name, operations)

    @classmethod
    def unknown(cls, program: Program, reason: str) -> Values:
        """No number at all."""
        shape = len(program.cases), len(program.observables)
        nothing = np.full(shape, None, object)
        value, uncertainty = np.full(shape, math.nan, complex), np.full(shape, math.inf)
        return cls(value, uncertainty, nothing, nothing, remarks=(reason,))

    @classmethod
    def of_rows(cls, answers: Sequence[Values]) -> Values:
        """The answers for some cases, as one."""
        names = "value", "uncertainty", "source", "engine"
        arrays = (np.concatenate([getattr(each, name) for each in answers]) for name in names)
        value, uncertainty, source, engine = arrays
        remarks = tuple(dict.fromkeys(remark for each in answers for remark in each.remarks))
        return cls(value, uncertainty, source, engine, sum(a.operations for a in answers), remarks)

    def row(self, case: int) -> Values:
        """The answer for one case, with its share of the work."""
        own = slice(case, case + 1)
        arrays = self.value[own], self.uncertainty[own], self.source[own], self.engine[own]
        change = None if self.change is None else self.change[own]
        return Values(*arrays, self.operations / len(self.value), self.remarks, change)

    @property
    def sizes(self) -> Reals:
        """How large each number may be: its size and its uncertainty together, or infinity."""
        is_known = np.isfinite(self.uncertainty)
        return np.where(is_known, np.abs(self.value) + self.uncertainty, math.inf)


class Reference(Hashable, Protocol):
    """A classical simulator. It is a plug-in, in the entry point group `lindir.references`.

    The value of a case and an observable O is Tr[O·root(initial(|0…0⟩⟨0…0|))]. It reads the
    `root` of each case and never its `source`, so a graph at any stage may be asked about.
    """

    def values(self, program: Program, effort: Effort) -> Values:
        """Each value with its uncertainty, or the reason why there is none."""
        ...

    def difference(self, first: Program, second: Program, effort: Effort) -> Values:
        """The values of `first` less those of `second`, which has the same cases and observables.

        Both are truncated alike, so that most of their errors cancel.
        """
        ...
