"""Which unit a column is in: that of the option `units`, its heading, its name, or a note."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .columns import Column
from .notes import ERROR_WORDS, UnitNote, unit_notes
from .unit_text import Spelling, looks_like_unit, spelling
from .units import Conversion, converted, could_be, from_suffix

_WHOLE_TABLE = re.compile(
    r"^\W*$|\b(?:all|every\w*|values?|numbers|data|columns?|table|units?|bunit)\b", re.IGNORECASE
)


class StatedUnit(NamedTuple):
    """A column's unit, as written and in parts, with a warning if the user should know of it."""

    text: str
    parts: Spelling
    warning: str = ""


def stated_unit(path: Path, column: Column, wanted: str) -> StatedUnit | None:
    """The unit that the option `units` or the heading gives a column that is wanted in `wanted`."""
    own = None
    try:
        own = _own_unit(path, column, wanted)
    except InputError:
        if column.given_unit is None:
            raise
    if column.given_unit is None:
        return own
    given = _parsed(path, column, column.given_unit, wanted, literal=False)
    if own is None or _agree(own.parts, given.parts, wanted):
        return given
    warning = f"'units' puts {column.header!r} in {given.text}, though the file says {own.text}"
    return given._replace(warning=warning)


def noted_unit(
    path: Path,
    column: Column,
    wanted: str,
    names: Sequence[str],
    notes: Sequence[UnitNote],
    of_errors: bool,
    warn: Callable[[str], None],
) -> StatedUnit | None:
    """The unit that the column's description or the table's notes give it.

    A unit that would suit the column is refused if its note speaks of the whole table, and gives a
    warning if it speaks of something that we do not know.
    """
    described = [note._replace(subject=names[0]) for note in unit_notes([column.description])]
    suited = [note for note in [*described, *notes] if could_be(spelling(note.unit), wanted)]
    names = [*names, column.name]
    for note in suited:
        parts = spelling(note.unit)
        relative = not parts.terms or parts.power_of("%")
        of_any_error = ERROR_WORDS.search(note.subject)
        if of_errors and (of_any_error or note.mentions(names)):
            return _from_note(column, note, wanted)
        # "Errors on T are in mK" says nothing of T, unlike "T and its errors are in mK".
        shared = " and " in note.subject or "," in note.subject.strip(", ")
        if not of_errors and note.mentions(names) and (shared or not of_any_error):
            if parts.log and relative and of_any_error:
                continue
            return _from_note(column, note, wanted)
    for note in suited:
        parts = spelling(note.unit)
        # A bare factor could belong to any column, and is left to the measured quantity.
        claimed = of_errors or ERROR_WORDS.search(note.subject) or not parts.terms or not wanted
        if not claimed and not parts.power_of("%") and converted(parts, wanted) != Conversion():
            doubt = (
                f"the note {note.note[:200]!r} may put {column.header!r} in {note.unit}. Say "
                f"which unit it is in, as in units: {{{names[0]}: {wanted}}}"
            )
            if _WHOLE_TABLE.search(note.subject) or parts.factor != 1:
                raise InputError(f"{path}: {doubt}.")
            warn(doubt)
    return None


def _from_note(column: Column, note: UnitNote, wanted: str) -> StatedUnit:
    parts = spelling(note.unit)
    usual = parts == spelling(wanted) or (
        not parts.power_of("%") and converted(parts, wanted) == Conversion()
    )
    warning = f"{column.header!r} is taken to be in {note.unit}, from the note {note.note[:200]!r}"
    return StatedUnit(note.unit, parts, "" if usual else warning)


def _own_unit(path: Path, column: Column, wanted: str) -> StatedUnit | None:
    ends = ((end, from_suffix(end, wanted)) for _, end in column.splits())
    suffix = next((StatedUnit(end, parts) for end, parts in ends if parts is not None), None)
    if column.unit is None:
        if suffix is None and column.argument and column.argument.upper() == "K" == wanted:
            return StatedUnit("K", spelling("K"))
        return suffix
    # Beside a redshift or a magnitude, brackets often hold a remark: z (median), M_UV (rest).
    worded = not (column.literal or looks_like_unit(column.unit) or re.search(r"\d", column.unit))
    if worded and wanted in ("", "mag") and "ioni" not in column.unit.lower():
        return suffix
    own = _parsed(path, column, column.unit, wanted, column.literal)
    if suffix is not None and suffix.parts.terms and not _agree(own.parts, suffix.parts, wanted):
        raise InputError(
            f"{path}: the name of {column.header!r} says {suffix.text}, but its unit is "
            f"{own.text}. Settle it with 'units'."
        )
    return own


def _parsed(path: Path, column: Column, text: str, wanted: str, literal: bool) -> StatedUnit:
    try:
        return StatedUnit(text, spelling(text, literal))
    except ValueError as error:
        raise unit_error(path, column, text, wanted, error) from None


def _agree(first: Spelling, second: Spelling, wanted: str) -> bool:
    try:
        a, b = converted(first, wanted), converted(second, wanted)
    except ValueError:
        return first == second
    return a[1:] == b[1:] and math.isclose(a.factor, b.factor)


def unit_error(path: Path, column: Column, unit: str, wanted: str, cause: object) -> InputError:
    """The error for a unit that cannot be converted."""
    return InputError(
        f"{path}: the column {column.header!r} must be in {wanted or 'no unit, or per cent,'} or "
        f"a unit that converts to it, not {unit!r}: {cause}. If the file's unit is misspelt, give "
        "the right one in 'units'."
    )
