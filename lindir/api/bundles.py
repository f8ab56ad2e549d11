"""The functions that take a bundle: execute, estimate, status, cancel and abandon."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Any

from lindir.classical import Reference
from lindir.errors import InputError, suggest, warn
from lindir.estimation import Results
from lindir.execution import Backend, Bundle, FileBackend
from lindir.execution.folders import recover
from lindir.execution.jobs.status import Status, abandon_jobs, cancel_jobs, status_of
from lindir.execution.noise_option import NoiseOption
from lindir.execution.progress import reporting
from lindir.execution.taking import take_shots
from lindir.execution.workers import Progress
from lindir.planning.bundling import Folder, estimate_bundle
from lindir.planning.keywords import JobKeywords
from lindir.planning.options import Options

_FILE_OPTIONS = ("format",)
"""The only options that a manifest may set. They describe its files, and spend nothing."""


def execute(
    bundle: Folder,
    /,
    *,
    device: Any = None,
    noise: bool | None = None,
    noise_model: NoiseOption = None,
    max_cost: float | None = None,
    project: str | None = None,
    wait: bool = True,
    workers: int | None = None,
    scheduler: Any = None,
    target: str | Backend | None = None,
    progress: Progress | bool | None = None,
    **settled: object,
) -> int:
    """Take and store the shots that a bundle still lacks. Returns how many were stored.

    Args:
        bundle: The folder that `lower` wrote.
        device: A device's name, a pytket backend or a Qiskit SamplerV2. The default is the
            target's emulator on this machine.
        noise: Whether an emulator applies the device's error rates.
        noise_model: Error rates in place of the device's own, or a file that holds them.
        max_cost: The most HQC that the bundle's jobs may cost, over its whole life.
        project: The Nexus project. The default is `lindir`.
        wait: If false, send the jobs to the device's queue and return. A later call collects them.
        workers: How many processes run the circuits on an emulator.
        scheduler: A Dask scheduler's address, a Dask client, or any `concurrent.futures.Executor`.
        target: A backend object of the bundle's own target, in place of its options.
        progress: False for silence, or a function (label, done, total) in place of the display.
        settled: The options of `lower` are refused, since the circuits are already written.
    """
    for name in settled:
        if name not in JobKeywords.__optional_keys__:
            known = inspect.signature(execute).parameters.keys() - {"bundle", "settled"}
            raise InputError(f"there is no option {name!r}", suggest(name, known))
        raise InputError(f"{name} was settled when the bundle was written, and cannot change now")
    opened = _opened(bundle)
    backend, options = _backend(
        opened,
        device=device,
        noise=noise,
        noise_model=noise_model,
        max_cost=max_cost,
        project=project,
        workers=workers,
        scheduler=scheduler,
        target=target,
        progress=progress,
    )
    with reporting(options.progress) as report:
        return take_shots(opened, backend, options.worker_pool, report, wait=wait)


def estimate(
    bundle: Folder,
    /,
    *,
    counts: Folder | None = None,
    exact: bool = False,
    confidence: float = 0.95,
    effort: float | None = None,
    reference: str | Reference | None = None,
) -> Results:
    """Values and error bars from the shots that a bundle holds so far.

    Args:
        bundle: The folder that `lower` wrote.
        counts: A file of counts from elsewhere, to use in place of the stored shots.
        exact: Whether to add the exact values, where a classical simulation converges.
        confidence: The probability with which each row's `interval` holds its mean.
        effort: A factor on the budget for the classical simulation of exact values and noise.
        reference: A plug-in to do that simulation.
    """
    recover(Path(bundle))
    options = Options.of({"effort": effort, "reference": reference})
    return estimate_bundle(
        bundle, counts=counts, exact=exact, confidence=confidence, options=options
    )


def status(bundle: Folder, /, *, device: Any = None) -> Status:
    """The shots that a bundle holds, and the state of each of its jobs. This changes nothing.

    Args:
        bundle: The folder that `lower` wrote.
        device: The pytket backend or Qiskit sampler that the jobs were sent to. Nexus needs none.
    """
    opened = _opened(bundle)
    return status_of(opened, _backend(opened, device=device)[0].queue())


def cancel(bundle: Folder, /, *, device: Any = None) -> int:
    """Ask for a bundle's waiting jobs to be stopped. Returns how many those were.

    `execute` then collects the shots that they had finished.

    Args:
        bundle: The folder that `lower` wrote.
        device: The pytket backend or Qiskit sampler that the jobs were sent to. Nexus needs none.
    """
    opened = _opened(bundle)
    return cancel_jobs(opened, _backend(opened, device=device)[0].queue())


def abandon(bundle: Folder, /) -> int:
    """Give up jobs that cannot be collected, so that their shots may be sent again.

    Returns how many those were. Their price still counts against `max_cost`, and `execute` takes
    up again any that turn out to be running. This contacts nothing, and stops no job.
    """
    return abandon_jobs(_opened(bundle))


def _opened(bundle: Folder) -> Bundle:
    recover(Path(bundle))
    return Bundle(bundle)


def _backend(bundle: Bundle, **given: Any) -> tuple[FileBackend, Options]:
    """The bundle's target, set up by the caller alone: the bundle may be someone else's."""
    target, recorded = bundle.manifest["target"], bundle.manifest["options"]
    if not (isinstance(target, str) and isinstance(recorded, dict)):
        raise InputError(f"the manifest of {bundle.path} is damaged: see its target and options")
    if ignored := sorted(recorded.keys() - _FILE_OPTIONS):
        warn(f"the manifest of {bundle.path} sets {ignored}, which only you can; that is ignored")
    options = Options.of({name: recorded.get(name) for name in _FILE_OPTIONS} | given)
    backend = options.backend(target)
    if not isinstance(backend, FileBackend) or backend.name != target:
        raise InputError(f"{bundle.path} holds files for {target}, not {backend.name}")
    return backend, options
