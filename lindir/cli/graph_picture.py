"""The graph as DOT text, or laid out in layers as a picture."""

from __future__ import annotations

import re
import textwrap
from statistics import fmean
from typing import Any

import networkx
from matplotlib.figure import Figure

from lindir.errors import InputError
from lindir.ir import Node, to_networkx

from .pictures import INK, PALETTE, PLAIN, canvas

_MOST_NODES = 300
_COLUMN, _ROW = 2.5, 0.62
_ROLES = {
    "choice": "sum poisson",
    "channel": "channel",
    "test": "interfere",
    "gates": "sandwich rotate",
    "abstract": "evolve kraus dissipate amplified",
}


def _colour(kind: str) -> str:
    return PALETTE[next((r for r, kinds in _ROLES.items() if kind in kinds.split()), "structure")]


def _label(data: dict[str, Any]) -> str:
    """The node without its children, which the edges show, and with short numbers."""
    kind, _, rest = data["text"].partition("(")
    rest = "" if kind in ("sum", "compose") else re.sub(r"^\w+\(…\),? ?", "", rest[:-1])
    rest = re.sub(r"\d+\.\d+(e[+-]\d+)?", lambda number: f"{float(number[0]):.3g}", rest)
    head = kind if abs(data["norm"] - 1) < 1e-12 else f"{kind}, norm {data['norm']:.6g}"
    return "\n".join([head, *textwrap.wrap(rest, 28, max_lines=2, placeholder=" …")])


def _edge_label(graph: Any, parent: int, data: dict[str, Any]) -> str:
    if (value := data.get("coefficient")) is not None:
        return (
            f"{value:.3g}"
            if value.real and value.imag
            else f"{value.real or value.imag:.3g}{'i' * bool(value.imag)}"
        )
    return f"#{data['position'] + 1}" if graph.out_degree(parent) > 1 else ""


def dot_text(root: Node) -> str:
    """For Graphviz. An edge shows its coefficient in a sum, or its place in a composition."""
    graph = to_networkx(root)
    lines = ["digraph lindir {", '  rankdir=LR; node [shape=box, style="rounded,filled"];']
    for number, data in graph.nodes(data=True):
        label = _label(data).replace("\n", r"\n")
        lines.append(f'  n{number} [label="{label}", fillcolor="{_colour(data["kind"])}"];')
    for parent, child, data in graph.edges(data=True):
        lines.append(f'  n{parent} -> n{child} [label="{_edge_label(graph, parent, data)}"];')
    return "\n".join([*lines, "}\n"])


def graph_figure(root: Node) -> Figure:
    """The root on the left, and each node to the right of all that use it."""
    graph = to_networkx(root)
    if len(graph) > _MOST_NODES:
        raise InputError(
            f"the graph has {len(graph):,} nodes, and a picture can show {_MOST_NODES}",
            "Write it to a .dot file, or draw a smaller model.",
        )
    layers = list(networkx.topological_generations(graph))
    height = _ROW * (max(map(len, layers)) + 0.6)
    places: dict[int, tuple[float, float]] = {}
    for column, layer in enumerate(layers):
        layer.sort(key=lambda n: (fmean([places[p][1] for p in graph.predecessors(n)] or [0]), n))
        for row, number in enumerate(layer):
            places[number] = _COLUMN * (column + 0.42), height * (row + 0.5) / len(layer)

    figure, axes = canvas(_COLUMN * (len(layers) - 0.16), height)
    reach = 0.33 * _COLUMN
    for parent, child in dict.fromkeys(graph.edges()):
        (x, y), (to_x, to_y) = places[parent], places[child]
        x, to_x = x + reach, to_x - reach
        axes.plot(
            [x - reach, x, to_x, to_x + reach], [y, y, to_y, to_y], color=INK, lw=0.6, alpha=0.5
        )
        labels = [_edge_label(graph, parent, data) for data in graph[parent][child].values()]
        text = textwrap.shorten(" ".join(labels), 16, placeholder=" …")
        along = 0.6 * (_COLUMN - 2 * reach) / (to_x - x)
        patch = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
        axes.text(
            x + along * (to_x - x),
            y + along * (to_y - y),
            text,
            size=6.5,
            ha="center",
            va="center",
            bbox=patch,
        )
    for number, data in graph.nodes(data=True):
        box = {"boxstyle": "round,pad=0.35", "facecolor": _colour(data["kind"]), "linewidth": 0.6}
        axes.text(
            *places[number], _label(data), size=7.5, ha="center", va="center", bbox=box, **PLAIN
        )
    return figure
