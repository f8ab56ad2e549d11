"""The JSON file of `--noise-model`. `docs/noise.md` describes it."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

from lindir.errors import InputError, Location, suggest

from .model import FORMAT_VERSION, LARGEST, RATES, NoiseModel, checked_local, checked_number
from .published import published_noise

_LABELS = ("format_version", "base", "source")
_ENTRIES = {1: RATES, FORMAT_VERSION: (*LARGEST, "local")}
_EXAMPLE = 'For example: {"format_version": 2, "base": "H2-2", "two_qubit": 9e-4}'


def parse_noise_model(text: str, file: str = "<noise model>") -> NoiseModel:
    """The model in a file's text. Entries that it leaves out are those of its `base` device."""
    entries = _entries(text, file)
    version = entries.get("format_version", FORMAT_VERSION)
    if version not in list(_ENTRIES) or isinstance(version, bool):
        raise InputError(
            f"this noise model has format_version {version!r:.20}; "
            f"this lindir reads versions 1 to {FORMAT_VERSION}",
            location=_place_of("format_version", text, file),
        )
    for key, value in entries.items():
        try:
            _check_entry(key, value, version)
        except InputError as error:
            raise error.at(_place_of(key, text, file)) from None
    rates = {name: entries[name] for name in _ENTRIES[version] if name in entries}
    source = entries.get("source") or file
    base = published_noise(entries["base"]) if "base" in entries else NoiseModel()
    if "base" not in entries and (missing := [name for name in RATES if name not in rates]):
        raise InputError(
            f"{file} gives no rate for {', '.join(missing)}",
            f'Give every rate, or name a "base" device for the rest.\n{_EXAMPLE}',
        )
    if len(given := {"two_qubit_slope", "two_qubit_offset"} & rates.keys()) == 1:
        raise InputError(
            "two_qubit_slope and two_qubit_offset are one law, so give both or neither",
            "For the same error at every angle, they are 0 and 1.",
            _place_of(given.pop(), text, file),
        )
    try:
        return replace(base, source=source, **rates)
    except InputError as error:
        raise error.at(_place_of("memory_leakage_share", text, file)) from None


def _entries(text: str, file: str) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise InputError(f"{key!r:.40} is given twice", "", _place_of(key, text, file))
            entries[key] = value
        return entries

    try:
        entries = json.loads(text, object_pairs_hook=without_repeats, parse_int=_whole_number)
    except json.JSONDecodeError as error:
        raise InputError(
            f"a noise model is written in JSON, and this is not: {error.msg.lower()}",
            _EXAMPLE,
            _place(error.pos, 1, text, file),
        ) from None
    except RecursionError:
        entries = None
    if not isinstance(entries, dict):
        raise InputError(f"{file} must hold one JSON object of error rates", _EXAMPLE)
    return entries


def _whole_number(digits: str) -> float:
    """Python refuses to make an int of thousands of digits, but a float just overflows."""
    return int(digits) if len(digits) < 20 else float(digits)


def _check_entry(key: str, value: object, version: int) -> None:
    if key not in (keys := (*_LABELS, *_ENTRIES[version])):
        if key in _ENTRIES[FORMAT_VERSION]:
            raise InputError(f"{key} needs format_version {FORMAT_VERSION}, not {version}")
        raise InputError(f"a noise model has no entry {key!r:.40}", suggest(key, keys))
    if key in LARGEST:
        checked_number(key, value)
    elif key == "local":
        checked_local(value)
    elif key != "format_version" and not isinstance(value, str):
        raise InputError(f"{key} must be text in quotes, not {value!r:.40}")
    elif key == "base":
        published_noise(str(value))


def _place_of(key: str, text: str, file: str) -> Location:
    quoted = json.dumps(key, ensure_ascii=False)
    return _place(max(text.rfind(quoted), 0), len(quoted), text, file)


def _place(offset: int, length: int, text: str, file: str) -> Location:
    number = text.count("\n", 0, offset)
    column = offset - text.rfind("\n", 0, offset)
    return Location(file, number + 1, column, length, text.split("\n")[number])
