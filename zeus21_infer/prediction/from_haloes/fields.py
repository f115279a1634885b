"""Fields of the cells, expanded in the density of the spheres and in the sources' series."""

from collections.abc import Mapping

import numpy as np

from ...constants import TINY
from ...fluctuations.cells.hermite import hermite
from ...fluctuations.cells.scales import R_SOURCES
from ...fluctuations.cells.series import Martingale, Series
from ...numerics import Array, total
from .cells import NUDGE, Cells


class LinearField:
    """δF = `density` δ + Σ `responses`[name] δq: the density, or radiation by itself.

    δ is today's linear density, and each coefficient has shape (z,).
    """

    def __init__(self, cells: Cells, density: Array, responses: Mapping[str, Array]) -> None:
        self._cells, self._density, self._responses = cells, density, responses
        # G_q(R), the response to the light of each shell.
        self._by_shell = {name: response[:, None] for name, response in responses.items()}
        self.martingale: Martingale | None = None

    def linear_amplitude(self, k: Array) -> Array:
        """δF(k)/δ(k, z = 0), of shape (z, k)."""
        cells = self._cells
        amplitude = self._density[:, None].repeat(len(k), axis=1)
        windows = cells.tables.shell_windows(k) / cells.tables.scales.sigma_sources
        for name, response in self._responses.items():
            light = cells.lights[name]
            # The mean response has exact windows. What differs between shells is smooth in R.
            amplitude += response[:, None] * light.linear_amplitude(k)
            amplitude += (self._by_shell[name] - response[:, None]) * light.shells[0] @ windows
        return amplitude

    def streaming_amplitude(self, k: Array) -> Array:
        """δF(k)/η(k), of shape (z, k)."""
        amplitude = np.zeros((len(self._density), len(k)))
        for name, response in self._responses.items():
            amplitude += response[:, None] * self._cells.lights[name].streaming_amplitude(k)
        return amplitude

    def series(self, k: Array) -> Series:
        """The orders n ≥ 2 and the shot noise, at the wavenumbers `k`."""
        cells, scales = self._cells, self._cells.tables.scales
        windows, count = cells.tables.shell_windows(k), len(self._density)
        shells = np.zeros((scales.orders - 1, count, len(windows)))
        for name, response in self._by_shell.items():
            shells += response * cells.lights[name].shells[1:]
        noise = []
        for i in range(len(cells.bright_haloes)):
            heard = np.zeros(shells.shape[1:])
            for name in self._responses:
                heard += self._near_bright_haloes(name, i) * cells.lights[name].noise[i]
            noise += [heard @ windows, np.zeros((count, len(k)))]
        return Series(np.zeros((len(shells), len(scales.R), count)), shells @ windows, noise)

    def _near_bright_haloes(self, name: str, population: int) -> Array:
        """G_q(R) for the light that makes a population's shot noise."""
        return self._by_shell[name]


class CellField(LinearField):
    """A field (ρ/ρ̄) f, for any function f of the cell's gas.

    f, averaged over v, is a function of the walk. What the walk does not know of the radiation acts
    through the responses G_q = ⟨∂f/∂q⟩, as in a `LinearField`.

    Args:
        per_mass: f in each case of `Cells.nudged`.
        stops: whether f is zero inside bubbles.
        saturating: for each light in which f saturates, s in f ∝ const − 1/(1 − s + s q).
    """

    def __init__(
        self, cells: Cells, per_mass: Array, stops: bool, saturating: Mapping[str, Array]
    ) -> None:
        tables, walk, scales = cells.tables, cells.walk, cells.tables.scales
        self._per_mass, self._saturating = per_mass[0], saturating
        averaged = np.einsum("v,cvuz->cuz", tables.v_weights, per_mass)
        weights = walk.neutral if stops else np.broadcast_to(walk.arriving[0], walk.neutral.shape)
        martingale = Martingale(scales, weights, walk.expected(averaged[0], stops))
        *by_ln_light, by_photons = weights[-1] * (averaged[1:] - averaged[0]) / NUDGE
        self._by_light, responses = {}, {}
        for (name, light), change in zip(cells.lights.items(), by_ln_light, strict=True):
            self._by_light[name] = change / light.given_u
            responses[name] = change.sum(axis=0) / (scales.weights @ light.given_u)
        growth = cells.densities.sigma / scales.sigma[-1]
        super().__init__(cells, martingale.mean * growth, responses)
        self.martingale = self._martingale = martingale

        # The walk has counted the light that follows u, and the shells would count it again.
        self._counted = np.zeros((scales.orders, len(growth)))
        for name, light in cells.lights.items():
            # Sources sit in peaks of height c₁, so the gas near them is on a peak's flank.
            flank = cells.near_peak(tables.shell_correlation[0], light.shells[0].sum(axis=1))
            self._by_shell[name] = np.einsum("ruz,uz->zr", flank, self._by_light[name])
            followed = (self._by_shell[name] * light.shells) @ tables.shell_correlation[:, :, None]
            self._counted += followed[:, :, 0] * light.damping

        # ∂⟨f⟩/∂M_j(u), and ∂⟨f⟩/∂ln M_j.
        self._by_photons = np.zeros(weights.shape)
        if stops:
            self._by_photons += walk.photon_response(martingale.values)
        self._by_photons[-1] += by_photons
        self._by_ln_photons = (self._by_photons * walk.photons).sum(axis=1)

    def linear_amplitude(self, k: Array) -> Array:
        scales = self._cells.tables.scales
        first = self._martingale.coefficients[0].copy()
        first[-1] -= self._counted[0]
        local = (first.T / scales.sigma) @ scales.windows(k, scales.R[-1])
        return super().linear_amplitude(k) + local

    def streaming_amplitude(self, k: Array) -> Array:
        scales = self._cells.tables.scales
        by_sphere = self._by_ln_photons * self._cells.photons.streaming_bias
        return super().streaming_amplitude(k) + by_sphere.T @ scales.windows(k, scales.R[-1])

    def series(self, k: Array) -> Series:
        cells, scales = self._cells, self._cells.tables.scales
        series = super().series(k)
        n = np.arange(2, scales.orders + 1)[:, None]
        series.local += self._martingale.coefficients[1:] + self._curvature()
        # This is the product δ × δq: gas gathers where the sources are.
        local = total([G * cells.lights[name].local for name, G in self._responses.items()])
        gathered = np.sqrt(n) * cells.densities.sigma * local[:-1]
        series.local[:, -1] += gathered - self._counted[1:]

        # Ionizing sources cluster within each sphere, beyond what its mean density tells the walk.
        shared = scales.sigma / scales.sigma_sources
        windows, bias = scales.windows(k, R_SOURCES), cells.photons.bias[1:]
        series.distant += bias[:, :, None] * (self._by_ln_photons.T @ windows)
        series.local -= (shared**n)[:, :, None] * bias[:, None] * self._by_ln_photons

        mean_photons = scales.weights @ cells.walk.photons[-1]
        for i, haloes in enumerate(cells.bright_haloes):
            by_sphere = (self._by_photons * cells.near_peak(shared, haloes.height)).sum(axis=1)
            for mode, amplitude in enumerate(cells.photons.noise[i]):
                series.noise[2 * i + mode] += (by_sphere * mean_photons * amplitude).T @ windows
        return series

    def _near_bright_haloes(self, name: str, population: int) -> Array:
        """These haloes sit in higher peaks, and their own light Δq saturates the gas.

        For f ∝ 1/(1 − s + s q), the secant over the tangent is 1/[1 + s Δq/(1 − s + s q)].
        """
        cells, light = self._cells, self._cells.lights[name]
        height, brightness = cells.bright_haloes[population]
        flank = cells.near_peak(cells.tables.shell_correlation[0], height)
        if name in self._saturating:
            share = self._saturating[name]
            own = np.maximum(light.noise[population], 0.0).T / cells.tables.shell_volumes[:, None]
            flank /= 1 + (own * brightness)[:, None] * (share / (1 + share * (light.given_u - 1)))
        return np.einsum("ruz,uz->zr", flank, self._by_light[name])

    def _curvature(self) -> Array:
        """The a_nj of the terms h_a(u) h_b(v) that the G_q miss, for b = 1 and 2.

        Gas responds less where large scales have lit it already, and v follows those scales.
        """
        tables = self._cells.tables
        scales = tables.scales
        missed = self._martingale.weights[-1] * self._per_mass
        covariance, importance = np.zeros(self._by_ln_photons.shape), np.array(TINY)
        for name, response in self._responses.items():
            light = self._cells.lights[name]
            missed = missed - scales.weights[:, None] * response * light.in_cells
            size = np.abs(response) / (scales.weights @ light.given_u)
            covariance += size * (tables.residual_with_spheres @ light.shells[0].T)
            importance = importance + np.abs(response) * light.spread
        with_v = np.clip(covariance / importance, -1.0, 1.0)
        by_order = hermite(2, tables.v)[1:] * tables.v_weights
        return scales.fit_products(np.einsum("bv,vuz->buz", by_order, missed), with_v)
