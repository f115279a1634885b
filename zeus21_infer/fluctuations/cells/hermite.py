"""Functions of a unit Gaussian variable u, and their series in Hermite polynomials."""

import numpy as np

from ..._kernels import compiled
from ..._kernels.fusing import fused
from ...numerics import Array

FEWEST_ORDERS = 9


def hermite(orders: int, u: Array) -> Array:
    """h_n(u) = Heₙ(u)/√n! for n = 0 … `orders`, along a new first axis. They are orthonormal."""
    h = np.empty((orders + 1, *u.shape))
    h[0], h[1] = 1.0, u
    for n in range(1, orders):
        h[n + 1] = (u * h[n] - np.sqrt(n) * h[n - 1]) / np.sqrt(n + 1)
    return h


def gaussian_weights(u: Array, mean: Array | float = 0.0, variance: float = 1.0) -> Array:
    """The weights of a Gaussian on the even grid `u`, which sum to 1 along the last axis."""
    weights = np.exp(np.maximum(-((u - mean) ** 2) / (2 * variance), -150.0))
    return weights / weights.sum(axis=-1, keepdims=True)


def tilt(u: Array, mean: Array) -> Array:
    """exp(mean u − mean²/2), which moves a unit Gaussian to `mean`; u is a new last axis."""
    return _tilt(u, np.asarray(mean)[..., None])


@fused
def _tilt(u: Array, mean: Array) -> Array:
    return np.exp(mean * u - mean**2 / 2)


@compiled
def tilted_sums(u: Array, means: Array, weighted: Array, added: Array, rates: Array) -> Array:
    """Σ_u `tilt` × `weighted`/(1 + `added` × `rates`), on an even grid of u; shape (…, R, z).

    `means` and `added` have that shape, and the others (…, u, z).
    """
    tilts = np.moveaxis(tilt(u, means), -1, -2)
    divisors = 1 + added[..., None, :] * rates[..., None, :, :]
    return (tilts * weighted[..., None, :, :] / divisors).sum(axis=-2)


def damping(coefficients: Array) -> Array:
    """rⁿ along the last axis, with r ≤ 1 chosen so that c₈ r⁸ and c₉ r⁹ stay below 0.05.

    A series cut short would ring. The damped one is that of the same function, smoothed in u.
    r is 1 unless sources are so rare that one cell in a million holds most of them.
    """
    last = coefficients[..., FEWEST_ORDERS - 2, None], coefficients[..., FEWEST_ORDERS - 1, None]
    return _damping(*last, np.arange(1.0, coefficients.shape[-1] + 1))


@fused
def _damping(c_8: Array, c_9: Array, order: Array) -> Array:
    return np.exp(np.log1p((c_8**2 + c_9**2) / 0.05**2) * (order / (-2 * FEWEST_ORDERS)))
