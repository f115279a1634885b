"""Reads the positions of a user's antennas."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from zeus21_infer._numbers import plain_numbers
from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array
from zeus21_infer.readers.formats.detect import in_memory
from zeus21_infer.readers.layout import trimmed
from zeus21_infer.readers.sheet import Sheet
from zeus21_infer.readers.table import Table

_AXES = {
    "east": ("east", "easting", "e", "x"),
    "north": ("north", "northing", "n", "y"),
    "up": ("up", "height", "u", "z"),
}
_STEEPEST = 0.1  # of the heights' range over the array's width
_SUMMARIES = {"total", "sum", "mean", "average", "centre", "center"}


def assumed_columns(sheet: Sheet) -> list[str] | None:
    """East, north and perhaps up, for a file of two or three columns that has no header."""
    width = len(trimmed(sheet.rows[0].cells)) if sheet.rows else 0
    return list(_AXES)[:width] if not sheet.headings and width in (2, 3) else None


def antenna_positions(table: Table) -> Array:
    """East and north in m, with a row for each antenna."""
    names = [{cell.strip(" :").lower() for cell in row.cells} for row in table.sheet.rows]
    is_summary = np.array([bool(cells & _SUMMARIES) for cells in names])
    table.refuse_rows(is_summary, "this row seems to sum up the others. Delete it, or rename it")
    east, north = (table.numbers(*_AXES[axis], unit="m") for axis in ("east", "north"))
    heights = table.numbers(*_AXES["up"], unit="m", default=0.0, blank_ok=True)
    if np.ptp(heights) > _STEEPEST * np.hypot(np.ptp(east), np.ptp(north)):
        raise InputError(
            f"{table.path}: the antennas' heights span {np.ptp(heights):.0f} m, so these are not "
            "positions east, north and up. Convert Earth-centred ones first, or name the 'columns'."
        )
    return np.column_stack([east, north])


def with_antenna_columns(array: Mapping[str, Any]) -> dict[str, Any]:
    """The option `array`, with `antennas` as a table if it had a row for each antenna."""
    antennas = array.get("antennas")
    if isinstance(antennas, str | PathLike | None) or in_memory(antennas):
        return dict(array)
    positions = plain_numbers(antennas, "'antennas'", "m")
    if positions.shape[1:] not in [(2,), (3,)] or array.get("columns") or array.get("units"):
        raise InputError(
            "'antennas' must be a file, a table with named columns, or a row of east, north and "
            "perhaps up for each antenna. Such rows take no 'columns' or 'units'."
        )
    columns = zip(("east", "north", "up"), positions.T.tolist(), strict=False)
    return {**array, "antennas": dict(columns)}
