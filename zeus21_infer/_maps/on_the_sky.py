"""A light cone in pixels of fixed angle and channels of fixed frequency, on a flat sky."""

from typing import Any, NamedTuple

import numpy as np

from ..constants import NU_21
from ..cosmology.background import Background
from ..errors import InputError
from ..numerics import Array
from ..settings.declarations import as_number
from .lattice import slabs
from .remapping import sums_between
from .request import Request

_FINEST = 0.5  # of a cell; smaller pixels or channels would only repeat it
ARCMIN = np.pi / 180 / 60


class SkyGrid(NamedTuple):
    """The edges of the pixels in radians from the centre, and of the channels in falling MHz."""

    angles: Array
    nu: Array


def sky_grid(
    background: Background, request: Request, nu_min: float, nu_max: float, pixel: Any, channel: Any
) -> SkyGrid:
    """The field is the box as seen at the far end, so nothing repeats across it."""
    width, z = request.side / request.cells, NU_21 / np.array([nu_max, nu_min]) - 1
    cell = width / background.transverse_distance(z)[1] / ARCMIN
    near, far = NU_21 / (1 + z) - NU_21 / (
        1 + background.shell_redshift(z, np.array([width]))[:, 0]
    )
    usual = (nu_max - nu_min) / np.ceil((nu_max - nu_min) / near)
    pixel, pixels = _spacing("pixel", pixel, "arcmin", cell, cell, cell * request.cells)
    channel, channels = _spacing("channel", channel, "MHz", usual, far, nu_max - nu_min)
    angles = ARCMIN * pixel * (np.arange(pixels + 1) - pixels / 2)
    return SkyGrid(angles, nu_max - channel * np.arange(channels + 1))


def _spacing(
    name: str, given: Any, unit: str, usual: float, cell: float, whole: float
) -> tuple[float, int]:
    """The size of a pixel or a channel, and how many of them fit."""
    size = usual if given is None else as_number(name, given, unit)
    if not _FINEST * cell <= size <= whole / 2 * (1 + 1e-9):
        raise InputError(
            f"{name} = {size:.3g} {unit} is outside the range that this light cone resolves, "
            f"{_FINEST * cell:.3g} to {whole / 2:.3g} {unit}."
        )
    return size, int(whole / size + 1e-6)


def observed(field: Array, distance: Array, background: Background, grid: SkyGrid) -> Array:
    """The mean of a comoving cone in each pixel and channel. Its slices lie at each `distance`."""
    width, z = distance[1] - distance[0], NU_21 / grid.nu - 1
    depths = (background.distance(z) - distance[0]) / width + 0.5
    middle = 2 * NU_21 / (grid.nu[1:] + grid.nu[:-1]) - 1
    across = len(field) / 2 + background.transverse_distance(middle)[:, None] / width * grid.angles
    found = np.empty((len(grid.angles) - 1,) * 2 + (len(middle),), "f4")
    low, high = field.min(), field.max()
    if low == high:  # which may be infinite, as T_S can
        return np.full_like(found, low)
    by_channel = np.array([_means(plane, depths).astype("f4") for plane in field])
    for few in slabs(len(middle), len(field) ** 2):
        edges, images = across[few, None], by_channel[..., few].transpose(2, 0, 1)
        found[..., few] = _means(_means(images, edges).mT, edges).T
    return found.clip(low, high, out=found)


def _means(values: Array, edges: Array) -> Array:
    return sums_between(np.ascontiguousarray(values, float), edges) / np.diff(edges)
