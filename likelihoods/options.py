"""Checks on the options that a likelihood gets from YAML. Each error names the option."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import TypeVar

T = TypeVar("T")


def subset(option: str, value: object, allowed: Sequence[T]) -> list[T]:
    """One of the allowed values, or a list of distinct ones, as a list."""
    chosen = list(value) if isinstance(value, list | tuple) else [value]
    # True == 1 in Python, but `true` in YAML does not name the first choice.
    if not chosen or any(isinstance(item, bool) or item not in allowed for item in chosen):
        raise ValueError(f"'{option}' must be one or more of {list(allowed)}, not {value!r}.")
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"'{option}' repeats an entry, which would count data twice: {value!r}.")
    return [item for item in allowed if item in chosen]


def non_negative(option: str, value: object) -> float:
    """A finite number that is zero or more."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"'{option}' must be a finite number, 0 or more, not {value!r}.")
    return float(value)
