"""Passes, methods, backends, leaves and references, found through entry points."""

from __future__ import annotations

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from lindir.errors import InputError, LindirError, suggest

Kind = Literal["pass", "method", "target", "leaf", "reference"]

_GROUPS = {
    "pass": "lindir.passes",
    "method": "lindir.methods",
    "target": "lindir.backends",
    "leaf": "lindir.leaves",
    "reference": "lindir.references",
}


@cache
def _installed() -> dict[str, dict[str, list[EntryPoint]]]:
    everything = entry_points()
    found: dict[str, dict[str, list[EntryPoint]]] = {kind: {} for kind in _GROUPS}
    for kind, group in _GROUPS.items():
        for entry in everything.select(group=group):
            found[kind].setdefault(entry.name, []).append(entry)
    return found


def names(kind: Kind) -> list[str]:
    """The names of the installed plug-ins of one kind."""
    return sorted(_installed()[kind])


def load(kind: Kind, name: str) -> Any:
    """Import one plug-in."""
    entries = _installed()[kind].get(name)
    if not entries:
        raise InputError(f"there is no {kind} {name!r}", suggest(str(name), names(kind)))
    if len(places := sorted({entry.value for entry in entries})) > 1:
        raise LindirError(f"two packages give the {kind} {name!r}: {' and '.join(places)}")
    try:
        return entries[0].load()
    except Exception as error:
        raise LindirError(
            f"the {kind} {name!r} failed to load from {places[0]}: {error}"
        ) from error
