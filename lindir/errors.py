"""What lindir raises and warns with, and the wording that its messages share."""

from __future__ import annotations

import difflib
import importlib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from types import ModuleType

_SHOWN_COLUMNS = 100


class LindirError(Exception):
    """A failure that lindir can explain. The command line prints it and exits with 1."""


@dataclass(frozen=True)
class Location:
    """A stretch of one line of a file. Lines and columns count from 1."""

    file: str
    line: int
    column: int = 1
    length: int = 1
    text: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"

    def excerpt(self) -> list[str]:
        """The line, cut to a readable width, with the stretch underlined."""
        if not self.text.strip():
            return []
        start = max(0, self.column - 1 - _SHOWN_COLUMNS // 2)
        shown = self.text[start : start + _SHOWN_COLUMNS].rstrip()
        shown = "".join(c if c.isprintable() else " " for c in shown)
        indent = self.column - 1 - start
        carets = "^" * max(1, min(self.length, len(shown) - indent))
        return [f"{self.line} | {shown}", f"{' ' * len(str(self.line))} | {' ' * indent}{carets}"]


class InputError(LindirError, ValueError):
    """Bad input: the cause, where it stands, and what to do. The command line exits with 2."""

    def __init__(self, cause: str, hint: str = "", location: Location | None = None) -> None:
        super().__init__(cause, hint, location)
        self.cause = cause
        self.hint = hint
        self.location = location

    def at(self, location: Location) -> InputError:
        """This error, placed at `location` unless it already has a place."""
        return self if self.location else InputError(self.cause, self.hint, location)

    def __str__(self) -> str:
        head = f"{self.location}: {self.cause}" if self.location else self.cause
        excerpt = self.location.excerpt() if self.location else []
        return "\n  ".join([head, *excerpt, *self.hint.splitlines()])


class TooWide(InputError):
    """A circuit needs more qubits than the machine has. A plan can still count its gates."""


class LindirWarning(UserWarning):
    """Something that the user should know, which does not stop the work."""


def warn(message: str) -> None:
    """Issue a `LindirWarning`."""
    warnings.warn(message, LindirWarning, stacklevel=3)


def suggest(name: str, known: Iterable[str]) -> str:
    """A hint for a name that is not among `known`: the nearest one, or else all of them."""
    by_folded = {option.casefold(): option for option in sorted(known)}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Choose from: {', '.join(by_folded.values())}." if by_folded else ""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"this needs the package {error.name or module!r}, which is not installed",
            f'In lindir\'s source folder, run: pip install ".[{extra}]"',
        ) from error
