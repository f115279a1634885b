"""The linear matter power spectrum and its variance."""

import numpy as np
from scipy.interpolate import CubicSpline

from ..numerics import Array, spline_matrix, trapezoid_weights
from .background import Background

K_VARIANCE = 500.0  # variances integrate to here, 1/Mpc
K_CLASS = 20.0  # for cold dark matter CLASS need only run to here, 1/Mpc


def top_hat(x: Array) -> Array:
    """W(x) = 3 (sin x − x cos x)/x³."""
    safe = np.maximum(x, 1e-2)
    return np.where(x < 1e-2, 1 - x**2 / 10, 3 * (np.sin(safe) - safe * np.cos(safe)) / safe**3)


def pressure_suppression(k: Array, z: Array, background: Background) -> Array:
    """The factor by which gas pressure lowers δ(k) of baryons plus cold matter; shape (z, k).

    1 − 2 f_b u/(1 + u), with u = (k/k_J)². The form and k_J are a fit to CLASS at k ≤ 500/Mpc.
    """
    k_J = 494 * ((1 + z[:, None]) / 21) ** 0.11 * np.sqrt(background.omega_m / 0.1425)
    return 1 - min(2 * background.f_b, 0.9) * k**2 / (k**2 + k_J**2)


class MatterPower:
    """P(k, z) of the matter that forms haloes, for k up to 500/Mpc.

    Past the last k given, δ(k)/ζ(k) continues linearly in ln k, as cold matter does inside the
    horizon of the radiation era, times `pressure_suppression`. The primordial spectrum continues as
    a parabola in ln k.

    `power` is in Mpc³, of shape (z, k); `primordial` is the dimensionless spectrum at `k`.
    """

    def __init__(
        self, background: Background, k: Array, z: Array, power: Array, primordial: Array
    ) -> None:
        self.k = np.geomspace(1e-4, K_VARIANCE, 1400)
        ln_k, ln_given = np.log(self.k), np.log(k)
        order = np.argsort(z)
        self._ln_1pz = np.log1p(z[order])
        transfer = np.sqrt(power[order] * k**3 / (2 * np.pi**2) / primordial)
        transfer /= pressure_suppression(k, z[order], background)

        inside = np.minimum(ln_k, ln_given[-1])
        slope = (transfer[:, -1] - transfer[:, -2]) / (ln_given[-1] - ln_given[-2])
        extended = np.exp(CubicSpline(ln_given, np.log(transfer), axis=1)(inside))
        extended += slope[:, None] * (ln_k - inside)
        extended *= pressure_suppression(self.k, z[order], background)
        ln_primordial = CubicSpline(ln_given, np.log(primordial))(inside)
        parabola = np.polyfit(ln_given[-12:], np.log(primordial[-12:]), 2)
        ln_primordial += np.polyval(parabola, ln_k) - np.polyval(parabola, inside)
        self.primordial = np.exp(ln_primordial)
        self._ln_Delta2 = 2 * np.log(extended) + ln_primordial
        self._today = CubicSpline(ln_k, self._ln_Delta2[0])

    def Delta2_today(self, k: Array) -> Array:
        """k³P(k, 0)/2π²."""
        return np.exp(self._today(np.log(k)))

    def variance(self, R: Array, z: Array) -> Array:
        """σ²(R, z) = ∫ dln k Δ²(k, z) W²(kR) for a top hat, of shape (z, R)."""
        weights = trapezoid_weights(np.log(self.k))[:, None] * top_hat(np.outer(self.k, R)) ** 2
        ln_variance = np.log(np.exp(self._ln_Delta2) @ weights)
        return np.exp(spline_matrix(self._ln_1pz, np.log1p(z)) @ ln_variance)

    def sigma8(self, h: float) -> float:
        """σ in spheres of 8/h Mpc, today."""
        return float(np.sqrt(self.variance(np.array([8 / h]), np.zeros(1))[0, 0]))
