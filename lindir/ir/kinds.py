"""The kinds of node that IR text can name: lindir's own, and the leaves of plug-ins."""

from __future__ import annotations

from collections.abc import Callable

from lindir import plugins
from lindir.errors import InputError, LindirError, suggest

from .abstract import Amplified, Dissipate, Evolve, Kraus
from .feedback import Branch, Measure
from .layers import Layer, Split
from .leaf import Leaf
from .leaves import Record, Rotate, Sandwich, unitary
from .nodes import Channel, Compose, Interfere, Node, Poisson, Repeat, Sum

VERSION_1_KINDS: tuple[type[Node], ...] = (
    *(Sum, Compose, Repeat, Poisson, Channel, Interfere),
    *(Sandwich, Rotate, Evolve, Kraus, Dissipate, Amplified),
)
"""The nodes that version 1 of the text can hold."""

_VERSION_2_KINDS: tuple[type[Node], ...] = (Measure, Branch, Record)
VERSION_3_KINDS: tuple[type[Node], ...] = (Layer, Split)
_BUILT_IN = {kind.keyword(): kind for kind in VERSION_1_KINDS + _VERSION_2_KINDS + VERSION_3_KINDS}


def node_maker(keyword: str) -> Callable[..., Node]:
    """The function that builds a node from its arguments in IR text."""
    if keyword == "unitary":
        return unitary
    kind = _BUILT_IN.get(keyword) or _plug_in_leaf(keyword)
    maker: Callable[..., Node] = getattr(kind, "from_text", kind)
    return maker


def _plug_in_leaf(keyword: str) -> type[Node]:
    if keyword not in plugins.names("leaf"):
        hint = suggest(keyword, ["unitary", *_BUILT_IN, *plugins.names("leaf")])
        raise InputError(
            f"there is no node {keyword!r}", f"{hint}\nIf a plug-in defines it, install that."
        )
    kind = plugins.load("leaf", keyword)
    if not (isinstance(kind, type) and issubclass(kind, Leaf) and kind.keyword() == keyword):
        raise LindirError(f"the plug-in leaf {keyword!r} is not a Leaf with that keyword")
    return kind
