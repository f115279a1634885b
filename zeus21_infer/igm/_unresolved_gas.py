"""Ionized gas below the size of a cell: its clumping, its last neutral atoms, and the forest.

The recipe is that of Sobacchi & Mesinger 2014. Rates Γ₁₂ are in 1e-12/s, and densities in 1/cm³.
Arguments broadcast, and the density contrast Δ is a last axis of its own.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from ..caching import remembered
from ..constants import TINY
from ..grids import root_scale
from ..numerics import Array, spline_matrix, trapezoid_weights
from .reionization import ALPHA_B

DELTA = np.geomspace(0.01, 200, 128)
# Between the ends they are 0.1 dex apart. Past 100 nothing is shielded, so the clumping holds.
GAMMAS = np.array([0.0, *np.geomspace(1e-3, 1e2, 51), 1e285])

_C_0 = CubicSpline(
    np.arange(2, 14),
    [0.558, 0.599, 0.611, 0.769, 0.868, 0.93, 0.964, 0.983, 0.993, 0.998, 0.999, 1],
)
_BETA = CubicSpline(np.arange(2, 7), [-2.23, -2.35, -2.48, -2.49, -2.50])
_ELECTRONS = 1.08  # per proton, with helium ionized once
_PLANCK_N_H = 1.9e-7  # today; with 10% more, the clumping is 1% lower


def volume_shares(z: Array) -> Array:
    """p(Δ) dΔ ∝ Δ^β exp[−(Δ^−⅔ − C₀)²/2s²] dΔ, with s = (2/3) 7.61/(1+z) (Miralda-Escudé 2000)."""
    z = z[..., None]
    offset = (DELTA ** (-2 / 3) - _C_0(z.clip(2, 13))) * (1 + z) / (2 / 3 * 7.61)
    shares = DELTA ** (_BETA(z.clip(2, 6)) + 1) * np.exp(np.maximum(-(offset**2) / 2, -200))
    shares *= trapezoid_weights(np.log(DELTA))
    return shares / shares.sum(axis=-1, keepdims=True)


def shielded_rate(z: Array, Gamma12: Array) -> Array:
    """Γ₁₂ [0.98 (1 + y^1.64)^−2.28 + 0.02 (1 + y)^−0.84], with y = Δ/Δ_ss (Rahmati 2013).

    Gas shields itself above Δ_ss = 26.7 [(1+z)/10]^−3 Γ₁₂^⅔.
    """
    y = DELTA / (26.7 * ((1 + z) / 10) ** -3 * Gamma12 ** (2 / 3))[..., None]
    return Gamma12[..., None] * (0.98 * (1 + y**1.64) ** -2.28 + 0.02 * (1 + y) ** -0.84)


def neutral_in_equilibrium(recombining: Array, Gamma12: Array) -> Array:
    """The x_HI at which x_HI Γ = α n_e (1 − x_HI)², given `recombining` = α n_e in 1/s."""
    ratio = 1e-12 * Gamma12 / recombining
    return 2 / (2 + ratio + np.sqrt(ratio * (4 + ratio)))


def clumping_factor(z: Array, Gamma12: Array, n_H_0: float = _PLANCK_N_H) -> Array:
    """C = ∫ p Δ² (1 − x_HI)² dΔ, so that each proton recombines at the rate α_B n_e C."""
    recombining = ALPHA_B * _ELECTRONS * n_H_0 * (1 + z[..., None]) ** 3 * DELTA
    x_HI = neutral_in_equilibrium(recombining, shielded_rate(z, Gamma12))
    return np.vecdot(volume_shares(z), (DELTA * (1 - x_HI)) ** 2)


@remembered
def clumping_table(z: Array) -> Array:
    """C at falling redshifts `z` and at `GAMMAS`, of shape (z, Γ)."""
    nodes = np.linspace(root_scale(z[-1]), root_scale(z[0]), 48)
    ln_C = np.log(clumping_factor(nodes[:, None] ** 2 - 1, GAMMAS[1:-1]))
    C = np.exp(spline_matrix(nodes, root_scale(z)) @ ln_C)
    return np.column_stack([np.zeros(len(z)), C, C[:, -1]])


def thin_neutral_fraction(recombining: Array, Gamma12: Array) -> Array:
    """x_HI(Δ) of gas that does not shield itself, given α n_e in 1/s at mean density."""
    return neutral_in_equilibrium(recombining[..., None] * DELTA, Gamma12[..., None] + TINY)


def transmitted_flux(z: Array, tau_GP: Array, x_HI: Array) -> Array:
    """∫ p exp(−τ_GP Δ x_HI) dΔ, where τ_GP is the optical depth of neutral gas of mean density."""
    depth = np.minimum(tau_GP[..., None] * DELTA * x_HI, 300.0)
    return np.vecdot(volume_shares(z), np.exp(-depth))
