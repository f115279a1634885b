"""The columns of a table that hold power, and the form of each: Δ², its root Δ, or P(k)."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array
from zeus21_infer.readers._squares import Square, SquaredCell, squared_cell
from zeus21_infer.readers.aliases import Alias, NamePattern
from zeus21_infer.readers.column_units import StatedUnit
from zeus21_infer.readers.entries import (
    BLANK,
    FALSE,
    TRUE,
    decimal_marks,
    name_key,
    plain,
    to_entry,
)
from zeus21_infer.readers.table import Table
from zeus21_infer.readers.unit_text import Spelling, spelling
from zeus21_infer.readers.units import conversion, could_be

DELTA2, DELTA, P_OF_K = "Δ²", "Δ", "P(k)"
NAMES = {
    DELTA2: (
        *("Delta2", "Delta2_21", "delta_squared", "Deltasq", "Δ²", "Delta2_k", "Δ²_k"),
        *("Delta21", "Delta21_2", "Δ²_21", "Δ_21²", "dsq"),
    ),
    DELTA: ("Delta", "Δ", "Delta21", "Δ_21", "Delta_k", "Δ_k"),
    P_OF_K: ("P", "Pk", "P21", "P21_k", "power", "power_spectrum", "pspec"),
}
_OF_LIMITS = "@?(?:upperlim(?:it)?|uplim|ul)|@(?:limit|upper)"
_SAYS_SQUARED = re.compile(r"(?:delta|δ)(?:2(?!1)|212|sq)|dsq")
_MK2 = "mK^2"


class PowerColumn(NamedTuple):
    """A column's place, its form, and all the names that it may go by."""

    place: int
    form: str
    names: tuple[str, ...]


def units_of_forms(unit: str) -> dict[str, str]:
    """The unit that each form is read in, if Δ² is in `unit`. Only the 21-cm power has a root."""
    return {
        DELTA2: unit,
        P_OF_K: f"Mpc^3 {unit}".strip(),
        **({DELTA: "mK"} if unit == _MK2 else {}),
    }


def to_Delta2(values: Array, form: str, k: Array) -> Array:
    """Δ² = k³P/2π², for k in 1/Mpc, or the square of Δ."""
    if form == P_OF_K:
        return values * k**3 / (2 * np.pi**2)
    return values**2 if form == DELTA else values


def column_of_values(table: Table, unit: str) -> PowerColumn | None:
    """The band powers. A column named Δ or P counts only if its unit shows it to be that."""
    for named, names in NAMES.items():
        place = _find(table, names, unit)
        if place is not None and (form := _form(table, place, names, named, unit)):
            return PowerColumn(place, form, tuple(dict.fromkeys(names + NAMES[form])))
    return None


def column_of_limits(table: Table, unit: str, values: PowerColumn | None) -> PowerColumn | None:
    """The column that holds the limits themselves. One named upper_limit may hold flags."""
    for named, names in NAMES.items():
        place = _find(table, ["limit", NamePattern(_OF_LIMITS, names)], unit)
        if place is None:
            continue
        words = {row.cells[place].lower() for row in table.sheet.rows}
        # A column "limit" that is all blank still lets rows leave out what a limit implies.
        if words <= TRUE | FALSE | BLANK | {"<"} and not (words <= BLANK and table.has("limit")):
            return None
        if values and not _stated(table, place, ["limit"], unit):
            return PowerColumn(place, values.form, names)
        if form := _form(table, place, ["limit"], named, unit):
            return PowerColumn(place, form, names)
    return None


def form_of_errors(table: Table, unit: str) -> str | None:
    """The form that the unit of a column of errors shows, if it has one."""
    names = ("error", "err", "sigma")
    place = _find(table, names, unit)
    stated = None if place is None else _stated(table, place, names, unit)
    return stated[0] if stated else None


def _find(table: Table, names: Sequence[Alias], unit: str) -> int | None:
    places = (table.find(names, wanted) for wanted in units_of_forms(unit).values())
    return next((place for place in places if place is not None), None)


def _fits(parts: Spelling, wanted: str) -> bool:
    """Unlike `could_be`, it does not let a bare factor stand for any unit."""
    return could_be(parts, wanted) and not (wanted and could_be(parts, ""))


def _stated(
    table: Table, place: int, names: Sequence[Alias], unit: str
) -> tuple[str, StatedUnit] | None:
    """A column's unit and the form that has such a unit, if it states one."""
    for form, wanted in units_of_forms(unit).items():
        stated = table.stated_unit(place, names, wanted)
        if stated and _fits(stated.parts, wanted):
            return form, stated
    return None


def _form(table: Table, place: int, names: Sequence[str], named: str, unit: str) -> str | None:
    """The form of a column that was found by the names of the form `named`."""
    column, stated = table.columns[place], _stated(table, place, names, unit)
    if stated is None and named == DELTA2:
        others = [wanted for form, wanted in units_of_forms(unit).items() if form != DELTA2]
        for note in table.unit_notes:
            if any(_fits(spelling(note.unit), wanted) for wanted in others):
                table.warn(
                    f"{column.header!r} is taken as Δ² in {unit}, though a note speaks of "
                    f"{note.unit}. State its unit in 'units'"
                )
        return DELTA2
    if stated is None or (named == P_OF_K and stated[0] != P_OF_K):
        table.warn(_needs_unit(column.header))
        return None
    form, written = stated
    if form != DELTA2 and _SAYS_SQUARED.match(name_key(column.name)):
        raise InputError(
            f"{table.path}: the column {column.header!r} is named as Δ², which must be in {unit} "
            f"or a unit that converts to it, not {written.text!r}. If the unit is misspelt, give "
            f"the right one in 'units'. If it holds {form}, rename it."
        )
    return form


def _needs_unit(header: str) -> str:
    return (
        f"the column {header!r} is not used. If it holds Δ or P(k), give it a unit in 'units', "
        "such as mK, mK^2 Mpc^3 or mK^2 (Mpc/h)^3"
    )


def without_squares(table: Table) -> Table:
    """The table with such cells as (54.3)² multiplied out, in the columns that are still unread."""
    for place, column in enumerate(table.columns):
        if place not in table.reading.used and not column.ignored:
            cells = [squared_cell(plain(row.cells[place])) for row in table.sheet.rows]
            table = _multiplied_out(table, place, cells) if any(cells) else table
    return table


def _multiplied_out(table: Table, place: int, cells: list[SquaredCell | None]) -> Table:
    rows, column = table.sheet.rows, table.columns[place]
    squares = [square for cell in cells if cell for square in cell.squares]
    has_plain = any(
        cell is None and row.cells[place].lower() not in BLANK
        for row, cell in zip(rows, cells, strict=True)
    )
    if has_plain and any(square.bare and square.root != "10" for square in squares):
        table.warn(f"a raised 2 in {column.header!r} is taken as a square, and not as a footnote")
    unit = _unit_of_squares(table, place, squares, has_plain)
    marks = {"."} if table.sheet.exact else decimal_marks(c for row in rows for c in row.cells)

    rewritten = list(rows)
    for index, cell in enumerate(cells):
        if cell is None:
            continue
        try:
            numbers = [value_of(square, unit or _MK2, marks) for square in cell.squares]
        except ValueError as error:
            raise table.cell_error(index, place, str(error)) from None
        texts = list(rows[index].cells)
        texts[place] = cell.before + "±".join(f"{x:.16e}" for x in numbers) + cell.after
        rewritten[index] = rows[index]._replace(cells=texts)
    table = replace(table, sheet=replace(table.sheet, rows=rewritten))
    if unit is None:
        return table
    columns = list(table.columns)
    columns[place] = replace(column, unit=unit, literal=False)
    others = {n: u for n, u in table.units.items() if name_key(n) != name_key(column.header)}
    return replace(table, columns=columns, units={column.header: unit, **others})


def _unit_of_squares(
    table: Table, place: int, squares: Sequence[Square], has_plain: bool
) -> str | None:
    """The unit that the column has once it is multiplied out. None leaves it as it is."""
    header, in_cells = table.columns[place].header, [s.unit for s in squares if s.unit]
    limits = _find(table, ["limit", NamePattern(_OF_LIMITS, NAMES[DELTA2])], _MK2)
    values = _find(table, NAMES[DELTA2], _MK2)
    names = ["limit"] if place == limits else NAMES[DELTA2] if place == values else [header]
    stated = _stated(table, place, names, _MK2)
    if stated is None:
        all_have_units = len(in_cells) == len(squares) and not has_plain
        if not all_have_units and {unit.lower() for unit in in_cells} - {"mk"}:
            raise InputError(
                f"{table.path}: only some cells of {header!r} have a unit. Set 'units'."
            )
        return f"{in_cells[0]}^2" if in_cells else None
    form, written = stated
    if form == DELTA and has_plain:
        raise InputError(
            f"{table.path}: the column {header!r} is in {written.text}, but mixes squares with "
            "plain numbers. Write all of them in one way."
        )
    if form == DELTA:
        return f"({written.text})^2"
    return written.text if in_cells else None


def value_of(square: Square, unit: str, marks: set[str]) -> float:
    """A square's value in `unit`, which is also its own if it states none."""
    root = to_entry(square.root, marks).value
    if root < 0:
        raise ValueError(
            f"({square.root})^2 is ambiguous. Write -({square.root[1:]})^2 for a negative power"
        )
    factor = conversion(f"{square.unit}^2", unit).factor if square.unit else 1.0
    return square.sign * root * root * factor
