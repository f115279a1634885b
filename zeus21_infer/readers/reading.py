"""The record of how a table has been read."""

from dataclasses import dataclass, field

import numpy as np

from ..numerics import Array
from .aliases import Alias


@dataclass
class Reading:
    """What has been read from a table so far, for the log and for the checks that follow.

    Attributes:
        asked: The names that were looked for, as keys or patterns.
        used: The places of the columns that were read.
        units_applied: The names in the option `units` that took effect.
        understood: A phrase for each quantity: its range and unit.
        warnings: Guesses and oddities that the user should know of.
    """

    asked: set[Alias] = field(default_factory=set)
    used: set[int] = field(default_factory=set)
    units_applied: set[str] = field(default_factory=set)
    understood: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def range_phrase(name: str, values: Array, unit: str) -> str:
    """Such as "k 0.1 to 2 1/Mpc". It is empty if no value is finite."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return ""
    ends = dict.fromkeys(f"{end:.4g}" for end in (finite.min(), finite.max()))
    return f"{name} {' to '.join(ends)} {unit.removeprefix('1')}".strip()
