"""Refuse, before any work, a job that is too large to carry out."""

from __future__ import annotations

from pathlib import Path
from shutil import disk_usage

from lindir.errors import InputError, TooWide
from lindir.execution import CircuitBackend
from lindir.ir import along_a_draw

from .job import Job

_MAX_STEPS = 5e7  # a drawn circuit of this length takes a few GB
_MAX_FILE_BYTES = 500e6  # no vendor's tool reads a larger file in reasonable time
_MAX_BUNDLE_BYTES = 100e9  # more is a slip in an option, and would fill a disk
_MAX_SHOTS = 1e12  # at a microsecond each, these take two weeks
_SMALLER = "Ask for fewer --samples, or a larger --stderr or --epsilon."


def require_width(job: Job) -> None:
    """Refuse circuits that need more qubits than the machine has, or than the user allows."""
    if misfit := job.experiments.misfit:
        if job.backend.capacity_in_words and not job.options.qubits:
            needs = misfit.cause.rpartition("; the limit is")[0] or misfit.cause
            raise TooWide(f"{needs}; {job.backend.capacity_in_words}", misfit.hint)
        if job.options.herald and job.backend.finishing:
            raise InputError(f"{misfit.cause}, since --herald takes one more", misfit.hint)
        raise misfit
    families = job.experiments.ensembles.families
    width = max((family.shared.width for family, _ in families), default=0)
    if job.options.qubits and width > job.options.qubits:
        raise InputError(
            f"the circuits need {width} qubits, and --qubits allows {job.options.qubits}",
            "Qubits are reused only in shallow circuits, such as those of product formulas.",
        )


def require_fit(job: Job) -> None:
    """Refuse circuits that the target's machine cannot hold."""
    require_width(job)
    for index in _drawn(job):
        job.backend.check_capacity(job.resources([index]))


def require_drawable(job: Job) -> None:
    """Refuse circuits that are too long even to draw."""
    for index in _drawn(job):
        ensemble, counts = job.experiments.ensembles[index], job.counts[index]
        size = job.backend.file_size(counts) if isinstance(job.backend, CircuitBackend) else 0
        length = along_a_draw(ensemble.root, lambda _: 1)
        if length > _MAX_STEPS or size > _MAX_FILE_BYTES:
            raise InputError(
                f"a circuit at time {job.scheme.settings[index].time:g} is too large to draw: "
                f"up to {length:.3g} steps with {counts.two_qubit:.3g} "
                f"two-qubit gates, on {ensemble.qubits} qubits",
                "Use a shorter --time, a larger --overhead, or another --method. "
                "`lindir plan` gives the cost without drawing.",
            )


def require_capacity(job: Job, folder: Path | None = None) -> None:
    """Refuse a job that is too large in any way. Its bundle, if it has one, goes in `folder`."""
    require_width(job)
    require_drawable(job)
    require_fit(job)
    settings = job.scheme.settings
    if (shots := sum(setting.samples * setting.shots for setting in settings)) > _MAX_SHOTS:
        raise InputError(
            f"{float(min(shots, 1e308)):.3g} shots are more than can be taken", _SMALLER
        )
    if folder and (size := job.file_bytes(range(len(settings))) or 0):
        free = disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
        if size > min(free, _MAX_BUNDLE_BYTES):
            files = sum(setting.files or setting.samples for setting in settings)
            raise InputError(
                f"the bundle would take about {size / 1e9:.3g} GB in {files:,} files; "
                f"{free / 1e9:.3g} GB are free; the limit is {_MAX_BUNDLE_BYTES / 1e9:g} GB",
                f"{_SMALLER} The helios target writes one small file, whatever the samples.",
            )


def _drawn(job: Job) -> list[int]:
    """The settings whose circuits will be drawn. A density matrix needs none, however long."""
    exact = {i for i, each in enumerate(job.forecasts) if each.is_exact}
    return [index for index in range(len(job.experiments.ensembles)) if index not in exact]
