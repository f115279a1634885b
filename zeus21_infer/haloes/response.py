"""How a sum over haloes responds to the density of the region that holds them."""

import numpy as np

from ..constants import TINY
from ..numerics import Array
from ..settings.declarations import Params
from .abundance import Haloes
from .conditional import CONDITIONAL, Region, steepness


def conditional_weight(
    haloes: Haloes, model: str, region_variance: Array, delta: Array | float = 0.0, stride: int = 1
) -> tuple[Array, Array]:
    """Each mass's weight in regions, and its logarithmic slope in δ; shape (z, region, M).

    `region_variance` has shape (z, region), for every `stride`-th redshift of `haloes`. Haloes
    larger than the region have no weight.
    """
    variance = haloes.variance[::stride, None, :]
    residual = variance - region_variance[:, :, None]
    fits = residual > 0
    multiplicity = haloes.multiplicity[::stride, None, :]
    a = steepness(haloes, model)[::stride, None, :]
    region = Region(variance, np.where(fits, residual, variance), delta, multiplicity, a)
    weight, slope = CONDITIONAL[model](region, haloes.collapse)
    # Dropping the negligible keeps subnormal numbers, which are slow, out of the sums.
    keep = fits & (weight > 1e-60 * (weight * fits).max(axis=2, keepdims=True))
    return np.where(keep, weight, 0.0), slope


def halo_sums(weights: Array, summand: Array) -> Array:
    """Σ_M of `weights` (z, sum, M) times `summand` (z, M), or times each of a batch of those."""
    if summand.ndim == 2:
        return (weights @ summand[:, :, None])[:, :, 0]
    return (summand.swapaxes(0, 1) @ weights.mT).swapaxes(0, 1)


class DensityResponse:
    """γ_R = d ln(Σ over haloes)/dδ at δ = 0, for regions of the given variances, shape (z, R)."""

    def __init__(self, haloes: Haloes, model: str, region_variance: Array, stride: int) -> None:
        weight, slope = conditional_weight(haloes, model, region_variance, stride=stride)
        self._regions, self._stride = region_variance.shape[1], stride
        self._weights = np.concatenate([weight * slope, weight], axis=1)

    def gamma(self, summand: Array) -> Array:
        """γ_R of shape (z, R) (Eq. 18), for a `summand` on the grid of the haloes.

        The 1 is from the factor (1 + δ) between Lagrangian and Eulerian volumes.
        """
        sums = halo_sums(self._weights, summand[..., :: self._stride, :])
        return 1 + sums[..., : self._regions] / (sums[..., self._regions :] + TINY)

    def large_scale_sums(self, summand: Array, per_mass: Array) -> Array:
        """Σ (γ − 1) s and Σ s in the largest regions, for s = `summand` × `per_mass`; (z, 2)."""
        largest = self._weights[:, :: self._regions]
        return halo_sums(largest, summand[..., :: self._stride, :] * per_mass)


def eulerian_normalisation(gamma: Array, variance: Array) -> Array:
    """φ_R = 1 + (γ_R − 1) σ_R², the mean SFRD in Eulerian over Lagrangian space (Eq. A3)."""
    return 1 + (gamma - 1) * variance


def rescaled_gamma(gamma: Array, R: Array, z: Array, params: Params) -> Array:
    """γ_R × scale × (R/10 Mpc)^in_R × [(1+z)/16]^in_z, for fits that do not trust the haloes.

    R stops at 100 Mpc, so that a power law does not run away over the most distant shells.
    """
    scale, in_R, in_z = params["gamma_scale"], params["gamma_slope_R"], params["gamma_slope_z"]
    if (scale, in_R, in_z) == (1, 0, 0):
        return gamma
    return gamma * (scale * (np.minimum(R, 100.0) / 10) ** in_R) * ((1 + z) / 16) ** in_z
