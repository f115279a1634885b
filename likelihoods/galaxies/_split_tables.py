"""Luminosity functions whose errors are in a second file, as 21CMMC keeps them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from zeus21_infer.errors import InputError
from zeus21_infer.readers.entries import name_key
from zeus21_infer.readers.formats.detect import in_memory, read_sheet
from zeus21_infer.readers.layout import check_widths
from zeus21_infer.readers.sheet import Sheet

from ..common.base import DataLikelihood


def whole_table(likelihood: DataLikelihood, settings: Mapping[str, Any]) -> Any:
    """The setting `file`, joined with its errors if it lists two files or is one of 21CMMC's."""
    file = settings["file"]
    if isinstance(file, list | tuple):
        if len(file) != 2:
            raise InputError("'file' is one table, or two: the values, and then their errors.")
        files = [each if in_memory(each) else likelihood.locate(each) for each in file]
        return _side_by_side([read_sheet(each, settings.get("sheet")) for each in files])
    if not (isinstance(file, str | PathLike) and str(file).endswith(".npz")):
        return file
    path = likelihood.locate(file)
    if "lfuncs" not in path.name or settings.get("columns") or settings.get("sheet"):
        return file
    values = read_sheet(path)
    if {heading.name for heading in values.headings or ()} != {"Muv", "lfunc"}:
        return file
    name = path.name.replace("lfuncs", "sigmas")
    places = [path.with_name(name), path.absolute().parent.parent / "noise" / name]
    errors = next((place for place in places if place.is_file()), None)
    if errors is None:
        raise InputError(
            f"{path} is a luminosity function of 21CMMC, whose errors are in a second file. Put "
            f"{name} beside it, or set file: [{path.name}, the file of errors]."
        )
    return _side_by_side([values, read_sheet(likelihood.locate(errors.absolute()))])


def _side_by_side(sheets: Sequence[Sheet]) -> Sheet:
    """One table of two with the same rows. A column that both have must agree, and is kept once."""
    first, second = sheets
    both = f"{first.path} and {second.path}"
    if first.headings is None or second.headings is None:
        raise InputError(f"{both} are joined by their columns' names, so each needs a header.")
    if len(first.rows) != len(second.rows):
        raise InputError(f"{both} have {len(first.rows)} and {len(second.rows)} rows.")
    ours, theirs = _columns(first), _columns(second)
    keys = [name_key(heading.name) for heading in first.headings]
    added = []
    for place, heading in enumerate(second.headings):
        key = name_key(heading.name)
        if key not in keys:
            added.append(place)
        elif ours[keys.index(key)] != theirs[place]:
            raise InputError(
                f"{both} differ in the column {heading.name!r}. Two files are the values and the "
                "errors of the same bins. Give other bins their own name in 'datasets'."
            )
    rows = [
        row._replace(cells=[cells[i] for cells in (*ours, *(theirs[place] for place in added))])
        for i, row in enumerate(first.rows)
    ]
    return replace(
        first,
        path=first.path.with_name(f"{first.path.name} with {second.path.name}"),
        headings=[*first.headings, *(second.headings[place] for place in added)],
        rows=rows,
        notes=first.notes + second.notes,
        exact=first.exact and second.exact,
    )


def _columns(sheet: Sheet) -> list[list[str]]:
    width = len(sheet.headings or ())
    check_widths(sheet, width, "the header names")
    return [[row.cells[place] for row in sheet.rows] for place in range(width)]
