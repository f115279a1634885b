"""The tables for gas at the redshifts that a user asks about."""

from collections.abc import Callable, Hashable

import numpy as np

from ..caching import HoldsTables, cached_property
from ..constants import Z_SOURCES
from ..cosmology.background import Background
from ..cosmology.baryons import BaryonTransfers
from ..grids import Grids, root_scale
from ..igm.thermal_grid import ThermalGrid
from ..igm.unlit_gas import UnlitGas
from ..numerics import Array, RecentTables, sparse_lagrange_matrix
from ..radiation._wing_scattering import coarse_edges
from ..radiation.light_cone import LightCone
from ..radiation.lyman_alpha import lyman_alpha_kernel
from ..radiation.shells import Shells
from ..radiation.xrays import XrayTransport
from ..settings.options import EngineOptions
from ..sources.spectra import LymanSpectrum


class Observers(HoldsTables):
    """The tables for gas at the redshifts `z`."""

    def __init__(
        self,
        background: Background,
        grids: Grids,
        shells: Shells,
        unlit: UnlitGas,
        options: EngineOptions,
        z: Array,
    ) -> None:
        self.z = z.copy()
        self.s = root_scale(z)
        self.lit = z <= Z_SOURCES
        self.from_sources = grids.from_sources(np.minimum(z, Z_SOURCES))
        self.light_cone = LightCone(background, grids, shells, z)
        self.unlit = unlit
        self.background, self.shells = background, shells
        self._grids, self._options = grids, options
        self._kernels: RecentTables[Array] = RecentTables()

    @cached_property
    def same_time(self) -> Array:
        """The mixing matrix of a quantity that has no memory."""
        return np.eye(len(self.z))

    @cached_property
    def from_response(self) -> Array:
        """Local interpolation from the response grid."""
        return self._grids.from_response(self.z)

    @cached_property
    def from_history(self) -> Array:
        """Local interpolation from the history grid, which holds its earliest value before it."""
        nodes = self._grids.z_history
        s = root_scale(np.minimum(self.z, nodes[-1]))
        return sparse_lagrange_matrix(root_scale(nodes), s, 4).toarray()

    @cached_property
    def xrays(self) -> XrayTransport:
        """X-ray absorption by this gas."""
        return XrayTransport(self.background, self._grids, self.shells, self.z, self._options)

    def baryon_lag(self, baryons: BaryonTransfers, k: Array) -> Array:
        """[δ_b − δ_m](k, z)/δ_m(k, 0), of shape (z, k)."""
        return self._kernels.get(("lag", k.tobytes()), lambda: baryons.lag(self.z, k))

    def from_thermal(self, grid: ThermalGrid) -> Array:
        """Local interpolation from the thermal grid."""
        return self._kernels.get("thermal", lambda: grid.interpolation(self.z))

    def _tabulated(self, key: Hashable, build: Callable[[Background], Array]) -> Array:
        return self._kernels.get(
            key, lambda: self.background.tabulated((key, self.z.tobytes(), self.shells), build)
        )

    def lyman_kernel(self, spectrum: LymanSpectrum, continuum_only: bool = False) -> Array:
        """K of shape (z, R), such that J_α = N_α Σ_R K S."""

        def build(background: Background) -> Array:
            edges = self.shells.edges
            cells = lyman_alpha_kernel(background, spectrum, self.z, edges, continuum_only)
            return cells @ self.shells.cell_weights

        return self._tabulated((spectrum, continuum_only), build)

    def coarse_lyman_kernel(self, spectrum: LymanSpectrum) -> Array:
        """K per Mpc in the cells of a `Landing`; shape (z, cell)."""

        def build(background: Background) -> Array:
            return lyman_alpha_kernel(background, spectrum, self.z, coarse_edges(self.shells))

        return self._tabulated((spectrum, "coarse"), build)

    def windowed_lyman_kernel(self, spectrum: LymanSpectrum, k: Array) -> Array:
        """As `lyman_kernel`, with W(kR) inside the integral; shape (z, R, k)."""

        def build(background: Background) -> Array:
            windows, weights = self.shells.cell_windows(k), self.shells.cell_weights.T
            by_cell = lyman_alpha_kernel(background, spectrum, self.z, self.shells.edges)
            return np.array([(weights * cells) @ windows for cells in by_cell])

        return self._tabulated((spectrum, k.tobytes()), build)
