"""The options of `PowerSpectrum` that say how its bins see the sky, and the checks on edges."""

from dataclasses import replace
from typing import Any

import numpy as np

from zeus21_infer._tapers import taper_name
from zeus21_infer.constants import NU_21
from zeus21_infer.errors import InputError, unknown_name
from zeus21_infer.numerics import Array

from ._observed.regions import Cylinders, Regions, Shells, without_width
from ._observed.view import middle_redshift, own_columns
from ._observed.wedge import Wedge
from .band_powers import BandPowers, Mask
from .formats.power_grid import positive_numbers
from .selection import checked_range

_AVERAGED = ("P", "Delta2")
_ROUNDING = 0.02  # of a bin's width, by which it may overlap the next


def bands_from(nu_min: Any, nu_max: Any) -> Array | None:
    """The edges in MHz that the options of these names list; shape (bands, 2)."""
    if nu_min is None and nu_max is None:
        return None
    if nu_min is None or nu_max is None:
        raise InputError("A band needs both 'nu_min' and 'nu_max'.")
    low, high = positive_numbers("nu_min", nu_min), positive_numbers("nu_max", nu_max)
    if len(low) != len(high) or not np.all((low >= 1) & (low < high) & (high <= NU_21)):
        raise InputError(
            f"Each 'nu_min' needs a 'nu_max' above it, both from 1 to {NU_21:.0f} MHz. They are "
            f"{nu_min!r} and {nu_max!r}."
        )
    return np.column_stack([low, high])


def in_bands(bins: BandPowers, bands: Array | None) -> BandPowers:
    """The bins, each in that one of the options' `bands` whose middle is nearest to it."""
    if bands is None:
        return bins
    if bins.view.band is not None:
        raise InputError(f"{bins.source} has its own bands, so no option can give them.")
    band = bands[np.abs(bins.z[:, None] - middle_redshift(bands)).argmin(axis=1)]
    if (band <= 0).any():
        raise InputError(f"'bandwidth' takes a band of {bins.source} below 0 MHz.")
    return replace(bins, view=replace(bins.view, band=band))


def as_estimated(bins: BandPowers, taper: Any, averaged: Any) -> BandPowers:
    """The bins with the options `taper` and `averaged`, which come before the source's own."""
    view = bins.view
    if taper is not None:
        if view.band is None and taper_name(taper):
            raise InputError(
                f"'taper' needs the edges of each band, which {bins.source} does not give. Add the "
                "columns z_min and z_max, or set 'bandwidth', or 'nu_min' and 'nu_max'."
            )
        view = replace(view, taper=taper_name(taper))
    if averaged is not None:
        if averaged not in _AVERAGED:
            raise unknown_name("choice for 'averaged'", averaged, _AVERAGED)
        view = replace(view, averages_P=averaged == "P")
    return replace(bins, view=view)


def _regions(bins: BandPowers) -> Regions:
    return bins.view.bins or Shells(without_width(bins.k))


def clear_of(wedge: Wedge | None, bins: BandPowers) -> Mask:
    """Which of the bins (in 1/Mpc) the wedge leaves."""
    return np.full(bins.k.size, True) if wedge is None else wedge.spares(_regions(bins), bins.z)


def outside(wedge: Wedge | None, bins: BandPowers) -> BandPowers:
    """Spherical bins (in 1/Mpc) as averages over the modes that lie outside the wedge."""
    shells = bins.view.columns or Shells(without_width(bins.k_model))
    if wedge is None or not isinstance(shells, Shells):
        return bins
    window, columns, rows = own_columns(bins.window, bins.z)
    shells = replace(shells.take(columns), slope=wedge.slope(bins.z[rows]), buffer=wedge.buffer)
    view = replace(bins.view, columns=shells)
    return replace(bins, window=window, k_model=bins.k_model[columns], view=view)


def within_ranges(bins: BandPowers, k_perp_range: Any, k_par_range: Any) -> Mask:
    """Which of the bins (in 1/Mpc) have their centres in the ranges of these options."""
    keep, regions = np.full(bins.k.size, True), _regions(bins)
    for axis, option in {"k_perp": k_perp_range, "k_par": k_par_range}.items():
        if option is not None:
            low, high = checked_range(f"{axis}_range", option)
            if not isinstance(regions, Cylinders):
                raise InputError(f"'{axis}_range' cannot be used: {bins.source} has no {axis}.")
            centres = np.abs(regions.axes[axis].mean(axis=1))
            keep &= (low <= centres) & (centres <= high)
    return keep


def _overlaps(edges: Array) -> Mask:
    """Whether each two intervals share more than rounding explains, or are the same point."""
    low, high = edges.T
    shared = np.minimum(high[:, None], high) - np.maximum(low[:, None], low)
    narrower = np.minimum((high - low)[:, None], high - low)
    return (shared > _ROUNDING * narrower) | ((low[:, None] == low) & (high[:, None] == high))


def check_bands(bins: BandPowers) -> None:
    """Refuse a redshift that lies outside its band."""
    if (band := bins.view.band) is None:
        return
    nu, slack = NU_21 / (1 + bins.z), _ROUNDING * np.ptp(band, axis=1) + 1e-6
    astray = (nu < band[:, 0] - slack) | (nu > band[:, 1] + slack)
    if astray.any():
        row = astray.argmax()
        raise InputError(
            f"{bins.describe(row)} is at {nu[row]:.5g} MHz, outside its band of "
            f"{band[row, 0]:.5g} to {band[row, 1]:.5g} MHz."
        )


def first_overlap(bins: BandPowers) -> str:
    """A message on two bins that share modes, unless a covariance or their tags allow for that."""
    view = bins.view
    if bins.correlation is not None or (view.band is None and view.bins is None):
        return ""
    band = without_width(bins.z) if view.band is None else view.band
    if view.taper not in (None, "boxcar"):
        # A taper leaves next to no weight in a band's outer quarters.
        band = band @ np.array([[0.75, 0.25], [0.25, 0.75]])
    for tag in np.unique(bins.tag):
        rows = np.flatnonzero(bins.tag == tag)
        one_of_each = rows[np.unique(band[rows], axis=0, return_index=True)[1]]
        if found := _overlap_among(bins, one_of_each, [band], "bands"):
            return found
        for z in np.unique(bins.z[rows]):
            axes = list(_regions(bins).axes.values())
            if found := _overlap_among(bins, rows[bins.z[rows] == z], axes, "edges"):
                return found
    return ""


def _overlap_among(bins: BandPowers, rows: np.ndarray, axes: list[Array], what: str) -> str:
    overlaps = np.all([_overlaps(edges[rows]) for edges in axes], axis=0)
    if not len(pairs := np.argwhere(np.triu(overlaps, 1))):
        return ""
    first, second = (bins.describe(row) for row in rows[pairs[0]])
    return (
        f"{first} and {second.removeprefix(f'{bins.source}: ')} have {what} that overlap, so the "
        "same modes count twice. Correct the edges, leave some bins out, give a 'covariance', or "
        "give independent measurements different entries in a column named tag."
    )
