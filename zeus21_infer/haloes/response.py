"""How a sum over haloes responds to the density of the region that holds them."""

import numpy as np

from ..constants import TINY
from ..grids import RESPONSE_STRIDE
from ..numerics import Array
from .abundance import Haloes
from .mass_functions import ShethTormen


def conditional_weight(
    variance: Array, region_variance: Array, collapse: ShethTormen
) -> tuple[Array, Array]:
    """The extended Press-Schechter weight at δ = 0, and its logarithmic slope in δ.

    C = (ν̃/ν₀)(σ²/σ̃²) exp[−a(ν̃² − ν₀²)/2], with σ̃² = σ² − σ_R², ν̃ = (δ_c − δ)/σ̃ and
    ν₀ = δ_c/σ. Haloes larger than the region (σ̃² ≤ 0) have no weight.
    """
    fits = variance > region_variance
    residual = np.where(fits, variance - region_variance, variance)
    exponent = -collapse.a * collapse.delta_c**2 / 2 * (1 / residual - 1 / variance)
    weight = (variance / residual) ** 1.5 * np.exp(np.maximum(exponent, -100.0))
    slope = collapse.a * collapse.delta_c / residual - 1 / collapse.delta_c
    return np.where(fits & (exponent > -100.0), weight, 0.0), slope


class DensityResponse:
    """γ_R = d ln(Σ over haloes)/dδ at δ = 0, for regions of the given variances, shape (z, R)."""

    def __init__(self, haloes: Haloes, region_variance: Array) -> None:
        weight, slope = conditional_weight(
            haloes.variance[::RESPONSE_STRIDE, None, :],
            region_variance[:, :, None],
            haloes.collapse,
        )
        self._regions = region_variance.shape[1]
        self._weights = np.concatenate([weight * slope, weight], axis=1)

    def gamma(self, summand: Array) -> Array:
        """γ_R of shape (response z, R), for a `summand` of shape (source z, M).

        The 1 is from the factor (1 + δ) between Lagrangian and Eulerian volumes.
        """
        sums = (self._weights @ summand[::RESPONSE_STRIDE, :, None])[:, :, 0]
        return 1 + sums[:, : self._regions] / (sums[:, self._regions :] + TINY)


def eulerian_normalisation(gamma: Array, variance: Array) -> Array:
    """φ_R = 1 + (γ_R − 1) σ_R², the mean SFRD in Eulerian over that in Lagrangian space."""
    return 1 + (gamma - 1) * variance
