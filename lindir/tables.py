"""Reports that show themselves as tables: as text, in a notebook, and on the command line."""

from __future__ import annotations

import html
import io
import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.table import Table

_WIDEST = 100_000


class Tabular(ABC):
    """A title, rows of text, and notes."""

    notes: tuple[str, ...]

    @abstractmethod
    def title(self) -> str:
        """One line about the whole."""

    @abstractmethod
    def rows(self) -> list[dict[str, str]]:
        """Cells by their headings. A row may lack some."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """What `--json` prints."""

    def remarks(self) -> list[str]:
        """What to say beneath the table."""
        return list(self.notes)

    def grid(self) -> list[list[str]]:
        """The headings, and then the rows."""
        rows = self.rows()
        headings = list(
            dict.fromkeys(h for row in sorted(rows, key=len, reverse=True) for h in row)
        )
        return [headings, *([row.get(heading, "") for heading in headings] for row in rows)]

    def table(self) -> Table:
        """The grid as a table of `rich`. Cells are plain text, never markup."""
        from rich.table import Column, Table
        from rich.text import Text

        headings, *rows = self.grid()
        columns = (Column(Text(heading), justify="right", no_wrap=True) for heading in headings)
        table = Table(*columns, box=None, pad_edge=False)
        for row in rows:
            table.add_row(*map(Text, row))
        return table

    def lines(self, *, styled: bool = False) -> list[str]:
        """The table as text, never wrapped. If `styled`, the headings are bold on a terminal."""
        from rich.console import Console

        text = io.StringIO()
        console = Console(file=text, width=_WIDEST, force_terminal=styled, force_jupyter=False)
        console.print(self.table())
        return text.getvalue().splitlines()

    def __repr__(self) -> str:
        return "\n".join([self.title(), *self.lines(), *self.remarks()])

    def _repr_html_(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        headings, *rows = self.grid()
        body = line("th", headings) + "".join(line("td", row) for row in rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.remarks())
        return f"<table><caption>{html.escape(self.title())}</caption>{body}</table>{notes}"


def finite_json(data: Any) -> Any:
    """The data for strict JSON, with None for each number that is not finite."""
    if isinstance(data, dict):
        return {key: finite_json(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return list(map(finite_json, data))
    return None if isinstance(data, float) and not math.isfinite(data) else data


def value_text(value: float, error: float) -> str:
    """A value with its error, both to the second digit of the error."""
    if math.isnan(value):
        return "-"
    if not 0 < error < math.inf:
        return f"{value:.6g} ± {0 if error == 0 else '?'}"
    digits = 1 - math.floor(math.log10(error))
    if not 0 <= digits <= 7:
        return f"{value:.5g} ± {error:.2g}"
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def interval_text(interval: tuple[float, float] | None) -> str:
    """An interval, to the second digit of its half width."""
    if interval is None:
        return "-"
    low, high = interval
    digits = 1 - math.floor(math.log10((high - low) / 2)) if 0 < high - low < math.inf else -1
    style = f".{digits}f" if 0 <= digits <= 7 else ".5g"
    return f"[{low:{style}}, {high:{style}}]"


def estimate_text(size: float, source: str | None) -> str:
    """An estimate of bias or noise. One that no simulation of the whole job confirms says so."""
    return f"{size:.2g} (extrapolated)" if source == "extrapolated" else f"{size:.2g}"


def bound_text(bound: float | None) -> str:
    """A bound that may not be known."""
    return "unknown" if bound is None else f"{bound:.2g}"


def amount_text(amount: float | None) -> str:
    """A count or a mean count."""
    if amount is None:
        return "-"
    return f"{amount:,.0f}" if 100 <= amount < 1e9 else f"{amount:.3g}"
