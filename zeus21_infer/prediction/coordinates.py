"""Checks on the redshifts and wavenumbers at which results are asked for."""

from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._numbers import plain_numbers
from ..constants import K_MAX, K_MIN, Z_DARK_AGES, Z_START
from ..errors import InputError
from ..numerics import Array
from ..sources.luminosity_function import Bins
from ._arguments import ARGUMENT_UNITS

MOST_VALUES = 10_000
MOST_POWER_REDSHIFTS = 1_000
MOST_POWER_POINTS = 500_000


def checked(name: str, values: ArrayLike, low: float, high: float, unit: str = "") -> Array:
    """`values` as a new one-dimensional array of floats in `unit`, each from `low` to `high`."""
    array = np.atleast_1d(plain_numbers(values, name, unit))
    if array.ndim != 1 or not 0 < len(array) <= MOST_VALUES:
        raise InputError(f"{name} must list 1 to {MOST_VALUES} values; its shape is {array.shape}.")
    outside = _first_outside(array.tobytes(), low, high)
    if outside is not None:
        dark_ages = name == "z" and high == Z_START < outside
        raise InputError(
            f"{name} = {outside:g}{unit} is outside the model's range, {low:g} to {high:g}{unit}."
            + f" The option collisions: true extends it to {Z_DARK_AGES:g}." * dark_ages
        )
    return array


@lru_cache(maxsize=64)
def _first_outside(raw: bytes, low: float, high: float) -> float | None:
    values = np.frombuffer(raw)
    # The slack admits the ends of a logspace or linspace, which round, in single precision too.
    outside = values[~((values >= low - 1e-7 * abs(low)) & (values <= high + 1e-7 * abs(high)))]
    return float(outside[0]) if len(outside) else None


def wavenumbers(k: ArrayLike, z: Array) -> Array:
    """Checked wavenumbers in 1/Mpc, for a power spectrum at the redshifts `z`."""
    k = checked("k", k, K_MIN, K_MAX, " /Mpc")
    check_grid_size(len(z), len(k))
    return k


def separations(r: ArrayLike, z: Array) -> Array:
    """Checked separations in Mpc, for a correlation function at the redshifts `z`."""
    r = checked("r", r, 0.5, 300, " Mpc")
    check_grid_size(len(z), len(r))
    return r


def check_grid_size(redshifts: int, scales: int = 1) -> None:
    """Refuse fluctuations on a grid whose tables would exhaust the memory."""
    if redshifts > MOST_POWER_REDSHIFTS or redshifts * scales > MOST_POWER_POINTS:
        raise InputError(
            f"A request for {redshifts} redshifts × {scales} scales is past the limit of "
            f"{MOST_POWER_REDSHIFTS} redshifts and {MOST_POWER_POINTS} points."
        )


GALAXY_REDSHIFTS, UV_MAGNITUDES = (2.0, 30.0), (-26.0, -10.0)
NUMBER_DENSITIES = 1e-10, 1.0  # 1/Mpc³
XRAY_ENERGIES, MOST_BANDS = (0.1, 200.0), 500  # keV
_BIN_RANGES = {
    "z": GALAXY_REDSHIFTS,
    "M_UV": UV_MAGNITUDES,
    "width": (0.0, 4.0),
    "z_width": (0.0, 10.0),
    "H0": (0.0, 100.0),
    "Omega_m": (0.0, 1.0),
}


def _side_by_side(subject: str, row: str, columns: Mapping[str, Array]) -> Sequence[Array]:
    """The columns at one length, where each has that or a single value."""
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values()) - {1}) > 1:
        raise InputError(
            f"{subject} needs one entry for each {row}, but the lengths are {lengths}."
        )
    return np.broadcast_arrays(*columns.values())


def uv_bins(*columns: ArrayLike) -> Bins:
    """Checked `Bins` from its columns, each one value or a list with an entry for every bin."""
    arrays = [
        checked(f"{name} of the UVLF", column, *limits, ARGUMENT_UNITS.get(name, ""))
        for (name, limits), column in zip(_BIN_RANGES.items(), columns, strict=True)
    ]
    bins = Bins(*_side_by_side("A UVLF", "bin", dict(zip(_BIN_RANGES, arrays, strict=True))))
    if np.any((bins.H0 > 0) != (bins.Omega_m > 0)) or np.any((bins.H0 > 0) & (bins.H0 < 40)):
        raise InputError("A survey's cosmology needs both H0, in km/s/Mpc, and Omega_m.")
    if len(np.unique(bins.z)) > MOST_POWER_REDSHIFTS:
        raise InputError(f"A UVLF may have at most {MOST_POWER_REDSHIFTS} distinct redshifts.")
    return bins


def threshold_samples(
    z: ArrayLike, z_width: ArrayLike, M_UV: ArrayLike | None, number_density: Any
) -> Sequence[Array]:
    """Checked z, z_width and limits of samples: `M_UV`, or if that is None `number_density`."""
    columns = {
        "z": checked("z", z, *GALAXY_REDSHIFTS),
        "z_width": checked("z_width", z_width, *_BIN_RANGES["z_width"]),
    }
    if M_UV is None:
        limits = checked("number_density", number_density, *NUMBER_DENSITIES, " /Mpc³")
        columns["number_density"] = limits
    else:
        columns["M_UV"] = checked("M_UV", M_UV, *UV_MAGNITUDES, " mag")
    arrays = _side_by_side("threshold_bias", "sample", columns)
    if len(arrays[0]) > MOST_POWER_REDSHIFTS:
        raise InputError(f"threshold_bias takes at most {MOST_POWER_REDSHIFTS} samples.")
    return arrays


def xray_bands(E_min: ArrayLike, E_max: ArrayLike) -> tuple[Array, Array]:
    """The checked ends of X-ray bands, from keV to eV."""
    ends = {"E_min": E_min, "E_max": E_max}
    columns = {name: checked(name, E, *XRAY_ENERGIES, " keV") for name, E in ends.items()}
    low, high = _side_by_side("An X-ray background", "band", columns)
    if len(low) > MOST_BANDS:
        raise InputError(f"An X-ray background may have at most {MOST_BANDS} bands.")
    if np.any(high <= low):
        raise InputError(f"E_max must be above E_min, and is {high[high <= low][0]:g} keV.")
    return 1e3 * low, 1e3 * high


def fingerprint(*columns: Any) -> Hashable:
    """A key for the tables of these plain arguments, which is quicker than checking them."""
    return tuple([_as_key(column) for column in columns])


def _as_key(column: Any) -> Hashable:
    if isinstance(column, np.ndarray | list | tuple):
        numbers = np.asarray(column, dtype=float)
        return numbers.shape, numbers.tobytes()
    if isinstance(column, Mapping):
        return tuple((key, _as_key(value)) for key, value in column.items())
    return column
