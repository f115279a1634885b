"""Fields of the cells, expanded in the density of the spheres and in the sources' series."""

import numpy as np

from ..._kernels.fusing import fused
from ...caching import cached_property
from ...constants import TINY
from ...fluctuations.cells._terms import Terms
from ...fluctuations.cells.scales import R_SOURCES
from ...fluctuations.cells.series import Martingale, Series
from ...numerics import Array, dot_along
from ._bubble_sizes import BubbleSizes
from ._moving import FirstOrder, displace
from .cell_contents import NUDGE, Cells


@fused
def _saturating(s: Array, q: Array) -> Array:
    return s / (1 + s * (q - 1))


class LinearField:
    """δF = `density` δ + Σ G_q δq: the density, or radiation by itself.

    δ is today's linear density. `responses` are the G_q, of shape (light, z).
    """

    def __init__(self, cells: Cells, density: Array, responses: Array) -> None:
        self._cells, self._density, self._responses = cells, density, responses[:, :, None]
        self._by_shell = self._responses  # G_q(R), for the light of each shell
        self.martingale: Martingale | None = None

    @cached_property
    def _felt(self) -> Array:
        """G_q(R) w c_n, of shape (light, n, R, z)."""
        return self._by_shell.mT[:, None] * self._cells.lights.by_order

    @cached_property
    def _all_felt(self) -> Array:
        """Its sum over the lights, of shape (n, z, R)."""
        return self._felt.sum(axis=0).mT

    def linear_amplitude(self, k: Array) -> Array:
        """δF(k)/δ(k, z = 0), of shape (z, k)."""
        cells, tables = self._cells, self._cells.tables
        # The mean response has exact windows. What differs between shells is smooth in R.
        uniform = (self._responses * cells.by_density(k)).sum(axis=0)
        varying = ((self._by_shell - self._responses) * cells.lights.linear).sum(axis=0)
        shells = varying @ tables.shell_windows(k) / tables.scales.sigma_sources
        return self._density[:, None] + uniform + shells

    def streaming_amplitude(self, k: Array) -> Array:
        """δF(k)/η(k), of shape (z, k)."""
        return (self._responses * self._cells.by_streaming(k)).sum(axis=0)

    def series(self, k: Array) -> Series:
        """The orders n ≥ 2 and the shot noise, at the wavenumbers `k`."""
        lights, tables = self._cells.lights, self._cells.tables
        windows = tables.shell_windows(k)
        distant = self._all_felt[1:] @ windows
        noise = np.zeros((len(lights.noise), 2, *distant.shape[1:]))
        for i, amplitudes in enumerate(lights.noise):
            noise[i, 0] = (self._near_bright_haloes(i) * amplitudes).sum(axis=0) @ windows
        if self._cells.directions is not None:
            noise = np.einsum("ipmz,izk->pmzk", self._cells.directions, noise[:, 0])
        local = np.zeros((len(distant), len(tables.scales.R), len(self._density)))
        return Series(local, distant, noise)

    def terms(self, k: Array) -> Terms:
        """All that is nonlinear, at the wavenumbers `k` of the nodes."""
        return self.series(k).terms

    def leftover(self, other: "LinearField") -> Array:
        """The covariance with `other` in the edges of each sphere; shape (sphere, z)."""
        if self.martingale and other.martingale:
            return self.martingale.leftover(other.martingale)
        return np.zeros((len(self._cells.tables.scales.R), len(self._density)))

    def _near_bright_haloes(self, population: int) -> Array:
        """G_q(R) for the light that makes a population's shot noise."""
        return self._by_shell


class CellField(LinearField):
    """A field (ρ/ρ̄) f, for any function f of the cell's gas.

    f, averaged over v, is a function of the walk. What the walk does not know of the radiation acts
    through the responses G_q = ⟨∂f/∂q⟩, as in a `LinearField`.

    Args:
        per_mass: f in each case of `Cells.nudged`.
        stops: whether f is zero inside bubbles.
        saturation: s for each light, where f ∝ const − 1/(1 − s + s q); shape (light, z).
        sizes: of the bubbles that f stops in, if they are not those of the walk.
        everywhere: a constant that f has besides, inside the bubbles too.
    """

    def __init__(
        self,
        cells: Cells,
        per_mass: Array,
        stops: bool,
        saturation: Array,
        sizes: BubbleSizes | None = None,
        everywhere: float = 0.0,
    ) -> None:
        tables, walk, lights, scales = cells.tables, cells.walk, cells.lights, cells.tables.scales
        self._per_mass, self._saturation = per_mass[0], saturation[:, None]
        averaged = (tables.v_weights @ per_mass.reshape(*per_mass.shape[:2], -1)).reshape(
            -1, *per_mass.shape[2:]
        )
        weights = walk.neutral if stops else np.broadcast_to(walk.arriving[0], walk.neutral.shape)
        martingale = Martingale(scales, weights, walk.expected(averaged[0], stops))
        changes = weights[-1] / NUDGE * (averaged[1:] - averaged[0])
        self._mean_light = scales.weights @ lights.given_u
        growth = cells.densities.sigma / scales.sigma[-1]
        self._mean = martingale.mean + everywhere
        super().__init__(cells, self._mean * growth, changes[:-1].sum(axis=1) / self._mean_light)
        self.martingale = self._martingale = martingale

        # Sources sit in peaks of height c₁, so the gas near them is on a peak's flank.
        self._by_light = changes[:-1] / lights.given_u
        self._by_shell = cells.around_peaks(lights.linear @ tables.every_shell, self._by_light)
        # The walk has counted the light that follows u, and the shells would count it again.
        followed = (tables.shell_powers.T[:, None] @ self._felt)[:, :, 0]
        self._counted = (followed * lights.damping.mT).sum(axis=0)

        # ∂⟨f⟩/∂M_j(u), and ∂⟨f⟩/∂ln M_j.
        self._by_photons = walk.photon_response(martingale.values) * stops
        self._by_photons[-1] += changes[-1]
        self._by_ln_photons = dot_along(self._by_photons, walk.photons, axis=1)
        self._sizes = sizes
        if sizes:
            self._at_edges = sizes.at_edges(self._by_ln_photons)

    def linear_amplitude(self, k: Array) -> Array:
        scales = self._cells.tables.scales
        first = self._martingale.coefficients[0].copy()
        first[-1] -= self._counted[0]
        local = (first.T / scales.sigma) @ scales.windows(k, scales.R[-1])
        if self._sizes:
            local += self._sizes.linear_change(k, self._at_edges)
        return super().linear_amplitude(k) + local

    def streaming_amplitude(self, k: Array) -> Array:
        scales = self._cells.tables.scales
        by_sphere = self._by_ln_photons * self._cells.photons.streaming_bias
        return super().streaming_amplitude(k) + by_sphere.T @ scales.windows(k, scales.R[-1])

    def series(self, k: Array) -> Series:
        return self._with_walk(super().series(k), k)

    def _with_walk(self, of_light: Series, k: Array) -> Series:
        """The series of the distant light, and of the cell and its bubbles."""
        cells, scales = self._cells, self._cells.tables.scales
        local = self._martingale.coefficients[1:] + self._curvature()
        # This is the product δ × δq: gas gathers where the sources are.
        nearby = (self._responses * cells.lights.local).sum(axis=0).T
        gathered = np.sqrt(scales.higher_orders) * cells.densities.sigma * nearby[:-1]
        local[:, -1] += gathered - self._counted[1:]

        # Ionizing sources cluster within each sphere, beyond what its mean density tells the walk.
        windows, bias = scales.windows(k, R_SOURCES), cells.photons.bias[1:]
        ionizing = self._by_ln_photons.T @ windows
        if self._sizes:
            ionizing *= self._sizes.node_window
        local -= scales.source_powers * bias[:, None] * self._by_ln_photons

        noise = cells.photon_noise(self._by_photons, windows)
        if self._sizes:
            noise *= self._sizes.noise_window
        return Series(local, of_light.distant + bias[:, :, None] * ionizing, of_light.noise + noise)

    def terms(self, k: Array) -> Terms:
        return self._spread(self.series(k))

    def _spread(self, series: Series) -> Terms:
        if not self._sizes:
            return series.terms
        local = self._sizes.higher_orders(series.local, self._at_edges)
        return Terms(np.concatenate([local, series.distant[:, None]], axis=1), series.noise)

    def leftover(self, other: LinearField) -> Array:
        leftover = super().leftover(other)
        if self._sizes and isinstance(other, CellField) and other._sizes:
            leftover += self._sizes.edge_change(self._at_edges * other._at_edges)
        return leftover

    def displaced(self, k: Array) -> tuple[Terms, Terms]:
        """The `terms` once the matter has moved, and what velocities add to them, over μ²."""
        cells, scales = self._cells, self._cells.tables.scales
        of_light = super().series(k)
        first = self._martingale.coefficients[0][..., None]
        if self._sizes:
            first = first + self._sizes.first_order_change(self._at_edges)
        light = self._all_felt[0] @ cells.tables.shell_windows(k)
        return displace(
            self._spread(self._with_walk(of_light, k)),
            of_light,
            FirstOrder(first, light, self._counted[0]),
            self._mean,
            self._martingale.height,
            scales,
            growth=cells.densities.sigma / scales.sigma[-1],
        )

    def _near_bright_haloes(self, population: int) -> Array:
        """These haloes sit in higher peaks, and their own light Δq saturates the gas.

        For f ∝ 1/(1 − s + s q), the secant over the tangent is 1/[1 + s Δq/(1 − s + s q)].
        """
        cells, lights, tables = self._cells, self._cells.lights, self._cells.tables
        height, brightness = cells.bright_haloes[population]
        own = np.abs(lights.noise[population]) * brightness[:, None] / tables.shell_volumes
        saturated = _saturating(self._saturation, lights.given_u)
        return cells.around_peaks(height, self._by_light, own, saturated)

    def _curvature(self) -> Array:
        """The a_nj of the terms h_a(u) h_b(v) that the G_q miss, for b = 1 and 2.

        Gas responds less where large scales have lit it already, and v follows those scales.
        """
        lights, tables, responses = self._cells.lights, self._cells.tables, self._responses[:, :, 0]
        linearised = np.einsum("lz,lvuz->vuz", responses, lights.in_cells)
        missed = self._martingale.weights[-1] * self._per_mass
        missed -= tables.scales.weights[:, None] * linearised
        # The lights share v, so each has a say in its correlations as it moves the gas.
        size = np.abs(responses)
        shells = np.einsum("lz,lzr->rz", size / self._mean_light, lights.linear)
        with_v = tables.residual_with_spheres @ shells / ((size * lights.spread).sum(axis=0) + TINY)
        in_v = (tables.v_projections @ missed.reshape(len(missed), -1)).reshape(
            2, *missed.shape[1:]
        )
        return tables.scales.fit_products(in_v, np.minimum(np.maximum(with_v, -1.0), 1.0))
