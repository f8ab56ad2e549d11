"""What a plan or a result tells the user beside its numbers."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

Kind = Literal["model", "target", "method", "choice", "advice", "size", "noise", "classical"]
"""What a note is about: how the model was stated; the machine; what a pass did; which method was
chosen; a cheaper way; the number of shots; the machine's noise; or a classical simulation."""


class Note(str):
    """A sentence, which people read, with a kind, which code tests."""

    kind: Kind

    def __new__(cls, kind: Kind, text: str) -> Note:
        note = super().__new__(cls, text)
        note.kind = kind
        return note

    def __getnewargs__(self) -> tuple[Kind, str]:  # type: ignore[override]
        return self.kind, str(self)


def notes_of(kind: Kind, texts: Iterable[str]) -> tuple[Note, ...]:
    """Each distinct sentence as a note of this kind."""
    return tuple(Note(kind, text) for text in dict.fromkeys(texts))
