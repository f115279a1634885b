"""From band powers as a file holds them to those that enter a likelihood."""

from dataclasses import replace

import numpy as np

from zeus21_infer.constants import K_MAX, K_MIN, Z_DARK_AGES, Z_MIN
from zeus21_infer.errors import InputError

from ..common import check
from .band_powers import H_PER_MPC, PER_MPC, BandPowers, two_sigma_limits

DEFAULT_H = 0.6774  # Planck 2015, as in HERA's and 21cmSense's analyses
KINDS = MEASUREMENTS, UPPER_LIMITS = "measurements", "upper_limits"

# A window's far wings may leave the theory's range by this much weight, and are then cut.
_NEGLIGIBLE_WEIGHT = 1e-4


def checked_range(option: str, value: object) -> tuple[float, float]:
    """The option [low, high], in which null leaves an end open."""
    ends = [None, None] if value is None else value
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"'{option}' must be [low, high], not {value!r}.")
    low = 0.0 if ends[0] is None else check.non_negative(option, ends[0])
    high = np.inf if ends[1] is None else check.positive(option, ends[1])
    if low > high:
        raise InputError(f"'{option}' must be [low, high] in that order, not {value!r}.")
    return low, high


def with_k_unit(bins: BandPowers, option: str | None) -> BandPowers:
    """The bins with their unit settled by the source or the option, which must not disagree."""
    if bins.k_unit is None and option is None:
        raise InputError(
            f"{bins.source} does not state the unit of k. Set 'k_unit' to {PER_MPC} or {H_PER_MPC}."
        )
    if bins.k_unit and option and bins.k_unit != option:
        raise InputError(f"{bins.source} has k in {bins.k_unit}, but 'k_unit' is {option}.")
    return replace(bins, k_unit=bins.k_unit or option)


def in_per_Mpc(bins: BandPowers, h: float | None) -> BandPowers:
    """The bins with k in 1/Mpc. Without an h, the source's own is used, or else DEFAULT_H."""
    if bins.k_unit == PER_MPC:
        return bins
    h = h or bins.h or DEFAULT_H
    return replace(bins, k=h * bins.k, k_model=h * bins.k_model, k_unit=PER_MPC)


def with_kind(bins: BandPowers, treat_as: str | None, mock: bool) -> BandPowers:
    """The bins, marked as limits or measurements by the option, the source or the mock."""
    if not mock and np.isnan(bins.Delta2).any():
        raise InputError(f"{bins.source} gives no Delta2 or limit. For a forecast, set 'mock'.")
    if bins.is_limit is not None:
        if treat_as is None:
            return bins
        if treat_as == MEASUREMENTS and bins.is_limit.any() and not mock:
            raise InputError(f"{bins.source} marks upper limits, which cannot be {MEASUREMENTS}.")
    elif treat_as is None and not mock:
        raise InputError(
            f"{bins.source} does not say what its band powers are. Set 'treat_as' to "
            f"{MEASUREMENTS} or {UPPER_LIMITS}."
        )
    return replace(bins, is_limit=np.full(bins.k.size, treat_as == UPPER_LIMITS))


def decimated(bins: BandPowers) -> BandPowers:
    """Every second bin of each spectrum: the half that holds its lowest limit."""
    limits = two_sigma_limits(bins.Delta2, bins.sigma)
    keep = np.zeros(bins.k.size, dtype=bool)
    for rows in bins.spectra():
        keep[rows[np.argmin(limits[rows]) % 2 :: 2]] = True
    return bins.take(keep)


def check_distinct(bins: BandPowers) -> None:
    """Refuse a bin that a source lists twice, since its likelihood would be squared."""
    for rows in bins.spectra():
        repeats = rows[1:][np.diff(bins.k[rows]) == 0]
        if repeats.size:
            raise InputError(
                f"{bins.describe(repeats[0])} is listed twice. Remove one, or give "
                "independent measurements different entries in a column named tag."
            )


def within_theory(bins: BandPowers) -> BandPowers:
    """The bins (in 1/Mpc) without negligible window weight outside the theory's range of k."""
    outside = (bins.z < Z_MIN) | (bins.z > Z_DARK_AGES)
    if outside.any():
        raise InputError(
            f"{bins.describe(int(outside.argmax()))} is outside the theory's z = {Z_MIN:g} to "
            f"{Z_DARK_AGES:g}. Leave it out with 'z_range'."
        )
    inside = (bins.k_model >= K_MIN) & (bins.k_model <= K_MAX)
    lost = abs(bins.window) @ (~inside).astype(float) > _NEGLIGIBLE_WEIGHT
    if lost.any():
        raise InputError(
            f"{bins.describe(int(lost.argmax()))} needs the model outside the theory's "
            f"k = {K_MIN:g} to {K_MAX:g} /Mpc. Leave it out with 'k_range'."
        )
    columns = np.flatnonzero(inside)
    return replace(bins, k_model=bins.k_model[columns], window=bins.window[:, columns])
