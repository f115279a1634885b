"""Moves a field along an axis and keeps its sum: for redshift space, pixels and channels."""

import numpy as np
from scipy.ndimage import correlate1d

from ..numerics import Array
from .lattice import slabs

# A face's value from the means of the six cells around it. Two would dim k = 0.5/Mpc by a sixth.
_TO_FACES = np.array([1, -8, 37, 37, -8, 1]) / 60
_TO_CENTRES = np.array([-1, 26, -1]) / 24


def _at_faces(values: Array) -> Array:
    """At each cell's near face, along the last axis."""
    return correlate1d(values, _TO_FACES, mode="nearest")


def sums_between(values: Array, edges: Array) -> Array:
    """∫ `values` between `edges` along the last axis, where the cell i runs from i to i + 1.

    The field is a parabola in each cell, which meets its neighbours and keeps its sign.
    """
    before = np.concatenate([values[..., :1], values[..., :-1]], axis=-1)
    near = _at_faces(values).clip(np.minimum(before, values), np.maximum(before, values))
    most = 3 * np.minimum(np.abs(before), np.abs(values))
    near = near.clip(-most, most)
    far = np.concatenate([near[..., 1:], values[..., -1:]], axis=-1)
    edges = np.broadcast_to(edges, (*values.shape[:-1], edges.shape[-1]))
    cell = np.clip(edges.astype(int), 0, values.shape[-1] - 1)
    t = edges - cell
    cell += values.shape[-1] * np.arange(values[..., 0].size).reshape(*values.shape[:-1], 1)
    mean, near, far, summed = (x.take(cell) for x in (values, near, far, values.cumsum(axis=-1)))
    within = t * (near + t * (3 * mean - 2 * near - far + t * (near + far - 2 * mean)))
    return np.diff(summed - mean + within)


def to_redshift_space(T21: Array, velocity: Array, periodic: bool) -> None:
    """Move each cell's brightness by its `velocity` in cells, in place. None of it is lost.

    Unless the last axis is `periodic`, its ends are wrong for as far as the gas moves.
    """
    margin = (int(np.abs(velocity).max()) + 5) * periodic
    depth = T21.shape[-1] + 2 * margin
    points = np.arange(0, depth, 0.5)  # the cells' faces and centres
    for slab in slabs(len(T21), T21[0].size):
        lines, shifts = (
            np.pad(
                each[slab].reshape(-1, T21.shape[-1]), [(0, 0), (margin, margin)], "wrap"
            ).astype(float)
            for each in (T21, velocity)
        )
        at_points = np.stack([_at_faces(shifts), correlate1d(shifts, _TO_CENTRES)], axis=-1)
        # Gas that would overtake other gas piles up on it instead.
        seen_at = np.maximum.accumulate(points + at_points.reshape(len(lines), -1), axis=-1)
        seen_at = seen_at.clip(0, depth)
        # Laid end to end, all the lines take one interpolation.
        starts = (depth + 1.0) * np.arange(len(lines))[:, None]
        wanted = starts + np.arange(margin, depth - margin + 1)
        origins = np.interp(wanted, (starts + seen_at).ravel(), (starts + points).ravel()) - starts
        T21[slab] = sums_between(lines, origins.clip(0, depth)).reshape(T21[slab].shape)
