"""One model at chosen redshifts: its radiation, its gas and their fluctuations."""

from itertools import product

import numpy as np

from ..caching import cached_property
from ..constants import TINY
from ..fluctuations.bubbles import Bubbles
from ..fluctuations.fields import Radiation
from ..fluctuations.lognormal import LognormalSources
from ..igm.gas import Gas
from ..igm.reionization import neutral_fraction
from ..igm.uneven_heating import typical_heat_share
from ..numerics import Array, total, trapezoid_weights
from ..radiation.light_cone import ShellSources
from ..radiation.lyman_alpha import lyman_alpha_kernel
from ..tables.observers import Observers
from .added_heat import AddedHeat
from .evolution import Evolution
from .field_statistics import Spectra
from .lognormal_power import Fluctuations


class Snapshots:
    """One model at the redshifts of `observers`."""

    def __init__(self, evolution: Evolution, observers: Observers) -> None:
        self._evolution, self._observers = evolution, observers
        self.z = observers.z

    @cached_property
    def sources(self) -> list[ShellSources]:
        """Each population on the light cones of these redshifts."""
        return self._evolution.seen_from(self._observers.light_cone)

    @cached_property
    def lyman_shells(self) -> list[Array]:
        """J_α from each shell, for each population; shape (z, R)."""
        return self._evolution.lyman_shells(self._observers, self.sources)

    def _of_reionization(self, values: Array) -> Array:
        return self._evolution.geometry.reionization.interpolate(values, self._observers.s)

    def _of_photons(self, values: Array) -> Array:
        """The same for what is in proportion to the ionizing photons, while they are few."""
        return self._of_reionization(values) * self._evolution.before_dawn(self._observers)

    @cached_property
    def Q(self) -> Array:
        """The filling factor of bubbles."""
        return np.minimum(self._of_photons(self._evolution.Q), 1.0)

    @cached_property
    def x_e(self) -> Array:
        """The ionized fraction outside bubbles."""
        unlit, rate = self._observers.unlit, self._evolution.heating.ionization_rate
        deposition = self._evolution.geometry.heating.deposition
        x_e = deposition.electron_fraction(unlit.x_e, rate @ unlit.time_integral.T)
        return np.minimum(x_e + self.added.x_e, 1.0) if self.added else x_e

    @cached_property
    def added(self) -> AddedHeat | None:
        """What the heating terms do to the gas, if there are any."""
        history = self._evolution.added
        return AddedHeat(history, self._observers) if history else None

    @property
    def x_HI(self) -> Array:
        """The mean neutral fraction."""
        return neutral_fraction(self.Q, self.x_e)

    @property
    def photon_budget(self) -> dict[str, Array]:
        """The standing photons per atom that ionize gas, are absorbed, or are lost."""
        count = self._of_photons(self._evolution.photons_per_atom)
        ionizing = np.minimum(self.Q * (1 - self.x_e), count)
        if not self._evolution.clustering.options.photon_loss:
            ionizing = self.Q
        return {"ionizing": ionizing, "absorbed": 0 * count, "lost": count - ionizing}

    @property
    def T21(self) -> Array:
        """The mean brightness temperature, mK."""
        return self.typical_gas.T21

    @cached_property
    def gas(self) -> Gas:
        """The mean gas."""
        return self._gas_with(heat_share=1.0)

    @cached_property
    def typical_gas(self) -> Gas:
        """The gas that gives T21 and its responses: the mean, or cooler with `uneven_heating`."""
        options, gas = self._evolution.clustering.options, self.gas
        if not options.uneven_heating:
            return gas
        return self._gas_with(
            typical_heat_share(gas.T_X, gas.T_k, self._heat_variance(), options.hot_spots)
        )

    def _heat_variance(self) -> Array:
        """∫ dln k Δ² of T_X in linear theory, over the model's wavenumbers; K²."""
        clustering = self._evolution.clustering
        k = clustering.geometry.grids.k_nonlinear
        amplitude = total([part.windowed(part.bias, k) for part in self.radiation["T_X"]])
        return amplitude**2 * clustering.modes(k).Delta2_matter @ trapezoid_weights(np.log(k))

    def _gas_with(self, heat_share: Array | float) -> Gas:
        unlit, evolution = self._observers.unlit, self._evolution
        return Gas(
            unlit,
            evolution.heating,
            J_stars=np.maximum(total([shells.sum(axis=-1) for shells in self.lyman_shells]), 0.0),
            x_e=self.x_e,
            x_HI=self.x_HI,
            T_uniform=evolution.uniform_background(self.z, unlit.T_cmb),
            T_sourced=sum(np.maximum(T.sum(axis=1), 0.0) for T in self.background_shells),
            heat_share=heat_share,
            added=self.added,
        )

    @cached_property
    def background_shells(self) -> list[Array]:
        """What each shell adds to T_r, for each population, if any does; shape (z, R)."""
        return self._evolution.background_shells(self._observers, self.sources)

    @cached_property
    def sfrds(self) -> list[Array]:
        """Each population's star-formation rate density, M☉/yr/Mpc³."""
        return self._evolution.sfrds(self._observers)

    @property
    def emissivity(self) -> Array:
        """The ionizing photons that escape the sources, per second and comoving Mpc³."""
        return self._evolution.emissivity(self._observers)

    @property
    def gamma(self) -> Array:
        """γ_R of all the star formation, at these redshifts; shape (z, R)."""
        to_z = self._evolution.geometry.from_response(self.z)
        pairs = zip(self.sfrds, self._evolution.by_shell, strict=True)
        weighted = [sfrd[:, None] * (to_z @ gamma.T) for sfrd, gamma in pairs]
        return total(weighted) / (total(self.sfrds)[:, None] + 1e-300)

    @cached_property
    def absorbed(self) -> list[Array]:
        """Γ from each shell, for each population, in erg/s per atom; shape (z, R)."""
        cone, xrays = self._observers.light_cone, self._observers.xrays
        return [self._evolution.absorbed_from(s, cone, xrays) for s in self.sources]

    def lyman_profile(self, R: Array) -> Array:
        """dJ_α/dR at the radii R, of shape (z, R)."""
        geometry = self._evolution.geometry
        edges = (R[:, None] * [0.999, 1.001]).ravel()
        to_R = geometry.shells.interpolation(R).T
        profiles = [
            lyman_alpha_kernel(geometry.background, s.emission.lyman_spectrum, self.z, edges)[
                :, ::2
            ]
            * (s.emission.N_alpha * s.uv_sfrd @ to_R)
            for s in self.sources
        ]
        return total(profiles)

    @cached_property
    def radiation(self) -> dict[str, list[Radiation]]:
        """What each population's shells add to each radiation field."""
        return {
            "J_alpha": list(map(self._lyman_alpha, self.sources, self.lyman_shells)),
            "T_X": [self._heat(*absorbed) for absorbed in self._evolution.absorbed],
            "T_r": list(map(self._background, self.sources, self.background_shells)),
            "T_added": self._added_heat(),
        }

    @cached_property
    def fluctuations(self) -> Spectra:
        """The fluctuations about `gas`."""
        evolution, bubbles = self._evolution, None
        if evolution.clustering.options.bubbles:
            bias = self._of_reionization(evolution.ionizing_bias)
            bubbles = Bubbles(evolution.clustering.bubble_scales, self.Q, bias)
        self._warn_of_rare_sources()
        observers, geometry = self._observers, evolution.geometry
        return Fluctuations(
            evolution,
            self.gas,
            self.typical_gas,
            self.radiation,
            bubbles,
            lambda k: observers.baryon_lag(geometry.baryons, k),
        )

    def _warn_of_rare_sources(self) -> None:
        """Say, once, that a user's population has lognormal tails that swamp the mean light."""
        evolution, shells = self._evolution, self._evolution.geometry.shells
        own = [i for i, e in enumerate(evolution.emissions) if e.population.function]
        if not own or not evolution.clustering.options.nonlinear:
            return
        sigma = evolution.clustering.correlations.sigma
        for i, parts in product(own, filter(None, self.radiation.values())):
            mean = total([np.abs(part.mixing @ part.weight.sum(axis=1)) for part in parts])
            contrast = parts[i].bias[:, shells.nonlinear] * sigma
            sources = LognormalSources(parts[i].mixing, parts[i].weight @ shells.fold, contrast)
            if np.any(sources.largest_rms() > 3 * mean + TINY):
                evolution.physics.warn_once(
                    "The sources of the %s are so rare that the lognormal model may overstate "
                    "their power many times. Use fluctuations: haloes.",
                    evolution.emissions[i].population.name,
                )

    def _lyman_alpha(self, seen: ShellSources, flux: Array) -> Radiation:
        observers, emission = self._observers, seen.emission

        def windowed(response: Array, k: Array) -> Array:
            kernel = observers.windowed_lyman_kernel(emission.lyman_spectrum, k)
            return emission.N_alpha * ((seen.uv_sfrd * response)[..., None, :] @ kernel)[..., 0, :]

        return Radiation(observers.same_time, flux, seen.bias, windowed, seen.streaming_bias)

    def _heat(self, seen: ShellSources, absorbed: Array) -> Radiation:
        efficiency = self._evolution.heating.efficiency[..., None, :]
        mixing = self._observers.unlit.heat_integral * efficiency
        return self._smooth_in_R(mixing, seen, absorbed)

    def _added_heat(self) -> list[Radiation]:
        if not (self.added and self.added.shells):
            return []
        pairs = zip(self._evolution.absorbed, self.added.shells, strict=True)
        return [self._smooth_in_R(self.added.mixing, seen, heat) for (seen, _), heat in pairs]

    def _background(self, seen: ShellSources, temperature: Array) -> Radiation:
        return self._smooth_in_R(self._observers.same_time, seen, temperature)

    def _smooth_in_R(self, mixing: Array, seen: ShellSources, weight: Array) -> Radiation:
        geometry = self._evolution.geometry

        def windowed(response: Array, k: Array) -> Array:
            return mixing @ (weight * response) @ geometry.node_windows(k)

        return Radiation(mixing, weight, seen.bias, windowed, seen.streaming_bias)
