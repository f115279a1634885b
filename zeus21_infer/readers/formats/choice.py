"""Choosing one of a file's tables, with the option `sheet`."""

from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError

MAX_TABLES = 1_000

Choice = str | int | None


def choose(path: Path, names: Sequence[str], sheet: Choice) -> int:
    """The index of the table that is meant, given the names ("" for none) of those with data."""
    if not names:
        raise InputError(f"{path} holds no table with rows of data.")
    if sheet is None and len(names) == 1:
        return 0
    listed = ", ".join(
        f"{number} ({name})" if name else str(number) for number, name in enumerate(names[:30], 1)
    )
    if sheet is None:
        raise InputError(
            f"{path} holds {len(names)} tables: {listed}. "
            "Choose one with the option `sheet`, by its name or number."
        )
    wanted = str(sheet).strip().casefold()
    named = [index for index, name in enumerate(names) if name and name.casefold() == wanted]
    numbered = [index for index in range(len(names)) if str(index + 1) == wanted]
    found = (numbered or named) if isinstance(sheet, int) else (named or numbered)
    if len(found) != 1:
        cause = "several tables" if found else "no table"
        raise InputError(f"{path} has {cause} for `sheet: {sheet}`. Its tables are: {listed}.")
    return found[0]
