"""Bubbles: an excursion set of true top hats, whose barrier gives the model's ionized mass."""

import numpy as np

from ..cosmology.matter import top_hat
from ..fluctuations.cells.walk import unabsorbed
from ..numerics import Array
from .lattice import Lattice

_RADII = 15  # between the model's cell and its largest sphere
_LN_BARRIERS = np.linspace(-5.0, 11.0, 3201)
_STEP = _LN_BARRIERS[1] - _LN_BARRIERS[0]
THINNEST = 0.05  # of the mean density. A sharp filter can ring below zero beside a dense clump.


def best_sphere(
    lattice: Lattice, photons: Array, gas: Array, R: Array, mean_free_path: float
) -> Array:
    """ln of the most photons per atom that any sphere around each cell brings, over their mean.

    `photons` and `gas` are modes, and `R` are the radii of the model's walk.
    """
    most = np.full(lattice.shape, np.exp(_LN_BARRIERS[0]), "f4")
    radii = np.geomspace(R[-1], R[0], _RADII)
    for radius, reach in zip(radii, unabsorbed(radii, mean_free_path), strict=True):
        window = top_hat(lattice.k * radius)
        per_atom = lattice.field(lattice.filtered(photons, reach * window))
        per_atom /= np.maximum(lattice.field(lattice.filtered(gas, window)), THINNEST)
        np.maximum(most, per_atom, out=most)
    return np.log(most, out=most)


def left_by_own(density: Array, own: Array, per_atom: Array | float) -> Array:
    """The neutral mass that a cell's `own` photons leave, if there are so many `per_atom`."""
    return np.maximum(density - per_atom * own, 0.0)


def barrier(spheres: Array, density: Array, own: Array, per_atom: float, neutral: float) -> float:
    """The `best_sphere` above which cells must be ionized, to leave this `neutral` mass."""
    lowest, step, count = float(_LN_BARRIERS[0]), float(_STEP), len(_LN_BARRIERS) - 1
    if neutral <= 0:
        return float(spheres.min()) - step
    in_bins = np.zeros(count)
    for plane, gas, photons in zip(spheres, density, own, strict=True):
        bins = ((plane - lowest) / step).clip(0, count - 1).astype(int)
        in_bins += np.bincount(bins.ravel(), left_by_own(gas, photons, per_atom).ravel(), count)
    below = np.append(0.0, in_bins.cumsum() / spheres.size)
    # If the cells' own photons leave too little, the last of them sets the barrier.
    end = int(below.argmax()) + 1
    return float(np.interp(neutral, below[:end], _LN_BARRIERS[:end]))
