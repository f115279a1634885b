"""A measured quantity with its 1σ errors and limits, from whatever form its table gives it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..numerics import Array
from .cells import LOWER_LIMIT, MEASUREMENT, UPPER_LIMIT, Entry, name_key
from .column_units import StatedUnit
from .notes import ERROR_WORDS, scale_note
from .qualifiers import Marks, check_unused, column_confidence, read_marks, row_confidence
from .table import Alias, Table
from .units import Conversion

_ERROR = r"(?:err(?:or)?s?|sig(?:ma)?|σ|unc(?:ert(?:ainty|ainties)?)?|std(?:dev|err)?)"
_SIDES = {
    "lo": r"(?:lo|low|lower|minus|down|dn|neg|inf|min|m|l)",
    "hi": r"(?:hi|high|up|upp|upper|plus|pos|sup|max|p|u|h)",
}
_CONSTANT_ERROR = ("error", "sigma")
# 68% and 1σ are one level, to the digits that errors are printed with.
_SAME_LEVEL = 0.03


class Quantity(NamedTuple):
    """What is measured: its names, ours first, and the unit in which it is wanted.

    Errors are found by the usual words. `error_names` and `flag_names` are further names for its
    errors and for a flag that marks upper limits.
    """

    names: tuple[str, ...]
    unit: str
    error_names: tuple[str, ...] = ()
    flag_names: tuple[str, ...] = ()

    @property
    def pattern(self) -> str:
        """Matches the key of any of its names."""
        return f"(?:{'|'.join(map(name_key, self.names))})"


@dataclass(frozen=True, eq=False)
class Measured:
    """A value for each row, in the quantity's unit.

    Attributes:
        err_lo, err_hi: 1σ errors. NaN where a row has none.
        marks: Which rows are limits.
        limit_sigmas: The confidence of a limit in σ. NaN where the table does not state it.
        factor: What took the written values to that unit.
    """

    value: Array
    err_lo: Array
    err_hi: Array
    marks: Marks
    limit_sigmas: Array
    factor: float

    @property
    def kind(self) -> NDArray[np.int_]:
        """0 for a measurement, −1 for an upper limit and +1 for a lower one."""
        return self.marks.kind


class _Values(NamedTuple):
    """The column of values, which errors are converted with."""

    place: int | None
    entries: list[Entry]
    converted: Array
    conversion: Conversion


def read_measured(
    table: Table,
    quantity: Quantity,
    *,
    positive: bool = False,
    optional: bool = False,
    with_errors: bool = True,
    inf_ok: bool = False,
) -> Measured:
    """The quantity in every row. If it is `optional`, a blank or absent value is NaN.

    Without `with_errors`, columns of errors are left unread. `inf_ok` allows infinite errors.
    """
    values = _read_values(table, quantity, positive, optional)
    marks = read_marks(table, quantity.pattern, values.entries, quantity.flag_names)
    own_level = row_confidence(table, values.entries)
    below = above = np.full(len(table), np.nan)
    if with_errors:
        below, above = _read_errors(table, quantity, values, marks, own_level)
    for row in np.flatnonzero(np.isinf(below + above) & ~np.bool(inf_ok)):
        raise table.error(row, "its error is not finite")
    scale = _scale(table)
    check_unused(table)

    limits = marks.kind != MEASUREMENT
    limit_sigmas = own_level
    if limits.any() and values.place is not None:
        shared = column_confidence(table, values.place, "limits")
        limit_sigmas = np.where(np.isnan(own_level), shared, own_level)
    measured = Measured(
        scale * values.converted,
        scale * below,
        scale * above,
        marks,
        limit_sigmas,
        values.conversion.factor,
    )
    _describe(table, quantity, values, measured)
    return measured


def symmetric_error(table: Table, measured: Measured) -> Array:
    """One error for each row, for a likelihood that is Gaussian."""
    below, above = measured.err_lo, measured.err_hi
    for row in np.flatnonzero(~np.isclose(below, above, atol=0, equal_nan=True)):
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


def _read_values(table: Table, quantity: Quantity, positive: bool, optional: bool) -> _Values:
    names, unit = quantity.names, quantity.unit
    place = table.find(names, unit) if optional else table.require(names, unit)
    if place is None:
        return _Values(None, [Entry()] * len(table), np.full(len(table), np.nan), Conversion())
    entries = table.entries(place, blank_ok=optional)
    for row, entry in enumerate(entries):
        if (np.isnan(entry.value) and not np.isnan(entry.above)) or (entry.percent and unit):
            raise table.cell_error(row, place, f"{table.cells(place)[row]!r} is not a number")
    stated = table.stated_unit(place, names, unit)
    conversion = table.conversion(place, stated, unit)
    _check_scale_notes(table, quantity, place, stated)
    converted = _linear(np.array([entry.value for entry in entries]), entries, conversion)
    table.check(place, converted, positive)
    return _Values(place, entries, converted, conversion)


def _linear(written: Array, entries: Sequence[Entry], conversion: Conversion) -> Array:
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


def _scale(table: Table) -> Array | float:
    """The column that `columns` names as a factor on values and errors alike."""
    named = any(name_key(column.ours) == "scale" for column in table.columns)
    return table.numbers("scale", positive=True) if named else 1.0


def _error_names(quantity: Quantity, side: str | None = None) -> list[Alias]:
    of = quantity.pattern
    extra = "".join(f"|{name_key(name)}" for name in quantity.error_names)
    error = f"(?:{of}?{_ERROR}|{_ERROR}{of}|e{of}|{of}e{extra})"
    if side is None:
        return ["error", "err", "sigma", *quantity.error_names, re.compile(error)]
    end = _SIDES[side]
    sign = "minus" if side == "lo" else "plus"
    sided = f"{error}{end}|{end}{error}|{_ERROR}{end}{of}|{of}{end}{_ERROR}|e{end}|{of}?{sign}"
    return [f"err_{side}", re.compile(sided)]


def _read_errors(
    table: Table, quantity: Quantity, values: _Values, marks: Marks, own_level: Array
) -> tuple[Array, Array]:
    """The 1σ errors below and above, from the first of these that a row has."""
    sides = []
    # One column that `columns` names as the error replaces a pair.
    chosen = table.find(_error_names(quantity), quantity.unit)
    only_chosen = chosen is not None and table.columns[chosen].mapped
    for side in ("lo", "hi"):
        sources = [_in_cells(table, values, side, own_level)]
        for names in (_error_names(quantity, side), _error_names(quantity)):
            place = table.find(names, quantity.unit)
            if place is not None and (table.columns[place].mapped or not only_chosen):
                column = _ErrorColumn(table, quantity, values, place, names)
                sources.append(column.errors(side, marks, own_level))
        if np.isnan(sources).all():
            sources.append(_from_bound(table, quantity, values, side, own_level))
        errors = sources[0]
        for source in sources[1:]:
            errors = np.where(np.isnan(errors), source, errors)
        sides.append(table.filled(errors, _CONSTANT_ERROR, _snapped(own_level)))
    for row in np.flatnonzero((marks.kind == MEASUREMENT) & (np.fmin(*sides) <= 0)):
        raise table.error(row, "errors must be positive, unless the row is an upper limit")
    return sides[0], sides[1]


def _in_sigmas(table: Table, place: int, own_level: Array, is_limit: Array | bool = False) -> Array:
    """How many σ a column's errors span in each row."""
    shared, heading = column_confidence(table, place, "errors"), table.columns[place].sigmas
    if heading:
        for row in np.flatnonzero(
            (np.abs(own_level / heading - 1) > _SAME_LEVEL) & ~np.asarray(is_limit)
        ):
            raise table.cell_error(row, place, "the heading's confidence is not the row's 'cl'")
    sigmas = (
        np.full(len(table), heading)
        if heading
        else np.where(np.isnan(own_level), shared, own_level)
    )
    sigmas = _snapped(sigmas)
    if (sigmas != 1).any():
        levels = ", ".join(f"{level:.3g}σ" for level in np.unique(sigmas)[:5])
        table.reading.understood["confidence"] = f"errors given at {levels}"
    return sigmas


def _snapped(sigmas: Array) -> Array:
    """Levels in σ, with 1 for those that are not stated, or that round to it."""
    return np.where(np.abs(sigmas - 1) > _SAME_LEVEL, sigmas, 1.0)


def _from_log(errors: Array, value: Array, base: float, side: str) -> Array:
    """An error on log x as a distance in x: x (bᵉ − 1) above, and x (1 − b⁻ᵉ) below."""
    sign = 1 if side == "hi" else -1
    with np.errstate(over="ignore"):
        return sign * value * (base ** (sign * errors) - 1)


def _in_cells(table: Table, values: _Values, side: str, own_level: Array) -> Array:
    """Errors that stand in the value's own cell, as in 0.59 ± 0.11."""
    errors = np.array([entry.above if side == "hi" else entry.below for entry in values.entries])
    if values.place is None or np.isnan(errors).all():
        return errors
    errors = errors / _in_sigmas(table, values.place, own_level)
    if values.conversion.log:
        return _from_log(errors, values.converted, values.conversion.log, side)
    return _linear(errors, values.entries, values.conversion)


def _from_bound(
    table: Table, quantity: Quantity, values: _Values, side: str, own_level: Array
) -> Array:
    """Errors from a column that holds an end of the interval."""
    word, end, sign = ("upper", "max", 1) if side == "hi" else ("lower", "min", -1)
    of = quantity.pattern
    names: list[Alias] = [f"{word}_bound", re.compile(f"{of}(?:{end}|{word}bound)|{word}bound{of}")]
    place = table.find(names, quantity.unit)
    if place is None or place in table.reading.used:
        return np.full(len(table), np.nan)
    entries = table.entries(place, blank_ok=True)
    stated = table.stated_unit(place, names, quantity.unit, of_errors=True)
    conversion = table.conversion(place, stated, quantity.unit) if stated else values.conversion
    ends = _linear(np.array([entry.value for entry in entries]), entries, conversion)
    for row in np.flatnonzero(sign * (ends - values.converted) < 0):
        raise table.cell_error(row, place, "the end of the interval is on the wrong side")
    return sign * (ends - values.converted) / _in_sigmas(table, place, own_level)


@dataclass(frozen=True)
class _ErrorColumn:
    """A column of errors. Without a unit of its own, it has the value's, and its logarithm."""

    table: Table
    quantity: Quantity
    values: _Values
    place: int
    names: Sequence[Alias]

    def errors(self, side: str, marks: Marks, own_level: Array) -> Array:
        """The 1σ distance from the value, on one side."""
        table, value, unit = self.table, self.values.converted, self.quantity.unit
        entries = table.entries(self.place, blank_ok=True)
        written = self._written(entries, side, marks)
        written /= _in_sigmas(table, self.place, own_level, marks.kind != MEASUREMENT)
        stated = table.stated_unit(self.place, self.names, unit, of_errors=True)
        # Per cent of a fraction are its own points. Of anything else, they are a share of it.
        with np.errstate(invalid="ignore"):
            in_percent = written * 0.01 * (np.abs(value) if unit else 1.0)
        if stated and stated.parts.terms == (("%", 1),):
            return in_percent
        conversion = self._conversion(stated)
        if conversion.log:
            errors = _from_log(written, value, conversion.log, side)
        else:
            errors = written * conversion.factor
            self._check_size(errors, stated)
        return np.where([entry.percent for entry in entries], in_percent, errors)

    def _conversion(self, stated: StatedUnit | None) -> Conversion:
        if stated is not None or self.table.columns[self.place].log:
            return self.table.conversion(self.place, stated, self.quantity.unit)
        return self.values.conversion

    def _written(self, entries: Sequence[Entry], side: str, marks: Marks) -> Array:
        table, place = self.table, self.place
        for row, entry in enumerate(entries):
            if entry.kind or entry.level or not np.isnan(entry.value + entry.above):
                raise table.cell_error(row, place, f"{table.cells(place)[row]!r} is not an error")
        paired = np.array([entry.above if side == "hi" else entry.below for entry in entries])
        single = np.array([entry.value for entry in entries])
        # Lower errors are often printed with their minus sign, but then all of them are.
        signs = np.sign(single[marks.kind != UPPER_LIMIT])
        if self.names[0] == "err_lo" and not (signs > 0).any():
            single = np.abs(single)
        written = np.where(np.isnan(paired), single, paired)
        for index in np.flatnonzero((marks.kind == MEASUREMENT) & (written <= 0)):
            cause = f"errors must be positive, not {table.cells(place)[index]}"
            raise table.cell_error(index, place, cause)
        return written

    def _check_size(self, errors: Array, stated: StatedUnit | None) -> None:
        """Refuse errors so far from the values that the unit we took for them is not theirs."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = errors / np.abs(self.values.converted)
        ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
        factor, _, log = self.values.conversion
        if not ratios.size or self.table.given_unit(self.place, self.names):
            return
        ratio, header = np.median(ratios), self.table.columns[self.place].header
        if (log and ratio > 30) or (stated is None and factor < 1e-3 and ratio < 1e-3):
            raise InputError(
                f"{self.table.path}: the errors in {header!r} come to {ratio:.2g} times their "
                f"values. Give its errors a unit too, as in units: {{{header}: dex}} or "
                f"{{{header}: {self.quantity.unit or 1}}}."
            )


def _describe(table: Table, quantity: Quantity, values: _Values, measured: Measured) -> None:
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
