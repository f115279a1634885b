"""The power of the free electrons' momentum across the line of a wave, which makes the kSZ.

    P_q(k) = (faH/c)² ∫ d³k′/(2π)³ (1 − μ²) P(k′) [P_ee(q)/k′² − b(q) b(k′) P(q)/q²]

Here q = |k − k′|, μ is the cosine between k and k′, P is the linear matter power, and bP is the
electrons' cross power with it. Both terms are products of a function of k′ and one of q, so the
integral is a fixed matrix between their values at `NODES`. Wavenumbers are in 1/Mpc.
"""

from functools import cache

import numpy as np

from ..numerics import Array, gauss_points, sparse_lagrange_matrix, trapezoid_weights

NODES = np.geomspace(1e-3, 20.0, 80)
RESULTS = np.geomspace(0.007, 3.0, 24)  # ℓ/χ for ℓ = 100 to 20000, at any z from 4 to 35


def _weights_at(k: float) -> Array:
    """W such that Σ W_ij f_i g_j = ∫ d³k′ (1 − μ²) f(k′) g(q)/(k′ q)³, and that with q² for k′².

    The first has a further 1/k′², and the second 1/q². The outer integral is over the shorter of
    the two waves, which resolves the peak at which either vanishes.
    """
    short = np.geomspace(NODES[0], NODES[-1] - k, 400)
    long, steps = gauss_points(np.maximum(short, k - short), k + short, 6)
    short = short[:, None]
    volume = 2 * np.pi / k * trapezoid_weights(short[:, 0])[:, None] * steps / (short * long) ** 2
    # k′² (1 − μ²) is the same for both waves.
    across = volume * (short**2 - ((k**2 + short**2 - long**2) / (2 * k)) ** 2)
    at_short = sparse_lagrange_matrix(np.log(NODES), np.log(short[:, 0]), 4).toarray()
    at_long = sparse_lagrange_matrix(np.log(NODES), np.log(long.ravel()), 4).toarray()
    at_long = at_long.reshape(*long.shape, -1)

    def matrix(weights: Array) -> Array:
        return at_short.T @ (weights[:, None] @ at_long)[:, 0]

    mixed = matrix(across / (short * long) ** 2)
    return np.array([matrix(across / short**4) + matrix(across / long**4).T, mixed + mixed.T])


@cache
def _weights() -> tuple[Array, Array]:
    """Those two matrices for each of the `RESULTS`, with the shape (k′, k, q)."""
    first, second = np.array([_weights_at(k) for k in RESULTS]).transpose(1, 2, 0, 3)
    return first.reshape(len(NODES), -1), second.reshape(len(NODES), -1)


def transverse_power(linear: Array, electrons: Array, amplitude: Array) -> Array:
    """P_q/(DfaH/c)² at the `RESULTS`, in Mpc⁵; shape (…, k).

    Args:
        linear: today's Δ² of the matter at the `NODES`.
        electrons: their Δ² there; shape (…, node).
        amplitude: b D, their linear response to today's density; the same shape.
    """
    first, second = _weights()
    crossed = amplitude * linear
    squared = electrons @ (linear @ first).reshape(len(RESULTS), -1).T
    shared = (crossed @ second).reshape(*crossed.shape[:-1], len(RESULTS), -1)
    return np.pi / 2 * (squared - np.vecdot(shared, crossed[..., None, :]))
