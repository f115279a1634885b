"""Walks that come to an end.

A walk with absorbed photons lingers, since those of its spheres do not reach its deepest voids. In
truth such islands are lit from all sides, and waste away where they lie. So an even share of the
gas that the walk leaves is ionized too.
"""

import numpy as np

from ...constants import TINY
from ...numerics import Array
from .scales import Scales
from .walk import Walk, neutral_share

_LINGERING = 0.01  # the most of the mass that a walk leaves neutral then
_LAST_ISLANDS = 3 * _LINGERING
_SECANT_STEPS = 3


def wasted_away(walk: Walk) -> Walk:
    """The same walk, thinned by 1 − exp(1 − x/x₀), so that it ends at the x₀ where it lingers."""
    assert walk.reach is not None
    # The photons come from those that the walk takes as absorbed. With none, it does not linger.
    lingering = _LINGERING * np.clip(1.5 * (1 - walk.reach[0]), 1e-9, 1.0)
    walk.thin(-np.expm1(np.minimum(1 - neutral_share(walk, 1.0) / lingering, 0.0)))
    return walk


def _progress(neutral: Array) -> Array:
    """ln(−ln x), which rises about as fast as the `position` of the search."""
    return np.log(1e-3 - np.log(np.maximum(neutral, 1e-4)))


def matched_walk(scales: Scales, neutral: Array, in_cell: Array, reach: Array) -> Walk:
    """The walk with as many photons, spread as `in_cell`, as leave this `neutral` share.

    The walk itself goes no further than `_LAST_ISLANDS`. Thinning does the rest, and also takes up
    the error of the search.
    """
    aim = np.sqrt(np.sqrt(neutral**4 + (_LAST_ISLANDS * (1 - neutral)) ** 4))

    def walk_at(position: Array) -> Walk:
        # With 1/reach photons an atom the largest sphere stops every walk, so that is at infinity.
        return Walk(scales, -np.expm1(-np.exp(position)) / reach[0] * in_cell, reach)

    wanted, position = _progress(aim), np.log(-np.log1p(-reach[0] * np.maximum(1 - aim, 1e-30)))
    step = missed = np.zeros_like(aim)
    for _ in range(_SECANT_STEPS):
        before, missed = missed, _progress(neutral_share(walk_at(position), 1.0)) - wanted
        # Until a step shows the slope it is taken as 1.3, which is steep enough not to overshoot.
        slope = ((missed - before) * step + 1.3e-8) / (step**2 + 1e-8)
        step = -missed / np.maximum(slope, 0.6)
        position = position + step
    walk = walk_at(position)
    walk.thin(np.minimum(neutral / (neutral_share(walk, 1.0) + TINY), 1.5))
    return walk
