"""Share a basis's samples among its strata, and lay them out as files.

Outside scripts take a plain mean over the files of a time and basis, and over their shots. So all
those files get the same number of shots, and a stratum's share is a number of files.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from lindir.estimation.scheme import Setting
from lindir.estimation.sizing import LEAST_SAMPLES
from lindir.estimation.strata import files_for, share_out


def shares_of(strata: Sequence[Setting], samples: int) -> list[int]:
    """The circuits of each stratum of one basis, if there are so many in all."""
    if len(strata) == 1:
        return [samples]
    # More shots of one circuit help a pooled stratum alone, so it needs fewer circuits.
    sizes = [s.weight / math.sqrt(s.shots) if s.pooled else s.weight for s in strata]
    least = max(LEAST_SAMPLES, samples // 20)
    if len({s.pooled for s in strata}) > 1:
        least = max(least, samples // 4)
    return share_out(samples, sizes, least)


def as_files(strata: Sequence[Setting], excess: float, *, at_least: bool) -> list[Setting]:
    """The strata of one basis with their files. Pooled ones take few files, of many shots each.

    Rounding the shares to whole files may raise the variance by the factor `excess`. It keeps
    every stratum's samples if `at_least`, and otherwise only their total.
    """
    samples = [setting.samples for setting in strata]
    if not all(setting.pooled for setting in strata):
        return [replace(s, share=s.samples / sum(samples)) for s in strata]
    files = files_for(samples, excess)
    each = math.ceil(sum(samples) / sum(files))
    if at_least:
        each = max(math.ceil(count / own) for count, own in zip(samples, files, strict=True))
    return [
        replace(setting, samples=own * each, files=own, share=own / sum(files))
        for setting, own in zip(strata, files, strict=True)
    ]
