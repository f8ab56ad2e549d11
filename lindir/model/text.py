"""Files as people save and type them. This is the one place where bytes become text."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from lindir.errors import InputError, Location, warn

from . import limits

FilePath = str | os.PathLike[str]

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTAINERS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or another office document",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
}
_LOOKALIKES = {
    "-": "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63",
    "*": "×·⋅∗",
    '"': "“”„",
    "'": "‘’",
    ">": "⟩〉\u232a",
    "<": "⟨〈\u2329",
    " ": "\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000\u200b\u200e\u200f\u2060\ufeff",
}
_PLAIN = {ord(fancy): plain for plain, group in _LOOKALIKES.items() for fancy in group}
_PLAIN |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # the full-width forms
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1b]")
_FOREIGN_OUTSIDE_COMMENT = re.compile(r"^[\x00-\x09\x0b-\x22\x24-\x7f]*[^\x00-\x7f]", re.MULTILINE)


def read_text(path: FilePath) -> str:
    """The text of a file, with "\\n" for line ends and no byte-order mark.

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read as Windows-1252, with a warning
    if that guess matters outside `#` comments.
    """
    name = os.fspath(path)
    try:
        with Path(name).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check(size, limits.FILE_BYTES, f"bytes in {name}")
            data = file.read((size or limits.FILE_BYTES) + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError(f"there is no file {name}") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', error)}") from None
    limits.check(len(data), limits.FILE_BYTES, f"bytes in {name}")
    text = unix_lines(_decode(data, name)).lstrip("\ufeff").rstrip("\x1a\x00")
    if control := _CONTROL.search(text):
        raise InputError(
            f"this is not a text file: it holds the control character {ord(control[0]):#04x}",
            location=locate(name, text, control.start()),
        )
    return text


def _decode(data: bytes, name: str) -> str:
    for magic, kind in _CONTAINERS.items():
        if data.startswith(magic):
            raise InputError(f"{name} is not text: it is {kind}", "Save it as CSV or plain text.")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    encoding = encoding or _unmarked_utf16(data[:4096])
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{name} begins as {encoding.upper()}, but byte {error.start} is not",
                "Save it again as UTF-8.",
            ) from None
    text = data.decode("cp1252", errors="replace")
    if _FOREIGN_OUTSIDE_COMMENT.search(unix_lines(text)):
        warn(f"{name} is not UTF-8; reading it as Windows-1252. Save it as UTF-8 to be sure.")
    return text


def _unmarked_utf16(head: bytes) -> str | None:
    """Text that is mostly ASCII has a zero in every other byte of its UTF-16."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) * 4 <= len(head) or min(even, odd) * 8 > len(head):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def unix_lines(text: str) -> str:
    """With every kind of line end as "\\n"."""
    for end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029"):
        text = text.replace(end, "\n")
    return text


def plain(text: str) -> str:
    """With typographic signs, quotes and spaces as ASCII, one for one, so columns stay."""
    return text if text.isascii() else text.translate(_PLAIN)


def locate(file: str, text: str, start: int, length: int = 1, first_line: int = 1) -> Location:
    """The place of an offset into a text."""
    begin = text.rfind("\n", 0, start) + 1
    end = text.find("\n", start)
    line = text[begin:] if end < 0 else text[begin:end]
    return Location(file, first_line + text.count("\n", 0, start), start - begin + 1, length, line)


def quoted(text: object, width: int = 40) -> str:
    """A value as a message shows it: quoted if it is text, and cut short."""
    shown = repr(text[: width + 1] if isinstance(text, str) else text)
    return shown if len(shown) <= width + 2 else shown[:width] + "…"
