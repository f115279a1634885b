"""Haloes of each mass as a function of their region's density u, and its Hermite series."""

import numpy as np

from ...constants import TINY
from ...grids import RESPONSE_STRIDE
from ...haloes.abundance import Haloes
from ...haloes.conditional import CONDITIONAL, Region, steepness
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
    own = haloes.variance[::RESPONSE_STRIDE, None]
    a = steepness(haloes, model)[::RESPONSE_STRIDE, None]
    shared = _shared_variance(haloes, variance, a[:, 0])[:, None]
    delta = np.minimum(np.sqrt(shared) * u[:, None], _DENSEST * haloes.collapse.delta_c)
    # eps scales δ by √a in its exponent. Unless σ_R² is scaled to match, its bias depends on R.
    region = Region(own, own - shared * a, delta, np.ones(1), a)
    abundance = np.maximum(CONDITIONAL[model](region, haloes.collapse)[0], 0.0) + TINY
    abundance /= (gaussian_weights(u) @ abundance)[:, None]
    return np.where(abundance > 1e-30, abundance, 0.0)


def bias_coefficients(
    haloes: Haloes, model: str, variance: Array, orders: int, nodes: int
) -> Array:
    """c_n = E[h_n(u) dn/dM]/E[dn/dM] for n = 1 … `orders`; shape (response z, n, M).

    They are the Lagrangian bias parameters times σⁿ/√n!.
    """
    u = np.linspace(-7.0, 11.0, nodes)
    projection = hermite(orders, u)[1:] * gaussian_weights(u)
    coefficients = projection @ relative_abundance(haloes, model, variance, u)
    a = steepness(haloes, model)[::RESPONSE_STRIDE]
    # The linear bias holds for any region, even one smaller than the halo.
    coefficients[:, 0] *= np.sqrt(variance[:, None] / _shared_variance(haloes, variance, a))
    return coefficients


def _shared_variance(haloes: Haloes, variance: Array, a: Array) -> Array:
    own = haloes.variance[::RESPONSE_STRIDE]
    return np.minimum(variance[:, None], _LARGEST_SHARE * own / np.maximum(a, 1.0))
