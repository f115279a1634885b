"""The light of a cell's galaxies, given its density u and the rank of the brightest.

Let N(>M) be the mean number of galaxies that the cell has in haloes above the mass M. Their places
along N are a Poisson process of unit rate, so the first lies at an exponential variable, its rank.
That galaxy is drawn, and those after it give their mean light. A cell keeps its rank for all time,
so its galaxy grows where it is.
"""

from typing import NamedTuple

import numpy as np

from ..fluctuations.cells.hermite import gaussian_weights
from ..numerics import Array

U = np.linspace(-6.0, 7.0, 131)
LN_RANKS = np.linspace(-19.0, 3.0, 89)
_RANK_EDGES = np.exp(np.append(LN_RANKS - 0.125, LN_RANKS[-1] + 0.125))
_CHANCES = gaussian_weights(U)[:, None] * -np.diff(np.exp(-_RANK_EDGES))


class CellLight(NamedTuple):
    """Tables of shape (`U`, `LN_RANKS`). The sum of the first two is 1 on average.

    Attributes:
        smooth: the light of all but the brightest galaxy, over that of the mean cell.
        brightest: that galaxy's.
        shared, own: the rms of its logarithm that goes with the scatter of its stars, and the rest.
    """

    smooth: Array
    brightest: Array
    shared: Array
    own: Array


def cell_light(
    abundance: Array, shares: Array, galaxies: Array, drawn: Array | float, scatter: Array
) -> Array:
    """The fields of `CellLight`, stacked.

    Args:
        abundance: haloes over their mean, of shape (`U`, M).
        shares: each mass's share of the light.
        galaxies: its mean number of galaxies in a cell.
        drawn: the share of them that are discrete.
        scatter: `CellLight.shared` and `own` for each mass; shape (2, M).
    """
    light, zero = abundance * shares, np.zeros((len(U), 1))
    # From the heaviest halo down: the galaxies, their light, and that times each scatter.
    counted = np.hstack([zero, (abundance * galaxies * drawn)[:, ::-1].cumsum(axis=1)])
    within = np.empty((3, len(U), len(_RANK_EDGES)))
    for found, factor in zip(within, [1.0, *scatter], strict=True):
        summed = np.hstack([zero, (light * drawn * factor)[:, ::-1].cumsum(axis=1)])
        found[:] = [np.interp(_RANK_EDGES, *pair) for pair in zip(counted, summed, strict=True)]
    brightest, *spreads = np.diff(within) / np.diff(_RANK_EDGES)
    smooth = light.sum(axis=1)[:, None] - (within[0, :, 1:] + within[0, :, :-1]) / 2
    mean = np.sum(_CHANCES * (smooth + brightest)) + 1e-30
    return np.array([smooth / mean, brightest / mean, *(spreads / (brightest + 1e-30))])
