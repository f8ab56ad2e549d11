"""Pipelines as text: `slice{segments=8},taylor-group`.

A list is written with colons, as in `order=sites:terms0`. A pass that is followed by `@2.5`, or by
`@1:2.5`, runs only at that time, or at the times in that range.
"""

from __future__ import annotations

import re
import typing
from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any, Literal

import lindir.plugins as plugins
from lindir.errors import InputError, Location, suggest

from .passes import Pass
from .times import AtTimes

Pipeline = str | Pass | Iterable[Pass | str]

_ITEM = re.compile(
    r"\s*(?P<name>[\w-]+)\s*(?:\{(?P<options>[^{}]*)\})?\s*"
    r"(?:@(?P<first>[\d.e+-]+)(?::(?P<last>[\d.e+-]+))?\s*)?(?:,|\Z)"
)
_OPTION = re.compile(r"(?P<key>[^\s,=]+)(?:\s*=\s*(?P<value>[^\s,]*))?|=")
_WORDS = {"true": True, "false": False, "none": None}


def parse_pipeline(pipeline: Pipeline) -> tuple[Pass, ...]:
    """Passes from their text, or from a list of passes and pieces of text."""
    if isinstance(pipeline, Pass):
        return (pipeline,)
    if isinstance(pipeline, str):
        return tuple(_parse(pipeline))
    return tuple(step for part in pipeline for step in parse_pipeline(part))


def pipeline_text(passes: Iterable[Pass]) -> str:
    """The text that `parse_pipeline` reads back as these passes."""
    return ",".join(map(str, passes))


def _parse(text: str) -> Iterator[Pass]:
    text, position = " ".join(text.split()), 0
    while position < len(text):
        item = _ITEM.match(text, position)
        place = Location("pipeline", 1, position + 1, len(item[0].rstrip(",")) if item else 1, text)
        if not item:
            raise InputError("expected a pass, as name or name{key=value}", location=place)
        try:
            step = _build(plugins.load("pass", item["name"]), item["options"] or "")
            ends = item["first"], item["last"] or item["first"]
            yield (
                AtTimes(step, *(_convert("a time", end, float) for end in ends))
                if ends[0]
                else step
            )
        except InputError as error:
            raise error.at(place) from None
        position = item.end()


def _build(kind: type[Pass], options: str) -> Pass:
    hints = typing.get_type_hints(kind)
    known = [option.name for option in fields(kind)]
    values: dict[str, Any] = {}
    for option in _OPTION.finditer(options):
        key = (option["key"] or "=").replace("-", "_")
        if key not in known or key in values:
            cause = "is given twice" if key in values else "is not an option of this pass"
            raise InputError(f"{key!r} {cause}", "" if key in values else suggest(key, known))
        values[key] = _convert(
            key, "true" if option["value"] is None else option["value"], hints[key]
        )
    try:
        return kind(**values)
    except TypeError as error:
        raise InputError(f"the pass lacks an option: {error}") from None


def _convert(key: str, text: str, hint: Any) -> Any:
    """The first type of the annotation that the text spells."""
    if typing.get_origin(hint) is tuple:
        items = text.split(":") if text else []
        return tuple(_convert(key, item, typing.get_args(hint)[0]) for item in items)
    is_literal = typing.get_origin(hint) is Literal
    wanted: list[str] = []
    for kind in [hint] if is_literal else typing.get_args(hint) or [hint]:
        if typing.get_origin(kind) is Literal:
            if text in typing.get_args(kind):
                return text
            wanted += map(repr, typing.get_args(kind))
        elif kind in (bool, type(None)):
            if type(value := _WORDS.get(text.lower(), text)) is kind:
                return value
            if kind is bool:
                wanted.append("true or false")
        else:
            try:
                return kind(text)
            except ValueError:
                wanted.append({int: "a whole number", float: "a number"}.get(kind, str(kind)))
    raise InputError(f"{key} must be {' or '.join(wanted)}, not {text!r}")
