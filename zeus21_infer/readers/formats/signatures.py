"""What gives each text format away."""

import re

ECSV_MARK = re.compile(
    r'(?im)^[ \t"#,;|]{0,9}%ECSV|^[ \t"]{0,9}#[ \t]?datatype:[ \t",;]*\n\s*"?# *-'
)
MRT_MARK = re.compile(r"(?im)^[ \t]{0,9}Byte-by-byte Description")
_IPAC_TYPES = ("integer", "long", "double", "float", "real", "char", "date")
_TWO_BARRED_LINES = re.compile(r"(?m)^\|.*\n\s*^\|(.*)\|[ \t]*$")
LATEX_KINDS = r"tabular[xy*]?|longtable\*?|supertabular\*?|(?:split)?deluxetable\*?"
_LATEX_START = re.compile(rf"(?m)^[^#%\n]*?\\(?:begin\s*\{{(?:{LATEX_KINDS})\}}|startdata)")
_VOTABLE = re.compile(r"(?i)<(?:\w+:)?VOTABLE\b")


def is_ecsv(text: str) -> bool:
    """Whether an ECSV header starts the text, perhaps below a title."""
    return ECSV_MARK.search(text[:100_000]) is not None


def is_mrt(text: str) -> bool:
    """Whether the text describes its columns byte by byte."""
    return MRT_MARK.search(text[:1_000_000]) is not None


def is_ipac(text: str) -> bool:
    """Whether the first line between bars has a row of types below it, as Markdown's has not."""
    found = _TWO_BARRED_LINES.search(text[:1_000_000])
    words = [cell.strip(" -").lower() for cell in found[1].split("|")] if found else [""]
    return all(word and any(name.startswith(word) for name in _IPAC_TYPES) for word in words)


def is_latex(text: str) -> bool:
    """Whether a table's environment opens outside a comment."""
    return "\\" in text and _LATEX_START.search(text) is not None


def is_votable(text: str) -> bool:
    """Whether the text is XML with a VOTABLE element."""
    start = text[:100_000].lstrip()
    return start.startswith("<") and _VOTABLE.search(start) is not None
