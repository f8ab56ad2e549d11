"""Make a bundle's folder appear whole or not at all, and let one process at a time change it."""

from __future__ import annotations

import errno
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lindir.errors import InputError, LindirError, warn

from .bundle import CIRCUITS, INDEX, JOURNAL, LOCK, MANIFEST, PROBLEM, SHOTS

_STAGING = ".lindir-partial-"


@contextmanager
def writing(path: Path, hint: str) -> Iterator[None]:
    """Turn a failure to write into a message."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = f"the disk is full ({error.strerror})" if full else error.strerror or str(error)
        raise LindirError(f"cannot write to {path}: {cause}\n  {hint}") from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other process is changing the bundle. A killed process lets go at once."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / LOCK)
    with writing(folder, "Nothing was changed."):
        try:
            lock.acquire(timeout=0)
        except Timeout:
            warn(f"another process is working on {folder}; waiting for it to finish")
            lock.acquire()
    try:
        yield
    finally:
        lock.release()


def require_vacant(folder: Path, force: bool) -> None:
    """Refuse to write over anything, unless forced."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a bundle is a folder", "Choose another name.")
    if not force and folder.exists() and any(map(_is_content, folder.iterdir())):
        hint = "Choose another folder, or pass --force to replace a bundle in it and its shots."
        resume = "\nTo go on with that bundle, use `lindir execute` and `lindir estimate`."
        raise InputError(
            f"{folder} exists and is not empty", hint + resume * (folder / MANIFEST).exists()
        )


def _is_content(path: Path) -> bool:
    return not path.name.startswith(_STAGING) and path.name != LOCK


@contextmanager
def staged(folder: Path, force: bool) -> Iterator[Path]:
    """A hidden folder to fill. It takes its place only if that succeeds."""
    require_vacant(folder, force)
    existed = folder.exists()
    staging = (folder if existed else folder.parent) / f"{_STAGING}{secrets.token_hex(4)}"
    try:
        with writing(folder, "No bundle was written."):
            (staging / CIRCUITS).mkdir(parents=True)
            yield staging
            require_vacant(folder, force)
            if existed or folder.exists():
                _move_into(staging, folder)
            else:
                staging.rename(folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _move_into(staging: Path, folder: Path) -> None:
    """Files that are no part of a bundle stay. The manifest goes first and comes last."""
    with locked(folder):
        for name in (MANIFEST, SHOTS, JOURNAL, INDEX, PROBLEM, CIRCUITS):
            if (folder / name).exists():
                (folder / name).rename(staging / f"replaced-{name}")
        for name in (CIRCUITS, PROBLEM, INDEX, MANIFEST):
            (staging / name).rename(folder / name)
