"""The walk that leaves a given share of the mass neutral."""

import numpy as np

from ...constants import TINY
from ...numerics import Array
from .scales import Scales
from .walk import Walk, neutral_share

# The neutral share below which a walk only lingers, in the deepest voids of its largest spheres.
_LAST_ISLANDS = 0.03
_SECANT_STEPS = 3


def _progress(neutral: Array) -> Array:
    """ln(−ln x), which rises about as fast as the `position` of the search."""
    return np.log(1e-3 - np.log(np.maximum(neutral, 1e-4)))


def matched_walk(scales: Scales, neutral: Array, in_cell: Array, reach: Array) -> Walk:
    """The walk with as many photons, spread as `in_cell`, as leave this `neutral` share.

    The last islands stay where they are and waste away, so the walk stops at `_LAST_ISLANDS`, and
    an even share of the gas that it leaves is ionized. That also takes up the search's error.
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
