"""What the motion of matter does to a Lagrangian series, beyond its linear term.

A field F(q) per unit mass moves by the Zel'dovich displacement Ψ, and to first order gains
−∇·(ΨF). Along the line of sight velocities double Ψ. The term of order n thereby makes one of order
n + 1, and these tables give its projection on h_{n+1} of the same sphere. Adding it to the
amplitudes, rather than to the power, keeps every spectrum positive.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ...numerics import Array
from .hermite import higher_powers

# Compression by δ multiplies P ∝ k^−n by 1 + nδ/3, and sharp edges have the steepest n, 4.
_STEEPEST = 4 / 3


def infall(xi: Array, r: Array) -> Array:
    """U(r) = r⁻² ∫ dr r² ξ: how far matter at the distance r falls towards a unit overdensity."""
    return (xi[..., :1] * r[0] ** 3 / 3 + cumulative_trapezoid(xi, r**3 / 3, initial=0)) / r**2


def _projection(transform: Array, onto: Array, largest: Array) -> Array:
    """Their ratio until it reaches `largest`. Beyond that k, a top hat's lobes make it swing."""
    return np.maximum.accumulate(np.minimum(transform / onto, largest), axis=-1)


class Displacement:
    """The tables for spheres of rms `sigma`, at today's growth.

    Args:
        rho: each sphere's correlation with itself, of shape (sphere, r).
        xi: that of its u with the density, likewise.
        fourier: the matrix from r to Δ² at the k nodes.
        orders: the highest n.

    Attributes:
        raising: g_n, by which a_{n−1} adds √n g_n a_{n−1} to a_n; shape (n ≥ 2, sphere, k node).
            It is the transform of ∇·(U ρ^{n−1}) over that of ρⁿ, and vanishes as k → 0.
        of_mean: by which the mean of F adds to a₂, from ∇∇:(UU); shape (sphere, k node).
    """

    def __init__(
        self, r: Array, rho: Array, xi: Array, sigma: Array, fourier: Array, orders: int
    ) -> None:
        n = np.arange(2, orders + 1)[:, None, None]
        U, sigma = infall(xi, r), sigma[:, None]
        powers = higher_powers(rho, orders)
        lower, own = np.concatenate([[np.ones_like(rho), rho], powers[:-2]]), powers @ fourier
        divergence = lower * (xi * rho + (n - 1) * U * np.gradient(rho, r, axis=-1))
        self.raising = _projection(divergence @ fourier, own, _STEEPEST * sigma)
        shear = (xi - 2 * U / r) ** 2 + 2 * (U / r) ** 2
        twice = xi**2 + 2 * U * np.gradient(xi, r, axis=-1) + shear
        self.of_mean = np.sqrt(2) * _projection(twice @ fourier / 2, own[0], _STEEPEST * sigma**2)
