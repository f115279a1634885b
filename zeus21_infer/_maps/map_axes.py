"""Checks on a map that a user may have cut or rearranged."""

import numpy as np
import xarray

from ..errors import InputError, unknown_name

COMOVING, ANGULAR = ("x", "y", "distance"), ("theta_x", "theta_y", "nu")


def axes_of(sky: xarray.Dataset) -> tuple[str, str, str]:
    """Its three dimensions, with the line of sight last."""
    if lost := [name for name in ("z", "nu", "distance") if name not in sky.coords]:
        raise InputError(f"This needs the coordinate {lost[0]}, which the map has lost.")
    for axes in (COMOVING, ANGULAR):
        if all(sky.sizes.get(name, 0) > 1 for name in axes):
            return axes
    raise InputError(
        f"This needs all three dimensions, {COMOVING} or {ANGULAR}. The map has {dict(sky.sizes)}."
    )


def cube_of(sky: xarray.Dataset, field: str) -> xarray.DataArray:
    """One field, along `axes_of`."""
    if field not in sky.data_vars:
        raise unknown_name("field of this map", field, map(str, sky.data_vars))
    axes = axes_of(sky)
    if set(sky[field].dims) != set(axes):
        raise InputError(f"{field} must have the dimensions {axes}, not {sky[field].dims}.")
    return sky[field].transpose(*axes)


def step_of(axis: xarray.DataArray) -> float:
    """The spacing of a coordinate, which must be even."""
    steps = np.diff(axis.values)
    if not np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        raise InputError(f"This needs a regular grid, and {axis.name} is not evenly spaced.")
    return float(steps.mean())
