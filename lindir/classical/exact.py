"""What `--exact` shows: the values of the model itself, wherever they can be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lindir.ir import Case, Evolve, Node, Program
from lindir.ir.driven import Driven, Window
from lindir.ir.signed import SignedEvolve
from lindir.operators import PauliSum

from .dense import Dense
from .engine import Engine, Question
from .interface import DEFAULT_TOLERANCE, Effort, Reference, Values
from .whole_model import WholeModel

_CURVE_POINTS = 120
"""Enough for a smooth line across a picture."""
_WORTH_A_FORECAST = 5e9
"""So many operations take about five seconds."""
_PATIENCE = 20
"""So many times the default effort is about ten minutes."""
_NAMES_SHOWN = 3  # as many as fit into one line of a note


class ExactValues(NamedTuple):
    """The values for each case and then each observable, and what the user should hear of them."""

    values: list[complex]
    remarks: tuple[str, ...] = ()


def model_of(program: Program) -> Program:
    """The program as the user stated it, before any pass."""
    return replace(program, cases=tuple(Case.of(c.source, c.time) for c in program.cases))


def exact_values(program: Program) -> list[complex]:
    """For each case and then each observable, the value that the case's source gives."""
    return exact_with_remarks(program).values


def exact_with_remarks(
    program: Program, reference: Reference | None = None, effort: Effort | None = None
) -> ExactValues:
    """As `exact_values`, with how far the values can be trusted. One that is in doubt is NaN."""
    aims = {
        name: DEFAULT_TOLERANCE * (each.traceless().norm or 1 if isinstance(each, PauliSum) else 1)
        for name, each in program.observables.items()
    }
    model, effort = model_of(program), replace(effort or Effort(), tolerances=aims)
    reference, effort = exactly_if_small(Question(model), reference or WholeModel(), effort)
    found = reference.values(model, effort)
    values = np.where(np.isfinite(found.uncertainty), found.value, complex(math.nan, math.nan))
    return ExactValues(values.ravel().tolist(), _remarks(program, found))


def exactly_if_small(
    question: Question, reference: Reference, effort: Effort
) -> tuple[Reference, Effort]:
    """What a density matrix holds is solved exactly and with a forecast, even beyond the effort.

    Another reference, or less than the default effort, is left as it is.
    """
    if reference != WholeModel() or effort.factor < 1:
        return reference, effort
    if (needed := Dense().forecast(question)) > _PATIENCE * effort.operations:
        return reference, effort
    if effort.progress and needed > _WORTH_A_FORECAST:
        effort.progress(f"solving exactly, which should take about {needed / 1e9:.0f} s", 0, 0)
    return WholeModel(approximate=_no_engines), replace(effort, operations=math.inf)


def _no_engines(effort: Effort) -> Iterator[Engine]:
    return iter(())


def how_sure(found: Values) -> list[str]:
    """What must be said of values that are shown as exact, if some have only converged."""
    is_known = np.isfinite(found.uncertainty)
    if not (error := found.uncertainty[is_known].max(initial=0.0)):
        return []
    engines = " and ".join(sorted(set(found.engine[is_known & (found.uncertainty > 0)])))
    return [
        f"exact values come from a classical simulation ({engines}) that was seen to "
        f"converge; their error is estimated at {error:.1e} or less"
    ]


def _remarks(program: Program, found: Values) -> tuple[str, ...]:
    remarks, is_known = how_sure(found), np.isfinite(found.uncertainty)
    if not is_known.all():
        names = [
            name for name, own in zip(program.observables, is_known.T, strict=True) if not own.all()
        ]
        first = min(c.time for c, row in zip(program.cases, is_known, strict=True) if not row.all())
        remarks.append(
            f"no exact value is given for {some_names(names)}, first at t = {first:g}, since no "
            "classical simulation was seen to converge; a larger --effort may do"
        )
    return tuple(remarks)


def some_names(names: Sequence[str]) -> str:
    """The first few, and how many more there are."""
    shown, rest = ", ".join(names[:_NAMES_SHOWN]), len(names) - _NAMES_SHOWN
    return f"{shown} and {rest} more" if rest > 0 else shown


def exact_curves(program: Program) -> tuple[list[float], dict[str, list[complex]]] | None:
    """Times from 0 to the last, and each observable along them, if the program is one evolution."""
    last = max(program.cases, key=lambda case: case.time)
    if not last.time > 0 or _until(last.source, last.time) is not _whole(last.source):
        return None
    times = np.linspace(0, last.time, _CURVE_POINTS + 1).tolist()
    cases = tuple(Case.of(_until(last.source, time) or last.source, time) for time in times)
    values, count = exact_values(replace(program, cases=cases)), len(program.observables)
    return times, {name: values[column::count] for column, name in enumerate(program.observables)}


def _whole(source: Node) -> Node:
    return Window(source, 0.0, source.time) if isinstance(source, Driven) else source


def _until(source: Node, time: float) -> Node | None:
    """The same evolution for another time; None if it is not one evolution."""
    match _whole(source):
        case Evolve() | SignedEvolve() as constant:
            return replace(constant, time=time)
        case Window(driven, start):
            return Window(driven, start, start + time)
    return None
