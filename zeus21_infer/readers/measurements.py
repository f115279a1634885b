"""A measured quantity with its 1σ errors and limits, from whatever form its table gives it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..numerics import Array
from .entries import LOWER_LIMIT, UPPER_LIMIT, name_key
from .error_bars import read_errors
from .qualifiers import (
    Marks,
    check_row_scales,
    check_unused,
    column_confidence,
    read_marks,
    row_confidence,
)
from .table import Table
from .values import Quantity, Values, read_column, read_values

__all__ = ["Measured", "Quantity", "missing_errors", "read_measured", "symmetric_error"]


@dataclass(frozen=True, eq=False)
class Measured:
    """A value for each row, in the quantity's unit.

    Attributes:
        err_lo, err_hi: 1σ errors. NaN where a row has none.
        marks: Which rows are limits.
        limit: A limit that is quoted with <, or in a column of its own. Else NaN.
        limit_sigmas: The confidence of a limit in σ. NaN where the table does not state it.
        factor: What took the written values to that unit.
    """

    value: Array
    err_lo: Array
    err_hi: Array
    marks: Marks
    limit: Array
    limit_sigmas: Array
    factor: float

    @property
    def kind(self) -> NDArray[np.int_]:
        """0 for a measurement, −1 for an upper limit and +1 for a lower one."""
        return self.marks.kind


def read_measured(
    table: Table,
    quantity: Quantity,
    *,
    positive: bool = False,
    optional: bool = False,
    with_errors: bool = True,
    inf_ok: bool = False,
    limits_at: int | None = None,
    limits_unit: str | None = None,
) -> Measured:
    """The quantity in every row. If it is `optional`, a blank or absent value is NaN.

    Without `with_errors`, columns of errors are left unread. `inf_ok` allows infinite errors.
    `limits_at` is the place of a column that holds upper limits beside the values. They are
    returned in `limits_unit`, if that is not the quantity's.
    """
    values = read_values(table, quantity, positive, optional)
    listed = None
    if limits_at is not None:
        unit = quantity.unit if limits_unit is None else limits_unit
        listed = _read_limits(table, unit, limits_at, values)
        if values.place is None and unit == quantity.unit and not listed.conversion.log:
            values = values._replace(conversion=listed.conversion)  # for errors without a unit
    heading = "" if values.place is None else table.columns[values.place].header
    marks = read_marks(table, quantity.names, values.entries, quantity.flag_names, heading)
    own_level = row_confidence(table, values.entries)
    below = above = np.full(len(table), np.nan)
    if with_errors:
        below, above = read_errors(table, quantity, values, marks, own_level)
    table.refuse_rows(np.isinf(below + above) & ~np.bool(inf_ok), "its error is not finite")
    scale = _scale(table)
    check_unused(table)
    check_row_scales(table)

    limit = np.where(marks.quoted, values.converted, np.nan)
    limit_sigmas = _limit_sigmas(table, values) if marks.kind.any() else own_level
    if listed is not None:
        given = ~np.isnan(listed.converted)
        limit = np.where(given, listed.converted, limit)
        limit_sigmas = np.where(given, _limit_sigmas(table, listed), limit_sigmas)
    measured = Measured(
        scale * values.converted,
        scale * below,
        scale * above,
        marks,
        scale * limit,
        limit_sigmas,
        values.conversion.factor,
    )
    _describe(table, quantity, values, measured)
    return measured


def symmetric_error(table: Table, measured: Measured) -> Array:
    """One error for each row, for a likelihood that is Gaussian."""
    below, above = measured.err_lo, measured.err_hi
    asymmetric = ~np.isclose(below, above, atol=0, equal_nan=True)
    if asymmetric.any():
        row = asymmetric.argmax()
        raise table.error(
            row,
            f"its errors are −{below[row]:g} and +{above[row]:g}, but this likelihood is Gaussian "
            "and takes one error. Choose a column with columns: {error: its name}",
        )
    return above


def missing_errors(table: Table) -> str:
    """Advice for a table in which no errors were found."""
    return (
        f"Its columns are: {', '.join(table.headers)[:500]}. Name them in 'columns': error, or "
        "err_lo and err_hi for distances from the value, or lower_bound and upper_bound for the "
        "ends of its interval"
    )


def _read_limits(table: Table, unit: str, place: int, values: Values) -> Values:
    listed = read_column(table, place, ["limit"], unit, beside=values)
    for row, entry in enumerate(listed.entries):
        if entry.kind == LOWER_LIMIT or entry.has_errors:
            raise table.cell_error(row, place, "this is no upper limit")
    table.check(place, listed.converted, positive=True)
    return listed


def _limit_sigmas(table: Table, column: Values) -> Array:
    """The confidence of the limits in a column: each row's own, or else the column's."""
    own = row_confidence(table, column.entries)
    if column.place is None:
        return own
    return np.where(np.isnan(own), column_confidence(table, column.place, "limits"), own)


def _scale(table: Table) -> Array | float:
    """The column that `columns` names as a factor on values and errors alike."""
    named = any(name_key(column.ours) == "scale" for column in table.columns)
    return table.numbers("scale", positive=True) if named else 1.0


def _describe(table: Table, quantity: Quantity, values: Values, measured: Measured) -> None:
    name, understood = quantity.names[0], table.reading.understood
    table.note_range(name, measured.value, quantity.unit)
    factor, _, log = values.conversion
    if name in understood and (log or factor != 1):
        steps = ["from logarithms"] * bool(log) + [f"× {factor:.4g}"] * (factor != 1)
        understood[name] += f" ({', '.join(steps)})"
    table.note_range("errors", np.r_[measured.err_lo, measured.err_hi], quantity.unit)
    counts = [
        (np.sum(measured.kind == kind), side)
        for kind, side in ((UPPER_LIMIT, "upper"), (LOWER_LIMIT, "lower"))
    ]
    limits = [f"{count} {side} limit{'s' * int(count > 1)}" for count, side in counts if count]
    understood["limits"] = " and ".join(limits) or "no limits"
