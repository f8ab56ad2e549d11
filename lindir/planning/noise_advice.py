"""What a plan or a result says about noise, in words."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

_AFFORDABLE = 1000.0
"""A mitigation that multiplies the cost by more than this is not advised."""
_HELPFUL = 0.5
"""Nor is one that leaves more than this share of the shift."""
_MANY_FAULTS = 3.0
_SHORTER = "Shorter circuits would help: try --method auto, a larger --bias or a shorter time"


class Remedy(NamedTuple):
    """A mitigation, the error that it leaves, and how many times the gates × shots it takes."""

    mitigation: str
    left: float
    cost_factor: float

    def __str__(self) -> str:
        factor = round(self.cost_factor, 1 if self.cost_factor < 10 else 0)
        price = ", in many distinct circuits" if self.mitigation == "cancel" else ""
        return (
            f"--mitigate {self.mitigation} would leave about {self.left:.2g}, "
            f"for about {factor:g} times the gates × shots{price}"
        )


class Effect(NamedTuple):
    """The values whose noise exceeds their error bars. The figures are those of the first."""

    names: Sequence[str]
    shift: float
    error_bar: float
    faults: float
    """The mean number in a shot."""
    remedies: Sequence[Remedy]


def excess_remark(effect: Effect, mitigation: str | None, planning: bool) -> str:
    """That the noise exceeds an error bar, what would help, and what precision can be reached."""
    name, others = effect.names[0], len(effect.names) - 1
    bar = f"more than its standard error of {effect.error_bar:.2g}"
    if others:
        bar += f" (and so for {others} more)"
    useful = [
        remedy
        for remedy in effect.remedies
        if remedy.cost_factor <= _AFFORDABLE and remedy.left <= _HELPFUL * effect.shift
    ]
    if not useful:
        verdict = "this job cannot work on this machine" if planning else "do not trust this result"
        return (
            f"{verdict}: {_faults_text(effect.faults)}, which move {name} by about "
            f"{effect.shift:.2g}, {bar}, and no affordable mitigation removes that. {_SHORTER}"
        )
    # Extrapolation comes first, because it does not depend on the error rates being right.
    enough = [remedy for remedy in useful if remedy.left <= effect.error_bar]
    least = min(remedy.left for remedy in useful)
    best = (enough or [remedy for remedy in useful if _HELPFUL * remedy.left <= least])[0]
    if mitigation is None:
        moves = "will move" if planning else "has moved"
        sentences = [f"noise {moves} {name} by about {effect.shift:.2g}, {bar}", str(best)]
    else:
        (used,) = (remedy for remedy in effect.remedies if remedy.mitigation == mitigation)
        sentences = [f"after mitigation, noise may still move {name} by {used.left:.2g}, {bar}"]
        if best.mitigation != mitigation and (enough or best.left < _HELPFUL * used.left):
            sentences.append(str(best))
    if not enough:
        sentences.append(f"with these circuits the error cannot be brought below about {least:.2g}")
    return "; ".join(sentences)


def unknown_remark(names: Sequence[str], faults: float) -> str:
    """That no simulation could tell what the noise does to these values."""
    listed = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"
    remark = (
        f"no classical simulation can tell how far noise moves {listed}: {_faults_text(faults)}"
    )
    if faults < _MANY_FAULTS:
        return remark
    return f"{remark}, so the job is unlikely to work on this machine. {_SHORTER}"


def _faults_text(faults: float) -> str:
    number = f"{faults:,.0f}" if faults >= 10 else f"{faults:.2g}"
    return f"a shot suffers about {number} faults"
