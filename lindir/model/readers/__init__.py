"""Operator files, recognised by their content; `docs/inputs.md` lists the forms."""

from .recognition import is_printed, read_content, read_file
from .records import read_data

__all__ = ["is_printed", "read_content", "read_data", "read_file"]
