"""The FITS file of a map: an image with a WCS for each field, its slices and its inputs."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from astropy.io import fits
from astropy.table import Table
from astropy.units import Unit
from astropy.wcs import WCS

from .. import _STAMP
from ..constants import NU_21
from ..errors import InputError
from ..results.atomic import replacing
from .map_axes import ANGULAR, axes_of, cube_of, step_of
from .map_hdf5 import FORMAT, FORMAT_VERSION


def is_named_fits(path: str | Path) -> bool:
    return Path(path).name.lower().removesuffix(".gz").endswith((".fits", ".fit", ".fts"))


def _world(sky: xarray.Dataset) -> WCS:
    """Linear axes in Mpc, or a field at RA = Dec = 0 with channels."""
    axes, world = axes_of(sky), WCS(naxis=3)
    first, steps = (
        np.array([read(sky[name]) for name in axes]) for read in (lambda a: a.values[0], step_of)
    )
    if axes == ANGULAR:
        world.wcs.ctype, world.wcs.cunit = ["RA---SIN", "DEC--SIN", "FREQ"], ["deg", "deg", "Hz"]
        world.wcs.crpix, world.wcs.crval = [*(1 - first[:2] / steps[:2]), 1], [0, 0, 1e6 * first[2]]
        world.wcs.cdelt = steps * [-1, 1, 1e6]  # right ascension grows to the east
        world.wcs.restfrq, world.wcs.specsys, world.wcs.radesys = 1e6 * NU_21, "BARYCENT", "ICRS"
    else:
        world.wcs.ctype, world.wcs.cunit = ["X", "Y", "DISTANCE"], ["Mpc"] * 3
        world.wcs.crpix, world.wcs.crval, world.wcs.cdelt = [1] * 3, first, steps
    return world


def write(sky: xarray.Dataset, path: str | Path) -> None:
    if not sky.data_vars:
        raise InputError("This map has no field to write.")
    header = _world(sky).to_header()
    units: list[Any] = []
    header.update(FORMAT=FORMAT, FORMATV=FORMAT_VERSION, ORIGIN=_STAMP)
    if not sky.z.ndim:
        header["REDSHIFT"] = float(sky.z)
    for name in map(str, sky.data_vars):
        cube, kind = cube_of(sky, name), fits.ImageHDU if units else fits.PrimaryHDU
        # FITS counts its axes from NumPy's last.
        units.append(kind(np.ascontiguousarray(cube.values.T, ">f4"), header))
        units[-1].header.update(EXTNAME=name, BUNIT=_fits_unit(cube.attrs.get("units", "")))
    along = [name for name in sky.coords if sky[name].dims == axes_of(sky)[2:]]
    slices = Table(
        {name: sky[name].values for name in along},
        units=[_fits_unit(sky[name].attrs.get("units", "")) for name in along],
    )
    # As JSON, because a header can hold neither long names nor any letter beyond ASCII.
    inputs = Table({"json": [json.dumps(sky.attrs, default=lambda x: np.asarray(x).tolist())]})
    units += [fits.BinTableHDU(slices, name="SLICES"), fits.BinTableHDU(inputs, name="INPUTS")]
    with replacing(path) as partial:
        fits.HDUList(units).writeto(partial)


def _fits_unit(unit: str) -> str:
    return Unit(unit).to_string("fits")
