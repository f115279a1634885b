"""How an input is declared. Its checks, Cobaya's defaults and the manual's tables follow from this.

An option is fixed during a run, and a parameter may be sampled.
"""

import json
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike, fspath
from typing import Any

import numpy as np

from .._numbers import plain_numbers
from ..errors import InputError, unknown_name
from ..readers.entries import from_text

Params = Mapping[str, Any]
_TABLE_SETTINGS = ("file", "columns", "units", "sheet")


@dataclass(frozen=True)
class Parameter:
    """One parameter. The range is where the equations make sense, and is wider than a prior.

    Attributes:
        default: the value that it takes if none is given.
        low: its lowest valid value.
        high: its highest valid value.
        latex: its symbol in figures, without dollar signs.
        unit: its unit, as text.
        meaning: a few words on what it does.
    """

    default: float | None
    low: float = -math.inf
    high: float = math.inf
    latex: str = ""
    unit: str = ""
    meaning: str = ""


def as_number(name: str, value: Any, unit: str = "") -> float:
    """`value` as a float in `unit`. Text is accepted, since YAML reads 1e-3 as text."""
    if isinstance(value, float):
        return float(value)
    if isinstance(value, str):
        with suppress(TypeError, ValueError):
            return float(from_text(value))
    elif not isinstance(value, bool | list | tuple | dict | None):
        numbers = plain_numbers(value, name, unit)
        if numbers.size == 1:
            return numbers.item()
    raise InputError(f"{name} must be a number, not {value!r}.")


def is_set(value: Any) -> bool:
    """Whether a parameter is not zero. One that varies across a batch counts as set."""
    return not isinstance(value, int | float) or value != 0


def as_written(value: Any) -> str:
    """A default or a limit, for a reader of the manual."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return f"`{value}`"
    return f"{value:.5g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def range_problem(name: str, value: float, parameter: Parameter) -> str | None:
    """Why `value` is not valid, or None if it is."""
    if parameter.low <= value <= parameter.high:
        return None
    unit = f" ({parameter.unit})" if parameter.unit else ""
    problem = f"{name} = {value:g} is outside {parameter.low:g} to {parameter.high:g}{unit}."
    if name.startswith("log10_") and 10**parameter.low < value <= 10**parameter.high:
        problem += f" It is a logarithm: did you mean {math.log10(value):.4g}?"
    return problem


def option(default: Any, check: Callable[[str, Any], Any], allowed: str, meaning: str) -> Any:
    """One option, as the field of a dataclass.

    `check(name, value)` returns the value to keep, or raises. `allowed` says what passes it.
    """
    return field(default=default, metadata={"check": check, "allowed": allowed, "meaning": meaning})


def _names_a_function(value: Any) -> bool:
    return callable(value) or (isinstance(value, str) and ":" in value)


def choice(default: str | None, *others: str, meaning: str, own_function: bool = False) -> Any:
    """An option that is one of some words, or with `own_function` a function of the user's."""
    allowed = [word for word in (default, *others) if word]

    def check(name: str, value: Any) -> Any:
        if own_function and _names_a_function(value):
            return value
        if not isinstance(value, str) or value not in allowed:
            raise unknown_name(name, value, allowed + ["or your.module:function"] * own_function)
        return value

    words = [f"`{word}`" for word in allowed] + ["a function"] * own_function
    return option(default, check, ", ".join(words), meaning)


def number(default: float | None, low: float, high: float, unit: str = "", *, meaning: str) -> Any:
    """An option that is a number from `low` to `high`."""

    def check(name: str, value: Any) -> float:
        given = as_number(name, value, unit)
        if not low <= given <= high:
            raise InputError(f"Option {name} = {given:g} is outside {low:g} to {high:g}.")
        return given

    return option(
        default, check, f"{as_written(low)} to {as_written(high)} {unit}".strip(), meaning
    )


def switch(default: bool, *, meaning: str) -> Any:
    """An option that is true or false."""

    def check(name: str, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"Option {name} must be true or false, not {value!r}.")
        return bool(value)

    return option(default, check, "true, false", meaning)


def table_file(*, meaning: str) -> Any:
    """An option that names a table, perhaps with how to read it."""

    def check(name: str, value: Any) -> str:
        if isinstance(value, Mapping) and "file" in value:
            if unknown := [key for key in value if key not in _TABLE_SETTINGS]:
                raise unknown_name(f"setting of {name}", unknown[0], _TABLE_SETTINGS)
            # As text, which results files store and give back like any other option.
            return json.dumps({**value, "file": check(name, value["file"])}, default=str)
        if not isinstance(value, str | PathLike):
            raise InputError(f"Option {name} must be the name of a file, not {value!r}.")
        return fspath(value)

    return option(None, check, "a file", meaning)


def functions(*, meaning: str) -> Any:
    """An option that is one function of the user's, or a list of them. It is kept as a tuple."""

    def check(name: str, value: Any) -> tuple[Any, ...] | None:
        listed = tuple(value) if isinstance(value, list | tuple) else (value,)
        if wrong := [entry for entry in listed if not _names_a_function(entry)]:
            raise InputError(
                f"Option {name} takes a function, as in my_physics.py:function, or a list of "
                f"them, and not {wrong[0]!r}. Give the values of its keywords as parameters."
            )
        return listed or None

    return option(None, check, "a function, or a list", meaning)
