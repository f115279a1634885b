"""The 1σ errors of a measured quantity: from its cells, from columns, or from an interval."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..numerics import Array
from .aliases import Alias, NamePattern
from .column_units import StatedUnit
from .confidence import rounded_to_one
from .entries import MEASUREMENT, UPPER_LIMIT, Entry, name_key
from .qualifiers import Marks, column_confidence
from .table import Table
from .units import Conversion
from .values import Quantity, Values, conversion_of, read_column

_ERROR = r"(?:err(?:or)?s?|sig(?:ma)?|σ|unc(?:ert(?:ainty|ainties)?)?|std(?:dev|err)?)"
_RELATIVE = "(?:rel(?:ative)?|frac(?:tional)?)"
_ONE_ERROR = f"{_RELATIVE}?@?{_ERROR}@?{_RELATIVE}?|e@|@e"
_SIDES = {
    "lo": "(?:lo|low|lower|minus|down|dn|neg|inf|min)",
    "hi": "(?:hi|high|up|upp|upper|plus|pos|sup|max)",
}
# These count only in pairs, since err_M alone is the error on a magnitude.
_LETTERS = {"lo": "[ml]", "hi": "[puh]"}
# An option that speaks of the error, without a side, holds for both.
_ANY_ERROR = ("error", "sigma")
# 68% and 1σ are one level, to the digits that errors are printed with.
_SAME_LEVEL = 0.03


def _error_names(table: Table, quantity: Quantity, side: str | None = None) -> list[Alias]:
    """The names of a quantity's one error, or of its error on the side "lo" or "hi"."""
    if side is None:
        return [
            "error",
            "err",
            "sigma",
            *quantity.error_names,
            NamePattern(_ONE_ERROR, quantity.names),
        ]
    short = {
        name: NamePattern(f"(?:@?{_ERROR}@?|@?e@?){letter}", quantity.names)
        for name, letter in _LETTERS.items()
    }
    keys = [name_key(column.name) for column in table.columns]
    paired = all(any(map(pattern.fits, keys)) for pattern in short.values())
    end, sign = _SIDES[side], "minus" if side == "lo" else "plus"
    sided = f"{_RELATIVE}?(?:(?:@?{_ERROR}@?|@?e@?){end}@?|@?{end}@?{_ERROR}@?)|@?{sign}"
    own = NamePattern(f"@{end}", quantity.error_names)
    names: list[Alias] = [f"err_{side}", NamePattern(sided, quantity.names), own]
    return [*names, short[side]] if paired else names


def read_errors(
    table: Table, quantity: Quantity, values: Values, marks: Marks, own_level: Array
) -> tuple[Array, Array]:
    """The 1σ errors below and above, from the first of these that a row has."""
    sides = []
    # One column that `columns` names as the error replaces a pair.
    chosen = table.find(_error_names(table, quantity), quantity.unit)
    only_chosen = chosen is not None and table.columns[chosen].mapped
    for side in ("lo", "hi"):
        sources = [_in_cells(table, values, side, own_level)]
        for names in (_error_names(table, quantity, side), _error_names(table, quantity)):
            place = table.find(names, quantity.unit)
            if place is not None and (table.columns[place].mapped or not only_chosen):
                column = _ErrorColumn(table, quantity, values, place, [*names, *_ANY_ERROR])
                sources.append(column.errors(side, marks, own_level))
        if np.isnan(sources).all():
            sources.append(_from_bound(table, quantity, values, side, own_level))
        errors = sources[0]
        for source in sources[1:]:
            errors = np.where(np.isnan(errors), source, errors)
        sides.append(table.filled(errors, _ANY_ERROR, rounded_to_one(own_level)))
    below, above = (
        (errors <= 0) & quantity.has_room(values.converted, side)
        for errors, side in zip(sides, ("lo", "hi"), strict=True)
    )
    not_positive = (marks.kind == MEASUREMENT) & (below | above)
    table.refuse_rows(not_positive, "errors must be positive, unless the row is an upper limit")
    return sides[0], sides[1]


def _in_sigmas(table: Table, place: int, own_level: Array, is_limit: Array | bool = False) -> Array:
    """How many σ a column's errors span in each row."""
    shared, heading = column_confidence(table, place, "errors"), table.columns[place].sigmas
    if heading:
        differs = (np.abs(own_level / heading - 1) > _SAME_LEVEL) & ~np.asarray(is_limit)
        if differs.any():
            row = differs.argmax()
            raise table.cell_error(row, place, "the heading's confidence is not the row's 'cl'")
    sigmas = (
        np.full(len(table), heading)
        if heading
        else np.where(np.isnan(own_level), shared, own_level)
    )
    sigmas = rounded_to_one(sigmas)
    if (sigmas != 1).any():
        levels = ", ".join(f"{level:.3g}σ" for level in np.unique(sigmas)[:5])
        table.reading.understood["confidence"] = f"errors given at {levels}"
    return sigmas


def _from_log(errors: Array, value: Array, base: float, side: str) -> Array:
    """An error on log x as a distance in x: x (bᵉ − 1) above, and x (1 − b⁻ᵉ) below."""
    sign = 1 if side == "hi" else -1
    with np.errstate(over="ignore"):
        return sign * value * (base ** (sign * errors) - 1)


def _in_cells(table: Table, values: Values, side: str, own_level: Array) -> Array:
    """Errors that stand in the value's own cell, as in 0.59 ± 0.11."""
    errors = np.array([entry.above if side == "hi" else entry.below for entry in values.entries])
    if values.place is None or np.isnan(errors).all():
        return errors
    errors = errors / _in_sigmas(table, values.place, own_level)
    if values.conversion.log:
        return _from_log(errors, values.converted, values.conversion.log, side)
    return values.conversion.applied(errors, [entry.percent for entry in values.entries])


def _from_bound(
    table: Table, quantity: Quantity, values: Values, side: str, own_level: Array
) -> Array:
    """Errors from a column that holds an end of the interval."""
    word, end, sign = ("upper", "max", 1) if side == "hi" else ("lower", "min", -1)
    names: list[Alias] = [
        f"{word}_bound",
        NamePattern(f"@(?:{end}|{word}bound)|{word}bound@", quantity.names),
    ]
    place = table.find(names, quantity.unit)
    if place is None or place in table.reading.used:
        return np.full(len(table), np.nan)
    column = read_column(table, place, names, quantity.unit, beside=values, of_errors=True)
    for index, entry in enumerate(column.entries):
        if entry.kind or entry.level or entry.has_errors:
            raise table.cell_error(index, place, f"{table.cells(place)[index]!r} is not a number")
    ends = column.converted
    wrong_side = sign * (ends - values.converted) < 0
    if wrong_side.any():
        row = wrong_side.argmax()
        raise table.cell_error(row, place, "the end of the interval is on the wrong side")
    return sign * (ends - values.converted) / _in_sigmas(table, place, own_level)


@dataclass(frozen=True)
class _ErrorColumn:
    """A column of errors. Without a unit of its own, it has the value's, and its logarithm."""

    table: Table
    quantity: Quantity
    values: Values
    place: int
    names: Sequence[Alias]

    def errors(self, side: str, marks: Marks, own_level: Array) -> Array:
        """The 1σ distance from the value, on one side."""
        table, value, unit = self.table, self.values.converted, self.quantity.unit
        entries = table.entries(self.place, blank_ok=True, nan_ok=marks.kind != MEASUREMENT)
        written = self._written(entries, side, marks)
        written /= _in_sigmas(table, self.place, own_level, marks.kind != MEASUREMENT)
        stated = table.stated_unit(self.place, self.names, unit, of_errors=True)
        key = name_key(table.columns[self.place].name)
        relative = re.search(f"^{_RELATIVE}|{_RELATIVE}$", key) is not None
        # Per cent of a fraction are its own points. Of anything else, they are a share of it.
        with np.errstate(invalid="ignore"):
            in_percent = written * 0.01 * (np.abs(value) if unit or relative else 1.0)
        if stated and stated.parts.terms == (("%", 1),):
            return in_percent
        conversion = conversion_of(table, self.place, stated, unit, self.values)
        if relative:
            errors = 100 * in_percent
        elif conversion.log:
            errors = _from_log(written, value, conversion.log, side)
        else:
            errors = written * conversion.factor
        self._check_size(errors, stated, conversion)
        return np.where([entry.percent for entry in entries], in_percent, errors)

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
        has_room = self.quantity.has_room(self.values.converted, side)
        not_positive = (marks.kind == MEASUREMENT) & (written <= 0) & has_room
        if not_positive.any():
            index = not_positive.argmax()
            cause = f"errors must be positive, not {table.cells(place)[index]}"
            raise table.cell_error(index, place, cause)
        return written

    def _check_size(self, errors: Array, stated: StatedUnit | None, own: Conversion) -> None:
        """Refuse errors so far from the values that the unit we took for them is not theirs."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = errors / np.abs(self.values.converted)
        ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
        factor, _, log = self.values.conversion
        if not ratios.size or self.table.given_unit(self.place, self.names):
            return
        ratio, header = np.median(ratios), self.table.columns[self.place].header
        inherited = stated is None and not self.table.columns[self.place].log
        too_small = inherited and (factor < 1e-3 or log) and ratio < 1e-3
        if too_small or (log and not own.log and ratio > 30):
            raise InputError(
                f"{self.table.path}: the errors in {header!r} come to {ratio:.2g} times their "
                f"values. Give its errors a unit too, as in units: {{{header}: dex}} or "
                f"{{{header}: {self.quantity.unit or 1}}}."
            )
