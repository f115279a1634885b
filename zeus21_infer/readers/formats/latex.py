"""LaTeX tables, as astropy and the journals write them.

astropy's own reader drops the row of units, and fails on most published tables.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..layout import sheet_from_rows
from ..sheet import MAX_CELLS, Heading, Row, Sheet, check_shape, line_error
from .choice import MAX_TABLES, Choice, choose
from .failures import reading
from .latex_notes import Notes
from .latex_rows import TexRow, read_rows
from .signatures import LATEX_KINDS
from .tex_text import argument
from .typed_text import numbered_lines

_EDGE = re.compile(rf"\\(begin|end)\s*\{{({LATEX_KINDS})\}}")
_FLOAT = re.compile(r"\\(begin|end)\s*\{(?:sideways)?table\*?\}")
_COMMENT = re.compile(r"(\\.)|%.*")
_NUMERIC_CELL = re.compile(r"(?:&|\\\\|\\startdata)[\s$<>{+−-]*\.?\d|\d[\s$}]*&")

_VALUE = r"(\d+(?:\.\d+)?)"
_Z = r"(?<!Delta )(?<![\w+])(?:z(?:_\{\w+\}|_\w+)?|[Rr]edshift)"
_RANGE = re.compile(
    rf"{_VALUE} ?<=? ?{_Z} ?<=? ?{_VALUE}|{_Z} ?[=~] ?{_VALUE} ?(?:-+|–|to) ?{_VALUE}"
)
_REDSHIFT = re.compile(rf"{_Z} ?[=~] ?{_VALUE}")


class _Table(NamedTuple):
    """Where a table's content is in the text, and where its float starts and ends."""

    kind: str
    start: int
    end: int
    above: str
    below: str


class _Section(NamedTuple):
    """What the section rows above a row say of it."""

    redshifts: dict[str, str]
    text: list[str]


def read_latex(path: Path, text: str, sheet: Choice) -> Sheet:
    """The sheet of the one table with numbers, or of the one that is chosen."""
    check_shape(path, max(len(numbered_lines(path, text)), text.count("\\\\")), 1)
    if text.count("&") > MAX_CELLS:
        raise InputError(f"{path} has more cells than the limit of {MAX_CELLS:,}.")
    with reading(path, "a LaTeX table"):
        text = _COMMENT.sub(r"\1", text)
        tables = [t for t in _tables(path, text) if _NUMERIC_CELL.search(text, t.start, t.end)]
        table = tables[choose(path, [_label(text, table) for table in tables], sheet)]
        notes = Notes()
        notes.take_all(table.above)
        body = _body(path, table.kind, notes.take_commands(text[table.start : table.end]), notes)
        notes.take_all(table.below)
        rows = read_rows(path, body, text.count("\n", 0, table.start) + 1)
        return _sheet(path, rows, notes)


def _tables(path: Path, text: str) -> Iterator[_Table]:
    """The outermost tables. One inside another only breaks a cell into lines."""
    edges = list(_EDGE.finditer(text))
    if len(edges) > 2 * MAX_TABLES:
        raise InputError(f"{path} has more tables than the limit of {MAX_TABLES:,}.")
    if not edges:
        yield _Table("deluxetable" if "\\startdata" in text else "", 0, len(text), "", "")
    floats = list(_FLOAT.finditer(text))
    opened: list[re.Match[str]] = []
    for edge in edges:
        if edge[1] == "begin":
            opened.append(edge)
        elif len(opened) != 1:
            del opened[-1:]
        else:
            begin = opened.pop()
            start = argument(text, begin.end())[1]
            if begin[2] in ("tabular*", "tabularx", "tabulary"):
                start = argument(text, start)[1]
            yield _Table(begin[2], start, edge.start(), *_around(text, floats, begin, edge))
    if opened:
        line = text.count("\n", 0, opened[0].start()) + 1
        raise line_error(path, line, f"this {opened[0][2]} never ends: the file may be cut short")


def _around(
    text: str, floats: list[re.Match[str]], begin: re.Match[str], end: re.Match[str]
) -> tuple[str, str]:
    """The text above and below a table in its float, without any other table's rows."""
    before = [edge for edge in floats if edge.start() < begin.start()]
    if not before or before[-1][1] == "end":
        return "", ""
    stop = next((edge.start() for edge in floats[len(before) :]), len(text))
    above, below = text[before[-1].start() : begin.start()], text[end.end() : stop]
    others = re.compile(rf"\\begin\s*\{{({LATEX_KINDS})\}}.*\\end\s*\{{\1\}}", re.DOTALL)
    return others.sub("", above), others.sub("", below)


def _label(text: str, table: _Table) -> str:
    whole = table.above + text[table.start : table.end] + table.below
    label = re.search(r"\\label\s*\{([^{}]*)\}", whole)
    return label[1] if label else ""


def _body(path: Path, kind: str, tex: str, notes: Notes) -> str:
    """The rows of header and data, each still on its own line."""
    if "deluxe" not in kind:
        return _without_page_breaks(tex, notes)
    above, _, rest = tex.partition("\\startdata")
    data, ended, below = rest.partition("\\enddata")
    if not ended:
        raise InputError(f"{path} has no \\startdata and \\enddata: it may be cut short.")
    notes.take_all(below)
    before, headed, after = above.partition("\\tablehead")
    header, end = argument(after, 0) if headed else ("", 0)
    skipped = "\n" * (after.count("\n", 0, end) - header.count("\n"))
    return f"{_lines_of(before)}{skipped}{header}\\\\{{}}{_lines_of(after[end:])}{data}"


def _without_page_breaks(tex: str, notes: Notes) -> str:
    """A longtable's first header and its rows. Between them stand other headers, and footers."""
    header, *between = re.split(r"\\end(firsthead|head|foot|lastfoot)\b", tex)
    if not between:
        return tex
    *between, rows = between
    for part, kind in zip(between[1::2], between[2::2], strict=True):
        if kind == "lastfoot" or (kind == "foot" and "lastfoot" not in between):
            notes.take_all(part)
    return header + _lines_of("".join(between)) + rows


def _lines_of(tex: str) -> str:
    return "\n" * tex.count("\n")


def _sheet(path: Path, tex_rows: list[TexRow], notes: Notes) -> Sheet:
    while tex_rows and tex_rows[-1].is_section:
        notes.add(tex_rows.pop().cells[0])
    rows: list[Row] = []
    found: dict[int, tuple[TexRow, _Section, list[str]]] = {}
    for row, section in _in_sections(tex_rows, notes):
        # The layout tells rows apart by their lines, which in TeX they may share.
        key = max(row.line, rows[-1].line + 1 if rows else 0)
        split = [notes.split_marks(cell) for cell in row.cells]
        rows.append(Row(key, [cell for cell, _ in split]))
        found[key] = row, section, [mark for _, marks in split for mark in marks]
    sheet = sheet_from_rows(path, rows, notes.general)

    present = {heading.name.lower() for heading in sheet.headings or ()}
    stated = {name for row in sheet.rows for name in found[row.line][1].redshifts}
    added = [name for name in ("z", "z_min", "z_max") if name in stated - present]
    width = len(sheet.headings) if sheet.headings else max(len(row.cells) for row in sheet.rows)
    body, on_rows = [], set()
    for key, cells, _ in sheet.rows:
        row, section, marks = found[key]
        if added:
            if len(cells) < width or any(cells[width:]):
                raise line_error(path, row.line, f"{len(cells)} values for {width} columns")
            cells = cells[:width] + [section.redshifts.get(name, "") for name in added]
        footnotes = [notes.meaning(mark) for mark in marks]
        remarks = dict.fromkeys([*section.text, *footnotes, *row.footnotes])
        body.append(Row(row.line, cells, "; ".join(remarks)))
        on_rows.update(marks)

    data = {row.line for row in sheet.rows}
    others = [text for mark, text in notes.footnotes.items() if mark not in on_rows]
    others += [text for key in found.keys() - data for text in found[key][0].footnotes]
    headings = sheet.headings and [*sheet.headings, *map(Heading, added)]
    return replace(sheet, headings=headings, rows=body, notes=sheet.notes + others)


def _in_sections(rows: list[TexRow], notes: Notes) -> Iterator[tuple[TexRow, _Section]]:
    """Each ordinary row, with the section rows that last stood above it."""
    section, is_open = _Section({}, []), False
    for row in rows:
        if not row.is_section:
            yield row, section
        else:
            section = section if is_open else _Section({}, [])
            text, marks = notes.split_marks(row.cells[0])
            redshifts, rest = _redshifts(text)
            section.redshifts.update(redshifts)
            section.text.extend([text] if re.search(r"\w", rest) else [])
            section.text.extend(notes.footnotes[m] for m in marks if m in notes.footnotes)
        is_open = row.is_section


def _redshifts(text: str) -> tuple[dict[str, str], str]:
    """The redshift or range that a section's title gives, and the rest of the title."""
    found, ranges = {}, _RANGE.findall(text)
    if len(ranges) == 1:
        found["z_min"], found["z_max"] = filter(None, ranges[0])
        text = _RANGE.sub("", text)
    values = _REDSHIFT.findall(text)
    if len(values) == 1 and not re.search(rf"{_REDSHIFT.pattern} ?(?:,|and|&|/) ?\d", text):
        found["z"] = values[0]
        text = _REDSHIFT.sub("", text)
    return found, text
