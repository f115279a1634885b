"""The one reader of tables. Every error names the file, the line and the cause."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..numerics import Array
from .aliases import Alias, column_keys, keys_of, matches
from .column_units import StatedUnit, noted_unit, stated_unit, unit_error
from .columns import Column, columns_of
from .entries import BLANK, FALSE, TRUE, Entry, checked_number, decimal_marks, name_key, to_entry
from .formats.detect import read_sheet
from .layout import check_widths
from .matrix import read_matrix
from .notes import UnitNote, unit_notes
from .reading import Reading, range_phrase
from .sheet import Row, Sheet, line_error
from .unit_text import log_base
from .units import Conversion, converted

__all__ = ["Table", "read_matrix", "read_table"]


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of text, converted on request.

    A column is asked for by its aliases, in order of preference. Names match whatever their case,
    spaces, punctuation or trailing "[unit]". Where a `unit` is asked for, so do names that hold
    a unit or a logarithm, such as T_mK and log10(phi).

    Attributes:
        constants: For each name that an option gives, its value in every row.
        units: The option `units`.
        h: Converts units that hold a factor of h.
    """

    sheet: Sheet
    columns: list[Column]
    constants: dict[str, list[str]]
    units: dict[str, str]
    h: float | None
    _decimal_marks: set[str]
    reading: Reading = field(default_factory=Reading)

    def __len__(self) -> int:
        return len(self.sheet.rows)

    @property
    def path(self) -> Path:
        """The file, which messages start with."""
        return self.sheet.path

    @property
    def headers(self) -> list[str]:
        """The columns' names, as written."""
        return [column.header for column in self.columns]

    def has(self, *aliases: Alias, unit: str | None = None) -> bool:
        """Whether a column, or a constant, has one of these names."""
        return self.find(aliases, unit) is not None or self._constant(aliases) is not None

    def unit(self, *aliases: str) -> str | None:
        """The column's unit as written, in the option `units` or in the file, or None."""
        place = self.find(aliases)
        if place is None:
            return None
        column = self._with_given_unit(place, aliases)
        return column.given_unit or column.unit or column.argument

    def numbers(
        self,
        *aliases: str,
        unit: str | None = None,
        default: float | None = None,
        blank_ok: bool = False,
        positive: bool = False,
        inf_ok: bool = False,
    ) -> Array:
        """A column of numbers, which is required unless there is a `default`.

        They are converted to `unit` ("" for pure numbers), or else left as written. A column that
        states no unit is taken to be in `unit`. If `blank_ok`, a blank cell gives the default, or
        NaN. A written NaN is always an error.
        """
        constant = self.constant_numbers(aliases)
        if self.find(aliases, unit) is None and constant is not None:
            values = constant
        elif self.find(aliases, unit) is None and default is not None:
            return np.full(len(self), default, dtype=float)
        else:
            place = self.require(aliases, unit)
            values = self._numbers_in(place, aliases, unit, blank_ok or constant is not None)
            self.check(place, values, positive, inf_ok)
            values = self.filled(values, aliases)
        if unit is not None:
            self.note_range(aliases[0], values, unit)
        return values if default is None else np.where(np.isnan(values), default, values)

    def shape(self, *aliases: str) -> Array:
        """A column whose normalisation does not matter: in any unit, but not as logarithms."""
        place = self.require(aliases, "")
        values = self.written(place)
        column = self._with_given_unit(place, aliases)
        base = column.log or log_base(column.given_unit or column.unit or "")
        return base ** (values - values.max()) if base else values

    def texts(self, *aliases: Alias, default: str | None = None) -> list[str]:
        """A column of text, which is required unless there is a `default` (also for blanks)."""
        constant = self._constant(aliases)
        if self.find(aliases) is None and (constant or default is not None):
            return constant or [default or ""] * len(self)
        cells = self.cells(self.require(aliases))
        others = constant or [default or ""] * len(self)
        return [cell or other for cell, other in zip(cells, others, strict=True)]

    def flags(self, *aliases: Alias) -> NDArray[np.bool_]:
        """A column of 1/0, true/false or yes/no. Blanks, and an absent column, are false."""
        words = [text.lower() for text in self.texts(*aliases, default="")]
        known = TRUE | FALSE | BLANK
        for index, word in enumerate(words):
            if word not in known:
                place = self.require(aliases)
                raise self.cell_error(index, place, f"{word!r} is not 1, 0, true or false")
        return np.array([word in TRUE for word in words], dtype=bool)

    def select(self, mask: ArrayLike) -> "Table":
        """The rows where `mask` is true. They keep their line numbers."""
        kept = np.arange(len(self))[np.asarray(mask)]
        sheet = replace(self.sheet, rows=[self.sheet.rows[index] for index in kept])
        constants = {name: [cells[i] for i in kept] for name, cells in self.constants.items()}
        return replace(self, sheet=sheet, constants=constants)

    def without_used(self) -> "Table":
        """The table less the columns read so far, whose names then cannot pass for others."""
        used = self.reading.used
        columns = [replace(c, ignored=c.ignored or i in used) for i, c in enumerate(self.columns)]
        return replace(self, columns=columns)

    def error(self, row_index: int | np.integer, cause: str) -> InputError:
        """The error to raise for a fault in a row, counted from 0."""
        sheet = self.sheet
        return line_error(sheet.path, sheet.rows[row_index].line, cause, sheet.counted_in)

    def refuse_rows(self, bad: NDArray[np.bool_], cause: str) -> None:
        """Raise the error for the first row in which `bad` is true, if there is one."""
        if bad.any():
            raise self.error(bad.argmax(), cause)

    def warn(self, cause: str, row_index: int | np.integer | None = None) -> None:
        """Keep a warning, which the likelihood logs."""
        message = f"{self.path}: {cause}." if row_index is None else self.error(row_index, cause)
        if str(message) not in self.reading.warnings:
            self.reading.warnings.append(str(message))

    def summary(self) -> str:
        """One line on how the table has been understood."""
        unused = [c.header for i, c in enumerate(self.columns) if i not in self.reading.used]
        phrases = list(self.reading.understood.values())
        if any(unused):
            phrases.append(f"not used: {', '.join(filter(None, unused))[:200]}")
        rows = f"{len(self)} row{'s' * (len(self) != 1)} in {self.path.name}"
        return "; ".join([rows, *phrases]) + "."

    # What follows serves readers of measurements, which work with the places of columns.

    def find(self, aliases: Sequence[Alias], unit: str | None = None) -> int | None:
        """The place of the column with one of these names. One that `columns` names comes first."""
        keys = keys_of(aliases)
        self.reading.asked.update(keys)
        for names in column_keys(self.columns, unit):
            for key in keys:
                found = [place for place, name in names if matches(key, name)]
                if len(found := list(dict.fromkeys(found))) > 1:
                    raise InputError(
                        f"{self.path}: the columns {self.columns[found[0]].header!r} and "
                        f"{self.columns[found[1]].header!r} have the same name or meaning. "
                        "Choose one with 'columns'."
                    )
                if found:
                    return found[0]
        return None

    def require(self, aliases: Sequence[Alias], unit: str | None = None) -> int:
        """As `find`, for a column that must be there."""
        place = self.find(aliases, unit)
        if place is None:
            names = list(dict.fromkeys(alias for alias in aliases if isinstance(alias, str)))
            raise InputError(
                f"{self.path} has no column {' or '.join(map(repr, names[:4]))}. "
                f"Its columns are: {', '.join(self.headers)[:500]}. If one of them is it, set "
                f"columns: {{{names[0]}: its name}}."
            )
        return place

    def cells(self, place: int) -> list[str]:
        """The text of a column, which from now on counts as used."""
        self.reading.used.add(place)
        return [row.cells[place] for row in self.sheet.rows]

    def written(self, place: int, positive: bool = False) -> Array:
        """A column's finite numbers, with no conversion."""
        values = self._numbers_in(place, (), None, blank_ok=False)
        self.check(place, values, positive)
        return values

    def entries(self, place: int, blank_ok: bool, nan_ok: ArrayLike = False) -> list[Entry]:
        """A column's cells as numbers, with any limits and errors that they hold.

        `nan_ok` marks the rows in which a written NaN is a blank.
        """
        entries, may_be_nan = [], np.broadcast_to(nan_ok, len(self))
        for index, cell in enumerate(self.cells(place)):
            if blank_ok and cell.lower() in BLANK:
                entries.append(Entry())
                continue
            try:
                entries.append(entry := to_entry(cell, self._decimal_marks))
                if not (entry.has_errors or may_be_nan[index]):
                    checked_number(entry.value, cell, inf_ok=True)
            except ValueError as error:
                raise self.cell_error(index, place, str(error)) from None
        return entries

    def stated_unit(
        self, place: int, aliases: Sequence[Alias], wanted: str, of_errors: bool = False
    ) -> StatedUnit | None:
        """The unit that an option, the heading or a note gives a column, if any does."""
        column = self._with_given_unit(place, aliases)
        names = [alias for alias in aliases if isinstance(alias, str)]
        stated = stated_unit(self.path, column, wanted) or noted_unit(
            self.path, column, wanted, names, self.unit_notes, of_errors, self.warn
        )
        if stated and stated.warning:
            self.warn(stated.warning)
        return stated

    def conversion(self, place: int, stated: StatedUnit | None, wanted: str) -> Conversion:
        """From a column's numbers to `wanted`, with any factor of h worked in."""
        column = self.columns[place]
        if stated is None:
            return Conversion(log=column.log)
        try:
            factor, h_power, log = converted(stated.parts, wanted)
        except ValueError as error:
            raise unit_error(self.path, column, stated.text, wanted, error) from None
        if h_power:
            factor *= self._needed_h(column) ** h_power
        return Conversion(factor, 0.0, column.log or log)

    def check(self, place: int, values: Array, positive: bool, inf_ok: bool = False) -> None:
        """Refuse the first of a column's values that is infinite, or not positive."""
        bad = (np.isinf(values) & ~np.bool(inf_ok)) | (positive & (values <= 0))
        if bad.any():
            index = bad.argmax()
            try:
                checked_number(values[index], self.cells(place)[index], positive, inf_ok)
            except ValueError as error:
                raise self.cell_error(index, place, str(error)) from None

    def constant_numbers(self, aliases: Sequence[Alias]) -> Array | None:
        """The numbers that an option gives for a column, if one does."""
        cells = self._constant(aliases)
        return None if cells is None else np.array(cells, dtype=float)

    def filled(self, values: Array, aliases: Sequence[str], divisor: Array | float = 1.0) -> Array:
        """`values`, their blanks filled by a constant over `divisor`. An idle one is refused."""
        constant = self.constant_numbers(aliases)
        if constant is None:
            return values
        if not np.isnan(values).any() and not np.allclose(values, constant / divisor, atol=0):
            name = next(name for name in aliases if name in self.constants)
            raise InputError(
                f"{self.path}: '{name}' cannot be used beside 'file', which has its own in every "
                "row. To replace them, list that column in columns: {ignore: [...]}."
            )
        return np.where(np.isnan(values), constant / divisor, values)

    def note_range(self, name: str, values: Array, unit: str) -> None:
        """Keep the range of a quantity for the summary."""
        if phrase := range_phrase(name, values, unit):
            self.reading.understood[name] = phrase

    def cell_error(self, row_index: int | np.integer, place: int, cause: str) -> InputError:
        """The error to raise for a fault in one cell."""
        return self.error(row_index, f"in column {self.columns[place].header!r}, {cause}")

    @cached_property
    def unit_notes(self) -> list[UnitNote]:
        """The units that the table's notes name."""
        return unit_notes(self.sheet.notes)

    def given_unit(self, place: int, aliases: Sequence[Alias]) -> str | None:
        """The unit that the option `units` gives a column, under our name or the file's."""
        column = self.columns[place]
        own = [name_key(name) for name in (column.header, column.name, column.ours) if name]
        keys = keys_of(aliases)
        for key in (*own, *keys):
            for name, unit in self.units.items():
                if matches(key, name_key(name)):
                    self.reading.units_applied.add(name)
                    return unit
        return column.given_unit

    def _with_given_unit(self, place: int, aliases: Sequence[Alias]) -> Column:
        return replace(self.columns[place], given_unit=self.given_unit(place, aliases))

    def _numbers_in(
        self, place: int, aliases: Sequence[str], unit: str | None, blank_ok: bool
    ) -> Array:
        entries = self.entries(place, blank_ok)
        for index, entry in enumerate(entries):
            # No likelihood uses the error on a redshift or a magnitude, as in 7.0 ± 0.5.
            errors = entry.has_errors and (unit not in ("", "mag") or math.isnan(entry.value))
            if entry.kind or entry.level or errors or (entry.percent and unit != ""):
                cell = self.cells(place)[index]
                raise self.cell_error(index, place, f"{cell[:40]!r} is not a number")
        values = np.array([entry.value for entry in entries])
        if unit is None:
            return values
        conversion = self.conversion(place, self.stated_unit(place, aliases, unit), unit)
        values = conversion.applied(values, [entry.percent for entry in entries])
        if self.columns[place].less_5_log_h:
            values += 5 * math.log10(self._needed_h(self.columns[place]))
        return values

    def _needed_h(self, column: Column) -> float:
        if self.h is None:
            raise InputError(
                f"{self.path}: the column {column.header!r} holds a factor of h. Give the 'h' "
                "that its authors assumed."
            )
        return self.h

    def _constant(self, aliases: Sequence[Alias]) -> list[str] | None:
        return next((self.constants[name] for name in aliases if name in self.constants), None)


def read_table(
    path: object,
    columns: Sequence[str] | Mapping[str, object] | None = None,
    *,
    units: Sequence[str] | Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    constants: Mapping[str, object] | None = None,
    h: float | None = None,
) -> Table:
    """The table in a file, or in an astropy Table, a DataFrame or a dict.

    Args:
        columns: A name for each column, or a mapping from our names to the file's.
        units: Units by the names of columns. They replace those in the file.
        sheet: Which of a file's tables to read: a name, or a number from 1.
        constants: Values for columns that the file lacks, or leaves blank: one, or one a row.
        h: Converts units that hold a factor of h.
    """
    found = read_sheet(path, sheet)
    if not found.rows:
        raise InputError(f"{found.path} has no rows of numbers.")
    parsed = columns_of(found, columns, units)
    listed = isinstance(columns, list | tuple)
    check_widths(found, len(parsed), "'columns' names" if listed else "the header names")
    cells = (cell for row in found.rows for cell in row.cells)
    marks = {"."} if found.exact else decimal_marks(cells)
    named = units.items() if isinstance(units, Mapping) else ()
    given = {str(name): "1" if unit in (None, "") else str(unit) for name, unit in named}
    repeated = {
        name: _for_each_row(found.path, name, value, found.rows)
        for name, value in (constants or {}).items()
        if value is not None
    }
    return Table(found, parsed, repeated, given, h, marks)


def _for_each_row(path: Path, name: str, value: object, rows: list[Row]) -> list[str]:
    if not isinstance(value, list | tuple | np.ndarray):
        return [str(value)] * len(rows)
    if len(value) != len(rows):
        raise InputError(f"{path} has {len(rows)} rows, but '{name}' lists {len(value)} values.")
    return [str(entry) for entry in value]
