"""What `lindir solve` gives: classical values, each with its error if it converged."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.errors import InputError, suggest
from lindir.tables import Tabular, finite_json

_MOST_DIGITS = 6  # after the point; more would only be harder to read


@dataclass(frozen=True)
class Solved:
    """One observable at one time, or one point of a spectrum."""

    time: float
    """In a spectrum, the angular frequency."""
    observable: str
    value: float
    """The best number that was found, even if it did not converge. NaN if there is none."""
    error_estimate: float | None
    """About the most by which the value is off. It is no bound, and None unless it converged."""
    engine: str | None
    imag: float | None = None


@dataclass(frozen=True, repr=False)
class Solution(Tabular):
    """A `Solved` for each time and, within it, each observable, in the order given."""

    results: tuple[Solved, ...]
    tolerance: float
    notes: tuple[str, ...] = ()
    spectrum: Solution | None = None
    """The spectrum, where the problem asks for one."""
    axis: str = "time"

    def __iter__(self) -> Iterator[Solved]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, key: int | str) -> Any:
        """By position, a `Solved`. By an observable's name, its row of `values`."""
        if not isinstance(key, str):
            return self.results[key]
        if key not in self.observables:
            raise InputError(f"there is no observable {key!r}", suggest(key, self.observables))
        return self.values[self.observables.index(key)]

    @property
    def observables(self) -> list[str]:
        """Their names."""
        return list(dict.fromkeys(row.observable for row in self))

    @property
    def times(self) -> NDArray[np.float64]:
        """As they were given."""
        return np.array([row.time for row in self.results[:: len(self.observables)]])

    @property
    def converged(self) -> bool:
        """Whether every value has an error estimate."""
        return all(row.error_estimate is not None for row in self)

    @property
    def values(self) -> NDArray[Any]:
        """By observable and time. No error stands beside them here, so the unconverged are NaN."""
        flat = np.array([complex(row.value, row.imag or 0) for row in self])
        flat[[row.error_estimate is None for row in self]] = complex(math.nan, math.nan)
        shaped = flat.reshape(-1, len(self.observables)).T
        return shaped if any(row.imag is not None for row in self) else shaped.real.copy()

    def title(self) -> str:
        if self.axis == "frequency":
            return "spectrum, by the trapezoid rule over the delays"
        return f"solved classically, aiming at an error of {self.tolerance:g}"

    def rows(self) -> list[dict[str, str]]:
        return [self._cells(row) for row in self]

    def _cells(self, row: Solved) -> dict[str, str]:
        error = row.error_estimate
        cells = {self.axis: f"{row.time:g}", "observable": row.observable}
        cells["value"] = _number_text(row.value, error)
        if row.imag is not None:
            cells["imaginary part"] = _number_text(row.imag, error)
        cells["error ≈"] = "not converged" if error is None else f"{error:.2g}"
        return cells | {"engine": row.engine or "-"}

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        data: dict[str, Any] = {"tolerance": self.tolerance, "results": list(map(self._json, self))}
        if self.spectrum:
            points = self.spectrum.to_json()
            data["spectrum"] = {"points": points["results"], "notes": points["notes"]}
        return data | {"notes": list(self.notes)}

    def _json(self, row: Solved) -> Any:
        fields = dict(vars(row))
        if row.imag is None:
            del fields["imag"]
        return finite_json({self.axis: fields.pop("time"), **fields})

    def __repr__(self) -> str:
        table = super().__repr__()
        return f"{table}\n\n{self.spectrum!r}" if self.spectrum else table

    def _repr_html_(self) -> str:
        return super()._repr_html_() + (self.spectrum._repr_html_() if self.spectrum else "")


def _number_text(value: float, error: float | None) -> str:
    """To the second digit of its error. One that did not converge stands in brackets."""
    if math.isnan(value):
        return "-"
    if error is None:
        return f"({value:.2g}?)"
    digits = min(1 - math.floor(math.log10(error)), _MOST_DIGITS) if error else _MOST_DIGITS
    is_hidden = error < abs(value) < 10.0 ** (2 - _MOST_DIGITS)
    return f"{value:.3g}" if is_hidden else f"{value:z.{max(digits, 0)}f}"
