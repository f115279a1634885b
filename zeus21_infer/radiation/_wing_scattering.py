"""Multiple scattering of Lyman-α (Flitter, Muñoz & Mesinger, arXiv:2601.14360).

A photon scatters in the line's wing before it reaches the core. So it lands only yR from its
source, where R is the distance that it would have flown in a straight line.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from ..caching import remembered
from ..constants import C_LIGHT, MPC
from ..cosmology.background import Background
from ..numerics import Array
from ..sources.spectra import NU_ALPHA
from .shells import Shells

A_ALPHA = 6.25e8  # 1/s
_H_100 = 1e7 / MPC  # 100 km/s/Mpc in 1/s
# The paper's fits in log₁₀ x, from the fifth power down.
_MU_NEAR = (-0.0285, 0.087, -0.1205, -0.0456, 0.3787, 0.5285)
_MU_FAR = (-0.104, 0.4867, -0.8217, 0.4889, 0.264, 0.518)
_ETA_NEAR = (0.352, -0.0516, -0.293, 0.342, 0.582, 0.266)
_ETA_FAR = (2.17, -8.832, 13.579, -10.04, 4.166, -0.17)
_SCALES = np.geomspace(0.1, 80.0, 12)  # the R* of the table, Mpc
_Y_EDGES = np.sin(np.linspace(0, np.pi / 2, 49))  # distant photons crowd towards y = 1
_CELLS_AT_ONCE = 4


def diffusion_scale(background: Background, z: Array) -> Array:
    """R* = 3c⁴A_α² n_H0 (1+z)/(32π³ ν_α⁴ H₀²Ω_m) in comoving Mpc, for neutral gas."""
    line = 3 * C_LIGHT**4 * A_ALPHA**2 / (32 * np.pi**3 * NU_ALPHA**4)
    return line * background.n_H_0 * (1 + z) / (_H_100**2 * background.omega_m * MPC)


def beta_shape(x: Array) -> tuple[Array, Array]:
    """α and β of the distribution of y, for x = R/R*."""
    zeta = np.log10(x)
    mu = np.select(
        [x <= 0.2, x <= 3, x <= 30],
        [0.3982 * x**0.1592, np.polyval(_MU_NEAR, zeta), np.polyval(_MU_FAR, zeta)],
        1 - 1.0478 * x**-0.7266,
    )
    eta = np.select(
        [x <= 0.2, x <= 3, x <= 20],
        [0.4453 * x**1.296, np.polyval(_ETA_NEAR, zeta), np.polyval(_ETA_FAR, zeta)],
        1 - 2.804 * x**-1.242,
    )
    beta = (1 / eta - 1) / (1 / mu - 1)
    return beta / (1 / mu - 1), beta


def _ball_averages(edges: Array, basis: Array, radii: Array) -> Array:
    """The mean of a `basis` (cell, node) within balls of these radii; shape (…, node)."""
    # What lands inside the first edge counts as the first node's.
    core = np.eye(basis.shape[1])[:1] * edges[0] ** 3
    within = np.cumsum(np.vstack([core, basis * np.diff(edges**3)[:, None]]), axis=0)
    volumes = np.maximum(radii, max(edges[0], 1e-9)) ** 3
    return np.stack([np.interp(volumes, edges**3, each) / volumes for each in within.T], axis=-1)


@remembered
def landing_table(shells: Shells) -> Array:
    """The share of each shell's photons that lands in each other; shape (R, R* × landing R).

    The light of a ball of radius R fills one of radius yR, with y ~ Beta(α + 2, β). A shell is the
    difference of two balls, each with its own α and β.
    """
    # A spline's tails would land some light where the sources are far rarer and more biased.
    basis, R = shells.local_basis(), shells.edges[::_CELLS_AT_ONCE]
    alpha, beta = beta_shape(np.maximum(R / _SCALES[:, None], 1e-3))
    chances = np.diff(betainc(alpha[..., None] + 2, beta[..., None], _Y_EDGES))
    balls = _ball_averages(shells.edges, basis, np.outer(R, (_Y_EDGES[1:] + _Y_EDGES[:-1]) / 2))
    filled = R[:, None, None] ** 3 * (chances.swapaxes(0, 1) @ balls)
    by_cell = np.diff(filled.reshape(len(R), -1), axis=0) / np.diff(R**3)[:, None]
    weights = basis * np.diff(shells.edges)[:, None]
    weights = weights.reshape(len(R) - 1, _CELLS_AT_ONCE, -1).sum(axis=1)
    return (weights / weights.sum(axis=0)).T @ by_cell


@dataclass(frozen=True)
class Landing:
    """Moves the Lyman-α of each shell to the distances at which it lands, and keeps its sum.

    Attributes:
        table: the `landing_table`.
        shares: of each R* of that table, at each redshift; shape (…, z, R*).
    """

    table: Array
    shares: Array

    @classmethod
    def at_scale(cls, shells: Shells, R_star: Array) -> "Landing":
        """For gas whose R* in Mpc has the shape (…, z)."""
        step = np.log(_SCALES[1] / _SCALES[0])
        distance = np.log(R_star.clip(_SCALES[0], _SCALES[-1])[..., None] / _SCALES) / step
        return cls(landing_table(shells), np.maximum(1 - np.abs(distance), 0.0))

    def __call__(self, flux: Array) -> Array:
        """`flux` and the result have the shape (…, z, R)."""
        by_scale = (flux @ self.table).reshape(*flux.shape[:-1], len(_SCALES), -1)
        return (self.shares[..., None, :] @ by_scale)[..., 0, :]
