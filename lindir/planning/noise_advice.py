"""What a plan or a result says about noise, in words. It never advises the option in use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

_AFFORDABLE = 1000.0
"""A mitigation that multiplies the cost by more than this is not advised."""
_HELPFUL = 0.5
"""Nor is one that leaves more than this share of the present error."""
_RUINOUS = 0.25
"""An error of this share of the observable's size leaves nothing worth reading."""
_MANY_FAULTS = 3.0  # 5% of the shots then have none
_SHORTER = "Shorter circuits would help: allow more bias, or take a shorter time"


class Remedy(NamedTuple):
    """A mitigation or none, the error that it leaves, and its gates × shots over those of none."""

    mitigation: str | None
    left: float
    cost_factor: float


class Effect(NamedTuple):
    """The values whose noise exceeds their error bars. The figures are those of the first."""

    names: Sequence[str]
    size: float
    """The observable's norm."""
    error_bar: float
    faults: float
    """The mean number in a shot's gates, at their full angle, and its readouts."""
    present: Remedy
    others: Sequence[Remedy]


def excess_remark(effect: Effect, planning: bool) -> str:
    """That the noise exceeds an error bar, what would help, and what precision can be reached."""
    name, present = effect.names[0], effect.present
    left, bar = _told_apart(present.left, effect.error_bar)
    if present.mitigation:
        moves = "after mitigation, noise may still move"
    else:
        moves = "noise will move" if planning else "noise has moved"
    remark = f"{moves} {name} by about {left}, more than its standard error of {bar}"
    if others := len(effect.names) - 1:
        remark += f" (and so for {others} more)"
    affordable = [each for each in effect.others if each.cost_factor <= _AFFORDABLE]
    # Extrapolation comes first, because it does not depend on the error rates being right.
    enough = [each for each in affordable if each.left <= effect.error_bar]
    best = enough[0] if enough else min([present, *affordable], key=lambda each: each.left)
    if enough:
        return f"{remark}; {_offer(best, present)}"
    if best.left <= min(_HELPFUL * present.left, _RUINOUS * effect.size):
        return f"{remark}; {_offer(best, present)}, and no affordable mitigation leaves less"
    remark += (
        f"; no {'other ' * bool(present.mitigation)}affordable mitigation removes most of that"
    )
    if present.left >= _RUINOUS * effect.size:
        verdict = "this job cannot work on this machine" if planning else "do not trust this result"
        cause = f"{_faults_text(effect.faults)}; " if effect.faults >= _MANY_FAULTS else ""
        remark = f"{verdict}: {cause}{remark}"
    return f"{remark}. {_SHORTER}"


def _offer(remedy: Remedy, present: Remedy) -> str:
    """Its cost is set against that of the job as it is."""
    factor = remedy.cost_factor / present.cost_factor
    times = f"{factor:.2g}" if factor < 10 else f"{factor:.0f}"
    price = ", in many distinct circuits" if remedy.mitigation == "cancel" else ""
    return (
        f"--mitigate {remedy.mitigation} would leave about {remedy.left:.2g}, "
        f"for about {times} times the gates × shots{price}"
    )


def _told_apart(larger: float, smaller: float) -> tuple[str, str]:
    """Both with two digits, or with as many as show which is the larger."""
    digits = next((n for n in range(2, 17) if f"{larger:.{n}g}" != f"{smaller:.{n}g}"), 2)
    return f"{larger:.{digits}g}", f"{smaller:.{digits}g}"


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
    return f"a shot's gates and readouts suffer up to {number} faults"
