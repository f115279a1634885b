"""The linear matter power spectrum and its variance."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly

from .._copies import with_read_only_arrays
from ..caching import cached_property, remembered
from ..constants import Z_SOURCES
from ..numerics import (
    Array,
    Floats,
    cubic_spline,
    fixed_spline_matrix,
    spline_matrix,
    trapezoid_weights,
)
from .background import Background

K_VARIANCE = 500.0  # variances integrate to here, 1/Mpc
K_CLASS = 20.0  # for cold dark matter CLASS need only run to here, 1/Mpc
_K = np.geomspace(1e-4, K_VARIANCE, 1400)
_LN_K = np.log(_K)
_LN_1PZ = np.linspace(0.0, np.log1p(Z_SOURCES), 24)
_HALO_RADII = np.geomspace(4e-3, 30.0, 200)  # Mpc


def top_hat(x: Floats) -> Array:
    """W(x) = 3 (sin x − x cos x)/x³ (Eq. 22)."""
    safe = np.maximum(x, 1e-2)
    return np.where(x < 1e-2, 1 - x**2 / 10, 3 * (np.sin(safe) - safe * np.cos(safe)) / safe**3)


@remembered
def _variance_weights(R: Array) -> Array:
    return trapezoid_weights(np.log(_K))[:, None] * top_hat(np.outer(_K, R)) ** 2


@lru_cache(maxsize=1)
def _sigma8_weights(h: float) -> Array:
    return trapezoid_weights(_LN_K) * top_hat(_K * 8 / h) ** 2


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
        self.k = _K
        ln_k, ln_given = np.log(self.k), np.log(k)
        order = np.argsort(z)
        self._ln_1pz = np.log1p(z[order])
        transfer = np.sqrt(power[order] * k**3 / (2 * np.pi**2) / primordial)
        transfer /= pressure_suppression(k, z[order], background)

        inside = np.minimum(ln_k, ln_given[-1])
        # Outside the horizon δ ∝ k². A closed universe's table starts there, above our first k.
        below = np.minimum(ln_k - ln_given[0], 0.0)
        slope = (transfer[:, -1] - transfer[:, -2]) / (ln_given[-1] - ln_given[-2])
        extended = np.exp(
            CubicSpline(ln_given, np.log(transfer), axis=1)(inside - below) + 2 * below
        )
        extended += slope[:, None] * (ln_k - inside)
        extended = np.maximum(extended, 1e-100)  # past a cut-off the line may cross zero
        extended *= pressure_suppression(self.k, z[order], background)
        # Cold matter's slope has settled by then, and a cut-off shows in it long before it bites.
        earlier = (transfer[0, -4] - transfer[0, -5]) / (ln_given[-4] - ln_given[-5])
        self.extends_as_cold_matter = k[-1] > 10 * K_CLASS or abs(slope[0] / earlier - 1) < 0.05
        ln_primordial = CubicSpline(ln_given, np.log(primordial))(inside)
        parabola = np.polyfit(ln_given[-12:], np.log(primordial[-12:]), 2)
        ln_primordial += np.polyval(parabola, ln_k) - np.polyval(parabola, inside)
        self.primordial = np.exp(ln_primordial)
        self._ln_Delta2 = 2 * np.log(extended) + ln_primordial
        with_read_only_arrays(self)

    @staticmethod
    def from_arrays(
        ln_transfer: Array, ln_primordial: Array, ln_1pz: Array = _LN_1PZ
    ) -> "MatterPower":
        """The inverse of `as_arrays`."""
        matter = MatterPower.__new__(MatterPower)
        matter.k, matter._ln_1pz, matter.primordial = _K, ln_1pz, np.exp(ln_primordial)
        matter._ln_Delta2 = ln_transfer + ln_primordial
        return with_read_only_arrays(matter)

    def as_arrays(self) -> tuple[Array, Array]:
        """ln(Δ²/primordial) by (z, k) and ln primordial, on nodes that every cosmology shares."""
        ln_primordial = np.log(self.primordial)
        return spline_matrix(self._ln_1pz, _LN_1PZ) @ self._ln_Delta2 - ln_primordial, ln_primordial

    def rescaled(self, primordial: Array, transfer: Array) -> "MatterPower":
        """With another primordial spectrum, and δ multiplied by `transfer`; both given at `k`."""
        ln_transfer = self._ln_Delta2 + np.log(transfer**2 / self.primordial)
        return MatterPower.from_arrays(ln_transfer, np.log(primordial), self._ln_1pz)

    @cached_property
    def _today(self) -> PPoly:
        return cubic_spline(_LN_K, self._ln_Delta2[0])

    def Delta2_today(self, k: Array) -> Array:
        """k³P(k, 0)/2π²."""
        return np.exp(self._today(np.log(k)))

    @cached_property
    def _Delta2(self) -> Array:
        return np.exp(self._ln_Delta2)

    def _at_redshifts(self, z: Array) -> Array:
        return fixed_spline_matrix(self._ln_1pz, np.log1p(z))

    def variance(self, R: Array, z: Array) -> Array:
        """σ²(R, z) = ∫ dln k Δ²(k, z) W²(kR) for a top hat, of shape (z, R)."""
        return np.exp(self._at_redshifts(z) @ np.log(self._Delta2 @ _variance_weights(R)))

    @cached_property
    def _ln_halo_variance(self) -> PPoly:
        ln_variance = np.log(self._Delta2 @ _variance_weights(_HALO_RADII))
        return cubic_spline(np.log(_HALO_RADII), ln_variance.T)

    def halo_variance(self, R: Array, z: Array) -> Array:
        """As `variance`, from a table in R. The radii of haloes differ in each cosmology."""
        if R.min() < _HALO_RADII[0] or R.max() > _HALO_RADII[-1]:
            return self.variance(R, z)
        return np.exp(self._at_redshifts(z) @ self._ln_halo_variance(np.log(R)).T)

    def variance_below(self, k: Array, z: Array) -> tuple[Array, Array]:
        """∫ dln k Δ² up to each k, and Δ² there; both of shape (z, k)."""
        Delta2 = np.exp(self._at_redshifts(z) @ self._ln_Delta2)
        spline = PchipInterpolator(np.log(self.k), Delta2, axis=1)
        ln_k = np.log(np.minimum(k, self.k[-1]))
        return spline.antiderivative()(ln_k), spline(ln_k)

    def sigma8(self, h: float) -> float:
        """σ in spheres of 8/h Mpc, today."""
        weights = _sigma8_weights(h)
        return float(np.sqrt(np.exp(self._ln_Delta2[0]) @ weights))
