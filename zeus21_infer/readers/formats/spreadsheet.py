"""Excel's .xlsx workbooks."""

import io
import posixpath
import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import fromstring
from zipfile import ZipFile

from ...errors import InputError
from .. import files
from ..layout import sheet_from_rows
from ..sheet import MAX_CELLS, MAX_ROWS, Row, Sheet, check_shape, line_error
from .choice import Choice, choose
from .failures import reading, too_large

_LAST_ROW = 1_048_576  # of any sheet in Excel
_NUMBER = re.compile(r"[\s<>≤≥=~(+−-]*[.,]?\d[\d\s.,'eE+−±/()%×x^{}_-]*")
# The start of a run of raised text, and a format that shows 54.3 as (54.3)².
_RAISED = re.compile(rb'(vertAlign val="superscript"[^>]*>(?:<[^<>]*>){0,12}?<t(?: [^>]*)?>)(?=\d)')
_SHOWN_SQUARED = re.compile(r'[0#l]["\\)]*(?:²|\^["\\]*2)')

# Each row that is not empty: its number, and its cells by their column's number.
Filled = dict[int, dict[int, Any]]


def read_xlsx(path: Path, raw: bytes, archive: ZipFile, sheet: Choice) -> Sheet:
    """The sheet of the one worksheet with numbers, or of the one that is chosen."""
    with reading(path, "an Excel workbook"):
        _check_parts(path, archive)
        raw = _with_carets(raw, archive)

        from openpyxl import load_workbook

        with closing(load_workbook(io.BytesIO(raw), read_only=True, data_only=True)) as book:
            pages = [p for p in book.worksheets if any(_is_data(c) for _, c in _walk(path, p))]
            pages = pages or book.worksheets[:1]
            page = pages[choose(path, [page.title for page in pages], sheet)]
            filled = dict(_walk(path, page))
            part = _part_of(archive, page.title)
            if re.search(rb"[<:]f[ >]", archive.read(part)):
                _check_formulas(path, raw, page)
        return _sheet(path, filled, _comments(archive, part))


def _check_parts(path: Path, archive: ZipFile) -> None:
    """Count rows and cells in the XML itself.

    The size that a sheet declares is of no use: it takes in empty cells that have a format.
    """
    for name in archive.namelist():
        if not name.endswith((".xml", ".rels")):
            continue
        if "worksheets/" not in name and archive.getinfo(name).file_size > files.MAX_TEXT_BYTES:
            raise too_large(path, files.MAX_TEXT_BYTES, "unpacks to")
        xml = archive.read(name)
        if b"<!ENTITY" in xml:
            raise InputError(f"{path} defines XML entities (<!ENTITY), which are never expanded.")
        check_shape(path, xml.count(b"<row") + xml.count(b":row "), 1)
        if xml.count(b"<c ") + xml.count(b"<si>") > MAX_CELLS or xml.count(b"<") > 6 * MAX_CELLS:
            raise InputError(f"{path} has more cells than the limit of {MAX_CELLS:,}.")


def _with_carets(raw: bytes, archive: ZipFile) -> bytes:
    """The workbook with ^ before raised digits. openpyxl would read 54.3² as 54.32."""
    texts = [name for name in archive.namelist() if re.search("sharedStrings|worksheets/", name)]
    if not any(b"superscript" in archive.read(name) for name in texts):
        return raw
    copy = io.BytesIO()
    with ZipFile(copy, "w") as marked:
        for name in archive.namelist():
            part = archive.read(name)
            marked.writestr(name, _RAISED.sub(rb"\1^", part) if name in texts else part)
    return copy.getvalue()


def _all_rows(path: Path, page: Any) -> Iterator[tuple[int, Any]]:
    page.reset_dimensions()
    cells = 0
    for number, row in enumerate(page.iter_rows(), start=1):
        cells += len(row)
        if number > _LAST_ROW or cells > MAX_CELLS:
            raise InputError(
                f"{path} has more than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells."
            )
        if row:
            yield number, row


def _walk(path: Path, page: Any) -> Iterator[tuple[int, dict[int, Any]]]:
    for number, row in _all_rows(path, page):
        if cells := {column: cell for column, cell in enumerate(row) if _text(cell)}:
            yield number, cells


def _text(cell: Any) -> str:
    if cell is None or cell.value is None:
        return ""
    if cell.data_type == "n" and _SHOWN_SQUARED.search(cell.number_format or ""):
        return f"({cell.value})^2"
    return " ".join(str(cell.value).split())


def _is_data(cells: dict[int, Any]) -> bool:
    """Whether a row holds a number, or an error such as #DIV/0! in place of one."""
    return any(c.data_type in ("n", "e") or _NUMBER.fullmatch(_text(c)) for c in cells.values())


def _check_formulas(path: Path, raw: bytes, page: Any) -> None:
    """Refuse a formula without a stored result, which would otherwise look like a blank."""
    from openpyxl import load_workbook

    with closing(load_workbook(io.BytesIO(raw), read_only=True)) as book:
        rows = zip(_all_rows(path, page), _all_rows(path, book[page.title]), strict=True)
        for (number, results), (_, sources) in rows:
            for result, source in zip(results, sources, strict=True):
                if source.data_type == "f" and result.value is None and result.data_type == "n":
                    cause = f"the formula in {source.coordinate} has no stored value"
                    raise line_error(path, number, f"{cause}. Open and save it in Excel", "row")


def _links(archive: ZipFile, part: str) -> list[tuple[str, str, str]]:
    """The id, type and name of each part of the workbook that `part` refers to."""
    folder, name = posixpath.split(part)
    listing = f"{folder}/_rels/{name}.rels"
    if listing not in archive.namelist():
        return []
    found = []
    for link in fromstring(archive.read(listing)):
        target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"]))
        found.append((link.attrib["Id"], link.attrib["Type"], target.lstrip("/")))
    return found


def _part_of(archive: ZipFile, title: str) -> str:
    entries = fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    entry = next(entry for entry in entries if entry.get("name") == title)
    wanted = next(value for key, value in entry.items() if key.endswith("}id"))
    return next(name for key, _, name in _links(archive, "xl/workbook.xml") if key == wanted)


def _comments(archive: ZipFile, part: str) -> dict[int, str]:
    """The comments on each row's cells, which openpyxl leaves out when it only reads."""
    by_row: dict[int, str] = {}
    for name in (name for _, kind, name in _links(archive, part) if kind.endswith("/comments")):
        for comment in fromstring(archive.read(name)).iterfind(".//{*}comment"):
            number = int(re.sub(r"\D", "", comment.attrib["ref"].split(":")[0]))
            text = " ".join("".join(t.text or "" for t in comment.iterfind(".//{*}t")).split())
            by_row[number] = f"{by_row[number]}; {text}" if number in by_row else text
    return by_row


def _sheet(path: Path, filled: Filled, comments: dict[int, str]) -> Sheet:
    last = max((number for number, cells in filled.items() if _is_data(cells)), default=0)
    if not last:
        raise InputError(f"{path} has no rows of numbers.")
    table = {number: cells for number, cells in filled.items() if number <= last}
    notes = [" ".join(map(_text, cells.values())) for n, cells in filled.items() if n > last]
    columns = sorted({column for cells in table.values() for column in cells})
    check_shape(path, len(table), len(columns))
    rows = [
        Row(number, [_text(cells.get(column)) for column in columns], comments.get(number, ""))
        for number, cells in table.items()
    ]
    exact = not any(
        isinstance(cell.value, str) and _NUMBER.fullmatch(cell.value)
        for cells in table.values()
        for cell in cells.values()
    )
    sheet = sheet_from_rows(path, rows, notes, "row", exact)
    data = {row.line for row in sheet.rows}
    return replace(sheet, notes=sheet.notes + [t for n, t in comments.items() if n not in data])
