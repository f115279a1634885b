"""The column that holds a measured quantity, converted to the unit that is wanted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics import Array
from .cells import Entry
from .column_units import StatedUnit
from .notes import ERROR_WORDS, scale_note
from .table import Table
from .units import Conversion


class Quantity(NamedTuple):
    """What is measured: its names, ours first, and the unit in which it is wanted.

    Errors are found by the usual words. `error_names` and `flag_names` are further names for its
    errors and for a flag that marks upper limits.
    """

    names: tuple[str, ...]
    unit: str
    error_names: tuple[str, ...] = ()
    flag_names: tuple[str, ...] = ()


class Values(NamedTuple):
    """The column of values, which errors are converted with."""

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
    entries = table.entries(place, blank_ok=optional)
    for row, entry in enumerate(entries):
        if (np.isnan(entry.value) and entry.has_errors) or (entry.percent and unit):
            raise table.cell_error(row, place, f"{table.cells(place)[row]!r} is not a number")
    stated = table.stated_unit(place, names, unit)
    conversion = table.conversion(place, stated, unit)
    _check_scale_notes(table, quantity, place, stated)
    converted = linear(np.array([entry.value for entry in entries]), entries, conversion)
    table.check(place, converted, positive)
    return Values(place, entries, converted, conversion)


def linear(written: Array, entries: Sequence[Entry], conversion: Conversion) -> Array:
    """Written numbers in the wanted unit. A cell's own per cent sign replaces the factor."""
    with np.errstate(over="ignore"):
        values = conversion.log**written if conversion.log else written
    return values * np.where([entry.percent for entry in entries], 0.01, conversion.factor)


def _check_scale_notes(
    table: Table, quantity: Quantity, place: int, stated: StatedUnit | None
) -> None:
    """Refuse a note with a power of ten that the column's unit does not account for."""
    if table.given_unit(place, quantity.names) or (stated and stated.parts.factor != 1):
        return
    factors = (
        note.note
        for note in table.unit_notes
        if note.scales(quantity.unit) and not ERROR_WORDS.match(note.subject.strip())
    )
    notes = [*table.sheet.notes, table.columns[place].description]
    if note := next(factors, None) or scale_note(notes):
        name, unit = quantity.names[0], quantity.unit or "1"
        raise InputError(
            f"{table.path}: the note {note[:200]!r} may scale {name}. Say what its numbers are "
            f"in, as in units: {{{name}: {unit}}} or {{{name}: 1e-5 {quantity.unit}}}."
        )
