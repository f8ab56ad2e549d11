"""Put a new bundle in the place of an old one, so that no interruption loses either.

One rename commits the swap: the finished bundle becomes the folder `.lindir-incoming`. Every step
after that can be repeated, so whoever next opens the bundle finishes a swap that was cut short.
"""

from __future__ import annotations

import json
import re
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

from lindir.errors import InputError, warn

from .bundle import (
    CIRCUITS,
    FINISHED,
    FORMAT,
    INDEX,
    JOURNAL,
    MANIFEST,
    NOISE,
    PROBLEM,
    SHOTS,
    checksum,
)

INCOMING = ".lindir-incoming"
_PARTS = (MANIFEST, SHOTS, NOISE, JOURNAL, INDEX, PROBLEM, FINISHED, CIRCUITS)
_NUMBERED = re.compile(r"\d{3,}(-\d+)*(\.\w+)+")


def require_replaceable(folder: Path) -> None:
    """Refuse a folder that is no bundle, but has files of its own under a bundle's names."""
    if _manifest(folder).get("format") == FORMAT:
        return
    for name in _PARTS:
        if (folder / name).exists() or (folder / name).is_symlink():
            raise InputError(
                f"{folder} is not a bundle, and --force would replace its {name}",
                "Choose another folder, or move that out of the way.",
            )


def swap_in(staging: Path, folder: Path) -> None:
    """Replace the bundle in a locked folder. Files that are no part of it stay."""
    for path in _foreign_files(folder):
        if (staging / CIRCUITS / path.name).exists():
            raise InputError(
                f"{path} is no part of the bundle, and the new one has a file of that name",
                "Move it out of the way.",
            )
    try:
        staging.rename(folder / INCOMING)
        finish_swap(folder)
    except KeyboardInterrupt:
        finish_swap(folder)
        raise


def finish_swap(folder: Path) -> None:
    """Carry out whatever is left of a committed swap. The folder must be locked."""
    incoming = folder / INCOMING
    if not incoming.is_dir():
        return
    leaving, old = incoming / "leaving", incoming / "old"
    _require_no_link(incoming, leaving, old)
    if (incoming / MANIFEST).exists():
        # The manifest leaves first and arrives last, so a mixture never passes for a bundle.
        if not old.exists():
            leaving.mkdir(exist_ok=True)
            _move(_PARTS, folder, leaving)
            leaving.rename(old)
        _move(_PARTS[::-1], incoming, folder)
    for path in _foreign_files(old):
        _require_no_link(folder / CIRCUITS)
        path.rename(folder / CIRCUITS / path.name)
    if (old / JOURNAL).exists():
        kept = next(path for n in count(1) if not (path := folder / f"replaced-{n}").exists())
        old.rename(kept)
        warn(f"the shots of the replaced bundle came from paid jobs, so it is kept as {kept}")
    # The circuits go first: without the index, they could not be told from a user's files.
    shutil.rmtree(old / CIRCUITS, ignore_errors=True)
    shutil.rmtree(incoming)


def _require_no_link(*paths: Path) -> None:
    """Someone else's bundle must not lead the swap out of its folder."""
    for path in paths:
        if path.is_symlink():
            raise InputError(f"{path} is a link, so lindir did not write it", "Remove it.")


def _move(names: tuple[str, ...], source: Path, destination: Path) -> None:
    for name in names:
        if (source / name).exists() or (source / name).is_symlink():
            (source / name).rename(destination / name)


def _manifest(folder: Path) -> dict[str, object]:
    with suppress(OSError, ValueError, RecursionError):
        if isinstance(manifest := json.loads((folder / MANIFEST).read_bytes()), dict):
            return manifest
    return {}


def _foreign_files(folder: Path) -> list[Path]:
    """What `circuits/` holds besides the bundle's own files."""
    circuits = folder / CIRCUITS
    if circuits.is_symlink() or not circuits.is_dir():
        return []
    listed = _listed_files(folder)
    if listed is None:
        return [path for path in circuits.iterdir() if not _NUMBERED.fullmatch(path.name)]
    return [path for path in circuits.iterdir() if f"{CIRCUITS}/{path.name}" not in listed]


def _listed_files(folder: Path) -> set[str] | None:
    """The files in the bundle's index, or None if that is missing or has changed."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        data, checksums = (folder / INDEX).read_bytes(), _manifest(folder)["checksums"]
        if isinstance(checksums, dict) and checksum(data) == checksums[INDEX]:
            entries = map(json.loads, data.splitlines())
            return {
                name for each in entries for name in (each["file"], *each.get("companions", ()))
            }
    return None
