"""Values with their intervals over time, and below them the sizes of the three kinds of error."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lindir.classical.exact import exact_curves
from lindir.estimation import Estimate, Results

from .pictures import PLAIN

_SHOWN_DECADES = 4
_MARKERS = {"sampling": "o", "bias ≈": "s", "bias ≤": "v", "noise ≈": "x"}


class _Series(NamedTuple):
    """The real or the imaginary part of one observable."""

    label: str
    rows: list[Estimate]
    part: Callable[[Any], Any]

    @property
    def values(self) -> Any:
        return self.part([complex(row.value, row.imag or 0) for row in self.rows])

    @property
    def reaches(self) -> Any:
        """How far each interval reaches below its value, and above."""
        ends = [row.interval if self.part is np.real else row.imag_interval for row in self.rows]
        low, high = np.array([each or (np.nan, np.nan) for each in ends]).T
        return np.maximum([self.values - low, high - self.values], 0)

    def error_sizes(self) -> dict[str, Any]:
        """NaN where one is unknown. The bound on the bias stands in where it has no estimate."""
        sizes = {
            "sampling": self.reaches.mean(axis=0),
            "bias ≈": [row.bias_estimate for row in self.rows],
            "bias ≤": [row.bias_bound if row.bias_estimate is None else None for row in self.rows],
            "noise ≈": [row.noise_estimate for row in self.rows],
        }
        return {kind: np.array(each, float) for kind, each in sizes.items()}


def results_figure(results: Results) -> Figure:
    """One colour for each observable, and one more for an imaginary part.

    The bars show sampling alone. If there is any bias or noise, a second panel compares them.
    """
    series = _series_of(results)
    has_errors = any(row.bias_estimate or row.bias_bound or row.noise_estimate for row in results)
    figure = Figure(figsize=(7, 5.8 if has_errors else 4.2), layout="constrained")
    heights = [5, 2] if has_errors else [1]
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    panels[0].set_title(results.title(), fontsize=10, **PLAIN)
    panels[-1].set_xlabel("time")
    _draw_values(panels[0], results, series)
    if has_errors:
        _draw_errors(panels[1], results.times, series)
    for axes in panels:
        axes.grid(alpha=0.25)
    return figure


def _series_of(results: Results) -> list[_Series]:
    series = []
    for name in results.observables:
        rows = [row for row in results if row.observable == name]
        if rows[0].imag is None:
            series.append(_Series(name, rows, np.real))
        else:
            series += [_Series(f"Re {name}", rows, np.real), _Series(f"Im {name}", rows, np.imag)]
    return series


def _draw_values(axes: Axes, results: Results, series: Sequence[_Series]) -> None:
    axes.set_ylabel(f"value, with its {100 * results.confidence:.6g}% sampling interval")
    curves = results.program and exact_curves(results.program)
    handles: list[Any] = []
    for index, each in enumerate(series):
        colour = f"C{index}"
        style: dict[str, Any] = {"fmt": "o", "ms": 4, "capsize": 3, "color": colour}
        handles.append(axes.errorbar(results.times, each.values, each.reaches, **style))
        if curves:
            axes.plot(curves[0], each.part(curves[1][each.rows[0].observable]), color=colour, lw=1)
        elif results.program:
            exact = np.array([row.exact for row in each.rows], complex)
            axes.plot(results.times, each.part(exact), "_", color=colour, ms=18)
    if results.program:
        handles += axes.plot([], [], color="grey", lw=1)
    # Labels are set afterwards, because a legend hides those that start with an underscore.
    legend = axes.legend(handles, ["-"] * len(handles))
    labels = [*(each.label for each in series), "exact"]
    for text, label in zip(legend.get_texts(), labels, strict=False):
        text.set(text=label, **PLAIN)


def _draw_errors(axes: Axes, times: Any, series: Sequence[_Series]) -> None:
    """An error that is unknown or zero has no mark."""
    order = np.argsort(times)
    drawn: dict[str, float] = {}
    for index, each in enumerate(series):
        for kind, sizes in each.error_sizes().items():
            if (shown := np.isfinite(sizes) & (sizes > 0)).any():
                marks = np.where(shown, sizes, np.nan)[order]
                axes.plot(
                    times[order], marks, f"C{index}{_MARKERS[kind]}-", ms=4, lw=0.5, mfc="none"
                )
                drawn[kind] = max(drawn.get(kind, 0.0), sizes[shown].max())
    for kind in filter(drawn.__contains__, _MARKERS):
        axes.plot([], [], _MARKERS[kind], color="grey", ms=4, mfc="none", label=kind)
    axes.set_ylabel("size of error")
    if drawn:
        axes.set_yscale("log")
        lowest = min(drawn.values()) / 10**_SHOWN_DECADES
        axes.set_ylim(bottom=max(axes.get_ylim()[0], lowest))
        axes.legend(ncols=len(drawn), fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1))
