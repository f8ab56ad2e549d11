"""Whether a laptop already has the answer that a paid job would buy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lindir.classical.exact import model_of, some_names
from lindir.classical.interface import DEFAULT_TOLERANCE
from lindir.notes import Note

from .job import Job

_NAMED_SHARE, _UNNAMED_SHARE = 1 / 8, 1 / 100
"""The part of the effort of `lindir solve` that a plan spends on this: a few seconds for a machine
that the user named, and next to nothing for a plan that only counts gates."""


def classical_errors(
    job: Job, error_bars: Sequence[Mapping[str, float]]
) -> tuple[list[float | None], tuple[Note, ...]]:
    """For each case, the largest error that `solve` leaves, if it converges; and a verdict."""
    names = list(job.source.observables)
    if not names:
        return [None] * len(error_bars), ()
    bars = np.array([[own[name] or np.inf for name in names] for own in error_bars])
    aims = dict(zip(names, np.minimum(bars.min(axis=0), DEFAULT_TOLERANCE).tolist(), strict=True))
    share = _NAMED_SHARE if job.options.names_machine else _UNNAMED_SHARE
    job.options.progress("solving classically", 0, 0)
    effort = replace(job.goal.effort.share(share), tolerances=aims)
    errors = job.options.classical.values(model_of(job.source), effort).uncertainty
    largest = [error if error < np.inf else None for error in errors.max(axis=1).tolist()]
    if not job.options.names_machine:
        return largest, ()
    if unsettled := [n for n, own in zip(names, (errors > bars).T, strict=True) if own.any()]:
        text = (
            f"a short classical simulation did not settle {some_names(unsettled)} to this job's "
            f"precision; `lindir solve` works {1 / share:g} times as hard, so try it before you pay"
        )
    else:
        how = f"to {errors.max():.1g}" if errors.max() else "exactly"
        text = (
            f"a laptop already has this answer: `lindir solve` gives every value {how}, which is "
            "within this job's standard error"
        )
    return largest, (Note("classical", text),)
