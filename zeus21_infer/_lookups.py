"""Tables on even grids, which need no search. A position counts steps from the first node."""

import numpy as np

from ._kernels import compiled
from .numerics import Array


@compiled
def blended_table(position: Array, share: Array, first: Array, second: Array) -> Array:
    """f + `share` g, for two tables that are linear between nodes and held beyond their ends."""
    nodes = np.arange(len(first))
    return np.interp(position, nodes, first) + share * np.interp(position, nodes, second)


@compiled
def bicubic(x: Array, y: Array, patches: Array) -> Array:
    """Some cubic splines at (x, y), along a new last axis.

    `patches` has the axes (interval of x, interval of y, spline, power of x, power of y). Its
    polynomials are in the distance from the start of each interval, with the highest power first.
    """
    x, y = np.broadcast_arrays(x, y)
    i, j = (v.astype(np.intp).clip(0, n - 1) for v, n in zip((x, y), patches.shape, strict=False))
    in_x, in_y = (d[..., None] ** np.arange(3, -1, -1) for d in (x - i, y - j))
    return np.einsum("...cab,...a,...b->...c", patches[i, j], in_x, in_y)
