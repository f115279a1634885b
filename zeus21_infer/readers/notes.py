"""What a table's titles, captions and comments say about its units, confidence and limits."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .cells import name_key, plain
from .confidence import LEVEL, sigmas_in
from .unit_text import looks_like_unit, spelling
from .units import could_be

# Characters. No caption is this long, and a search through megabytes would take minutes.
MAX_NOTE_LENGTH = 200_000

ERROR_WORDS = re.compile(r"\b(?:err|uncertain|sigma\b|σ|interval|noise)", re.IGNORECASE)
_LIMIT_WORDS = re.compile(r"\b(?:limits?|bounds?)\b", re.IGNORECASE)
_LEVEL_WORDS = re.compile(r"confidence|credib|\bc\.?l\b", re.IGNORECASE)
_OTHER_LEVEL = re.compile(r"\W*(?:depth|detect|limiting|complete|point|sensitiv|clip|of\b)", re.I)
_BEFORE_UNIT = re.compile(r"\b(?:in units of|units? of|units?\s*(?:is|are|[:=])|in)\s*|[\[(:=]\s*")
_POWER_OF_TEN = r"(?:10\s*(?:\^|\*\*|[⁻⁰¹²³⁴-⁹]|-\d)|1(?:\.0*)?e[+-]?\d)"
_SCALED = re.compile(
    r"\b(?:multipl\w+|divided?|(?:re)?scaled?|scaling|factor|times)\b[^.;\d]{0,30}"
    rf"(?:{_POWER_OF_TEN}|1,?000)|(?<![\d.)])(?<![\d.)] )(?:×|\bx|\*)\s*{_POWER_OF_TEN}",
    re.IGNORECASE,
)
LIMITS = re.compile(
    r"(?<!\bno )(?<!\bnot )(?<!\bnot an )(?<!without )"
    r"(?:\b(?P<side>upper|lower)[\s_-]*(?:lim(?:it)?s?|bounds?)\b|\bnon[\s_-]?detections?\b)",
    re.IGNORECASE,
)


class UnitNote(NamedTuple):
    """A unit that a note names, and the words before it, which say what it belongs to.

    It is `announced` by "in" or "unit", and otherwise follows a bracket, a colon or an equals sign.
    """

    note: str
    subject: str
    unit: str
    announced: bool

    def mentions(self, names: Sequence[str]) -> bool:
        """Whether the subject holds one of these names, or its plural."""
        words = re.findall(r"\w+", self.subject)
        pairs = map("".join, zip(words, words[1:], strict=False))
        found = {name_key(word) for word in (*words, *pairs)}
        found |= {re.sub("ies$", "y", key).removesuffix("s") for key in found}
        return any(name_key(name) in found for name in names if name)

    def scales(self, wanted: str) -> bool:
        """Whether the unit is a power of ten, alone or of a unit that converts to `wanted`."""
        written = spelling(self.unit)
        stated = self.announced or bool(written.terms)
        return stated and written.factor != 1 and could_be(written, wanted)


def sentences(notes: Sequence[str]) -> Iterator[str]:
    """The sentences of the notes, each once."""
    text = plain("\n".join(dict.fromkeys(notes))[:MAX_NOTE_LENGTH])
    return (part[:1000] for part in re.split(r"\n|;|\.\s+(?=[A-Za-z])", text) if part.strip())


def unit_notes(notes: Sequence[str]) -> list[UnitNote]:
    """Phrases such as "phi and its errors are in 10^-5 per Mpc^3 per mag", or "T [mK]"."""
    found = []
    for sentence in sentences(notes):
        start = 0
        for lead in _BEFORE_UNIT.finditer(sentence.lower()):
            unit = _leading_unit(sentence[lead.end() :]) if lead.start() >= start else ""
            announced = lead[0][0].isalpha()
            # "sigma = 1e-3" gives an amount.
            if unit and (announced or "=" not in lead[0] or spelling(unit).factor == 1):
                subject = sentence[start : lead.start()]
                found.append(UnitNote(sentence.strip(), subject, unit, announced))
                start = lead.end() + len(unit)
    return found


def _leading_unit(text: str) -> str:
    """The longest run of words at the start of `text` that is a unit, and not an amount."""
    text = re.split(r"[,\]]", text[:80])[0]
    ends = [match.start() for match in re.finditer(r"\s|\)|\.?$", text)]
    for end in reversed(ends):
        unit = text[:end].strip()
        if unit.lower() not in ("a", "s", "m") and looks_like_unit(unit):
            written = spelling(unit)
            scaled = re.search(_POWER_OF_TEN, unit, re.IGNORECASE)
            amount = written.factor != 1 or re.match(r"1(?:\.0*)?\s*[^\s/]", unit)
            return unit if scaled or (not amount and (written.terms or written.log)) else ""
    return ""


def scale_note(notes: Sequence[str]) -> str | None:
    """A sentence such as "values are multiplied by 10^5", which does not say which way to go."""
    return next((text.strip() for text in sentences(notes) if _SCALED.search(text)), None)


def limit_note(notes: Sequence[str]) -> str | None:
    """A sentence that speaks of upper or lower limits."""
    return next((text.strip() for text in sentences(notes) if LIMITS.search(text)), None)


def confidence_notes(notes: Sequence[str]) -> list[tuple[str, float, str]]:
    """For each level that a note states: "errors" or "limits", the level in σ, and the note."""
    found = []
    for sentence in sentences(notes):
        levels = [m for m in LEVEL.finditer(sentence) if not _OTHER_LEVEL.match(sentence, m.end())]
        several = len(levels) > 1
        for clause in re.split(r",|\band\b|\bwhile\b", sentence) if several else [sentence]:
            for level in LEVEL.finditer(clause) if several else levels:
                rest = LEVEL.sub(" ", clause)
                words = (("errors", ERROR_WORDS), ("limits", _LIMIT_WORDS))
                about = [name for name, pattern in words if pattern.search(rest)]
                if not about and _LEVEL_WORDS.search(clause):
                    about = ["errors", "limits"]
                found += [(name, sigmas_in(level), sentence.strip()) for name in about]
    return found
