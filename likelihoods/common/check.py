"""Checks on the options that a likelihood gets from YAML. Each error names the option."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

from zeus21_infer._numbers import plain_numbers
from zeus21_infer.errors import unknown_name
from zeus21_infer.readers.entries import from_text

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


def _bare(option: str, value: object) -> Any:
    """The number in a text or in an array of no dimensions. One with a unit is refused."""
    if getattr(value, "shape", None) == () and not isinstance(value, Real | str):
        return plain_numbers(value, f"'{option}'").item()
    return from_text(value)


def non_negative(option: str, value: object) -> float:
    """A finite number that is zero or more."""
    value = _bare(option, value)
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"'{option}' must be a finite number, 0 or more, not {value!r}.")
    return float(value)


def fraction(option: str, value: object) -> float:
    """A number from 0 to 1."""
    if non_negative(option, value) > 1:
        raise ValueError(f"'{option}' is a fraction from 0 to 1, not {value!r}.")
    return non_negative(option, value)


def number(option: str, value: object) -> float:
    """A finite number."""
    value = _bare(option, value)
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"'{option}' must be a finite number, not {value!r}.")
    return float(value)


def positive(option: str, value: object) -> float:
    """A finite number above zero."""
    checked = number(option, value)
    if checked <= 0:
        raise ValueError(f"'{option}' must be positive, not {value!r}.")
    return checked


def little_h(option: str, value: object) -> float | None:
    """H0 / (100 km/s/Mpc), or None if it is not given."""
    h = None if value is None else number(option, value)
    if h is not None and not 0.2 <= h <= 2:
        raise ValueError(f"'{option}' is H0 / (100 km/s/Mpc), from 0.2 to 2, not {h}.")
    return h


def integer(option: str, value: object, low: int = 0, high: float = math.inf) -> int:
    """A whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        allowed = f"{low} or more" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"'{option}' must be a whole number, {allowed}, not {value!r}.")
    return int(value)


def flag(option: str, value: object) -> bool:
    """True or false."""
    if not isinstance(value, bool):
        raise ValueError(f"'{option}' must be true or false, not {value!r}.")
    return value


def named_settings(option: str, value: object, keys: Sequence[str]) -> dict[str, dict[str, Any]]:
    """A name, a list of names, or names with their own settings, as {name: settings}."""
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        if len(set(names)) < len(names):
            raise ValueError(f"'{option}' repeats a name, which would count it twice: {value!r}.")
        names = dict.fromkeys(names)
    if not isinstance(names, Mapping) or not names:
        raise ValueError(f"'{option}' must be a name, a list of names or a mapping, not {value!r}.")
    for name, settings in names.items():
        if not isinstance(settings, Mapping | None):
            raise ValueError(
                f"'{option}: {name}' takes the settings {list(keys)}, not {settings!r}."
            )
        if unknown := (settings or {}).keys() - set(keys):
            key = min(unknown, key=str)
            raise unknown_name(f"setting of '{option}: {name}'", key, keys)
    return {str(name): dict(settings or {}) for name, settings in names.items()}
