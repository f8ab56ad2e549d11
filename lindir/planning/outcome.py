"""The last steps from tallies to results, which a simulator's shots and a bundle's share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from lindir.classical.exact import exact_with_remarks
from lindir.estimation import Estimate, Results
from lindir.estimation.scheme import MeasurementScheme
from lindir.estimation.statistics import estimates
from lindir.estimation.tallies import Tally
from lindir.estimation.tomography_entropy import with_entropies
from lindir.ir import Program
from lindir.notes import Note, notes_of

from .job_noise import JobNoise
from .options import Options

Exact = tuple[Program, Sequence[complex], Sequence[str]]
"""A program, the exact value of each of its rows, and remarks on those that are missing."""


def rows_of(
    scheme: MeasurementScheme, tallies: Sequence[Tally], confidence: float, noise: JobNoise | None
) -> tuple[tuple[Estimate, ...], tuple[Note, ...]]:
    """The estimates, and notes on what the machine's noise has done to them."""
    if noise is None or not noise.matters:
        return tuple(estimates(scheme, tallies, confidence)), ()
    rows = estimates(noise.added_to(scheme), tallies, confidence)
    width = len(rows) // len(noise.cases)
    error_bars = [
        {row.observable: row.stderr for row in rows[start : start + width] if row.stderr > 0}
        for start in range(0, len(rows), width)
    ]
    return tuple(rows), noise.notes(error_bars, planning=False)


def exact_of(program: Program, options: Options) -> Exact:
    """What `--exact` shows."""
    effort = replace(options.classical_effort, progress=options.progress)
    values, remarks = exact_with_remarks(program, options.classical, effort)
    return program, values, notes_of("classical", remarks)


def completed(results: Results, exact: Exact | None) -> Results:
    """The results with their exact values, and with entropies formed from measured states."""
    if exact is not None:
        program, values, remarks = exact
        rows = tuple(replace(row, exact=value) for row, value in zip(results, values, strict=True))
        results = replace(results, results=rows, program=program, notes=(*results.notes, *remarks))
    return replace(results, results=tuple(with_entropies(results, results.confidence)))
