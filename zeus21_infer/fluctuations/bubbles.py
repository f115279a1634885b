"""Ionized bubbles as a stopped martingale.

Smooth the density on ever smaller scales, so that its variance S grows. The photons per atom,
M = Q exp(gδ − g²S/2), are then a martingale in S. A point is ionized once M reaches 1, and
otherwise keeps its last M as partial ionization, so the mean is exactly Q.

For F = (1 − M)(ψ + βδ), the gas's brightness times its neutrality, a step dδ changes the expected
F by [(1 − M) β − g M ψ] dδ, on walks that have not stopped. The mean of that bracket is the linear
response at the step's wavenumber. Its variance is power that the density does not explain, which
is spread over k as for blobs of that size. Both parts are positive by construction.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

from ..constants import K_MIN
from ..cosmology.matter import MatterPower
from ..numerics import Array, RecentTables, spline_matrix


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """Constants calibrated on runs A to H of 21cmFAST, with I to M as a guide; see docs/model.md.

    Attributes:
        bias_boost: κ in g → g (1 + κ g²). Evolved densities are skewed, which raises the bias of
            rare sources most. g² stops at 1, the rarest sources fitted.
        k_smallest: the Gaussian cut (1/Mpc) below which ionization counts as partial.
        shielding: radiation in neutral gas fluctuates as this power of the share of the sources
            that lie outside bubbles.
        Q_onset: the filling factor at which bubbles grow large enough to hide the gas that their
            sources light. Earlier ones are far below the 2 Mpc on which sources are smoothed.
    """

    bias_boost: float = 1.0
    k_smallest: float = 8.0
    shielding: float = 0.34
    Q_onset: float = 0.015


CALIBRATION = Calibration()


class Scales:
    """The steps of the walk: wavenumbers `k`, with today's variance `S` and its increments."""

    def __init__(self, matter: MatterPower, count: int, calibration: Calibration) -> None:
        self.calibration = calibration
        edges = np.geomspace(0.8 * K_MIN, 2.5 * calibration.k_smallest, count + 1)
        self.k = np.sqrt(edges[1:] * edges[:-1])
        resolved = matter.Delta2_today(matter.k) * self._window(matter.k) ** 2
        ln_S = np.log(cumulative_trapezoid(resolved, np.log(matter.k)))
        ln_k = np.log(matter.k[1:])
        self.S = np.exp(np.interp(np.log(self.k), ln_k, ln_S))
        self._steps = np.diff(np.exp(np.interp(np.log(edges), ln_k, ln_S)))
        self._matrices: RecentTables[tuple[Array, Array]] = RecentTables()

    def _window(self, k: Array) -> Array:
        return np.exp(-((k / self.calibration.k_smallest) ** 2) / 2)

    def to_wavenumbers(self, k: Array) -> tuple[Array, Array]:
        """Matrices (step, k) that give the linear response at k, and Δ² from variance per S."""

        def build() -> tuple[Array, Array]:
            ln_k = np.log(k.clip(self.k[0], self.k[-1]))
            response = spline_matrix(np.log(self.k), ln_k).T * self._window(k)
            # White noise on large scales, and one unit of variance in all.
            u = k / self.k[:, None]
            return response, self._steps[:, None] * 3 * u**3 / (1 + u**2) ** 2.5

        return self._matrices.get(k.tobytes(), build)


def surviving_moments(Q: Array, variance: Array) -> Array:
    """p_n = E[Mⁿ; not stopped] for n = 0, 1, 2, by the method of images; `variance` is g²S.

    p_n = Qⁿ e^{n(n−1)v/2} [Φ((a − mv)/√v) − e^{2ma} Φ((−a − mv)/√v)],  a = −ln Q,  m = n − ½
    """
    distance, root = -np.log(Q), np.sqrt(variance)
    n = np.arange(3.0).reshape(3, *[1] * variance.ndim)
    drift, scaled = (n - 0.5) * root, distance / root
    direct, image = ndtr(scaled - drift), ndtr(-scaled - drift)
    moments = Q**n * direct - Q ** (1 - n) * image
    moments[2] *= np.exp(variance)
    return np.maximum(moments, 0.0)


class Bubbles:
    """The walk at several redshifts, for filling factors Q and source biases g (today's δ).

    Attributes:
        outside: the share of the sources that lie outside bubbles, shape (z,).
        neutral: 1 − Q, kept above zero so that it can divide.
    """

    def __init__(self, scales: Scales, Q: Array, bias: Array) -> None:
        self.scales = scales
        self.neutral = np.maximum(1 - Q, 1e-30)
        Q = np.maximum(Q, 1e-60)[..., None]
        linear = np.maximum(bias, 1e-6)[..., None]
        g = linear * (1 + scales.calibration.bias_boost * np.minimum(linear**2, 1.0))
        # The last column is for the radiation, whose model has the linear bias.
        variance = np.concatenate([g**2 * scales.S, linear**2 * scales.S[-1]], axis=-1)
        moments = surviving_moments(Q, np.minimum(variance, 400.0))
        p0, p1, p2 = moments[..., :-1]
        grown = -np.expm1(-Q[..., 0] / scales.calibration.Q_onset)
        self.outside = np.minimum(moments[1, ..., -1] / Q[..., 0], 1.0) ** grown
        self._response = -g * p1
        # Covariances of (1 − M) and of −gM, both zero on walks that have stopped.
        x = 1 - Q
        self._neutral_variance = p0 - 2 * p1 + p2 - x**2
        self._covariance = -g * (p1 * Q - p2)
        self._edge_variance = g**2 * (p2 - p1**2)

    def linear_amplitude(self, k: Array) -> Array:
        """δ(1 − Q)(k)/δ(k, z = 0), of shape (z, k)."""
        return self._response @ self.scales.to_wavenumbers(k)[0]

    def stochastic_power(
        self, first: tuple[Array, Array], second: tuple[Array, Array], k: Array
    ) -> Array:
        """The Δ² between two fields that the density does not explain; shape (z, k).

        Each is given by β, of shape (z, step), and ψ, of shape (z, 1).
        """
        (beta1, psi1), (beta2, psi2) = first, second
        per_variance = beta1 * (beta2 * self._neutral_variance + psi2 * self._covariance) + psi1 * (
            beta2 * self._covariance + psi2 * self._edge_variance
        )
        if first is second:
            per_variance = np.maximum(per_variance, 0.0)  # against rounding
        return per_variance @ self.scales.to_wavenumbers(k)[1]

    def stochastic_terms(self, beta: Array, moved: Array, psi: Array, k: Array) -> list[Array]:
        """The terms in 1, μ² and μ⁴ of that power, for one field with β = `beta` + μ² `moved`."""
        with_neutral = beta * self._neutral_variance + psi * self._covariance
        with_edges = beta * self._covariance + psi * self._edge_variance
        terms = beta * with_neutral + psi * with_edges, 2 * moved * with_neutral
        to_k = self.scales.to_wavenumbers(k)[1]
        return [term @ to_k for term in (*terms, moved**2 * self._neutral_variance)]
