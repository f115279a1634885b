"""What one cell of a text table means: a number, or a column's name and unit."""

import re
import unicodedata
from collections.abc import Iterable

_DASHES = str.maketrans(dict.fromkeys("−–‐‑‒﹣－", "-"))
_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+(?:[.,]\d*)?|\.\d+)(?:[ed][+-]?\d+)?(?<!,)|nan|inf(?:inity)?)", re.IGNORECASE
)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_UNIT = re.compile(r"\[([^\[\]]*)\]$|\(((?:[^()]|\([^()]*\))*)\)$")


def plain(cell: str) -> str:
    """`cell` with typographic minus signs replaced by ASCII ones."""
    return cell if cell.isascii() else cell.translate(_DASHES)


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark. NaN and infinity count."""
    return _NUMBER.fullmatch(plain(cell)) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks, "." or ",", that some cell uses in a way that cannot mean thousands."""
    marks: set[str] = set()
    for cell in cells:
        mark = "," if "," in cell else "." if "." in cell else None
        if mark is None or mark in marks:
            continue
        if is_number(cell) and not _MAYBE_THOUSANDS.fullmatch(plain(cell)):
            marks.add(mark)
    return marks


def to_number(cell: str, marks: set[str]) -> float:
    """The value of `cell` in a file with these decimal marks. The ValueError says what is wrong."""
    text = plain(cell)
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{cell[:40]!r} is not a number")
    doubtful = marks != {","} if "," in text else marks == {","}
    if doubtful and _MAYBE_THOUSANDS.fullmatch(text):
        raise ValueError(
            f"{cell!r} is ambiguous, as its separator may mark decimals or thousands; "
            "write the file with decimal points and no thousands separators"
        )
    return float(text.replace(",", ".").lower().replace("d", "e"))


def split_unit(header: str) -> tuple[str, str | None]:
    """("k", "h/Mpc") for "k [h/Mpc]" or "k (h/Mpc)". The unit is None if there is none."""
    match = _UNIT.search(header) if len(header) < 200 else None
    if match is None:
        return header, None
    return header[: match.start()].strip(), (match[1] or match[2] or "").strip() or None


def name_key(name: str) -> str:
    """What is left of a name without its unit, case, spaces and punctuation."""
    bare = unicodedata.normalize("NFKC", split_unit(name.strip())[0])
    return "".join(filter(str.isalnum, bare)).casefold()
