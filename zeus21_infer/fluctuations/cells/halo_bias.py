"""Haloes of each mass as a function of their region's density u, and its Hermite series."""

from functools import cache

import numpy as np

from ..._kernels.fusing import fused
from ...constants import TINY
from ...grids import RESPONSE_STRIDE
from ...haloes.abundance import Haloes
from ...haloes.conditional import CONDITIONAL, Region, eps, eps_factors, eps_ratio, steepness
from ...numerics import Array
from .hermite import gaussian_weights, hermite

# A region holds at most this share of a halo's variance. Heavier haloes respond to a larger one.
_LARGEST_SHARE = 0.8
# Denser regions, as a share of δ_c, have collapsed whole, and form no more stars than these.
_DENSEST = 0.83


def relative_abundance(haloes: Haloes, model: str, variance: Array, u: Array) -> Array:
    """dn/dM per unit mass at the linear density σu, over its mean; shape (response z, u, M).

    `variance` is the region's σ² at each redshift of the response grid.
    """
    abundance, _ = _abundance(haloes, model, variance, u)
    return _over_mean(abundance, (gaussian_weights(u) @ abundance)[:, None])


def _abundance(haloes: Haloes, model: str, variance: Array, u: Array) -> tuple[Array, Array]:
    """That up to a constant, and the variance that each halo shares with its region."""
    own, delta_c = haloes.variance[::RESPONSE_STRIDE, None], haloes.collapse.delta_c
    a = haloes.remember(model, lambda: steepness(haloes, model))[::RESPONSE_STRIDE, None]
    shared = np.minimum(variance[:, None, None], _LARGEST_SHARE * own / np.maximum(a, 1.0))
    # eps scales δ by √a in its exponent. Unless σ_R² is scaled to match, its bias depends on R.
    residual = own - shared * a
    if CONDITIONAL[model] is eps:
        factors = eps_factors(own, residual, a, delta_c)
        return _eps_abundance(u[:, None], np.sqrt(shared), delta_c, *factors), shared[:, 0]
    region = Region(own, residual, _density(u[:, None], np.sqrt(shared), delta_c), np.ones(1), a)
    return np.maximum(CONDITIONAL[model](region, haloes.collapse)[0], 0.0) + TINY, shared[:, 0]


def _density(u: Array, sigma: Array, delta_c: float) -> Array:
    return np.minimum(sigma * u, _DENSEST * delta_c)


@fused
def _eps_abundance(u: Array, sigma: Array, delta_c: float, *factors: Array) -> Array:
    return eps_ratio(delta_c - _density(u, sigma, delta_c), *factors) + TINY


@fused
def _over_mean(abundance: Array, mean: Array) -> Array:
    return abundance / mean + 1e-30 - 1e-30  # rounds away the tiny, whose products are slow


def bias_coefficients(
    haloes: Haloes, model: str, variance: Array, orders: int, nodes: int
) -> Array:
    """c_n = E[h_n(u) dn/dM]/E[dn/dM] for n = 1 … `orders`; shape (response z, n, M).

    They are the Lagrangian bias parameters times σⁿ/√n!.
    """
    u, projection = _projection(orders, nodes)
    abundance, shared = _abundance(haloes, model, variance, u)
    moments = projection @ abundance
    coefficients = moments[:, 1:] / moments[:, :1]
    # The linear bias holds for any region, even one smaller than the halo.
    coefficients[:, 0] *= np.sqrt(variance[:, None] / shared)
    return coefficients


@cache
def _projection(orders: int, nodes: int) -> tuple[Array, Array]:
    """Nodes in u, and the weights that give E[h_n F] for n ≥ 0 from F there."""
    u = np.linspace(-7.0, 11.0, nodes)
    return u, hermite(orders, u) * gaussian_weights(u)
