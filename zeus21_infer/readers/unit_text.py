"""The ways in which people spell a unit, reduced to a factor and powers of astropy's symbols.

astropy's own parsers refuse most of what journals and spreadsheets print: `h cMpc⁻¹`, `per mag`,
`10^{-6}`, `MHZ`. Nothing here imports astropy, which is slow to load.
"""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from .entries import plain, with_carets

# Lower-case spellings. Letter case is not trusted in text, where MK never means megakelvin.
_SYMBOLS = {
    **{s.lower(): s for s in ["K", "mK", "uK", "Hz", "kHz", "MHz", "GHz", "eV", "keV", "Jy", "W"]},
    **{start + s.lower(): s for s in ["kpc", "Mpc", "Gpc"] for start in ("", "c")},
    "pmpc": "pMpc",  # proper lengths are a unit of their own, since only 1 + z converts them
    **{s: s for s in ["pc", "m", "cm", "nm", "um", "s", "erg", "dex", "%"]},
    **dict.fromkeys(["mag", "mags", "magnitude", "magnitudes", "abmag"], "mag"),
    **dict.fromkeys(["h", "littleh", "h_100"], "h"),
    **dict.fromkeys(["a", "aa", "å", "ang", "angstrom", "angstroms"], "Angstrom"),
    **dict.fromkeys(["ph", "photon", "photons"], "photon"),
    **{s: s for s in ["sr", "deg", "arcmin", "arcsec"]},
    **{"steradian": "sr", "degree": "deg", "degrees": "deg"},
    **dict.fromkeys(["percent", "pct"], "%"),
    **{"kelvin": "K", "millikelvin": "mK", "hertz": "Hz", "megahertz": "MHz", "h_70": "h_70"},
    **{"micron": "um", "microns": "um", "sec": "s", "ergs": "erg", "lsun": "solLum"},
}
_FILLERS = {"ab", "comoving", "galaxies", "gal", "number", "dimensionless", "unitless", "fraction"}
_KINDS = {
    "K": "temperature",
    "Hz": "frequency",
    "mag": "magnitude",
    "solMass": "mass",
    **dict.fromkeys(["s", "yr", "Myr", "Gyr"], "time"),
    **dict.fromkeys(["arcsec", "arcmin", "deg", "sr"], "angle"),
    "photon": "photons",
    **dict.fromkeys(["pc", "m", "Angstrom"], "length"),
    "pMpc": "proper length",
    **dict.fromkeys(["eV", "erg", "J"], "energy"),
    **dict.fromkeys(["W", "solLum"], "power"),
    **{"Jy": "flux density", "dex": "dex", "h": "h", "h_70": "h", "%": "%"},
}
_PREFIXED = re.compile(r"[pnumckMGTP](K|Hz|pc|m|eV|J|W|Jy|mag)")

_REWRITES = [
    (r"\\(?:mathrm|textrm|text|rm|left|right)\b|\$", ""),
    (r"\\times|×|\\cdot|·|(?<![a-z])x(?=\s*\d)|\\[,;! ]|~", " "),
    (r"\\mu\s*|μ", "u"),
    (r"\*\*", "^"),
    (r"\^\s*[{(]\s*([+-]?[\d.]+)\s*[})]", r"^\1"),
    (r"[{}\\#]", ""),
    (r"\bh(70|100)\b", r"h_\1"),
    (r"\bh(?=[cp]?[kmg]pc)", "h "),
    (r"\b(?:proper|physical)\s+([kmg]pc)", r"p\1"),
    (r"\bpkpc\b", "(1e-3 pMpc)"),
    (r"\bper\s*cent\b", "%"),
    (r"\(ab\)|\bin units of\b|\bunits? of\b|^\s*in\s(?=.)", " "),
    (r"^\s*N\s*(?=/|c?Mpc|mag\W)|^\s*/\s*(?=10\^-|1e-)", ""),  # N/mag/Mpc3, and φ /10^-5 Mpc^-3
    (r"\bM_?(?:sun|odot|☉|⊙)", "solMass"),
    (r"\bcubic (\w+)", r"\1^3"),
    (r"\bsq(?:uare|\.)? (\w+)", r"\1^2"),
    (r"\bper\b|\binv(?:erse)?", "/"),
]
_LOG = re.compile(r"\s*(log_?10|log|lg|dex|ln)(?![a-z]|\s*\^?-1)\s*(?:of\b)?(.*)", re.IGNORECASE)
_POWER = r"(?:\s*\^\s*(?P<raised>[+-]?\d+(?:\.\d+)?)|(?P<attached>[+-]?\d+))?"
_TOKEN = re.compile(
    r"[\s*.]*(?:10(?:\^|(?=[+-]))(?P<decades>[+-]?\d{1,2})"
    r"|(?P<number>\d+(?:\.\d*)?(?:e[+-]?\d{1,3})?)"
    r"|(?P<mark>[/(])"
    rf"|(?P<word>h_(?:70|100)|%|\)|[^\W\d_]+(?:_[^\W\d_]+)?){_POWER})",
    re.IGNORECASE,
)


class Spelling(NamedTuple):
    """A unit as factor × Π symbolᵖᵒʷᵉʳ. `log` is the base if numbers are its logarithm."""

    factor: float
    terms: tuple[tuple[str, float], ...]
    log: float | None = None

    def power_of(self, symbol: str) -> float:
        """The total power of one symbol."""
        return sum(power for name, power in self.terms if name == symbol)


@lru_cache(maxsize=4096)
def spelling(text: str, literal: bool = False) -> Spelling:
    """The parts of a unit. If `literal`, as in a format's metadata, letter case is trusted."""
    if len(text) > 200:
        raise ValueError("it is too long to be a unit")
    text = unicodedata.normalize("NFKC", with_carets(plain(text)))
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    base = log_base(text)
    text = _LOG.sub(r"\2", text) if base else text
    text = text.replace("[", "(").replace("]", ")").strip()
    tokens, place = [], 0
    while place < len(text):
        if not (token := _TOKEN.match(text, place)):
            raise ValueError(f"{text[place:]!r} is no part of a unit")
        tokens.append(token)
        place = token.end()
    try:
        factor, terms = _product(tokens, literal)
    except (OverflowError, ZeroDivisionError):
        factor = 0.0
    if not 1e-200 < factor < 1e200:
        raise ValueError("its factor is out of range")
    return Spelling(factor, tuple(terms), base)


def log_base(text: str) -> float | None:
    """10 or e if a unit starts with a logarithm, as "dex(mK2)" does, and else None."""
    logarithm = _LOG.fullmatch(text)
    return logarithm and (math.e if logarithm[1].lower() == "ln" else 10.0)


def _product(tokens: list[re.Match[str]], literal: bool) -> tuple[float, list[tuple[str, float]]]:
    """Multiply tokens out. As in astropy, all that follows a / in one bracket divides."""
    outer: list[tuple[float, list[tuple[str, float]], int]] = []
    factor, sign = 1.0, 1
    terms: list[tuple[str, float]] = []
    for token in tokens:
        power = float(token["raised"] or token["attached"] or 1)
        if token["decades"] or token["number"]:
            factor *= float(token["number"] or f"1e{token['decades']}") ** sign
        elif token["mark"] == "/":
            sign = -1
        elif token["mark"] == "(":
            outer.append((factor, terms, sign))
            factor, terms, sign = 1.0, [], 1
        elif token["word"] == ")":
            if not outer:
                raise ValueError("its brackets do not match")
            inner_factor, inner = factor, terms
            factor, terms, sign = outer.pop()
            factor *= inner_factor ** (sign * power)
            terms += [(symbol, own * sign * power) for symbol, own in inner]
        elif token["word"].lower() not in _FILLERS:
            terms.append((_symbol(token["word"], literal), sign * power))
    if outer:
        raise ValueError("its brackets do not match")
    return factor, terms


def _symbol(word: str, literal: bool) -> str:
    if literal and _PREFIXED.fullmatch(word):
        return word
    return _SYMBOLS.get(word.lower(), word)


def kind_of(symbol: str) -> str | None:
    """What a common symbol measures, such as "length". None for a rarer one, or for no unit."""
    prefixed = _PREFIXED.fullmatch(symbol)
    return _KINDS.get(prefixed[1] if prefixed else symbol)


@lru_cache(maxsize=4096)
def looks_like_unit(text: str) -> bool:
    """Whether `text` is made of common units, and so is unlikely to be a name or a remark."""
    try:
        return bool(text.strip()) and all(kind_of(symbol) for symbol, _ in spelling(text).terms)
    except ValueError:
        return False
