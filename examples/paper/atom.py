"""The decaying atom: its population, the overhead C, and the truncation order."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import lindir
from lindir.classical.exact import exact_curves

MODEL = Path(__file__).parents[1] / "atom.lind"
BIAS = 0.01
TAYLOR, POISSON = "#D55E00", "#7B3294"


def atom_figure(quick: bool) -> Figure:
    """With the paper's settings: Δ = 0.01, r = ⌈2τ²⌉ and 20,000 samples."""
    figure = Figure(figsize=(11.5, 3.7), layout="constrained")
    population, overhead, order = figure.subplots(1, 3, width_ratios=(1.5, 1, 1))
    _population(population, samples=500 if quick else 20_000)
    _overhead(overhead, points=10 if quick else 120)
    _order(order, points=5 if quick else 45)
    return figure


def _population(axes: Axes, samples: int) -> None:
    problem = lindir.load(MODEL)
    times, curves = exact_curves(problem.program())
    axes.plot(times, np.real(curves["population"]), color="0.2", label="exact")
    for method, colour, marker, at, options in (
        ("taylor", TAYLOR, "o", problem.times, {"taylor_order": "paper", "bias": BIAS}),
        ("poisson", POISSON, "D", (0.5, 1.5, 2.5, 3.5, 4.5), {"overhead": 1.48}),
    ):
        options |= {"method": method, "target": "sim"}
        results = lindir.run(problem, time=at, samples=samples, seed=1, workers=1, **options)
        (last,) = lindir.plan(problem, time=times[-1], **options)
        axes.errorbar(
            results.times,
            results["population"],
            2 * results.stderr[0],
            fmt=marker,
            color=colour,
            markersize=4.5,
            capsize=4,
            label=f"{method}: {last.two_qubit_gates:,.0f} two-qubit gates at γt = {last.time:g}",
        )
    axes.set(xlabel="γt", ylabel="excited population", ylim=(0, 1.02))
    axes.set_title(f"(a) {samples:,} samples a point, ± 2 standard errors", loc="left")
    axes.legend(loc="upper right", bbox_to_anchor=(1, 0.85))


def _overhead(axes: Axes, points: int) -> None:
    problem = lindir.load(MODEL).with_times(np.linspace(0, 5**0.5, points + 1)[1:] ** 2)
    plan = lindir.plan(problem, target="sim", taylor_order="paper", bias=BIAS)
    bounds = np.exp(np.minimum(2 * (plan.pauli_norm * np.array(problem.times)) ** 2, 1))
    axes.plot(problem.times, bounds, "--", color="0.4", label="the paper's bound")
    axes.plot(problem.times, [each.overhead for each in plan], color=TAYLOR, label="taylor")
    axes.set(xlabel="γt", ylabel="C", ylim=(1, 3))
    axes.set_title("(b) Sampling overhead", loc="left")
    axes.legend(loc="center right")


def _order(axes: Axes, points: int) -> None:
    problem, biases = lindir.load(MODEL), np.logspace(-12, -1, points)
    for rule, label, colours in (
        ("paper", "the paper's rule", ("0.7", "0.25")),
        (None, "least", ("#F2B27E", TAYLOR)),
    ):
        options = {"target": "sim", "time": (0.1, 5), "taylor_order": rule}
        plans = [lindir.plan(problem, bias=bias, **options) for bias in biases]
        for row, colour in zip(zip(*plans, strict=True), colours, strict=True):
            orders, name = [each.taylor_order for each in row], f"{label}, γt = {row[0].time:g}"
            axes.step(biases, orders, where="mid", color=colour, label=name)
    axes.set(xscale="log", xlabel="bias bound Δ", ylabel="Q", ylim=(-0.3, 15))
    axes.set_xticks(np.logspace(-12, -3, 4))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_title("(c) Truncation order", loc="left")
    axes.legend(fontsize=9, loc="upper right")
