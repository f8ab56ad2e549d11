"""Take the shots that a bundle lacks, here or on a remote machine."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from lindir.errors import InputError, LindirError
from lindir.estimation.shots import Outcome
from lindir.noise import NoiseModel

from .backend import FileBackend
from .batch import Batch
from .bundle import NOISE, Bundle
from .folders import locked, writing
from .scratch import ScratchFolder
from .store import Store, is_syntax_checker
from .workers import Progress, Workers

_MOST_SHOTS = 100_000
"""The most shots in one batch, for a backend that sets no limit of its own."""


def take_shots(
    bundle: Bundle, backend: FileBackend, workers: Workers, progress: Progress, *, wait: bool = True
) -> int:
    """Take and store the shots that the bundle lacks. Returns how many were stored.

    Without `wait`, jobs are sent to the backend's queue and left there.
    """
    if (backend.is_queued or not backend.is_portable) and workers.are_several:
        raise InputError(f"{backend.machine} cannot be shared among workers; it runs from here")
    if not wait and not (backend.is_queued and backend.queue()):
        raise InputError(
            f"--no-wait is for a device with a queue, and {backend.machine} has none",
            "Name a remote --device, or drop it.",
        )
    with locked(bundle.path):
        bundle = Bundle(bundle.path)  # whoever held the lock may have replaced it
        bundle.verify()
        store = Store(bundle, backend, progress, waits=wait)
        if not is_syntax_checker(backend.machine):
            _record_noise(bundle.path, backend.running_noise, backend.knows_noise_of(bundle))
        before = store.taken.total()
        if backend.is_queued:
            backend.submit(store)
        else:
            with workers.pool(threads=False) as pool:
                batches = store.jobs(backend.job_shots or _MOST_SHOTS)
                tasks = (partial(_execute, backend, batch) for batch in batches)
                for file, outcomes in pool.results(tasks):
                    store.add(file, outcomes)
        return store.taken.total() - before


def _record_noise(folder: Path, noise: NoiseModel | None, is_known: bool) -> None:
    """Keep the machine's error rates beside its shots, or `null` if they are unknown."""
    with writing(folder / NOISE, "Nothing was changed."):
        if noise is None and is_known:
            (folder / NOISE).unlink(missing_ok=True)
            return
        with ScratchFolder(folder) as scratch:
            (scratch / NOISE).write_text(
                json.dumps(noise.to_json() if noise and is_known else None)
            )
            (scratch / NOISE).replace(folder / NOISE)


def _execute(backend: FileBackend, batch: Batch) -> tuple[str, Sequence[Outcome]]:
    outcomes = backend.execute(batch)
    if (shots := sum(outcome.shots for outcome in outcomes)) != batch.shots:
        raise LindirError(
            f"{backend.machine} gave {shots} shots of {batch.file}, not {batch.shots}"
        )
    return batch.file, outcomes
