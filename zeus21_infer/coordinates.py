"""Checks on the redshifts and wavenumbers at which results are asked for."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .constants import K_MAX, K_MIN
from .errors import InputError
from .numerics import Array

MOST_VALUES = 10_000
MOST_POWER_REDSHIFTS = 1_000
MOST_POWER_POINTS = 500_000


def checked(name: str, values: ArrayLike, low: float, high: float, unit: str = "") -> Array:
    """`values` as a one-dimensional array of floats, each from `low` to `high`."""
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of numbers, not {values!r}.") from None
    if array.ndim != 1 or not 0 < len(array) <= MOST_VALUES:
        raise InputError(f"{name} must list 1 to {MOST_VALUES} values; its shape is {array.shape}.")
    outside = _first_outside(array.tobytes(), low, high)
    if outside is not None:
        raise InputError(
            f"{name} = {outside:g}{unit} is outside the model's range, {low:g} to {high:g}{unit}."
        )
    return array


@lru_cache(maxsize=64)
def _first_outside(raw: bytes, low: float, high: float) -> float | None:
    values = np.frombuffer(raw)
    # The slack admits the ends of a logspace or linspace, which round.
    outside = values[~((values >= low - 1e-9 * abs(low)) & (values <= high + 1e-9 * abs(high)))]
    return float(outside[0]) if len(outside) else None


def wavenumbers(k: ArrayLike, z: Array) -> Array:
    """Checked wavenumbers in 1/Mpc, for a power spectrum at the redshifts `z`."""
    k = checked("k", k, K_MIN, K_MAX, " /Mpc")
    if len(z) > MOST_POWER_REDSHIFTS or len(z) * len(k) > MOST_POWER_POINTS:
        raise InputError(
            f"A power spectrum at {len(z)} redshifts and {len(k)} wavenumbers is past the limit "
            f"of {MOST_POWER_REDSHIFTS} redshifts and {MOST_POWER_POINTS} points a request."
        )
    return k
