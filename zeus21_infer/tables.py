"""Everything that depends on cosmology alone. Each table is built when it is first needed."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .constants import R_SMOOTH, Z_SOURCES
from .cosmology.baryons import BaryonTransfers
from .cosmology.boltzmann import Cosmology, baryon_transfers
from .cosmology.eisenstein_hu import fitted_matter_power
from .fluctuations.bubbles import CALIBRATION, Scales
from .fluctuations.correlations import ShellCorrelations
from .fluctuations.streaming import Streaming
from .grids import RESPONSE_STRIDE, Grids, root_scale
from .haloes.abundance import Haloes
from .haloes.response import DensityResponse, eulerian_normalisation, rescaled_gamma
from .igm.adiabatic import AdiabaticResponse
from .igm.gas import UnlitGas
from .igm.heating import XrayHeating
from .igm.reionization import Reionization
from .numerics import Array, RecentTables, spline_matrix
from .options import Options
from .parameters import Params
from .physics import Physics
from .radiation.light_cone import LightCone
from .radiation.lyman_alpha import lyman_alpha_kernel
from .radiation.lyman_werner import LymanWerner, horizon_overlap
from .radiation.radio import RadioTransport
from .radiation.shells import Shells
from .radiation.xrays import XrayTransport
from .sources.luminosity_function import Bins, LuminosityFunction
from .sources.spectra import LymanSpectrum


class Observers:
    """The tables for gas at the redshifts `z`."""

    def __init__(self, geometry: "Geometry", z: Array) -> None:
        background, grids = geometry.background, geometry.grids
        self.z = z.copy()
        self.clock = -root_scale(z)
        self.lit = z <= Z_SOURCES
        self.from_sources = grids.from_sources(np.minimum(z, Z_SOURCES))
        self.light_cone = LightCone(background, grids, geometry.shells, z)
        self.unlit = UnlitGas(
            background, geometry.adiabatic, geometry.heating, grids.z_history, z, geometry.options
        )
        self._background, self._shells = background, geometry.shells
        self._grids, self._options = grids, geometry.options
        self._kernels: RecentTables[Array] = RecentTables()

    @cached_property
    def same_time(self) -> Array:
        """The mixing matrix of a quantity that has no memory."""
        return np.eye(len(self.z))

    @cached_property
    def xrays(self) -> XrayTransport:
        """X-ray absorption by this gas."""
        return XrayTransport(self._background, self._grids, self._shells, self.z, self._options)

    @cached_property
    def radio(self) -> RadioTransport:
        """The radio emission of galaxies, as this gas sees it."""
        return RadioTransport(self._background, self._shells, self.z)

    def baryon_lag(self, baryons: BaryonTransfers, k: Array) -> Array:
        """[δ_b − δ_m](k, z)/δ_m(k, 0), of shape (z, k)."""
        return self._kernels.get(("lag", k.tobytes()), lambda: baryons.lag(self.z, k))

    def _lyman_cells(self, spectrum: LymanSpectrum) -> Array:
        return lyman_alpha_kernel(self._background, spectrum, self.z, self._shells.edges)

    def lyman_kernel(self, spectrum: LymanSpectrum) -> Array:
        """K of shape (z, R), such that J_α = N_α Σ_R K S."""
        return self._kernels.get(
            spectrum, lambda: self._lyman_cells(spectrum) @ self._shells.cell_weights
        )

    def windowed_lyman_kernel(self, spectrum: LymanSpectrum, k: Array) -> Array:
        """As `lyman_kernel`, with W(kR) inside the integral; shape (z, R, k)."""

        def build() -> Array:
            windows = self._shells.cell_windows(k)
            weights = self._shells.cell_weights.T
            return np.array([(weights * cells) @ windows for cells in self._lyman_cells(spectrum)])

        return self._kernels.get((spectrum, k.tobytes()), build)


class Geometry:
    """The tables that do not depend on the matter power spectrum."""

    def __init__(self, cosmology: Cosmology, options: Options) -> None:
        background, self._settings = cosmology.background, cosmology.settings
        self.background, self.options = background, options
        self.grids = grids = Grids(options.accuracy)
        self.shells = Shells(grids, options.R_inner, options.R_outer, options.window)
        self.adiabatic = AdiabaticResponse(background, options.adiabatic_from)
        self.heating = XrayHeating(background, grids.z_history, options.fixed_x_e)
        self.response_growth = background.growth(grids.z_response)
        self.reionization = Reionization(background, grids)
        self._observers: RecentTables[Observers] = RecentTables()
        self._windows: RecentTables[Array] = RecentTables()

    @cached_property
    def history_cone(self) -> LightCone:
        """The light cones of the history grid."""
        return LightCone(self.background, self.grids, self.shells, self.grids.z_history)

    @cached_property
    def xrays(self) -> XrayTransport:
        """X-ray absorption on the history grid."""
        z = self.grids.z_history
        return XrayTransport(self.background, self.grids, self.shells, z, self.options)

    @cached_property
    def lyman_werner(self) -> LymanWerner:
        """Transport of Lyman-Werner light."""
        return LymanWerner(self.background, self.grids)

    @cached_property
    def baryons(self) -> BaryonTransfers:
        """How baryons lag behind dark matter."""
        return baryon_transfers(self._settings)

    def observers(self, z: Array) -> Observers:
        """The tables for gas at `z`."""
        return self._observers.get(z.tobytes(), lambda: Observers(self, z))

    def from_response(self, z: Array) -> Array:
        """Interpolation from the response grid to `z`."""
        nodes, s = root_scale(self.grids.z_response), root_scale(np.minimum(z, Z_SOURCES))
        return self._windows.get(("response", z.tobytes()), lambda: spline_matrix(nodes, s))

    def node_windows(self, k: Array) -> Array:
        """W(kR) of each radial node, shape (R, k)."""
        return self._windows.get(k.tobytes(), lambda: self.shells.node_windows(k))


@dataclass(frozen=True)
class Modes:
    """The tables for wavenumbers k: today's Δ²_m, and interpolation from the nonlinear nodes."""

    Delta2_matter: Array
    from_nodes: Array


class Clustering:
    """The tables that depend on the matter power spectrum."""

    def __init__(self, cosmology: Cosmology, geometry: Geometry, physics: Physics) -> None:
        self.physics = physics
        options = physics.options
        if options.matter_power == "eisenstein_hu":
            fitted = fitted_matter_power(cosmology.background, cosmology.matter)
            cosmology = replace(cosmology, matter=fitted)
        self.cosmology, self.geometry, self.options = cosmology, geometry, options
        grids, matter = geometry.grids, cosmology.matter
        self.haloes = self.haloes_at(grids.z_source, grids.mass)

        # γ_R depends on R only through σ_R, and smoothly, so a few regions stand for all shells.
        self.shell_variance = matter.variance(
            geometry.shells.R_smoothing, grids.z_response
        ).T.copy()
        smallest = matter.variance(np.array([R_SMOOTH]), grids.z_response)
        regions = smallest * grids.sigma_fraction**2
        self.response = DensityResponse(
            self.haloes, options.conditional_hmf, regions, RESPONSE_STRIDE
        )
        middle = len(grids.z_response) // 2
        fractions = np.sqrt(self.shell_variance[:, middle] / smallest[middle])
        self.regions_to_shells = spline_matrix(grids.sigma_fraction, fractions)
        self._galaxies: RecentTables[LuminosityFunction] = RecentTables()
        self._modes: RecentTables[Modes] = RecentTables()

    def haloes_at(self, z: Array, M: Array) -> Haloes:
        """The haloes of masses `M` at redshifts `z`."""
        return Haloes(
            self.cosmology,
            z,
            M,
            self.physics.collapse,
            self.physics.mass_function,
            self.options.mass_window == "sharp_k",
        )

    def luminosity_function(self, key: Hashable, bins: Callable[[], Bins]) -> LuminosityFunction:
        """The tables for the UV bins that `key` identifies."""
        haloes_at = partial(self.haloes_at, M=self.geometry.grids.mass_galaxies)
        background = self.cosmology.background
        return self._galaxies.get(
            key, lambda: LuminosityFunction(background, haloes_at, bins(), self.options)
        )

    def shell_response(self, gamma: Array, params: Params) -> tuple[Array, Array]:
        """φ_R and the rescaled γ_R, from γ_R; all have shape (R, response z)."""
        R, z = self.geometry.shells.R_smoothing[:, None], self.geometry.grids.z_response
        gamma = rescaled_gamma(gamma, R, z, params)
        if self.options.eulerian_normalisation:
            return eulerian_normalisation(gamma, self.shell_variance), gamma
        return np.ones_like(gamma), gamma

    @cached_property
    def correlations(self) -> ShellCorrelations:
        """Correlations between the shells of the lognormal sum."""
        grids, R = self.geometry.grids, self.geometry.shells.R_nonlinear
        return ShellCorrelations(self.cosmology.matter, R, grids.count(200), len(grids.k_nonlinear))

    @property
    def lyman_werner(self) -> LymanWerner:
        """Transport of Lyman-Werner light."""
        return self.geometry.lyman_werner

    @cached_property
    def horizon_overlap(self) -> Array:
        """How much of a region's density its Lyman-Werner horizon shares; (R, response z)."""
        R = self.geometry.shells.R_smoothing
        return horizon_overlap(self.cosmology.matter, R, self.lyman_werner.horizon)

    @cached_property
    def streaming(self) -> Streaming:
        """Statistics of the streaming velocity."""
        return Streaming(self.geometry.baryons, self.cosmology.matter)

    @cached_property
    def bubble_scales(self) -> Scales:
        """The scales on which gas can be ionized."""
        return Scales(self.cosmology.matter, self.geometry.grids.count(32), CALIBRATION)

    def modes(self, k: Array) -> Modes:
        """The tables for wavenumbers `k`."""

        def build() -> Modes:
            nodes = self.geometry.grids.k_nonlinear
            # Splined as P(k), which is flat at low k, where Δ² spans decades.
            from_nodes = spline_matrix(np.log(nodes), np.log(k)) * (k[:, None] / nodes) ** 3
            return Modes(self.cosmology.matter.Delta2_today(k), from_nodes.T.copy())

        return self._modes.get(k.tobytes(), build)
