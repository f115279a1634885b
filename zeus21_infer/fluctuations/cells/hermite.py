"""Functions of a unit Gaussian variable u, and their series in Hermite polynomials."""

import math

import numpy as np

from ..._kernels import compiled
from ..._kernels.fusing import fused
from ...numerics import Array

FEWEST_ORDERS = 9


def hermite(orders: int, u: Array) -> Array:
    """h_n(u) = Heₙ(u)/√n! for n = 0 … `orders`, along a new first axis. They are orthonormal."""
    return np.array(_hermite(u + 0.0, orders=orders))


@fused
def _hermite(u: Array, *, orders: int) -> tuple[Array, ...]:
    h = [0 * u + 1, u]
    for n in range(1, orders):
        h.append((u * h[n] - math.sqrt(n) * h[n - 1]) / math.sqrt(n + 1))
    return tuple(h)


def gaussian_weights(u: Array, mean: Array | float = 0.0, variance: Array | float = 1.0) -> Array:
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


def higher_powers(rho: Array, orders: int) -> Array:
    """ρⁿ for n = 2 … `orders`, along a new first axis: the correlations of the higher orders."""
    powers = np.empty((orders, *rho.shape))
    powers[0] = rho
    for n in range(1, orders):
        powers[n] = _next_power(powers[n - 1], rho)
    return powers[1:]


@fused
def _next_power(power: Array, rho: Array) -> Array:
    return power * rho + 1e-60 - 1e-60  # rounds away the tiny, whose products are slow
