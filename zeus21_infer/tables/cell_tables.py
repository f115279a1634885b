"""The tables of `fluctuations: haloes`."""

from dataclasses import dataclass, replace

import numpy as np

from ..caching import cached_property, remembered
from ..constants import K_MAX, K_MIN, R_NONLINEAR
from ..cosmology.matter import MatterPower, top_hat
from ..fluctuations.cells.halo_bias import bias_coefficients, relative_abundance
from ..fluctuations.cells.hermite import hermite
from ..fluctuations.cells.scales import CALIBRATION, R_SOURCES, Calibration, Scales
from ..haloes.abundance import Haloes
from ..igm.cell import ln_compression
from ..numerics import Array, RecentTables, spline_matrix, trapezoid_weights
from ..radiation.shells import Shells
from .geometry import Geometry


@dataclass(frozen=True)
class Densities:
    """Cells on the grid of u, at some redshifts.

    Attributes:
        sigma: the rms linear density of a cell, shape (z,).
        ln_density: ln(ρ/ρ̄), shape (u, z).
        volume: ρ̄/ρ, which turns an average by mass into one by volume.
        hermite: h_n(u + σ) for n ≥ 1, shape (z, n, u). Radiation is expanded about the mean
            volume, from which the mean atom lies σ higher in u.
    """

    sigma: Array
    ln_density: Array
    volume: Array
    hermite: Array


@remembered
def _of_u_and_v(u: Array, v_nodes: int) -> tuple[Array, Array, Array, Array]:
    """`CellTables.to_coarse`, `v`, `v_weights` and `v_projections`."""
    v, weights = np.polynomial.hermite_e.hermegauss(v_nodes)
    weights /= weights.sum()
    return spline_matrix(u[::2], u).T.copy(), v, weights, hermite(2, v)[1:] * weights


@remembered
def _residual_windows(shells: Shells, R: Array, nodes: int) -> tuple[Array, Array, Array]:
    """Wavenumbers, and on them the windows of spheres of radii R and of each shell's sources."""
    k = np.geomspace(K_MIN, K_MAX, nodes)
    return k, top_hat(np.outer(R, k)), shells.node_windows(k) * top_hat(k * R_SOURCES)


class CellTables:
    """What the haloes and the shells give to a cell, before any astrophysics is chosen.

    Attributes:
        bias: c_n of haloes of each mass, shape (response z, n, M).
        abundance: haloes of each mass in a cell, over their mean; shape (response z, u, M).
        by_mass: `abundance` and then `bias`, along their second axis.
        shell_correlation: ρ(R) between the cell and the sources in each shell.
        shell_powers: ρ(R)ⁿ, of shape (R, n).
        near: the number of shells, within 100 Mpc, in which that is not taken as zero.
        nearest_flank: for each shell its own index, or `near` if that is less.
        residual: the covariance of two shells' linear order that u leaves open; shape (R, R).
        residual_with_spheres: its covariance with each u_j; shape (sphere, R).
        shell_windows: gives W(kR) of each shell, of shape (R, k).
        shell_volumes: over which each shell spreads one galaxy's light, Mpc³; shape (R,).
        to_coarse: moves the weights of a sum over u to every second node.
        v, v_weights: Gauss-Hermite nodes of the variable that stands for what u leaves open.
        v_projections: those weights times h₁(v), and times h₂(v).
    """

    def __init__(
        self,
        matter: MatterPower,
        haloes: Haloes,
        geometry: Geometry,
        calibration: Calibration = CALIBRATION,
    ) -> None:
        grids, model = geometry.grids, geometry.options.conditional_hmf
        self._background, self.shell_windows = geometry.background, geometry.node_windows
        calibration = replace(
            calibration, R_cell=calibration.R_cell * geometry.options.cell_size / 2
        )
        self.scales = scales = Scales(matter, grids, calibration, geometry.options.largest_bubble)
        sources, cell = matter.variance(np.array([R_SOURCES, scales.R[-1]]), grids.z_response).T
        bias = bias_coefficients(haloes, model, sources, scales.orders, grids.series_count(45))
        self.by_mass = np.hstack([relative_abundance(haloes, model, cell, scales.u), bias])
        self.abundance, self.bias = np.hsplit(self.by_mass, [len(scales.u)])
        self.near = int(np.searchsorted(geometry.shells.R, R_NONLINEAR))
        self.shell_correlation = scales.source_correlation(geometry.shells.R)
        self.shell_correlation[self.near :] = 0.0
        powers = self.shell_correlation[:, None] ** np.arange(1, scales.orders + 1)
        self.shell_powers = powers
        self.every_shell = np.ones(len(geometry.shells.R))  # sums faster than sum() does
        self.nearest_flank = np.minimum(np.arange(len(geometry.shells.R)), self.near)
        self.residual, self.residual_with_spheres = self._residual_covariances(matter, geometry)
        # No gas is nearer to a galaxy than its cell is on average, where ⟨1/r²⟩ = 3/R².
        area = 4 * np.pi * (geometry.shells.R**2 + scales.R[-1] ** 2 / 3)
        self.shell_volumes = area * geometry.shells.cell_weights.sum(axis=0)
        self.to_coarse, self.v, self.v_weights, self.v_projections = _of_u_and_v(
            scales.u, max(grids.series_count(3), 3)
        )
        self._z_reionization = grids.z_reionization
        self._densities: RecentTables[Densities] = RecentTables()

    def _residual_covariances(self, matter: MatterPower, geometry: Geometry) -> tuple[Array, Array]:
        """Of each shell's linear density less ρ(R) u: with each other, and with each u_j."""
        scales = self.scales
        k, spheres, shells = _residual_windows(geometry.shells, scales.R, geometry.grids.count(96))
        spheres, shells = spheres / scales.sigma[:, None], shells / scales.sigma_sources
        left_open = shells - np.outer(self.shell_correlation, spheres[-1])
        weighted = (left_open * matter.Delta2_today(k) * trapezoid_weights(np.log(k))).T
        return left_open @ weighted, spheres @ weighted

    def volume(self, sigma: Array) -> Array:
        """ρ̄/ρ of cells whose linear density has this rms; shape (u, z)."""
        volume = np.exp(-ln_compression(self.scales.u[:, None] * sigma))
        return volume / (self.scales.weights @ volume)

    @cached_property
    def volume_history(self) -> Array:
        """That on the reionization grid."""
        return self.volume(self.scales.sigma[-1] * self._background.growth(self._z_reionization))

    def densities(self, z: Array) -> Densities:
        """The cells at redshifts `z`."""

        def build() -> Densities:
            scales = self.scales
            sigma = scales.sigma[-1] * self._background.growth(z)
            shifted = hermite(scales.orders, scales.u + sigma[:, None])[1:].swapaxes(0, 1).copy()
            volume = self.volume(sigma)
            return Densities(sigma, -np.log(volume), volume, shifted)

        return self._densities.get(z.tobytes(), build)
