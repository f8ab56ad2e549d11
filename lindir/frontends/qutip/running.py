"""Runs the problems of QuTiP's calls, and turns measured states into QuTiP's objects."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from lindir.errors import InputError, require
from lindir.estimation import Results
from lindir.estimation.tomography import StateEstimate, measured_states
from lindir.operators import Matrix
from lindir.planning.bundling import Folder
from lindir.planning.garbage import rare_collections
from lindir.planning.keywords import SolverKeywords
from lindir.planning.running import run_program

from ..adapters.lineage import is_a
from ..problem import Problem

_CHOOSE_A_METHOD = ("method", "passes", "segments", "taylor_order")


class RunKeywords(SolverKeywords, total=False):
    """The keywords of `lindir.run` that QuTiP's calls take."""

    exact: Annotated[bool, "Also compute the exact values, which go into `results`."]
    output: Annotated[Folder | None, "A folder to keep the bundle in, for a target that has one."]
    force: Annotated[bool, "Replace a bundle that is already in `output`."]
    progress_bar: Annotated[Any, "QuTiP's name for `progress`. False or '' asks for silence."]


@rare_collections()
def solve(problem: Problem, keywords: Mapping[str, Any]) -> Results:
    """Run a problem by the cheapest method, unless a keyword names one or belongs to `taylor`."""
    options = dict(keywords)
    if options.pop("progress_bar", None) in (False, ""):
        options.setdefault("progress", False)
    if all(options.get(name) is None for name in _CHOOSE_A_METHOD):
        options["method"] = "auto"
    return run_program(problem.program(), **options)


def refuse_paid_jobs(keywords: Mapping[str, Any], task: str, hint: str) -> None:
    """A folder holds one job, and a budget is for one, so neither can serve a series of them."""
    for name in ("output", "max_cost"):
        if keywords.get(name) is not None:
            raise InputError(f"{task} takes several jobs, and {name}= is for one", hint)


def with_own_seed(keywords: Mapping[str, Any], job: int) -> dict[str, Any]:
    """The keywords for one job of a series, whose shots must not repeat another's."""
    seed = keywords.get("seed")
    return dict(keywords) if not isinstance(seed, int) else {**keywords, "seed": seed + (job << 32)}


def states_in(results: Results, name: str, problem: Problem) -> list[StateEstimate]:
    """The measured state of the whole system at each time, over all of its levels."""
    return measured_states(results, name, math.prod(problem.encoding.dims))


@dataclass(frozen=True)
class StateForm:
    """The form in which a call returns states: QuTiP's if it was given one, and else an array."""

    example: Any
    is_ket: bool = False
    trace: float = 1.0

    def of(self, matrix: Matrix) -> Any:
        """A density matrix, or for a ket its leading eigenvector, whose overall phase is free."""
        if self.is_ket and np.isfinite(matrix).all():
            filled = np.flatnonzero(matrix.diagonal())
            vector = np.linalg.eigh(matrix[np.ix_(filled, filled)])[1][:, -1]
            largest = vector[np.abs(vector).argmax()]
            matrix = np.zeros((len(matrix), 1), complex)
            matrix[filled, 0] = vector * abs(largest) / largest * math.sqrt(self.trace)
        else:
            matrix = self.trace * matrix
        if not is_a(self.example, "Qobj"):
            return matrix
        # A copy keeps the kind of space, which dims alone do not if excitations are limited.
        state = (self.example if matrix.shape[1] == 1 and self.is_ket else self._operator).copy()
        state.data = require("qutip", "qutip").data.Dense(matrix)
        return state

    @cached_property
    def _operator(self) -> Any:
        """An operator on the example's space."""
        if self.example.isoperket:
            return require("qutip", "qutip").vector_to_operator(self.example)
        return self.example.proj() if self.example.isket else self.example
