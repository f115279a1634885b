"""Confidence levels, as the number of σ that they span in a Gaussian."""

import re

import numpy as np
from scipy.special import ndtri

from ..numerics import Array

# "95%", "2σ" or "2 sigma" among other words. Only the usual percentages count there.
LEVEL = re.compile(
    r"(?<![\d.])(?:(?P<percent>68(?:\.\d+)?|84(?:\.1\d*)?|90|95(?:\.\d+)?|97\.5|99(?:\.\d+)?)"
    r"[\s_]*(?:%|per[\s_]?cent|pct|(?=c\.?l\b))(?:[\s_]*(?:c\.?[li]\b\.?|confidence(?: level)?))?"
    r"|(?P<sigmas>[1-5](?:\.\d+)?|one|two|three)[\s_-]*"
    r"(?:σ|sigmas?|sig|standard deviations?)(?![a-z]))",
    re.IGNORECASE,
)
_IN_WORDS = {"one": "1", "two": "2", "three": "3"}
_ALONE = re.compile(
    r"(\d+(?:[.,]\d+)?|\.\d+)[\s-]*(σ|sigmas?)?\s*%?(?:\s*c\.?l\.?)?", re.IGNORECASE
)


def rounded_to_one(sigmas: Array) -> Array:
    """Levels in σ, with exactly 1 where none is stated, for 68%, and for 84% (one side of 1σ)."""
    other = (np.abs(sigmas - 1) > 0.03) & (np.abs(sigmas - 1.41) > 0.02)
    return np.where(other, sigmas, 1.0)


def sigmas_in(match: re.Match[str]) -> float:
    """The σ of a level that `LEVEL` found."""
    if match["sigmas"]:
        return float(_IN_WORDS.get(match["sigmas"].lower(), match["sigmas"]))
    return sigmas_of(match["percent"])


def sigmas_of(level: str) -> float:
    """n such that ±nσ holds a level written as 95, 95%, 0.95 or 2σ."""
    if match := _ALONE.fullmatch(level.strip()):
        number = float(match[1].replace(",", "."))
        share = number if number < 1 else number / 100
        if match[2] and 0 < number <= 10:
            return number
        if not match[2] and 0.5 <= share < 1:
            return float(ndtri((1 + share) / 2))
    raise ValueError(
        f"a confidence ('cl') is from 50 to under 100 per cent, or such as '2 sigma', not {level!r}"
    )
