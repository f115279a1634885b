"""Numbers that are printed as squares, as 21-cm papers print their limits: (54.3 mK)²."""

import re
from typing import NamedTuple

_POWER = r"(?:\^|\*\*)2|²"
_ROOT = r"(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:e[+-]?\d+)?"
_KELVIN = r"[muµμ]?K"
# A PDF's text loses the raising, and leaves (54.3)2.
_SQUARE = re.compile(
    rf"""(?P<sign>[+-]?)
    (?: \((?P<inside>-?{_ROOT}(?:[×x*·]10\^[+-]?\d+)?)(?P<unit>{_KELVIN})?\)(?:{_POWER}|2)
      | (?P<bare>{_ROOT})(?:{_POWER}) )
    (?:(?P<unit_after>{_KELVIN})(?:{_POWER}|2))?""",
    re.VERBOSE | re.IGNORECASE,
)
_CELL = re.compile(r"([<>≤≥≲≳]=?|)(.*?)(\([\d.]+(?:%|σ|sigma)(?:c\.?l\.?)?\)|)", re.IGNORECASE)
_REWRITES = [
    (r"\\(?:mathrm|textrm|text|rm|left|right)(?![a-z])|\\[,;! ]|[\s{}$~]", ""),
    (r"\\(?:leq?|lesssim|lt)", "<"),
    (r"\\times", "×"),
    (r"\+/?-|\\pm", "±"),
]


class Square(NamedTuple):
    """`sign` (`root` `unit`)². The root is text, and is `bare` if no brackets enclose it."""

    sign: int
    root: str
    unit: str
    bare: bool


class SquaredCell(NamedTuple):
    """A square, or a square ± another, between any < and any confidence such as (95%)."""

    before: str
    squares: list[Square]
    after: str


def squared_cell(text: str) -> SquaredCell | None:
    """The parts of a cell whose minus signs are ASCII, or None if it holds anything else."""
    if len(text) > 100 or not re.search(r"[\^²]|\*\*|\)2", text) or re.search(r"\d\s+\d", text):
        return None
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    cell = _CELL.fullmatch(text)
    assert cell is not None
    squares = []
    for part in cell[2].split("±", 1):
        found = _SQUARE.fullmatch(part)
        if found is None or (found["unit"] and found["unit_after"]):
            return None
        sign, unit = -1 if found["sign"] == "-" else 1, found["unit"] or found["unit_after"] or ""
        squares.append(Square(sign, found["inside"] or found["bare"], unit, not found["inside"]))
    return SquaredCell(cell[1], squares, cell[3])
