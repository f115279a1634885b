"""Finding the delimiter, the header and the rows among a text file's titles and comments."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from .entries import BLANK, holds_number, is_number, plain, split_unit
from .files import read_text
from .sheet import MAX_ROWS, Heading, Row, Sheet, line_error
from .unit_text import looks_like_unit

MAX_LINES = MAX_ROWS
MAX_LINE_LENGTH = 100_000

_SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", _SPACES)  # in order of preference
# A spreadsheet's #DIV/0! or #N/A in the first column is a bad value, not a comment.
_COMMENT_MARK = re.compile(r'\s*"?(?!#N/A|#[A-Z/0]+[!?])(?:#+|%+|//)')
_END_COMMENT = re.compile(r'\s#((?:\s|[A-Za-z][a-z])[^"]*)?$')
_NO_CONTENT = re.compile(r'[\s,;|"]*|(?=.*(?:---|===))[\s,;|:+=-]*|sep=.|```\w*', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\[[^\[\]]*\]|\([^()]*\)|\S+)(?=\s|$)')
_NAME = re.compile(r'"([^"]*)"|((?:\[[^\[\]]*\]|\S)+(?:\s+(?:\[[^\[\]]*\]|\([^()]*\)))*)')
# Between spaces, 0.59 ± 0.11 and < 4e-6 are still one cell.
_INSIDE_CELL = re.compile(r"(?<=\d)\s*(±|\+/?-)\s*(?=[\d.])|(?<!\S)([<>≤≥]=?)\s+(?=[\d.+−-])")
# So is (54.3 mK)^2, whose brackets hold no unit of the cell before it.
_SQUARE = re.compile(
    r"(?<!\S)((?:[<≤]=?\s*)?[-−]?\(\s*[-−]?[\d.][^()\"]*\)(?:\^|\*\*)?\{?[2²]\}?"
    r"(?:\s*m?K\^?[2²])?)(?!\S)"
)
_DIGITS_AND_SEPARATORS = re.compile(r"(?=.*\d)[\d\s.,;|eE+-]+")
_NO_UNIT = BLANK | {"None"}
_FACTOR = re.compile(r"1(?:[eE][+-]?\d+)?")
_COLUMN_MARK = re.compile(r"\(\d+\)|\d*[NS]|-?")


def sheet_from_text(path: Path, text: str) -> Sheet:
    """The table in the text of a file whose cells are parted by a delimiter or by spaces."""
    return _read(path, text)[0]


def read_rows(path: Path) -> tuple[Row | None, list[Row]]:
    """The header of a text file, if there is one, and every row below it."""
    sheet, header = _read(path, read_text(path))
    return header, sheet.rows


def _read(path: Path, text: str) -> tuple[Sheet, Row | None]:
    content, comments, remarks = _sort_lines(path, text)
    try:
        delimiter = _find_delimiter(_sample(list(content.values())))
        rows = [
            Row(line, _split(cells, delimiter), remarks.get(line, ""))
            for line, cells in content.items()
        ]
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}.") from None
    header, body, used = _arrange(path, rows, comments, delimiter)
    others = {**comments, **{line: t for line, t in content.items() if line < body[0].line}}
    notes = [others[line].strip() for line in sorted(others) if line not in used]
    return Sheet(path, _headings(header), body, notes), header


def sheet_from_rows(
    path: Path,
    rows: list[Row],
    notes: Sequence[str] = (),
    counted_in: str = "line",
    exact: bool = False,
) -> Sheet:
    """The table in rows that are already cut into cells, with their titles, header and units."""
    remarks = [row for row in rows if row.cells and _COMMENT_MARK.match(row.cells[0])]
    comments = {row.line: _COMMENT_MARK.sub("", "\t".join(row.cells), 1) for row in remarks}
    rows = [row for row in rows if any(row.cells) and row.line not in comments]
    header, body, used = _arrange(path, rows, comments, "")
    titles = [row for row in rows if row.line < body[0].line and row.line not in used]
    notes = [*notes, *(" ".join(row.cells).strip() for row in titles)]
    notes += [text for line, text in comments.items() if line not in used]
    return Sheet(path, _headings(header), body, notes, counted_in, exact)


def _headings(header: Row | None) -> list[Heading] | None:
    return None if header is None else [Heading(name) for name in header.cells]


def _arrange(
    path: Path, rows: list[Row], comments: dict[int, str], delimiter: str
) -> tuple[Row | None, list[Row], set[int]]:
    """The header with its units, the rows of data, and the lines that made the header."""
    first = _first_data_row(rows)
    if first is None:
        raise InputError(f"{path} has no rows of numbers.")
    if delimiter == "\t":
        rows = rows[:first] + _without_alignment_tabs(rows[first:])

    width = Counter(len(trimmed(row.cells)) for row in _sample(rows[first:])).most_common(1)[0][0]
    above = {line: text for line, text in comments.items() if line < rows[first].line}
    header = _find_header(rows[:first], above, width, delimiter)
    if header is None or header.line in comments:
        # What is skipped as a title must not be a damaged first row.
        while first and _could_be_data(rows[first - 1].cells, width, delimiter):
            first -= 1
        if header is None:
            return None, rows[first:], set()
        between, body = [row for row in rows[:first] if row.line > header.line], rows[first:]
    else:
        between = []
        body = [row for row in rows if row.line > header.line and row.cells != header.cells]
        while len(body) > 1 and (_is_units(body[0].cells) or _describes_columns(body[0].cells)):
            between.append(body.pop(0))

    names = trimmed(header.cells)
    unit_rows = [
        row for row in between if _is_units(row.cells) and not _describes_columns(row.cells)
    ]
    for line, text in above.items():
        if cells := _commented_units(text, delimiter, len(names), line > header.line):
            unit_rows.append(Row(line, cells))
    for row in unit_rows:
        names = _with_units(path, names, row, delimiter)
    return Row(header.line, names), body, {header.line, *(row.line for row in unit_rows)}


def _commented_units(comment: str, delimiter: str, width: int, below: bool) -> list[str] | None:
    """A comment's cells, if it is a row of units. Unless `below` the header, it must be exact."""
    text = re.sub(r"(?i)^\s*units?\b\s*[:=]?", "", comment).strip(" ")
    rows = [_split(text, cut_at) for cut_at in (delimiter or "\t", ",", _SPACES)]
    for cells in rows:
        if len(cells) == width > 1 and _is_units(cells):
            known = all(cell in _NO_UNIT or looks_like_unit(cell) for cell in cells)
            return cells if below or known else None
    return next((cells for cells in rows if below and len(cells) > 1 and _is_units(cells)), None)


def _with_units(path: Path, names: list[str], row: Row, delimiter: str) -> list[str]:
    """Names with the units of a row of units after them."""
    units = ["" if cell in _NO_UNIT else cell for cell in row.cells]
    # Between spaces, nothing shows which columns were left without a unit.
    placed = len(units) >= len(names) or (delimiter != _SPACES and "" in row.cells)
    if not placed or any(units[len(names) :]):
        cause = f"this row has {len(units)} units for {len(names)} columns"
        raise line_error(path, row.line, f"{cause}. Write - for a column without one")
    units += [""] * len(names)
    bracketed = [unit if not split_unit(unit)[0] else f"[{unit}]" for unit in units]
    return [f"{name} {unit}".strip() for name, unit in zip(names, bracketed, strict=False)]


def trimmed(cells: list[str]) -> list[str]:
    """`cells` without the blank ones at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def check_widths(sheet: Sheet, width: int, source: str) -> None:
    """Refuse a row that has not `width` cells. `source` says where that number comes from."""
    for row in sheet.rows:
        if len(row.cells) < width or any(row.cells[width:]):
            cause = f"this row has {len(row.cells)} cells, but {source} {width}"
            if row is sheet.rows[0] and "header" in source:
                cause += ". If the header leaves some out, list all their names in 'columns'"
            raise line_error(sheet.path, row.line, cause, sheet.counted_in)


def _sort_lines(path: Path, text: str) -> tuple[dict[int, str], dict[int, str], dict[int, str]]:
    """By line number: the content, the comments without their marks, and those that end a row."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path} has more lines than the limit of {MAX_LINES:,}.")
    content, comments, remarks = {}, {}, {}
    for number, line in enumerate(text.replace("\u200b", "").split("\n"), start=1):
        if len(line) > MAX_LINE_LENGTH:
            raise line_error(
                path, number, f"longer than the limit of {MAX_LINE_LENGTH:,} characters"
            )
        if mark := _COMMENT_MARK.match(line):
            comments[number] = line[mark.end() :]
        elif "#" in line and (end := _END_COMMENT.search(line)):
            content[number], remarks[number] = line[: end.start()], (end[1] or "").strip()
        elif not _NO_CONTENT.fullmatch(line):
            content[number] = line
    return content, comments, remarks


def _sample(items: list) -> list:
    return items[:: 1 + len(items) // 60]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return _split_at_spaces(line)
    if delimiter == "|":
        line = line.strip().removeprefix("|")
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _split_at_spaces(line: str) -> list[str]:
    """The words of a line. A unit in brackets stays with its name, unless all are units."""
    line = _INSIDE_CELL.sub(lambda mark: mark[1] or mark[2], line)
    line = _SQUARE.sub(r'"\1"', line) if "(" in line else line
    words = [quoted or word for quoted, word in _WORD.findall(line)]
    if ("[" not in line and "(" not in line) or all(
        word in _NO_UNIT or not split_unit(word)[0] for word in words
    ):
        return words
    return [quoted or word for quoted, word in _NAME.findall(line)]


def _find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that cuts the most lines into whole numbers, with none left stuck together."""

    def cuts_well(line: str, delimiter: str) -> bool:
        if delimiter != _SPACES and delimiter not in line:
            return False
        cells = _split(line, delimiter)
        others = [plain(cell) for cell in cells if not holds_number(cell)]
        stuck = sum(_DIGITS_AND_SEPARATORS.fullmatch(cell) is not None for cell in others)
        return len(cells) > 1 and len(cells) - len(others) > 2 * stuck

    def score(delimiter: str) -> float:
        # Spaces also cut titles and notes, so they need a clear lead.
        weight = 0.5 if delimiter == _SPACES else 1.0
        return weight * sum(cuts_well(line, delimiter) for line in lines)

    # A single column with decimal commas looks like two columns, but for its header.
    if len(lines) > 1 and "," not in lines[0] and not is_number(lines[0].strip()):
        headed = len(_split(lines[0], _SPACES)) == 1
        if headed and all(is_number(line.strip()) for line in lines[1:]):
            return _SPACES
    best = max(_DELIMITERS, key=score)
    if score(best):
        return best
    return next((d for d in _DELIMITERS if lines and all(d in line for line in lines)), _SPACES)


def _number_positions(cells: list[str]) -> frozenset[int]:
    return frozenset(index for index, cell in enumerate(cells) if holds_number(cell))


def _first_data_row(rows: list[Row]) -> int | None:
    """The first row with numbers in most of the places where a typical row has them."""
    patterns = Counter(filter(None, (_number_positions(row.cells) for row in _sample(rows))))
    if not patterns:
        return None
    typical = max(patterns, key=lambda pattern: (patterns[pattern], len(pattern), -min(pattern)))
    return next(
        index
        for index, row in enumerate(rows)
        if 2 * len(_number_positions(row.cells) & typical) > len(typical)
    )


def _without_alignment_tabs(rows: list[Row]) -> list[Row]:
    """Runs of tabs line columns up, if only without them are all rows of one width."""
    packed = [Row(row.line, [cell for cell in row.cells if cell]) for row in rows]
    ragged = len({len(row.cells) for row in rows}) > 1
    return packed if ragged and len({len(row.cells) for row in packed}) == 1 else rows


def _is_units(cells: list[str]) -> bool:
    """Whether the cells that are not blank are in brackets, or are mostly the names of units."""
    stated = [cell for cell in cells if cell not in _NO_UNIT]
    bare = [cell for cell in stated if split_unit(cell)[0]]
    numbers = [cell for cell in bare if is_number(cell)]
    units = [cell for cell in bare if cell not in numbers and looks_like_unit(cell)]
    if not bare or any(not _FACTOR.fullmatch(cell) for cell in numbers):
        return bool(stated) and not bare
    # A header such as "k, T" is made of units too, but of none that is longer than a letter.
    clear = len(bare) < len(cells) or any(len(cell) > 1 or cell == "%" for cell in units)
    count = len(units) + len(stated) - len(bare)
    return clear and count >= len(numbers) and 2 * count > len(stated) - len(numbers)


def _describes_columns(cells: list[str]) -> bool:
    """Whether this is a journal's row (1) (2) (3), an RDB file's types N N S, or dashes."""
    return all(_COLUMN_MARK.fullmatch(cell) for cell in trimmed(cells))


def _could_be_data(cells: list[str], width: int, delimiter: str) -> bool:
    full = delimiter != _SPACES and len(trimmed(cells)) >= width
    return holds_number(cells[0]) or (full and bool(_number_positions(cells)))


def _find_header(
    above: list[Row], comments: dict[int, str], width: int, delimiter: str
) -> Row | None:
    """The nearest line of names that fits the rows: a plain one, or else a comment."""

    def is_names(cells: list[str]) -> bool:
        enough = sum(map(bool, cells)) >= min(width, 2)
        return enough and not (
            _number_positions(cells) or _is_units(cells) or _describes_columns(cells)
        )

    def fits(cells: list[str], cut_at: str) -> bool:
        # Between delimiters, the last columns of most rows may be blank.
        count = len(trimmed(cells))
        return count == width or (count > width and cut_at == delimiter != _SPACES)

    named = [row for row in reversed(above) if is_names(row.cells)]
    for row in named:
        if fits(row.cells, delimiter):
            return row
    for line, text in reversed(comments.items()):
        for cut_at in (delimiter or "\t", ",", _SPACES):
            cells = trimmed(_split(text.strip(), cut_at))
            if fits(cells, cut_at) and is_names(cells):
                return Row(line, cells)
    return named[0] if named else None
