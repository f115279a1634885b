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
from ..cosmology.matter import top_hat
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
_Y = (_Y_EDGES[1:] + _Y_EDGES[:-1]) / 2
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
def _chances(shells: Shells) -> Array:
    """Of each of `_Y`, for the ball within each of `coarse_edges`; shape (edge, R*, y)."""
    alpha, beta = beta_shape(np.maximum(coarse_edges(shells)[:, None] / _SCALES, 1e-3))
    return np.diff(betainc(alpha[..., None] + 2, beta[..., None], _Y_EDGES))


def coarse_edges(shells: Shells) -> Array:
    """Those of the cells on which scattering is tabulated, Mpc."""
    return shells.edges[::_CELLS_AT_ONCE]


def _in_cells(shells: Shells, in_balls: Array) -> Array:
    """The mean of some functions where each cell's light lands; shape (cell, R* × function).

    The light of a ball of radius R fills one of radius yR, with y ~ Beta(α + 2, β). A cell is the
    difference of two balls, each with its own α and β. `in_balls` are the functions' means in the
    smaller balls, of shape (edge, y, function).
    """
    volumes = coarse_edges(shells)[:, None] ** 3
    filled = volumes * (_chances(shells) @ in_balls).reshape(len(volumes), -1)
    return np.diff(filled, axis=0) / np.diff(volumes, axis=0)


def _coarse(weights: Array) -> Array:
    """Weights of shape (cell, node), summed within each coarse cell."""
    return weights.reshape(-1, _CELLS_AT_ONCE, weights.shape[1]).sum(axis=1)


@remembered
def _source_weights(shells: Shells) -> Array:
    return _coarse(shells.cell_weights).T.copy()


@remembered
def landing_table(shells: Shells) -> Array:
    """The share of each shell's photons that lands in each other; shape (R, R* × landing R)."""
    # A spline's tails would land some light where the sources are far rarer and more biased.
    basis = shells.local_basis()
    balls = _ball_averages(shells.edges, basis, np.outer(coarse_edges(shells), _Y))
    weights = _coarse(basis * np.diff(shells.edges)[:, None])
    return (weights / weights.sum(axis=0)).T @ _in_cells(shells, balls)


@remembered
def window_table(shells: Shells, k: Array) -> Array:
    """W(k) of each coarse cell's light, of shape (cell, R*, k)."""
    radii = np.outer(coarse_edges(shells), _Y)[..., None]
    pieces = [
        _in_cells(shells, top_hat(radii * few)).reshape(len(radii) - 1, len(_SCALES), -1)
        for few in np.array_split(k, 1 + len(k) // 64)
    ]
    return np.concatenate(pieces, axis=-1)


@dataclass(frozen=True)
class Landing:
    """Moves the Lyman-α of each shell to the distances at which it lands, and keeps its sum.

    Attributes:
        shares: of each R* of the tables, at each redshift; shape (…, z, R*).
    """

    shells: Shells
    shares: Array

    @classmethod
    def at_scale(cls, shells: Shells, R_star: Array) -> "Landing":
        """For gas whose R* in Mpc has the shape (…, z)."""
        step = np.log(_SCALES[1] / _SCALES[0])
        distance = np.log(R_star.clip(_SCALES[0], _SCALES[-1])[..., None] / _SCALES) / step
        return cls(shells, np.maximum(1 - np.abs(distance), 0.0))

    def __call__(self, flux: Array) -> Array:
        """`flux` and the result have the shape (…, z, R)."""
        by_scale = (flux @ landing_table(self.shells)).reshape(*flux.shape[:-1], len(_SCALES), -1)
        return (self.shares[..., None, :] @ by_scale)[..., 0, :]

    def windowed(self, kernel: Array, sources: Array, k: Array) -> Array:
        """∫ dR K S W(k), of shape (…, z, k).

        The `kernel` K is given in the coarse cells, since it has a step at each line's horizon.
        The `sources` S are smooth, and have the shape (…, z, R).
        """
        windows = window_table(self.shells, k)
        flux = kernel * (sources @ _source_weights(self.shells))
        by_scale = flux @ windows.reshape(len(windows), -1)
        by_scale = by_scale.reshape(*flux.shape[:-1], *windows.shape[1:])
        return (self.shares[..., None, :] @ by_scale)[..., 0, :]
