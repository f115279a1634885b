"""Finding the delimiter, the header and the rows among a text file's titles and comments."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .cells import is_number, plain, split_unit
from .files import read_text

MAX_LINES = 200_000
MAX_LINE_LENGTH = 100_000

_SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", _SPACES)  # in order of preference
# A spreadsheet's #DIV/0! or #N/A in the first column is a bad value, not a comment.
_COMMENT_MARK = re.compile(r'\s*"?(?!#N/A|#[A-Z/0]+[!?])(?:#+|%+|//)')
_END_COMMENT = re.compile(r'\s#(?:\s[^"]*)?$')
_NO_CONTENT = re.compile(r'[\s,;|"]*|(?=.*(?:---|===))[\s,;|:+=-]*|sep=.|```\w*', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+(?:\[[^\[\]]*\]|\([^()]*\)))?)')
_DIGITS_AND_SEPARATORS = re.compile(r"(?=.*\d)[\d\s.,;|eE+-]+")


class Row(NamedTuple):
    """The cells of one line. Lines are numbered from 1, as in an editor."""

    line: int
    cells: list[str]


def line_error(path: Path, line: int, cause: str) -> InputError:
    """The error for a fault on one line of a file."""
    return InputError(f"{path}, line {line}: {cause.rstrip('.')}.")


def read_rows(path: Path) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and every row below it."""
    content, comments = _read_lines(path)
    try:
        delimiter = _find_delimiter(_sample(list(content.values())))
        rows = [Row(line, _split(text, delimiter)) for line, text in content.items()]
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}.") from None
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
        return header, rows[first:]

    body = [row for row in rows if row.line > header.line and row.cells != header.cells]
    if _is_units(body[0].cells):
        units = ["" if cell == "-" else cell for cell in body.pop(0).cells]
        units += [""] * len(header.cells)
        named = [f"{name} {unit}".strip() for name, unit in zip(header.cells, units, strict=False)]
        header = Row(header.line, named)
    return Row(header.line, trimmed(header.cells)), body


def trimmed(cells: list[str]) -> list[str]:
    """`cells` without the blank ones at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _read_lines(path: Path) -> tuple[dict[int, str], dict[int, str]]:
    """The lines with content, and the comments without their marks, by line number."""
    text = read_text(path)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path} has more lines than the limit of {MAX_LINES:,}.")
    content, comments = {}, {}
    for number, line in enumerate(text.replace("\u200b", "").split("\n"), start=1):
        if len(line) > MAX_LINE_LENGTH:
            raise line_error(
                path, number, f"longer than the limit of {MAX_LINE_LENGTH:,} characters"
            )
        if mark := _COMMENT_MARK.match(line):
            comments[number] = line[mark.end() :]
        elif not _NO_CONTENT.fullmatch(line):
            content[number] = _END_COMMENT.sub("", line) if "#" in line else line
    return content, comments


def _sample(items: list) -> list:
    return items[:: 1 + len(items) // 60]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return [quoted or word for quoted, word in _WORD.findall(line)]
    if delimiter == "|":
        line = line.strip().removeprefix("|")
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that cuts the most lines into whole numbers, with none left stuck together."""

    def cuts_well(line: str, delimiter: str) -> bool:
        cells = _split(line, delimiter)
        others = [plain(cell) for cell in cells if not is_number(cell)]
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
    return frozenset(index for index, cell in enumerate(cells) if is_number(cell))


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
    return all(cell in ("", "-") or not split_unit(cell)[0] for cell in cells)


def _could_be_data(cells: list[str], width: int, delimiter: str) -> bool:
    full = delimiter != _SPACES and len(trimmed(cells)) >= width
    return is_number(cells[0]) or (full and bool(_number_positions(cells)))


def _find_header(
    above: list[Row], comments: dict[int, str], width: int, delimiter: str
) -> Row | None:
    """The nearest line of names that fits the rows: a plain one, or else a comment."""

    def is_names(cells: list[str]) -> bool:
        enough = sum(map(bool, cells)) >= min(width, 2)
        return enough and not _number_positions(cells) and not _is_units(cells)

    def fits(cells: list[str], cut_at: str) -> bool:
        # Between delimiters, the last columns of most rows may be blank.
        count = len(trimmed(cells))
        return count == width or (count > width and cut_at == delimiter != _SPACES)

    named = [row for row in reversed(above) if is_names(row.cells)]
    for row in named:
        if fits(row.cells, delimiter):
            return row
    for line, text in reversed(comments.items()):
        for cut_at in (delimiter, ",", _SPACES):
            cells = trimmed(_split(text.strip(), cut_at))
            if is_names(cells) and fits(cells, cut_at):
                return Row(line, cells)
    return named[0] if named else None
