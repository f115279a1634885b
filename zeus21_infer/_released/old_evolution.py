"""One model's history, as release b529093 offered it. Each name reads one of today's stages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from ..caching import HoldsTables, cached_property
from ..constants import NU_21, TINY
from ..fluctuations.cells import _poisson
from ..fluctuations.cells.series import series_power
from ..fluctuations.cells.walk import neutral_share as neutral_share
from ..grids import RESPONSE_STRIDE, on_response_grid, root_scale
from ..numerics import Array, total
from ..prediction import tracers
from ..prediction._calculation import Calculation
from ..prediction._later import Shared
from ..prediction._stages import count_photons, form_stars, gammas, heat, paper_model, shine
from ..prediction._stages.couple_spins import radiation_of
from ..prediction._stages.halo_model import cell_stages, ionizing_field, walk_stages
from ..prediction.from_haloes.cell_contents import Photons as Photons
from ..prediction.from_haloes.light import ShellMoments
from ..sources.emission import Population

T = TypeVar("T")
HaloSums = Shared
mass_shares, halo_average = _poisson.mass_shares, _poisson.halo_average


def of_galaxies(build: Callable[[Any], T]) -> T:
    """As `cached_property` of an `Evolution`, for a result that it keeps in its `halo_sums`."""

    def shared(evolution: Any) -> T:
        return evolution.halo_sums.get(build.__name__, lambda: build(evolution))

    return cast(T, cached_property(shared))


@dataclass(slots=True)
class ShotNoise:
    """A `Noise`, with the ionizing photons' amplitude in its two `independent_noises`."""

    stars: Array
    photons_with_stars: Array
    photons_apart: Array
    height: Array
    brightness: Array


def _with_photons(noise: _poisson.Noise, shares: Array, escaping: Array) -> ShotNoise:
    photons = _poisson.amplitudes_of_yield(noise, shares, on_response_grid(escaping))
    return ShotNoise(noise.amplitude, photons[0], photons[1], noise.height, noise.brightness)


def shot_noise(
    tables: Any, emission: Any, shares: Array, escaping: Array, burst: Array | float = 0.0
) -> ShotNoise:
    volume = (emission.galaxy_sfr / np.exp(emission.ln_sfrd[:, None]))[::RESPONSE_STRIDE]
    noise = _poisson.poisson_noise(shares, volume, tables.bias[:, 0], burst)
    return _with_photons(noise, shares, escaping)


class Evolution(Calculation, HoldsTables):
    def __init__(self, clustering: Any, params: Any, halo_sums: Any = None) -> None:
        super().__init__(clustering, params, halo_sums)
        self.halo_sums, self.clustering = self.shared, clustering
        self.geometry, self.physics = clustering.geometry, clustering.physics

    _sources: Any = property(lambda self: self.history.sources())
    _photons: Any = property(lambda self: self.history.photons())
    populations = property(lambda self: self.physics.of_kind(Population))
    emissions = property(lambda self: self._sources.emissions)
    feels_streaming = property(lambda self: self._sources.feels_streaming)
    heating = property(lambda self: self.history.xrays())
    added = property(lambda self: self.history.terms())
    photons_per_atom = property(lambda self: self._photons.per_atom)
    x_HI = property(lambda self: self.history.neutral().by_volume)
    x_HI_by_mass = property(lambda self: self.history.neutral().by_mass)

    @property
    def by_shell(self) -> list[Array]:
        free = gammas.free_gammas(self.tables, self._sources)
        return gammas.shell_gammas(self.tables, self._sources, free)

    @property
    def absorbed(self) -> list[tuple[Any, Array]]:
        light = self.history.past()
        return list(zip(light.seen, light.absorbed, strict=True))

    @property
    def Q(self) -> Array:
        hosts, light = self.history.hosts(), (self.heating, self.added)
        return paper_model.ionize(self.tables, self._sources, hosts, self._photons, *light).Q

    @property
    def ionizing_bias(self) -> Array:
        return paper_model.ionizing_bias(self.tables, self._sources, self._photons)

    def sfrds(self, observers: Any) -> list[Array]:
        return form_stars.sfrds(self._sources, observers)

    def galaxies_in(self, haloes: Any) -> Any:
        return form_stars.galaxies_in(self.galaxies, haloes)

    def uv_galaxies_in(self, haloes: Any) -> Any:
        return form_stars.uv_galaxies_in(self.galaxies, haloes)

    def luminosity_function(self, table: Any) -> Array:
        return table(self.uv_galaxies_in, self.params["sigma_UV"])

    def phi_and_bias(self, bins: Any) -> tuple[Array, Array]:
        return bins.phi_and_bias(self.uv_galaxies_in, self.params)

    def tracer_nonlinear_power(self, tracer: Any, k: Array) -> Array:
        return tracers.tracer_nonlinear_power(self._sources, tracer, k)

    def xray_background(self, sky: Any, transparent: bool) -> Array:
        x_HI = self.geometry.reionization.interpolate(self.x_HI_by_mass, root_scale(sky.z))
        passing = 1.0 if transparent else sky.transmission(x_HI)
        return total([sky.intensity(e, self.params["E_fold_X"], passing) for e in self.emissions])

    def seen_from(self, cone: Any) -> Any:
        galaxies = self.model.look_back(self.tables, self.history.hosts(), cone)
        return shine.with_yields(self._sources, galaxies)

    def lyman_shells(self, observers: Any, sources: Sequence, continuum_only: bool = False) -> Any:
        return shine.lyman_shells(observers, sources, continuum_only)

    def background_shells(self, observers: Any, sources: Sequence, nu: Any = NU_21) -> Any:
        return shine.background_shells(self._sources, observers, sources, nu)

    def uniform_background(self, z: Array, T_cmb: Array, nu: Any = NU_21) -> Any:
        return shine.uniform_background(self._sources, z, T_cmb, nu)

    def absorbed_from(self, seen: Any, cone: Any, xrays: Any) -> Array:
        return shine.absorbed_shells(self.tables, self._photons, seen, cone, xrays)

    def weighted_by_escape(self, name: str, build: Callable[[int, Array], T]) -> list[T]:
        profiles = [e.escaping / (e.escaping.max() + TINY) for e in self.emissions]
        return [
            self.halo_sums.get((name, i, profile.tobytes()), partial(build, i, profile))
            for i, profile in enumerate(profiles)
        ]

    def emissivity(self, observers: Any) -> Array:
        return count_photons.emissivity(self.tables, self._photons.rates, observers)


class HaloEvolution(Evolution):
    reach = property(lambda self: ionizing_field.reach_of(self.tables, self.params))
    heat_feedback = property(lambda self: self.geometry.heating.feedback(self.heating))

    @property
    def noises(self) -> list[ShotNoise]:
        hosts = self.history.hosts()
        parts = zip(hosts.noises, hosts.shares, self.emissions, strict=False)
        return [_with_photons(noise, shares, e.escaping) for noise, shares, e in parts]

    @property
    def history_shells(self) -> dict[str, list[Array]]:
        return cell_stages.past_shells(self.history.past(), self.added)

    @property
    def shell_moments(self) -> ShellMoments:
        return cell_stages.shell_moments(self.tables, self.history.hosts(), self.history_shells)

    def tracer_series(self, tracer: Any) -> Any:
        return tracers.tracer_series(self._sources, tracer)

    def power_between(self, first: Any, second: Any, k: Array) -> Array:
        scales, nodes = self.tables.cells.scales, self.geometry.grids.k_nonlinear
        return series_power(scales, first, second, nodes) @ self.tables.modes(k).from_nodes

    def photons_at(self, s: Array, from_response: Array) -> Photons:
        count = self.geometry.reionization.interpolate(self.photons_per_atom, s)
        columns = from_response @ self.history.bubbles().columns
        return ionizing_field.photons_at(self.tables, columns, count)

    def walk(self, photons: Photons, x_e: Array) -> Any:
        return walk_stages.walk_through(
            self.tables, photons.count, photons.in_cell, x_e, self.reach
        )


class Snapshots:
    def __init__(self, evolution: Any, observers: Any) -> None:
        self._evolution, self._at = evolution, evolution.history.at_redshifts(observers)
        self._observers, self.z = observers, observers.z

    sources: Any = property(lambda self: self._at.now().seen)
    lyman_shells = property(lambda self: self._at.now().J_alpha)
    background_shells = property(lambda self: self._at.now().T_r)
    Q = property(lambda self: self._at.ionization().Q)
    x_e = property(lambda self: self._at.ionization().x_e)
    x_HI = property(lambda self: self._at.ionization().x_HI)
    gas = property(lambda self: self._at.mean().gas)
    added = property(lambda self: self.gas.added)
    typical_gas = property(lambda self: self._at.cells().typical)
    T21 = property(lambda self: self._at.T21())
    radiation = property(lambda self: radiation_of(self._at.mean()))
    fluctuations = property(lambda self: self._at.spectra())
    sfrds = property(lambda self: self._evolution.sfrds(self._observers))
    emissivity = property(lambda self: self._evolution.emissivity(self._observers))

    @property
    def photon_budget(self) -> dict[str, Array]:
        point, now = self._evolution, (self._at.ionization(), self._observers)
        return point.model.photon_budget(point.tables, point.history.bubbles(), *now)

    @property
    def gamma(self) -> Array:
        return gammas.mean_gamma(self._evolution.tables, self._evolution._sources, self._observers)

    @property
    def absorbed(self) -> list[Array]:
        cone, xrays = self._observers.light_cone, self._observers.xrays
        return [self._evolution.absorbed_from(seen, cone, xrays) for seen in self.sources]

    def lyman_profile(self, R: Array) -> Array:
        return shine.lyman_profile(self._observers, self.sources, R)


class HaloSnapshots(Snapshots):
    pass


class AddedHistory:
    def __init__(self, evolution: Any) -> None:
        history = evolution.history
        made = heat.add_heat(evolution.tables, history.sources(), history.past(), history.xrays())
        vars(self).update(vars(made))
