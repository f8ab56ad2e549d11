"""What the pictures share: figures that need no display, text that stays text, and saving."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .output import save

INK = "#22303c"
PALETTE = {
    "structure": "#e9edf2",
    "choice": "#fff0c2",
    "channel": "#cfe9d4",
    "test": "#f9d9d2",
    "gates": "#d3e3f7",
    "abstract": "#e4d7f2",
}
PLAIN: dict[str, Any] = {"parse_math": False}
"""Keeps a user's $ from starting mathematics."""


def canvas(width: float, height: float) -> tuple[Figure, Axes]:
    """A bare drawing whose units are inches, with y running down."""
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    return figure, axes


def save_figure(figure: Figure, path: Path) -> None:
    """In the format that the name ends in."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("once", "Glyph .* missing")
        dpi = min(130, 12000 / max(figure.get_size_inches()))
        figure.savefig(buffer, format=path.suffix.lower()[1:], dpi=dpi, facecolor="white")
    save(path, buffer.getvalue())
