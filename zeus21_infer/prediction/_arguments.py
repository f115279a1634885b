"""The arguments of a `Signal`'s methods as plain values, from which a cache can make its key."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._numbers import plain_numbers

# As they follow a number in a message. The other arguments are pure numbers.
ARGUMENT_UNITS = {"k": " /Mpc", "nu": " MHz", "number_density": " /Mpc³", "H0": " km/(s Mpc)"}
ARGUMENT_UNITS |= {"r": " Mpc", "R": " Mpc", "M_UV": " mag", "width": " mag"}
ARGUMENT_UNITS |= {"E_min": " keV", "E_max": " keV"}


def _plain_argument(name: str, value: Any) -> Any:
    is_plain_array = type(value) is np.ndarray and value.ndim and value.dtype == float
    if is_plain_array or isinstance(value, float | str | bool | np.bool_ | None):
        return value
    if isinstance(value, Mapping):
        return plain_arguments(**{str(key): entry for key, entry in value.items()})
    return plain_numbers(value, name, ARGUMENT_UNITS.get(name, ""))[()]


def plain_arguments(**arguments: Any) -> dict[str, Any]:
    """Each as text, a switch, or floats in its unit. Plain arrays are not copied."""
    return {name: _plain_argument(name, value) for name, value in arguments.items()}
