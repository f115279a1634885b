"""A field as a Hermite series in the densities of nested spheres, and its power spectrum.

    F = Σ_n [Σ_j a_nj h_n(u_j) + A_n(k) h_n(u_sources)] + leftover + noise

Different orders are uncorrelated, and h_n(u_i) and h_n(u_j) correlate as ρ_ij(r)ⁿ.
"""

from dataclasses import dataclass

import numpy as np

from ..._kernels import compiled
from ...constants import TINY
from ...numerics import Array, dot_along
from ._terms import Terms
from .scales import Scales


@dataclass(slots=True)
class Series:
    """The nonlinear part of one field.

    Attributes:
        local: a_nj for n ≥ 2, of shape (n, sphere, z).
        distant: A_n(k) for n ≥ 2, the filter that acts on the sources; shape (n, z, k node).
        noise: the amplitudes of independent white noises, in Mpc^3/2; (population, 2, z, k node).
    """

    local: Array
    distant: Array
    noise: Array

    @property
    def terms(self) -> Terms:
        """The same, in the form that gives its power."""
        return Terms.of(self.local, self.distant, self.noise)


def series_power(scales: Scales, first: Series, second: Series, k: Array) -> Array:
    """Δ² between two series, at the wavenumbers `k` of the nodes; shape (z, k)."""
    return first.terms.power(second.terms, scales, k)


@compiled
def _step_moments(
    weights: Array, values: Array, hermite: Array, variances: Array
) -> tuple[Array, Array]:
    """Each step's response of each order, and the a_nj; shape (n, sphere, z)."""
    variances = variances[:, :, None]
    moments, rms = (hermite @ (weights * values)).transpose(1, 0, 2), np.sqrt(variances)
    responses = _increments(moments * rms) / _increments(variances)
    return responses, -np.diff(responses, axis=1, append=0.0) * rms


class Martingale:
    """A function F of the walk, split by the step in which each part of it becomes known.

    H_n = S^{n/2} h_n(u) is a martingale of the walk. So each step's response of order n is the
    growth of E[F H_n] over that of Sⁿ, and Σ a_nj h_n(u_j) is the closest such sum to F.

    Args:
        weights: of the walks on which F can still differ from zero; shape (sphere, u, z).
        values: the mean of F on each of those walks.

    Attributes:
        mean: of F, shape (z,).
        coefficients: a_nj for n ≥ 1, of shape (n, sphere, z).
    """

    def __init__(self, scales: Scales, weights: Array, values: Array) -> None:
        self.weights, self.values, self._u = weights, values, scales.u
        self.mean, self._steps = dot_along(weights[-1], values[-1], axis=0), scales.variance_steps
        self._responses, self.coefficients = _step_moments(
            weights, values, scales.hermite[1:], scales.variances[:, :, 0]
        )

    def leftover(self, other: "Martingale") -> Array:
        """The covariance with `other` that each step adds and no series holds; (sphere, z).

        It comes from the interplay of scales, and from the scatter of photons at a barrier.
        """
        shared = self.weights if other is self else np.minimum(self.weights, other.weights)
        added = np.einsum("juz,juz,juz->jz", shared, self.values, other.values)
        added[1:] -= added[:-1].copy()
        added[0] -= self.mean * other.mean
        return added - self.explained(other)

    def explained(self, other: "Martingale") -> Array:
        """The covariance with `other` that each step adds to the series; (sphere, z)."""
        return dot_along(self._responses * self._steps, other._responses, axis=0)

    @property
    def height(self) -> Array:
        """⟨(F − F̄)² u⟩/⟨(F − F̄)²⟩: the density of the cells that make the variance; shape (z,)."""
        weighted, values = self.weights[-1] * self.values[-1], self.values[-1]
        variance = (weighted * values).sum(axis=0) - self.mean**2
        floor = 1e-9 * self.mean**2 + TINY  # the variance of a uniform field is rounding error
        return self._u @ (weighted * (values - 2 * self.mean)) / (variance + floor)


def _increments(values: Array) -> Array:
    """The differences along the second axis, starting from zero."""
    increments = values.copy()
    increments[:, 1:] -= values[:, :-1]
    return increments
