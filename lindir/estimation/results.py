"""The results of a run, as rows, arrays, JSON and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindir.errors import InputError, suggest
from lindir.ir import Program
from lindir.tables import Tabular, bound_text, estimate_text, interval_text, value_text

from .spectrum import Spectrum
from .statistics import DEFAULT_CONFIDENCE, Estimate
from .tomography import StateEstimate, measured_states

_MOST_REMARKS = 10


class ByObservable(np.ndarray[Any, Any]):
    """An array whose rows can also be taken by name. What is computed from it is plain."""

    names: Sequence[str] = ()

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self.names:
                raise InputError(f"there is no observable {key!r}", suggest(key, self.names))
            key = self.names.index(key)
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@dataclass(frozen=True, repr=False)
class Results(Tabular):
    """An `Estimate` for each time and, within it, each observable, in the order given."""

    results: tuple[Estimate, ...]
    method: str
    seed: int
    target: str
    machine: str | None = None
    """What took a bundle's shots."""
    complete: bool = True
    """False if some of a bundle's shots are still missing."""
    notes: tuple[str, ...] = ()
    program: Program | None = field(default=None, compare=False)
    """The problem, where exact values were asked for."""
    confidence: float = DEFAULT_CONFIDENCE
    """The probability with which each interval holds."""
    engine: str | None = None
    """Which of a simulator's engines took the shots."""
    spectrum: Spectrum | None = None
    """The spectrum, where the problem asks for one."""

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, key: int | str) -> Any:
        """By position, an `Estimate`. By an observable's name, its values over the times."""
        return self.values[key] if isinstance(key, str) else self.results[key]

    @property
    def observables(self) -> list[str]:
        """Their names."""
        return list(dict.fromkeys(row.observable for row in self))

    @property
    def times(self) -> NDArray[np.float64]:
        """As they were given."""
        return np.array([row.time for row in self.results[:: len(self.observables)]])

    @property
    def values(self) -> NDArray[Any]:
        """By observable, as a position or a name, and by time; complex if any value is."""
        return self._array("value", "imag")

    @property
    def stderr(self) -> NDArray[Any]:
        """Like `values`. The imaginary part is the standard error of the imaginary part."""
        return self._array("stderr", "imag_stderr")

    def states(self, name: str) -> list[StateEstimate]:
        """The measured state called `name` at each time, with its errors."""
        return measured_states(self, name)

    def _array(self, real: str, imag: str) -> NDArray[Any]:
        flat = np.array([complex(getattr(row, real), getattr(row, imag) or 0) for row in self])
        shaped = flat.reshape(-1, len(self.observables)).T
        is_complex = any(row.imag is not None for row in self)
        array = (shaped if is_complex else shaped.real.copy()).view(ByObservable)
        array.names = self.observables
        return array

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.values, dtype)

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        names = ("method", "seed", "target", "machine", "engine", "complete", "confidence")
        about = {name: getattr(self, name) for name in names}
        if self.spectrum:
            about["spectrum"] = self.spectrum.to_json()
        return about | {"results": [row.to_json() for row in self], "notes": list(self.notes)}

    def __repr__(self) -> str:
        table = super().__repr__()
        return f"{table}\n\n{self.spectrum!r}" if self.spectrum else table

    def _repr_html_(self) -> str:
        return super()._repr_html_() + (self.spectrum._repr_html_() if self.spectrum else "")

    def title(self) -> str:
        taker = self.machine or self.engine
        where = f"{self.target} ({taker})" if taker else self.target
        title = f"{self.method} on {where}, seed {self.seed}"
        return title if self.complete else f"{title}, partial"

    def remarks(self) -> list[str]:
        """The notes, and then each remark once, with the rows that it is about."""
        rows_by_remark: dict[str, list[Estimate]] = {}
        for row in self:
            if row.remark:
                rows_by_remark.setdefault(row.remark, []).append(row)
        remarks = []
        for remark, (first, *others) in rows_by_remark.items():
            more = f" and {len(others):,} more" if others else ""
            remarks.append(f"{first.observable} at time {first.time:g}{more}: {remark}")
        if len(remarks) > _MOST_REMARKS:
            remarks[_MOST_REMARKS:] = [f"{len(remarks) - _MOST_REMARKS:,} more rows have remarks"]
        return [*self.notes, *remarks]

    def rows(self) -> list[dict[str, str]]:
        return [self._row(estimate) for estimate in self]

    def _row(self, estimate: Estimate) -> dict[str, str]:
        row = {"time": f"{estimate.time:g}", "observable": estimate.observable}
        row["value ± stderr"] = value_text(estimate.value, estimate.stderr)
        interval = interval_text(estimate.interval) if estimate.stderr else "certain"
        row[f"{100 * self.confidence:.6g}% interval"] = interval
        if estimate.imag is not None:
            row["imaginary part"] = value_text(estimate.imag, estimate.imag_stderr or 0.0)
        if (exact := estimate.exact) is not None:
            shown = exact.real if estimate.imag is None else exact
            row["exact"] = "-" if math.isnan(exact.real) else f"{shown:.6g}"
        if estimate.bias_estimate is not None:
            row["bias ≈"] = estimate_text(estimate.bias_estimate, estimate.bias_source)
        row["bias ≤"] = bound_text(estimate.bias_bound)
        if estimate.noise_estimate is not None:
            row["noise ≈"] = estimate_text(estimate.noise_estimate, estimate.noise_source)
        return row | {"samples": f"{estimate.samples:,}"}
