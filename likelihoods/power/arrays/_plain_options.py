"""Turns an array's options, as a notebook holds them, into numbers that Cobaya can store."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from cobaya.log import LoggedError

from zeus21_infer._numbers import plain_numbers
from zeus21_infer.errors import InputError
from zeus21_infer.readers.formats.detect import in_memory

_OBSERVING = {
    "hours": "h",
    "hours_per_day": "h",
    "track": "h",
    "bandwidth": "MHz",
    "wedge": "1/Mpc",
}
_ARRAY = {"diameter": "m", "radius": "m", "latitude": "deg", "T_receiver": "K", "sefd": "Jy"}


def make_plain(options: Mapping[str, Any]) -> None:
    """Convert quantities to the options' units, in place. Cobaya would store each as `true`."""
    try:
        _convert(options)
    except InputError as error:
        raise LoggedError("PowerSpectrum", "%s", error) from None


def _convert(options: Mapping[str, Any]) -> None:
    array = options.get("array")
    for settings, units in (options, _OBSERVING), (array, _ARRAY):
        if isinstance(settings, dict):
            for name in settings.keys() & units.keys():
                if not isinstance(settings[name], str | int | float | None):
                    settings[name] = plain_numbers(
                        settings[name], f"'{name}'", units[name]
                    ).tolist()
    if isinstance(array, dict):
        antennas = array.get("antennas")
        if not (isinstance(antennas, str | PathLike | None) or in_memory(antennas)):
            array["antennas"] = _as_columns(antennas, array)


def _as_columns(antennas: Any, array: Mapping[str, Any]) -> dict[str, list[float]]:
    """A table of the positions that are given with a row for each antenna."""
    positions = plain_numbers(antennas, "'antennas'", "m")
    if positions.shape[1:] not in [(2,), (3,)] or array.get("columns") or array.get("units"):
        raise InputError(
            "'antennas' must be a file, a table with named columns, or a row of east, north and "
            "perhaps up for each antenna. Such rows take no 'columns' or 'units'."
        )
    return dict(zip(("east", "north", "up"), positions.T.tolist(), strict=False))
