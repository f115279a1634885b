"""With `recombinations: subgrid`, dense regions recombine faster and so keep fewer photons."""

from functools import cache

import numpy as np
from scipy.special import comb, factorial

from ....numerics import Array, interpolate_rows
from ....tables.clustering import Clustering
from ..count_photons import PhotonCount

# dln R/dln Δ. Gas of density Δ is like that at 1 + z_eff = (1+z) Δ^⅓, and C falls as (1+z)^−2.
DENSITY_SLOPE = 1 / 3


def excess_loss(tables: Clustering, photons: PhotonCount) -> Array:
    """a = s ∫ R D dt since a standing photon came, such that exp(−a δ) of them are left.

    δ is today's linear density, and s is `DENSITY_SLOPE`. The shape is (…, response z, 1).
    """
    assert photons.balance is not None and photons.by_step is not None
    geometry, reionization = tables.geometry, tables.geometry.reionization
    since_dawn = reionization.running_sum(photons.balance.recombining * reionization.growth)
    since = since_dawn - reionization.photon_average(photons.by_step, since_dawn)
    at_nodes = interpolate_rows(-geometry.grids.z_response, -reionization.z, since)
    return DENSITY_SLOPE * at_nodes[..., None]


@cache
def _products(orders: int) -> Array:
    """What takes x^m c_j to the order n = m + j of their product's series; shape (m × j, n)."""
    m, j, n = np.ogrid[: orders + 1, : orders + 1, 1 : orders + 1]
    return (np.sqrt(comb(n, m) / factorial(m)) * (m + j == n)).reshape(-1, orders)


def tilted(bias: Array, tilt: Array) -> Array:
    """The c_n of a field times exp(−`tilt` u): Σ c_n tⁿ/√n! gains the factor exp(−`tilt` t).

    That is exact for a lognormal field. The last axis is n ≥ 1.
    """
    series = np.concatenate([np.ones_like(tilt), bias], axis=-1)
    powers = np.ones(series.shape)
    powers[..., 1:] = -tilt
    pairs = powers.cumprod(axis=-1)[..., None] * series[..., None, :]
    return pairs.reshape(*bias.shape[:-1], -1) @ _products(bias.shape[-1])


def deplete(tables: Clustering, photons: PhotonCount, columns: Array) -> None:
    """Take the extra recombinations of dense regions from the `columns` of an `IonizingField`."""
    scales, loss = tables.cells.scales, excess_loss(tables, photons)
    nodes, orders = len(scales.u), slice(len(scales.u), len(scales.u) + scales.orders)
    columns[..., :nodes] *= np.exp(-loss * scales.sigma[-1] * scales.u)
    columns[..., orders] = tilted(columns[..., orders], loss * scales.sigma_sources)
