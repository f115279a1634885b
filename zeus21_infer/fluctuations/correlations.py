"""Correlations of the smoothed density, and the Fourier transforms of their powers."""

from functools import lru_cache

import mcfit
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gammaln

from ..caching import remembered
from ..constants import K_MAX
from ..cosmology.matter import MatterPower, top_hat
from ..grids import nonlinear_wavenumbers
from ..numerics import Array, gauss_points, sparse_lagrange_matrix, spline_matrix

HIGHEST_ORDER = 64
HANKEL_K = np.geomspace(1e-4, 500.0, 2048)
_R_FIRST, _R_LAST = 0.01, 600.0  # separations, Mpc


def separations(count: int) -> Array:
    """Nodes in r, Mpc: even near zero, where smoothed correlations are flat, then logarithmic."""
    return np.geomspace(_R_FIRST + 1, _R_LAST + 1, count) - 1


@lru_cache(maxsize=4)
def fourier_matrix(r_count: int, k_count: int) -> Array:
    """M of shape (r, k) such that ξ(r) @ M = Δ²(k) = (2k³/π) ∫ dr r² ξ sinc(kr).

    It acts on `separations(r_count)` and yields Δ² at `nonlinear_wavenumbers(k_count)`.
    """
    r = separations(r_count)
    k = nonlinear_wavenumbers(k_count)
    breaks = np.unique([0.0, *r, *np.arange(0, _R_LAST, 2 / K_MAX)])
    points, dr = (part.ravel() for part in gauss_points(breaks[:-1], breaks[1:], 5))
    # Ending the integral smoothly keeps its edge from ringing at high k.
    taper = np.cos(np.pi / 2 * np.clip(2 * points / _R_LAST - 1, 0, 1)) ** 4
    basis = spline_matrix(np.log1p(r), np.log1p(points)) * (points * dr * taper)[:, None]
    return basis.T @ (2 / np.pi * k**2 * np.sin(np.outer(points, k)))


@lru_cache(maxsize=1)
def _hankel() -> mcfit.P2xi:
    return mcfit.P2xi(HANKEL_K, lowring=True)


def correlation_of(Delta2: Array, r: Array) -> Array:
    """ξ(r) = ∫ dln k Δ² sinc(kr), for rows of Δ² given at `HANKEL_K`."""
    r_out, xi = _hankel()(2 * np.pi**2 * Delta2 / HANKEL_K**3, extrap=False)
    return CubicSpline(np.log(r_out), xi, axis=1)(np.log(r))


@remembered
def _correlation_matrix(r: Array) -> Array:
    """`correlation_of` as a matrix (k, r). Each new cosmology then needs only a product."""
    blocks = []
    for first in range(0, len(HANKEL_K), 128):  # a block at a time, to keep the memory low
        Delta2 = np.eye(128, len(HANKEL_K), first)
        r_out, xi = _hankel()(2 * np.pi**2 * Delta2 / HANKEL_K**3, extrap=False)
        blocks.append(sparse_lagrange_matrix(np.log(r_out), np.log(r), 6) @ xi.T)
    return np.hstack(blocks).T


@remembered
def _pair_windows(R1: Array, R2: Array) -> Array:
    return top_hat(np.outer(R1, HANKEL_K)) * top_hat(np.outer(R2, HANKEL_K))


def smoothed_correlations(matter: MatterPower, R1: Array, R2: Array, r: Array) -> Array:
    """ξ^{R₁R₂}(r) today between top hats (Eq. 21), for each pair (R₁, R₂); shape (pair, r)."""
    return matter.Delta2_today(HANKEL_K) * _pair_windows(R1, R2) @ _correlation_matrix(r)


class ShellCorrelations:
    """ρⁿ/n! for each pair of shells and n ≥ 2, where ρ = ξ^{RR′}/(σ_R σ_R′), and its transform."""

    def __init__(self, matter: MatterPower, R: Array, r_count: int, k_count: int) -> None:
        self.r = separations(r_count)
        self.sigma = np.sqrt(matter.variance(R, np.zeros(1))[0])
        self.first, self.second = np.triu_indices(len(R))
        xi = smoothed_correlations(matter, R[self.first], R[self.second], self.r)
        self.rho = xi / (self.sigma[self.first] * self.sigma[self.second])[:, None]

        # Each pair of different shells stands for both of its orderings.
        self.orderings = np.where(self.first == self.second, 1.0, 2.0)[:, None]
        self._fourier = fourier_matrix(r_count, k_count)
        self._transforms = np.empty((HIGHEST_ORDER - 1, len(self.first), k_count))
        self._reached = 1, self.rho * self.orderings  # the highest n so far, and its ρⁿ

    @property
    def transforms(self) -> Array:
        """Those of every order."""
        return self.transforms_to(HIGHEST_ORDER)

    def transforms_to(self, orders: int) -> Array:
        """Those of n = 2 … `orders`, of shape (n, pair, k). Few models need the highest."""
        # Threads may repeat each other's steps, but each step always writes the same numbers.
        order, power = self._reached
        for n in range(order + 1, orders + 1):
            power = np.where(np.abs(power) > 1e-60, power * self.rho, 0.0)
            self._transforms[n - 2] = power @ self._fourier * np.exp(-gammaln(n + 1))
            self._reached = n, power
        return self._transforms[: orders - 1]
