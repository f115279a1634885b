"""The two kinds of map that a `Signal` gives, with their coordinates and inputs."""

from typing import Any

import numpy as np

from ..constants import NU_21
from ..errors import InputError
from ..numerics import Array
from ..prediction._calculation import Calculation
from ..prediction.coordinates import checked
from ..results.datasets import attributes_of
from ..results.records import Inputs
from ..settings.declarations import as_number
from .cell_outputs import FIELDS
from .coeval import box_fields
from .cone import cone_fields, redshift_at, slices_in
from .map_dataset import Map
from .on_the_sky import observed, sky_grid
from .request import Request

_AXES = {
    "x": ("Mpc", "Comoving x"),
    "y": ("Mpc", "Comoving y"),
    "distance": ("Mpc", "Comoving distance along the line of sight"),
    "theta_x": ("deg", "Angle west of the centre"),
    "theta_y": ("deg", "Angle north of the centre"),
    "pixel_width": ("Mpc", "Comoving width of a pixel"),
    "nu": ("MHz", "Frequency"),
    "z": ("1", "Redshift"),
}


def _labelled(
    kind: str,
    fields: dict[str, Array],
    axes: dict[str, Array],
    along: dict[str, Any],
    request: Request,
    inputs: Inputs,
) -> Map:
    """`axes` are the three dimensions. What lies `along` the last may be one number for it all."""
    dims = tuple(axes)
    coords: dict[str, Any] = {}
    for name, values in (axes | along).items():
        labels = dict(zip(("units", "long_name"), _AXES[name], strict=True))
        coords[name] = (name,) if name in axes else dims[2:] * np.ndim(values), values, labels
    variables = {name: (dims, field, FIELDS[name]._asdict()) for name, field in fields.items()}
    attributes = {"kind": kind, "side": request.side, "cells": request.cells, "seed": request.seed}
    attributes |= {"rsd": int(request.rsd), "own_density": int(request.density is not None)}
    return Map(variables, coords, attributes | attributes_of(inputs))


def _centres(request: Request) -> Array:
    return (np.arange(request.cells) + 0.5) * request.side / request.cells


def make_box(calculation: Calculation, inputs: Inputs, request: Request, z: Any) -> Map:
    at = checked("z", as_number("z", z), *calculation.tables.options.z_range)
    fields = box_fields(calculation, request, at)
    axes = dict.fromkeys(("x", "y", "distance"), _centres(request))
    return _labelled("box", fields, axes, {"z": at[0], "nu": NU_21 / (1 + at[0])}, request, inputs)


def make_light_cone(
    calculation: Calculation,
    inputs: Inputs,
    request: Request,
    band: tuple[Any, Any],
    sky: tuple[Any, Any] | None,
    progress: bool,
) -> Map:
    """`band` is in MHz, and `sky` holds the pixel and the channel if the cone is to be in those."""
    background, width = calculation.tables.cosmology.background, request.side / request.cells
    lowest, highest = NU_21 / (1 + np.array(calculation.tables.options.z_range[::-1]))
    nu_min, nu_max = (
        checked(name, as_number(name, nu, "MHz"), lowest, highest, " MHz").item()
        for name, nu in zip(("nu_min", "nu_max"), band, strict=True)
    )
    if nu_min >= nu_max:
        raise InputError(f"nu_min = {nu_min:g} MHz must be below nu_max = {nu_max:g} MHz.")
    slices = slices_in(background, width, nu_min, nu_max)
    if sky is None:
        fields = cone_fields(calculation, request, slices, progress)
        z = redshift_at(background, slices * width)
        axes = {"x": _centres(request), "y": _centres(request), "distance": slices * width}
        return _labelled(
            "light cone", fields, axes, {"z": z, "nu": NU_21 / (1 + z)}, request, inputs
        )

    grid = sky_grid(background, request, nu_min, nu_max, *sky)
    slices = np.arange(slices[0] - 3, slices[-1] + 4)
    growth = len(grid.angles) ** 2 * len(grid.nu) / (request.cells**2 * len(slices))
    fields = cone_fields(calculation, request, slices, progress, growth)
    for name, field in fields.items():
        fields[name] = observed(field, slices * width, background, grid)
    angles = np.degrees(grid.angles[1:] + grid.angles[:-1]) / 2
    nu = (grid.nu[1:] + grid.nu[:-1]) / 2
    z = NU_21 / nu - 1
    pixel_width = background.transverse_distance(z) * (grid.angles[1] - grid.angles[0])
    along = {"z": z, "distance": background.distance(z), "pixel_width": pixel_width}
    return _labelled(
        "light cone",
        fields,
        {"theta_x": angles, "theta_y": angles, "nu": nu},
        along,
        request,
        inputs,
    )
