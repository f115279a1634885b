"""The one reader of text tables and matrices. Every error names the file, line and cause."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..numerics import Array
from .cells import decimal_marks, name_key, split_unit, to_number
from .files import checked_file
from .layout import Row, line_error, read_rows, trimmed

_BLANK = {"", "-", "--", "–", "—", "...", "…", "na", "n/a", "none", "null"}
_TRUE = {"1", "1.0", "1,0", "true", "t", "yes", "y"}
_FALSE = {"0", "0.0", "0,0", "false", "f", "no", "n"}


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of text, converted on request.

    A column is asked for by its aliases, in order of preference. Names match whatever their case,
    spaces, punctuation or trailing "[unit]".
    """

    path: Path
    headers: list[str]
    _rows: list[Row]
    _decimal_marks: set[str]

    def __len__(self) -> int:
        return len(self._rows)

    def has(self, *aliases: str) -> bool:
        """Whether a column has one of these names."""
        return self._find(aliases) is not None

    def unit(self, *aliases: str) -> str | None:
        """The unit in brackets after the column's name, as written, or None."""
        column = self._find(aliases)
        return None if column is None else split_unit(self.headers[column])[1]

    def numbers(
        self,
        *aliases: str,
        default: float | None = None,
        blank_ok: bool = False,
        positive: bool = False,
        inf_ok: bool = False,
    ) -> Array:
        """A column of numbers, which is required unless there is a `default`.

        If `blank_ok`, a blank cell gives the default, or NaN. A written NaN is always an error.
        """
        if default is not None and not self.has(*aliases):
            return np.full(len(self), default, dtype=float)
        column = self._require(aliases)
        values = np.full(len(self), math.nan if default is None else default, dtype=float)
        for index, row in enumerate(self._rows):
            cell = row.cells[column]
            if blank_ok and cell.lower() in _BLANK:
                continue
            try:
                values[index] = _checked_number(cell, self._decimal_marks, positive, inf_ok)
            except ValueError as error:
                raise self.error(index, f"in column {self.headers[column]!r}, {error}") from None
        return values

    def texts(self, *aliases: str, default: str | None = None) -> list[str]:
        """A column of text, which is required unless there is a `default` (also for blanks)."""
        if default is not None and not self.has(*aliases):
            return [default] * len(self)
        column = self._require(aliases)
        return [row.cells[column] or default or "" for row in self._rows]

    def flags(self, *aliases: str) -> NDArray[np.bool_]:
        """A column of 1/0, true/false or yes/no. Blanks, and an absent column, are false."""
        words = [text.lower() for text in self.texts(*aliases, default="")]
        known = _TRUE | _FALSE | _BLANK
        for index, word in enumerate(words):
            if word not in known:
                name = self.headers[self._require(aliases)]
                raise self.error(index, f"in column {name!r}, {word!r} is not 1, 0, true or false")
        return np.array([word in _TRUE for word in words], dtype=bool)

    def select(self, mask: ArrayLike) -> "Table":
        """The rows where `mask` is true. They keep their line numbers."""
        kept = np.arange(len(self))[np.asarray(mask)]
        return replace(self, _rows=[self._rows[index] for index in kept])

    def error(self, row_index: int | np.integer, cause: str) -> InputError:
        """The error to raise for a fault in a row, counted from 0."""
        return line_error(self.path, self._rows[row_index].line, cause)

    def _find(self, aliases: Sequence[str]) -> int | None:
        keys = [name_key(header) for header in self.headers]
        for alias in aliases:
            found = [index for index, key in enumerate(keys) if key == name_key(alias)]
            if len(found) > 1:
                names = " and ".join(repr(self.headers[index]) for index in found)
                raise InputError(f"{self.path}: the columns {names} have the same name.")
            if found:
                return found[0]
        return None

    def _require(self, aliases: Sequence[str]) -> int:
        column = self._find(aliases)
        if column is None:
            raise InputError(
                f"{self.path} has no column {' or '.join(map(repr, aliases))}. "
                f"Its columns are: {', '.join(self.headers)[:500]}."
            )
        return column


def read_table(path: str | Path, columns: Sequence[str] | None = None) -> Table:
    """The table in a text file. `columns` names its columns, in place of any header."""
    path = checked_file(path)
    header, rows = read_rows(path)
    if columns is not None:
        headers = _given_names(path, columns, header)
    elif header is not None:
        headers = header.cells
    else:
        raise line_error(path, rows[0].line, "no header above this row names each of its columns")
    source = "the header names" if columns is None else "'columns' names"
    _check_widths(path, rows, len(headers), source)
    return Table(path, headers, rows, _marks_in(rows))


def read_matrix(path: str | Path) -> Array:
    """A 2-D array of finite numbers, from a text file or a .npy file."""
    path = checked_file(path)
    if path.suffix.lower() == ".npy":
        return _read_npy(path)
    _, rows = read_rows(path)
    width = Counter(len(trimmed(row.cells)) for row in rows).most_common(1)[0][0]
    _check_widths(path, rows, width, "other rows have")
    marks = _marks_in(rows)
    matrix = np.empty((len(rows), width))
    for values, row in zip(matrix, rows, strict=True):
        for column, cell in enumerate(row.cells[:width]):
            try:
                values[column] = _checked_number(cell, marks)
            except ValueError as error:
                raise line_error(path, row.line, f"in column {column + 1}, {error}") from None
    return matrix


def _checked_number(
    cell: str, marks: set[str], positive: bool = False, inf_ok: bool = False
) -> float:
    if not cell:
        raise ValueError("the cell is blank")
    value = to_number(cell, marks)
    if math.isnan(value):
        raise ValueError("the value is NaN")
    if math.isinf(value) and not inf_ok:
        raise ValueError(f"{cell} is not finite")
    if positive and value <= 0:
        raise ValueError(f"the value must be positive, not {cell}")
    return value


def _marks_in(rows: list[Row]) -> set[str]:
    return decimal_marks(cell for row in rows for cell in row.cells)


def _given_names(path: Path, columns: object, header: Row | None) -> list[str]:
    if not isinstance(columns, list | tuple) or not all(isinstance(c, str) for c in columns):
        raise InputError(f"{path}: 'columns' must be a list of names, not {columns!r}.")
    written = [name_key(name) for name in header.cells] if header else []
    for index, key in enumerate(map(name_key, columns)):
        if header and key and key in written and written[index : index + 1] != [key]:
            cause = f"the header has {columns[index]!r} in another place than 'columns' does"
            raise line_error(path, header.line, cause)
    return list(columns)


def _check_widths(path: Path, rows: list[Row], width: int, source: str) -> None:
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            cause = f"this row has {len(row.cells)} cells, but {source} {width}"
            raise line_error(path, row.line, cause)


def _read_npy(path: Path) -> Array:
    try:
        # Mapping the file checks its length before any memory is set aside for it.
        stored = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, OSError, EOFError) as error:
        raise InputError(f"{path} is not a whole .npy file of numbers: {error}") from None
    if stored.dtype.kind not in "iuf" or stored.ndim not in (1, 2):
        raise InputError(
            f"{path} must hold a real matrix, not {stored.dtype} of shape {stored.shape}."
        )
    matrix = np.array(stored, dtype=float, ndmin=2)
    for row, column in np.argwhere(~np.isfinite(matrix))[:1]:
        raise InputError(f"{path}, row {row + 1}: column {column + 1} is NaN or infinite.")
    return matrix
