"""A table as its file holds it, in any format, before any cell is given a meaning."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError

MAX_ROWS = 200_000
MAX_COLUMNS = 5_000
MAX_CELLS = 5_000_000


class Row(NamedTuple):
    """The cells of one row, as text, and any comment that follows them.

    `line` counts from 1: a text file's lines as in an editor, and otherwise the rows.
    """

    line: int
    cells: list[str]
    remark: str = ""


class Heading(NamedTuple):
    """A column's name as written, with the unit and description that its format stores apart."""

    name: str
    unit: str | None = None
    description: str = ""


@dataclass(frozen=True, eq=False)
class Sheet:
    """Headings, rows and notes.

    Attributes:
        path: The file, or a phrase for a table in memory. Messages start with it.
        headings: None if nothing names the columns.
        rows: A missing value is an empty cell.
        notes: Titles, captions, comments and metadata, which may change what the rows mean.
        counted_in: "line" or "row": what `Row.line` counts.
        exact: Whether the format knows its numbers, so that 1.234 cannot mean 1234.
    """

    path: Path
    headings: list[Heading] | None
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    counted_in: str = "line"
    exact: bool = False


def line_error(path: Path, line: int, cause: str, counted_in: str = "line") -> InputError:
    """The error for a fault on one line, or in one row, of a file."""
    return InputError(f"{path}, {counted_in} {line}: {cause.rstrip('.')}.")


def check_shape(path: Path, rows: int, columns: int) -> None:
    """Refuse a table past the size limits. Call it before the cells are read."""
    for count, limit, name in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{path} has more {name} than the limit of {limit:,}.")
