"""One model's history: from its sources to their radiation and the state of the gas."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..caching import HoldsTables, cached_property
from ..constants import M_SUN, NU_21, TINY, YEAR, Z_START
from ..grids import RESPONSE_STRIDE, root_scale
from ..haloes.abundance import Haloes
from ..haloes.response import rescaled_gamma
from ..igm.heating import HeatingHistory
from ..igm.heating_terms import HeatingTerm
from ..igm.photon_loss import MOST_PHOTONS, filling_with_loss
from ..igm.reionization import neutral_fraction
from ..numerics import Array, along_last, interpolate_rows, total
from ..radiation.backgrounds import SourcedBackground, UniformBackground
from ..radiation.light_cone import LightCone, ShellSources
from ..radiation.xray_sky import XraySky
from ..radiation.xrays import XrayTransport
from ..settings.declarations import Params
from ..sources.emission import Emission, Feedback, Galaxies, Population
from ..sources.galaxy_samples import BinnedSamples
from ..sources.luminosity_function import LuminosityFunction
from ..tables.clustering import Clustering
from ..tables.observers import Observers
from .added_heat import AddedHistory
from .halo_sums import HaloSums, of_galaxies

if TYPE_CHECKING:
    from .tracers import Tracer

T = TypeVar("T")


def _by_redshift(parameter: Any) -> Any:
    """A parameter in the shape that multiplies a history. In a batch, it has one axis too many."""
    return parameter[..., 0] if isinstance(parameter, np.ndarray) else parameter


class Evolution(HoldsTables):
    """The parts of a model that all redshifts share. Each is computed when first needed.

    `halo_sums` keeps all that follows from the galaxies alone. Models that differ in none of
    `Physics.galaxy_parameters` may be given the same one.
    """

    def __init__(
        self, clustering: Clustering, params: Params, halo_sums: HaloSums | None = None
    ) -> None:
        self.halo_sums = halo_sums or HaloSums()
        self.clustering, self.geometry = clustering, clustering.geometry
        self.physics, self.params = clustering.physics, params

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.clustering, self.params)

    @property
    def populations(self) -> list[Population]:
        """The populations that are on."""
        return self.physics.of_kind(Population)

    @cached_property
    def emissions(self) -> list[Emission]:
        """What each population emits."""
        params, shared = self.halo_sums.get(
            "emissions", lambda: (self.params, self._new_emissions())
        )
        if params is self.params:
            return shared
        haloes = self.clustering.haloes
        return [replace(e, **e.population.yields(haloes, self.params)) for e in shared]

    def _new_emissions(self) -> list[Emission]:
        emissions: list[Emission] = []
        for population in self.populations:
            emissions.append(population.emission(self, emissions))
        return emissions

    @property
    def feels_streaming(self) -> bool:
        """Whether a population responds to the streaming velocity."""
        return any(emission.streaming_bias is not None for emission in self.emissions)

    def sfrds(self, observers: Observers) -> list[Array]:
        """Each population's star-formation rate density, M☉/yr/Mpc³."""
        from_sources, lit = observers.from_sources, observers.lit
        return [
            np.exp(along_last(from_sources, e.ln_sfrd)) * lit * e.are_stars for e in self.emissions
        ]

    def galaxies_in(self, haloes: Haloes) -> list[Galaxies]:
        """Each population's galaxies in these haloes."""
        return [each.galaxies(self, haloes) for each in self.populations]

    def uv_galaxies_in(self, haloes: Haloes) -> list[Galaxies]:
        """As `galaxies_in`, with the Ṁ* that would give their ultraviolet light with no boost."""
        boosts = [each.uv_boost(haloes, self.params) for each in self.populations]
        return [
            (sfr if boost is None else sfr * boost, occupancy)
            for (sfr, occupancy), boost in zip(self.galaxies_in(haloes), boosts, strict=True)
        ]

    def luminosity_function(self, table: LuminosityFunction) -> Array:
        """φ in the bins of `table`, 1/Mpc³/mag."""
        return self.halo_sums.get(
            table, lambda: table(self.uv_galaxies_in, self.params["sigma_UV"])
        )

    def phi_and_bias(self, bins: BinnedSamples) -> tuple[Array, Array]:
        """φ in 1/Mpc³/mag and the linear bias, in each of these bins."""
        return self.halo_sums.get(bins, lambda: bins.phi_and_bias(self.uv_galaxies_in, self.params))

    def tracer_nonlinear_power(self, tracer: "Tracer", k: Array) -> Array:
        """Δ² of a tracer's shot noise. Galaxies are too rare for lognormal terms beside it."""
        return tracer.shot_noise[:, None] * k**3 / (2 * np.pi**2)

    def xray_background(self, sky: XraySky, transparent: bool) -> Array:
        """Today's intensity in the bands of `sky`, erg/cm²/s/deg²."""
        transmission: Array | float = 1.0
        if not transparent:
            x_HI = self.geometry.reionization.interpolate(self.x_HI_by_mass, root_scale(sky.z))
            transmission = sky.transmission(x_HI)
        E_fold = self.params["E_fold_X"]
        return total([sky.intensity(emission, E_fold, transmission) for emission in self.emissions])

    @of_galaxies
    def _free_gammas(self) -> list[Array]:
        """Each population's γ_R without feedback, of shape (R, response z)."""
        response, to_shells = self.clustering.response, self.clustering.regions_to_shells
        return [to_shells @ response.gamma(emission.responding).mT for emission in self.emissions]

    @of_galaxies
    def by_shell(self) -> list[Array]:
        """Each population's γ_R, of shape (R, response z)."""
        gammas = self._free_gammas
        for feedback in self.physics.of_kind(Feedback):
            gammas = feedback.damped(self, gammas)
        R, z = self.geometry.shells.R_smoothing[:, None], self.geometry.grids.z_response
        return [rescaled_gamma(gamma, R, z, self.params) for gamma in gammas]

    def seen_from(self, cone: LightCone) -> list[ShellSources]:
        """Each population on a light cone."""
        shared = self.halo_sums.get(cone, lambda: self._sources_on(cone))
        return [
            seen if seen.emission is emission else replace(seen, emission=emission)
            for seen, emission in zip(shared, self.emissions, strict=True)
        ]

    def _sources_on(self, cone: LightCone) -> list[ShellSources]:
        variance = self.clustering.variance_on(cone)
        pairs = zip(self.emissions, self.by_shell, strict=True)
        return [cone.sources(emission, gamma, variance) for emission, gamma in pairs]

    def lyman_shells(
        self, observers: Observers, sources: Sequence[ShellSources], continuum_only: bool = False
    ) -> list[Array]:
        """J_α from each shell, for each population; shape (z, R)."""
        return [
            observers.lyman_kernel(seen.emission.lyman_spectrum, continuum_only)
            * (seen.emission.N_alpha * seen.uv_sfrd)
            for seen in sources
        ]

    def background_shells(
        self, observers: Observers, sources: Sequence[ShellSources], nu: Array | float = NU_21
    ) -> list[Array]:
        """The temperature at `nu` (MHz) from each shell, for each population; shape (z, R).

        The list is empty if no background follows the sources.
        """
        backgrounds = self.physics.of_kind(SourcedBackground)
        if not backgrounds:
            return []
        kernel = total([each.kernel(observers, nu, self.params) for each in backgrounds])
        return [kernel * (seen.sfrd if seen.emission.are_stars else 0.0) for seen in sources]

    def uniform_background(
        self, z: Array, T_cmb: Array, nu: Array | float = NU_21
    ) -> Array | float:
        """What the uniform backgrounds add to the CMB at the frequency `nu` (MHz), K."""
        backgrounds = self.physics.of_kind(UniformBackground)
        return sum(each.excess(nu + 0 * z, z, T_cmb, self.params) for each in backgrounds)

    @cached_property
    def absorbed(self) -> list[tuple[ShellSources, Array]]:
        """Each population on the history grid, with Γ from each shell in erg/s per atom."""
        cone, xrays = self.geometry.history_cone, self.geometry.xrays
        return [(seen, self.absorbed_from(seen, cone, xrays)) for seen in self.seen_from(cone)]

    def absorbed_from(self, seen: ShellSources, cone: LightCone, xrays: XrayTransport) -> Array:
        """Γ from each shell of one population, in erg/s per atom."""
        emission, neutral = seen.emission, None
        if self.clustering.options.xrays_through_bubbles:
            # The mean of a path's two ends stands for all of it.
            count = self.geometry.reionization.interpolate(self.photons_per_atom, cone.s)
            Q = np.minimum(count, 1.0)
            neutral = 1 - (Q + Q[:, :1]) / 2
        spectrum = emission.xray_spectrum, emission.L_X, emission.E0_X, emission.alpha_X
        return xrays.kernel(*spectrum, neutral) * seen.sfrd

    @cached_property
    def heating(self) -> HeatingHistory:
        """Heating and ionization by X-rays."""
        return self.geometry.heating.history(total([g.sum(axis=-1) for _, g in self.absorbed]))

    @cached_property
    def added(self) -> AddedHistory | None:
        """What the heating terms add to that, if there are any."""
        return AddedHistory(self) if self.physics.of_kind(HeatingTerm) else None

    @cached_property
    def _escape_profiles(self) -> list[Array]:
        """How each population's f_esc varies with mass, over its largest value."""
        return [e.escaping / (e.escaping.max() + TINY) for e in self.emissions]

    def weighted_by_escape(self, name: str, build: Callable[[int, Array], T]) -> list[T]:
        """build(population, profile of f_esc) for each: a halo sum that only that profile moves."""
        return [
            self.halo_sums.get((name, i, profile.tobytes()), partial(build, i, profile))
            for i, profile in enumerate(self._escape_profiles)
        ]

    @cached_property
    def _ionizing(self) -> list[Array]:
        """∫ dM (dn/dM) N_ion f_esc Ṁ* of each population, M☉/yr/Mpc³."""
        sums = self.weighted_by_escape(
            "ionizing", lambda i, profile: np.vecdot(self.emissions[i].uv_sfrd_by_mass, profile)
        )
        return [e.escaping.max() * each for e, each in zip(self.emissions, sums, strict=True)]

    def emissivity(self, observers: Observers) -> Array:
        """ṅ_ion = ∫ dM (dn/dM) N_ion f_esc Ṁ*/μ in photons/s/Mpc³, for a mass μ per atom."""
        ln_rate = along_last(
            observers.from_sources, np.log(np.maximum(total(self._ionizing), TINY))
        )
        atoms_per_second = M_SUN / YEAR / self.geometry.background.mass_per_atom
        return observers.lit * atoms_per_second * np.exp(ln_rate)

    def before_dawn(self, observers: Observers) -> Array | float:
        """The photons per atom, over those at z = 35, where their grid starts.

        Earlier they follow the emissivity, and so vanish with the sources. Later this is 1.
        """
        if observers.z.max() <= Z_START:
            return 1.0
        ln_rate = np.log(np.maximum(total(self._ionizing), TINY))
        at_dawn = along_last(self.geometry.grids.from_sources(np.array([Z_START])), ln_rate)
        ln_share = along_last(observers.from_sources, ln_rate) - at_dawn
        share = observers.lit * np.exp(np.minimum(ln_share, 0.0))
        return np.where(observers.z > Z_START, share, 1.0)

    @cached_property
    def _photons(self) -> Array:
        clumping = _by_redshift(self.params["clumping"])
        return self.geometry.reionization.photons(total(self._ionizing), clumping)

    @property
    def _most_photons(self) -> float:
        """The photons per atom at which reionization is complete, and further ones are wasted."""
        return MOST_PHOTONS if self.clustering.options.photon_loss else 1.0

    @cached_property
    def photons_per_atom(self) -> Array:
        """The ionizing photons that recombinations have not undone, on the reionization grid."""
        if self.clustering.options.ionization == "cumulative":
            age = _by_redshift(self.params["t_star"]) / self.clustering.haloes.H[:, 0]
            return self.geometry.reionization.photons_per_baryon(total(self._ionizing) * age)
        most, clumping = self._most_photons, _by_redshift(self.params["clumping"])
        return most * self.geometry.reionization.filling_factor(self._photons / most, clumping)

    @cached_property
    def Q(self) -> Array:
        """The filling factor on the reionization grid."""
        if not self.clustering.options.photon_loss:
            return self.photons_per_atom
        per_neutral_atom = self.photons_per_atom / np.maximum(1 - self._x_e, 1e-6)
        return filling_with_loss(per_neutral_atom, self.ionizing_bias)

    @cached_property
    def ionizing_bias(self) -> Array:
        """The response of the photons per atom to today's density, on the reionization grid.

        It is Lagrangian, (γ − 1) D, since compression brings atoms along with the sources.
        """

        def lagrangian_bias(i: int, profile: Array) -> Array:
            response = self.clustering.response
            sums = response.large_scale_sums(self.emissions[i].sfrd_by_mass, profile)
            return sums[..., 0] / (sums[..., 1] + TINY)

        geometry, rates = self.geometry, [rate[..., ::RESPONSE_STRIDE] for rate in self._ionizing]
        biases = self.weighted_by_escape("ionizing bias", lagrangian_bias)
        weighted = [bias * rate for bias, rate in zip(biases, rates, strict=True)]
        gamma = 1 + total(weighted) / (total(rates) + TINY)
        z = geometry.grids.z_response
        gamma = rescaled_gamma(gamma, np.array(10.0), z, self.params)
        bias = interpolate_rows(geometry.reionization.z, z, (gamma - 1) * geometry.response_growth)
        if self.clustering.options.ionization == "cumulative":
            return bias
        return geometry.reionization.photon_average(self._photons, bias)

    @cached_property
    def _x_e(self) -> Array:
        """The ionized fraction outside bubbles, on the reionization grid."""
        z, z_history = self.geometry.reionization.z, self.geometry.grids.z_history
        x_e = self.heating.x_e
        if self.added:
            x_e = x_e + self.added.x_e(z_history[0])[: len(z_history)]
        return np.exp(interpolate_rows(z, z_history, np.log(x_e)))

    @cached_property
    def x_HI(self) -> Array:
        """The neutral fraction by volume, on the reionization grid."""
        return neutral_fraction(self.Q, self._x_e)

    @property
    def x_HI_by_mass(self) -> Array:
        """The neutral fraction by mass, which the paper's model does not tell from `x_HI`."""
        return self.x_HI
