"""One model's history, with sources that follow their haloes and bubbles from a walk."""

from dataclasses import dataclass

import numpy as np

from ...caching import cached_property
from ...constants import TINY
from ...fluctuations.cells.series import Series, series_power
from ...fluctuations.cells.walk import Walk, unabsorbed
from ...grids import RESPONSE_STRIDE, root_scale
from ...numerics import Array, sparse_lagrange_matrix, total
from ...radiation.light_cone import LightCone, ShellSources
from ...sources.scatter import LN_PER_MAG, burst_scatter
from ..evolution import Evolution
from ..halo_sums import of_galaxies
from ..tracers import Tracer
from .light import ShellMoments
from .shot_noise import ShotNoise, halo_average, mass_shares, shot_noise

# With fewer photons per atom than this, each ionizes one atom, and the history needs no walk.
_FEWEST_PHOTONS = 1e-3


@dataclass(slots=True)
class Photons:
    """The ionizing photons that stand at some redshifts. All but `count` are over their mean.

    Attributes:
        count: per atom, net of recombinations; shape (z,).
        in_cell: their dependence on the cell's density; shape (u, z).
        bias: their Hermite coefficients c_n; shape (n, z).
        streaming_bias: their response to η = v_cb²/σ_v².
        noise: two amplitudes for each population, as in `ShotNoise`; shape (population, 2, z).
    """

    count: Array
    in_cell: Array
    bias: Array
    streaming_bias: Array
    noise: Array


class HaloEvolution(Evolution):
    """As `Evolution`, for `fluctuations: haloes`."""

    @cached_property
    def noises(self) -> list[ShotNoise]:
        """Each population's shot noise, if that is on."""
        is_on = self.clustering.options.shot_noise
        return self.weighted_by_escape("noise", self._noise) if is_on else []

    def _noise(self, i: int, profile: Array) -> ShotNoise:
        burst: Array | float = 0.0
        if self.clustering.options.uv_scatter == "bursts":
            scatter = burst_scatter(self.clustering.haloes, self.params)
            burst = LN_PER_MAG * scatter[::RESPONSE_STRIDE]
        emission = self.emissions[i]
        burst = burst if emission.are_stars else 0.0
        return shot_noise(self.clustering.cells, emission, self._shares[i], profile, burst)

    @of_galaxies
    def _shares(self) -> list[Array]:
        """Each mass's share of each population's SFRD, on the response grid."""
        return [mass_shares(e.sfrd_by_mass[::RESPONSE_STRIDE]) for e in self.emissions]

    @of_galaxies
    def _coefficients(self) -> list[Array]:
        """Each population's c_n, of shape (source z, n)."""
        cells, geometry, found = self.clustering.cells, self.geometry, []
        for shares in self._shares:
            bias = halo_average(cells.bias, shares)
            # Haloes move with the gas. That changes no higher order, since it conserves them.
            bias[:, 0] += cells.scales.sigma_sources * geometry.response_growth
            found.append(geometry.response_to_sources @ bias)
        return found

    def _on_cone(self, cone: LightCone, population: int, orders: int | slice) -> Array:
        """Some of a population's c_n on a light cone; shape (z, R), and n for a slice."""
        seen = cone.of_history(self._coefficients[population][:, orders])
        if not self.emissions[population].feedback:
            return seen
        return (seen.T * cone.of_shells(self._left_by_feedback(population)).T).T

    def _sources_on(self, cone: LightCone) -> list[ShellSources]:
        sigma = self.clustering.cells.scales.sigma_sources
        return [
            cone.biased_sources(emission, self._on_cone(cone, i, 0) / sigma)
            for i, emission in enumerate(self.emissions)
        ]

    def tracer_series(self, tracer: Tracer) -> Series:
        """A tracer's orders n ≥ 2, which are its haloes', and the noise of the sources in it."""
        cells, haloes, z = self.clustering.cells, self.clustering.haloes, tracer.census.haloes.z
        to_finer = sparse_lagrange_matrix(haloes.ln_M, tracer.census.haloes.ln_M, 2)
        bias = np.tensordot(self.geometry.grids.from_response(z[:, 0]), cells.bias[:, 1:], 1)
        orders = halo_average(bias, tracer.shares @ to_finer).T
        noise = np.zeros((len(self.noises), 2, len(z)))
        for i in range(len(self.noises)):
            noise[i] = tracer.noise_shared(i, to_finer @ self.emissions[i].escaping)
        white = np.ones(len(self.geometry.grids.k_nonlinear))
        local = np.zeros((len(orders), len(cells.scales.R), len(z)))
        return Series(local, orders[..., None] * white, noise[..., None] * white)

    def power_between(self, first: Series, second: Series, k: Array) -> Array:
        """Δ² between two series, of shape (z, k)."""
        nodes = self.geometry.grids.k_nonlinear
        at_nodes = series_power(self.clustering.cells.scales, first, second, nodes)
        return at_nodes @ self.clustering.modes(k).from_nodes

    def tracer_nonlinear_power(self, tracer: Tracer, k: Array) -> Array:
        """Δ² of a tracer's orders n ≥ 2, and of all its shot noise, shared or not."""
        series = self.tracer_series(tracer)
        series.noise[:] = 0.0
        orders = np.maximum(self.power_between(series, series, k), 0.0)
        return orders + super().tracer_nonlinear_power(tracer, k)

    @cached_property
    def history_shells(self) -> dict[str, list[Array]]:
        """For each light that fluctuates, each population's shells on the history grid."""
        observers, sources = self.geometry.history_observers, [seen for seen, _ in self.absorbed]
        lights = {
            "T_X": [absorbed for _, absorbed in self.absorbed],
            "J_alpha": self.lyman_shells(observers, sources),
            "T_r": self.background_shells(observers, sources),
            "T_added": self.added.shells if self.added else [],
        }
        return {name: shells for name, shells in lights.items() if shells}

    @of_galaxies
    def _series_on_history(self) -> tuple[list[Array], list[Array]]:
        """Each population's c_n, and its shot noise, on the light cones of the history grid."""
        geometry, cone = self.geometry, self.geometry.history_cone
        orders = [self._on_cone(cone, i, slice(None)) for i in range(len(self.emissions))]
        ln_noises = [geometry.response_to_sources @ np.log(noise.stars) for noise in self.noises]
        return orders, [np.exp(cone.of_history(ln_noise)) for ln_noise in ln_noises]

    @cached_property
    def shell_moments(self) -> ShellMoments:
        """The series of each light, on the history grid. They vary slowly, unlike the light."""
        weights = [np.array(shells) for shells in zip(*self.history_shells.values(), strict=True)]
        return ShellMoments(self.clustering.cells, weights, *self._series_on_history)

    @cached_property
    def heat_feedback(self) -> Array:
        """dln f_heat/dln Γ on the history grid."""
        return self.geometry.heating.feedback(self.heating)

    def _left_by_feedback(self, i: int) -> Array:
        """The share of a population's clustering that feedback leaves; (R, z)."""
        return self.by_shell[i] / np.maximum(self._free_gammas[i], 0.1)

    @cached_property
    def reach(self) -> Array | None:
        """The share of each sphere's photons that reach its centre; None without bubbles."""
        if not self.clustering.options.bubbles:
            return None
        reach = unabsorbed(self.clustering.cells.scales.R, self.params["mean_free_path"])
        reach[-1] = 1.0  # the cell's own photons have no distance to cross
        return reach

    @property
    def _most_photons(self) -> float:
        return 1.0 if self.reach is None else 3 / self.reach[0]

    @cached_property
    def _photon_columns(self) -> Array:
        """The fields of `Photons` after `count`, side by side; shape (response z, column)."""
        cells, geometry = self.clustering.cells, self.geometry

        def averages(i: int, profile: Array) -> Array:
            shares = mass_shares(self.emissions[i].sfrd_by_mass[::RESPONSE_STRIDE] * profile)
            return np.hstack([halo_average(each, shares) for each in (cells.abundance, cells.bias)])

        all_photons = total(self._ionizing) + TINY
        parts = [(rate / all_photons)[::RESPONSE_STRIDE] for rate in self._ionizing]
        streaming = np.zeros(len(parts[0]))
        for part, emission in zip(parts, self.emissions, strict=True):
            if emission.streaming_bias is not None:
                streaming += part * emission.streaming_bias[::RESPONSE_STRIDE]
        by_population = zip(parts, self.weighted_by_escape("photons", averages), strict=True)
        columns = [total([part[:, None] * each for part, each in by_population]), streaming]
        for part, noise in zip(parts, self.noises, strict=False):
            columns += [part * noise.photons_with_stars, part * noise.photons_apart]
        now = np.column_stack(columns)
        if self.clustering.options.ionization == "cumulative":
            return now
        return geometry.photon_averages(self._photons) @ now

    def photons_at(self, s: Array, from_response: Array) -> Photons:
        """The ionizing photons at s = √(1+z), to which `from_response` interpolates."""
        scales = self.clustering.cells.scales
        columns = self._photon_columns.T @ from_response.T
        if self.reach is None:
            columns[:] = 0.0
        in_cell, columns = columns[: len(scales.u)], columns[len(scales.u) :]
        bias, rest = columns[: scales.orders], columns[scales.orders :]
        # A denser cell is never less ionized, even where its haloes have merged out of the range.
        in_cell = np.maximum.accumulate(np.maximum(in_cell, 1e-30))
        in_cell /= scales.weights @ in_cell
        count = self.geometry.reionization.interpolate(self.photons_per_atom, s)
        return Photons(count, in_cell, bias, rest[0], rest[1:].reshape(-1, 2, len(s)))

    def walk(self, photons: Photons, x_e: Array) -> Walk:
        """The bubbles that these photons blow, in gas that X-rays have ionized to `x_e`."""
        scales, options = self.clustering.cells.scales, self.clustering.options
        if self.reach is None:
            return Walk(scales, np.minimum(photons.count, 1.0) * photons.in_cell, None)
        per_neutral_atom = np.minimum(photons.count / np.maximum(1 - x_e, 1e-6), 1e9)
        return Walk(scales, per_neutral_atom * photons.in_cell, self.reach, options.photon_loss)

    @cached_property
    def _neutral_shares(self) -> tuple[Array, Array]:
        """1 − Q by volume and by mass, on the reionization grid."""
        z, x_e, count = self.geometry.reionization.z, self._x_e, self.photons_per_atom
        by_mass = np.maximum(1 - count / np.maximum(1 - x_e, 1e-6), 0.0)
        by_volume = by_mass.copy()
        during = (count > _FEWEST_PHOTONS) & (count < self._most_photons)
        if during.any():
            photons = self.photons_at(
                root_scale(z[during]), self.geometry.response_to_reionization[during]
            )
            walk = self.walk(photons, x_e[during])
            volume = self.clustering.cells.densities(z).volume[:, during]
            by_volume[during] = neutral_share(walk, volume)
            by_mass[during] = neutral_share(walk, 1.0)
        return by_volume, by_mass

    @cached_property
    def x_HI(self) -> Array:
        return self._neutral_shares[0] * (1 - self._x_e)

    @property
    def x_HI_by_mass(self) -> Array:
        return self._neutral_shares[1] * (1 - self._x_e)


def neutral_share(walk: Walk, weight: Array | float) -> Array:
    """1 − Q = Σ p(u) (1 − M) × `weight`, which is 1 by mass and ρ̄/ρ by volume."""
    share = (walk.neutral[-1] * (1 - walk.photons[-1]) * weight).sum(axis=0)
    return np.minimum(np.maximum(share, 0.0), 1.0)
