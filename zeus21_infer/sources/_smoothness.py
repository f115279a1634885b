"""Checks that a user's sources change slowly enough for the grids of redshift and mass."""

import numpy as np

from ..caching import remembered
from ..constants import TINY
from ..errors import UnphysicalModel
from ..grids import Grids
from ..numerics import Array


def without_cliffs(ln_sfrd: Array) -> Array:
    """Where a tail has rounded to zero, let it go on falling by e^10 a node instead."""
    is_zero = ln_sfrd <= np.log(TINY)
    if not is_zero.any():
        return ln_sfrd
    fall = 10.0 * np.arange(len(ln_sfrd))
    from_below = np.maximum.accumulate(ln_sfrd + fall) - fall
    from_above = np.maximum.accumulate((ln_sfrd - fall)[::-1])[::-1] + fall
    return np.where(is_zero, np.maximum(from_below, from_above), ln_sfrd)


@remembered
def _midpoints(grids: Grids) -> Array:
    return (grids.z_source[1:] + grids.z_source[:-1]) / 2


def check_smooth_in_time(subject: str, grids: Grids, ln_sfrd: Array) -> None:
    """Interpolation in ln SFRD would overshoot a step by many e-folds."""
    between = grids.from_sources(_midpoints(grids)) @ ln_sfrd
    overshoots = between > np.maximum(ln_sfrd[1:], ln_sfrd[:-1]) + 0.1
    abrupt = overshoots & (between > ln_sfrd.max() - 10)
    if abrupt.any():
        z = grids.z_source[np.where(abrupt, between, -np.inf).argmax()]
        raise UnphysicalModel(
            f"The {subject} changes too abruptly near z = {z:.3g}. Switch it on or "
            "off smoothly, as with expit((z_on - z) / 0.5)."
        )


def is_abrupt_in_mass(sfrd_by_mass: Array) -> bool:
    """Where the masses resolve the sources, the odd and the even nodes give one sum."""
    odd, even = sfrd_by_mass[:, 1::2].sum(axis=1), sfrd_by_mass[:, ::2].sum(axis=1)
    matters = odd + even > 1e-3 * (odd + even).max()
    return bool(np.any(matters & (np.abs(odd - even) > 0.05 * (odd + even))))
