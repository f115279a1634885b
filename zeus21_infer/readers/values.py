"""The column that holds a measured quantity, converted to the unit that is wanted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics import Array
from .aliases import Alias
from .column_units import StatedUnit
from .entries import Entry
from .notes import ERROR_WORDS, scale_note
from .table import Table
from .units import Conversion


class Quantity(NamedTuple):
    """What is measured: its names, ours first, and the unit in which it is wanted.

    Errors are found by the usual words. `error_names` and `flag_names` are further names for its
    errors and for a flag that marks upper limits. `ends` are the least and the most that it can be,
    where an error that points outwards may be 0.
    """

    names: tuple[str, ...]
    unit: str
    error_names: tuple[str, ...] = ()
    flag_names: tuple[str, ...] = ()
    ends: tuple[float, float] = (-np.inf, np.inf)

    def has_room(self, values: Array, side: str) -> np.ndarray:
        """Whether it can lie on the side "lo" or "hi" of these values."""
        least, most = self.ends
        return values != (most if side == "hi" else least)


class Values(NamedTuple):
    """A column as written, and in the unit that is wanted. `place` is None if it is absent."""

    place: int | None
    entries: list[Entry]
    converted: Array
    conversion: Conversion


def read_values(table: Table, quantity: Quantity, positive: bool, optional: bool) -> Values:
    """The quantity's column. If it is `optional`, a blank or absent value is NaN."""
    names, unit = quantity.names, quantity.unit
    place = table.find(names, unit) if optional else table.require(names, unit)
    if place is None:
        return Values(None, [Entry()] * len(table), np.full(len(table), np.nan), Conversion())
    values = read_column(table, place, names, unit, blank_ok=optional)
    table.check(place, values.converted, positive)
    return values


def read_column(
    table: Table,
    place: int,
    names: Sequence[Alias],
    unit: str,
    *,
    beside: Values | None = None,
    blank_ok: bool = True,
    of_errors: bool = False,
) -> Values:
    """A column of values, or of the limits or ends of intervals that stand `beside` them."""
    entries = table.entries(place, blank_ok)
    for row, entry in enumerate(entries):
        if (np.isnan(entry.value) and entry.has_errors) or (entry.percent and unit):
            raise table.cell_error(row, place, f"{table.cells(place)[row]!r} is not a number")
    stated = table.stated_unit(place, names, unit, of_errors)
    conversion = conversion_of(table, place, stated, unit, beside)
    if beside is None or beside.place is None:
        _check_scale_notes(table, place, names, unit, stated)
    written = [entry.value for entry in entries]
    converted = conversion.applied(written, [entry.percent for entry in entries])
    return Values(place, entries, converted, conversion)


def conversion_of(
    table: Table, place: int, stated: StatedUnit | None, unit: str, beside: Values | None
) -> Conversion:
    """A column that states no unit has that of the values `beside` it, and their logarithm."""
    if stated is not None or beside is None:
        return table.conversion(place, stated, unit)
    return beside.conversion._replace(log=table.columns[place].log or beside.conversion.log)


def _check_scale_notes(
    table: Table, place: int, names: Sequence[Alias], unit: str, stated: StatedUnit | None
) -> None:
    """Refuse a note with a power of ten that the column's unit does not account for."""
    if table.given_unit(place, names) or (stated and stated.parts.factor != 1):
        return
    factors = (
        note.note
        for note in table.unit_notes
        if note.scales(unit) and not ERROR_WORDS.match(note.subject.strip())
    )
    notes = [*table.sheet.notes, table.columns[place].description]
    if note := next(factors, None) or scale_note(notes):
        name = names[0]
        raise InputError(
            f"{table.path}: the note {note[:200]!r} may scale {name}. Say what its numbers are "
            f"in, as in units: {{{name}: {unit or 1}}} or {{{name}: 1e-5 {unit}}}."
        )
