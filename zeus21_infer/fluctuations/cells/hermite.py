"""Functions of a unit Gaussian variable u, and their series in Hermite polynomials."""

import numpy as np

from ...numerics import Array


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
    """exp(mean u − mean²/2), which moves a unit Gaussian to `mean`; (…, z) gives (…, u, z)."""
    mean = mean[..., None, :]
    return np.exp(mean * (u[:, None] - mean / 2))


def damping(coefficients: Array, tolerance: float = 0.05) -> Array:
    """rⁿ for n ≥ 1, with r ≤ 1 chosen so that the last c_n rⁿ stay below `tolerance`.

    A series cut short would ring. The damped one is that of the same function, smoothed in u.
    r is 1 unless sources are so rare that a cell in a billion holds most of them.
    """
    orders = len(coefficients)
    tail = (coefficients[-1] ** 2 + coefficients[-2] ** 2) / tolerance**2
    return (1 + tail) ** (-np.arange(1, orders + 1)[:, None] / (2 * orders))
