"""Measures the power spectrum of a box, or of chunks of a light cone."""

from collections.abc import Iterator, Mapping
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import xarray
from astropy.table import Table, vstack
from astropy.units import Unit
from scipy import fft

from .. import _STAMP
from .._tapers import taper_name, taper_shape
from ..constants import K_MAX
from ..errors import InputError
from ..numerics import Array
from ..prediction.coordinates import checked
from .map_axes import ANGULAR, axes_of, cube_of, step_of
from .request import allowed_threads

_FEWEST_SLICES = 8
_MOST_BINS = 100_000


class Chunk(NamedTuple):
    """A cuboid of a field, with the mean taken out and any taper applied.

    Attributes:
        widths: of its cells along each axis, Mpc.
        place: the columns that say where it lies.
        independent: the share of its modes that are independent.
        is_tapered: whether it is of a light cone. Its modes with k⊥ = 0 then hold the evolution of
            the mean, and are left out.
    """

    values: Array
    widths: list[float]
    place: dict[str, float]
    independent: float = 1.0
    is_tapered: bool = False


def power_table(
    sky: xarray.Dataset, field: str, edges: Mapping[str, Any], nu: Any, taper: str | None
) -> Table:
    """`edges` has those of k, mu, k_perp and k_par, or None for each that is not binned."""
    cube = cube_of(sky, field)
    if not np.isfinite(cube.values).all():
        raise InputError(f"{field} has cells that are NaN or infinite, so it has no spectrum.")
    if not {"side", "cells"} <= sky.attrs.keys():
        raise InputError("This needs the attributes side and cells, which the map has lost.")
    bins, meta = _checked_bins(edges, sky), {}
    if cube.z.ndim:
        meta["taper"] = taper_name("hann" if taper is None else taper) or "boxcar"
        chunks = _chunks(sky, cube, nu, meta["taper"])
    elif nu is not None or taper is not None:
        raise InputError(
            "nu and taper are for a light cone. A box is periodic, and has one redshift."
        )
    else:
        values = cube.values - np.float32(cube.values.mean(dtype=float))
        chunks = iter(
            [Chunk(values, [abs(step_of(cube[d])) for d in cube.dims], {"z": float(cube.z)})]
        )
    table = vstack([_binned(chunk, bins) for chunk in chunks])
    if not len(table):
        raise InputError("No mode of the map lies in these bins, whose edges are in 1/Mpc.")
    table.meta = meta | {"origin": _STAMP}
    for name in table.colnames:
        table[name].unit = "1/Mpc" if name[0] == "k" else "MHz" if name[:2] == "nu" else None
    if cube.attrs.get("units", "1") != "1":
        table["Delta2"].unit = table["sigma"].unit = Unit(cube.attrs["units"]) ** 2
    return table


def _checked_bins(edges: Mapping[str, Any], sky: xarray.Dataset) -> dict[str, Array]:
    bins = {name: _edges(name, each) for name, each in edges.items() if each is not None}
    if bins.keys() <= {"mu"}:
        width = sky.attrs["side"] / sky.attrs["cells"]
        longest, shortest = 3 * np.pi / sky.attrs["side"], min(np.pi / width, K_MAX)
        count = max(round(6 * np.log10(shortest / longest)), 1)
        bins = {"k": np.geomspace(longest, shortest, count + 1)} | bins
    if set(bins) not in ({"k"}, {"k", "mu"}, {"k_perp", "k_par"}):
        raise InputError("Give the edges k, with or without mu, or else both k_perp and k_par.")
    if np.prod([len(each) for each in bins.values()]) > _MOST_BINS:
        raise InputError(f"These edges make more than {_MOST_BINS} bins.")
    return bins


def _edges(name: str, values: Any) -> Array:
    highest, unit = {"mu": (1.0, ""), "nu": (np.inf, " MHz")}.get(name, (np.inf, " /Mpc"))
    edges = checked(name, values, 0.0, highest, unit)
    edges = edges[::-1] if edges[0] > edges[-1] else edges
    if len(edges) < 2 or not (np.diff(edges) > 0).all() or np.isinf(edges[-1]):
        raise InputError(f"{name} must list the edges of its bins in order, and at least two.")
    return edges


def _chunks(sky: xarray.Dataset, cube: xarray.DataArray, nu: Any, taper: str) -> Iterator[Chunk]:
    """In angles, a chunk is given the comoving sizes of its middle."""
    x, y, depth = axes_of(sky)
    step_of(cube[depth])
    cube = cube.isel({depth: slice(None, None, 1 if cube.nu[0] < cube.nu[-1] else -1)})
    frequencies, distance = cube.nu.values, cube.distance.values
    slack = 1.01 * np.diff(frequencies)[[0, -1]] * [-1, 1]
    for nu_min, nu_max in pairwise(_bands(sky, cube) if nu is None else _edges("nu", nu)):
        inside = (frequencies >= nu_min) & (frequencies < nu_max)
        if (
            nu_min < frequencies[0] + slack[0]
            or nu_max > frequencies[-1] + slack[1]
            or inside.sum() < _FEWEST_SLICES
        ):
            raise InputError(
                f"The chunk from {nu_min:g} to {nu_max:g} MHz must have {_FEWEST_SLICES} slices, "
                f"and lie within the cone's {frequencies[0]:.5g} to {frequencies[-1]:.5g} MHz."
            )
        widths = [abs(step_of(cube[x])), abs(step_of(cube[y]))]
        if (x, y, depth) == ANGULAR:
            widths = [cube.pixel_width.values[inside].mean()] * 2
        widths.append(np.ptp(distance[inside]) / (inside.sum() - 1))
        w = taper_shape(taper, (frequencies[inside] - nu_min) / (nu_max - nu_min) - 0.5)
        values = cube.values[..., inside]
        values = values - values.mean(axis=(0, 1), dtype=float).astype("f4")
        values *= (w / np.sqrt(np.mean(w**2))).astype("f4")
        # A chunk has no more independent slices than the box, which repeats along the cone.
        slices = min(np.sum(w**2) ** 2 / np.sum(w**4), sky.attrs["side"] / widths[2])
        yield Chunk(values, widths, {"nu_min": nu_min, "nu_max": nu_max}, slices / len(w), True)


def _bands(sky: xarray.Dataset, cube: xarray.DataArray) -> Array:
    """Edges in MHz that lie halfway between the slices, which are in order of frequency."""
    nu, depth = cube.nu.values, -cube.distance.values
    count = max(min(np.ceil(np.ptp(depth) / sky.attrs["side"]), len(nu) // (2 * _FEWEST_SLICES)), 1)
    faces = np.concatenate(
        [[1.5 * nu[0] - nu[1] / 2], (nu[1:] + nu[:-1]) / 2, [1.5 * nu[-1] - nu[-2] / 2]]
    )
    inner = np.searchsorted(depth, np.linspace(depth[0], depth[-1], int(count) + 1)[1:-1])
    return faces[[0, *inner, -1]]


def _binned(chunk: Chunk, bins: Mapping[str, Array]) -> Table:
    """The mean of Δ² = k³ V |mode|²/2π² in each bin that has a mode, and σ = Δ² √(2/modes)."""
    shape, widths = chunk.values.shape, chunk.widths
    modes = fft.rfftn(chunk.values, norm="forward", workers=allowed_threads())
    k_x, k_y = (2 * np.pi * fft.fftfreq(shape[i], widths[i]) for i in (0, 1))
    k_par, volume = 2 * np.pi * fft.rfftfreq(shape[2], widths[2]), np.prod(shape) * np.prod(widths)
    twins = np.where(2 * np.arange(len(k_par)) % shape[2] == 0, 1.0, 2.0)
    sizes = [len(edges) + 1 for edges in bins.values()]
    counts, power, wavenumber = sums = np.zeros((3, np.prod(sizes)))
    for plane, across in zip(modes, k_x, strict=True):
        k_perp = np.hypot(across, k_y)[:, None]
        k = np.hypot(k_perp, k_par)
        # The modes along the line of sight belong in a bin that ends at μ = 1.
        given = {"k": k, "mu": k_par / (k + 1e-12), "k_perp": k_perp, "k_par": k_par}
        places = [np.digitize(given[name], edges) for name, edges in bins.items()]
        weight = twins * (k > 0) * ((k_perp > 0) | (not chunk.is_tapered))
        flat = np.ravel_multi_index(np.broadcast_arrays(*places), sizes).ravel()
        Delta2 = k**3 * volume / (2 * np.pi**2) * np.abs(plane) ** 2
        sums += [np.bincount(flat, (weight * each).ravel(), len(counts)) for each in (1, Delta2, k)]
    inner = np.arange(len(counts)).reshape(sizes)[(slice(1, -1),) * len(sizes)].ravel()
    names = [f"{name}_{end}" for name in bins for end in ("min", "max")]
    limits = np.reshape(list(product(*map(pairwise, bins.values()))), (len(inner), -1))
    limits, filled = limits[counts[inner] > 0], inner[counts[inner] > 0]
    columns: dict[str, Any] = {name: np.full(len(filled), at) for name, at in chunk.place.items()}
    if "k" in bins:
        columns["k"] = wavenumber[filled] / counts[filled]
    columns |= dict(zip(names, limits.T, strict=True))
    independent = np.maximum(counts[filled] * chunk.independent, 1.0)
    columns["Delta2"] = power[filled] / counts[filled]
    return Table(
        columns | {"sigma": columns["Delta2"] * np.sqrt(2 / independent), "modes": independent}
    )
