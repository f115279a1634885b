"""Telling a table's format from its content, and handing it to that format's reader."""

import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from ...errors import InputError
from ..files import checked_file, decode_text
from ..layout import sheet_from_text
from ..sheet import Sheet
from .choice import Choice, choose
from .memory import IN_MEMORY, as_plain, in_memory, sheet_from_memory
from .packed import FITS, NPY, ZIP, open_zip, unpacked, zip_kind
from .signatures import is_ecsv, is_ipac, is_latex, is_mrt, is_votable

__all__ = ["as_plain", "in_memory", "read_sheet"]

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_MODULES = {
    **{"npy": "arrays", "npz": "arrays", "mrt": "fixed_width", "ipac": "fixed_width"},
    **{
        "xlsx": "spreadsheet",
        "ecsv": "ecsv",
        "fits": "fits",
        "latex": "latex",
        "votable": "votable",
    },
}


def read_sheet(source: object, sheet: str | int | None = None) -> Sheet:
    """The table in a file or in memory.

    Args:
        source: A path, anything that `in_memory` accepts, or a sheet that has been read.
        sheet: The name, or the number from 1, of one of a file's tables.
    """
    if isinstance(source, Sheet):
        return source
    if not isinstance(source, str | os.PathLike):
        choose(IN_MEMORY, [""], sheet)
        return sheet_from_memory(source)
    path = checked_file(os.fspath(source))
    name, raw = unpacked(path)
    if raw.startswith(FITS):
        return _reader("fits")(path, raw, sheet)
    if raw.startswith(NPY):
        return _reader("npy")(path, raw, sheet)
    if raw.startswith(ZIP):
        archive = open_zip(path, raw)
        if zip_kind(archive) == "xlsx":
            return _reader("xlsx")(path, raw, archive, sheet)
        if zip_kind(archive) == "npz":
            return _reader("npz")(path, archive, sheet)
    if raw.startswith((*ZIP, _OLD_OFFICE)):
        raise InputError(
            f"{path} is not a text file, but an .xls, .xlsb, .ods or password-protected "
            "spreadsheet, which cannot be read. Save it as .xlsx or CSV."
        )
    return _read_text(path, Path(name).suffix.lower(), decode_text(path, raw), sheet)


def _read_text(path: Path, suffix: str, text: str, sheet: Choice) -> Sheet:
    if is_votable(text):
        return _reader("votable")(path, text, sheet)
    # The others' headers may quote LaTeX, so it is tried last.
    for matches, form in ((is_ecsv, "ecsv"), (is_mrt, "mrt"), (is_ipac, "ipac")):
        if matches(text):
            choose(path, [""], sheet)
            return _reader(form)(path, text)
    # A paper often keeps a table's bare rows in a file of their own.
    if is_latex(text) or (suffix == ".tex" and "&" in text):
        return _reader("latex")(path, text, sheet)
    choose(path, [""], sheet)
    return sheet_from_text(path, text)


def _reader(form: str) -> Callable[..., Sheet]:
    """A format's `read_` function. It is imported only now, since most runs need none."""
    return getattr(import_module(f".{_MODULES[form]}", __package__), f"read_{form}")
