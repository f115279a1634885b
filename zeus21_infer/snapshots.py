"""One model at chosen redshifts: its radiation, its gas and their fluctuations."""

from functools import cached_property

import numpy as np

from .evolution import Evolution
from .fluctuations.bubbles import Bubbles
from .fluctuations.fields import Radiation
from .fluctuations.power import Fluctuations
from .grids import root_scale
from .igm.gas import Gas
from .igm.heating import electron_fraction
from .igm.reionization import neutral_fraction
from .numerics import Array, spline_matrix, total
from .radiation.light_cone import ShellSources
from .radiation.lyman_alpha import lyman_alpha_kernel
from .tables import Observers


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
        return [
            self._observers.lyman_kernel(seen.emission.lyman_spectrum)
            * (seen.emission.N_alpha * seen.sfrd)
            for seen in self.sources
        ]

    @cached_property
    def Q(self) -> Array:
        """The filling factor of bubbles."""
        clock = self._evolution.geometry.reionization.clock
        return np.minimum(np.interp(self._observers.clock, clock, self._evolution.Q), 1.0)

    @cached_property
    def x_e(self) -> Array:
        """The ionized fraction outside bubbles."""
        unlit, rate = self._observers.unlit, self._evolution.heating.ionization_rate
        return electron_fraction(unlit.x_e, unlit.time_integral @ rate)

    @property
    def x_HI(self) -> Array:
        """The mean neutral fraction."""
        return neutral_fraction(self.Q, self.x_e)

    @cached_property
    def gas(self) -> Gas:
        """The mean gas."""
        J_alpha = np.maximum(total([shells.sum(axis=1) for shells in self.lyman_shells]), 0.0)
        return Gas(self._observers.unlit, self._evolution.heating, J_alpha, self.x_e, self.x_HI)

    @property
    def sfrd(self) -> Array:
        """Star-formation rate density, M☉/yr/Mpc³."""
        from_sources = self._observers.from_sources
        return total([np.exp(from_sources @ e.ln_sfrd) for e in self._evolution.emissions])

    @property
    def gamma(self) -> Array:
        """γ_R of all the star formation, at these redshifts; shape (z, R)."""
        evolution, from_sources = self._evolution, self._observers.from_sources
        to_z = spline_matrix(root_scale(evolution.geometry.grids.z_response), root_scale(self.z))
        weighted = [
            np.exp(from_sources @ emission.ln_sfrd)[:, None] * (to_z @ response[..., 1].T)
            for emission, response in zip(evolution.emissions, evolution.by_shell, strict=True)
        ]
        return total(weighted) / self.sfrd[:, None]

    @cached_property
    def absorbed(self) -> list[Array]:
        """Γ from each shell, for each population, in erg/s per atom; shape (z, R)."""
        cone, xrays = self._observers.light_cone, self._observers.xrays
        return [self._evolution.absorbed_from(s, cone, xrays) for s in self.sources]

    def lyman_profile(self, R: Array) -> Array:
        """dJ_α/dR at the radii R, of shape (z, R)."""
        geometry = self._evolution.geometry
        edges = np.outer(R, [0.999, 1.001]).ravel()
        to_R = geometry.shells.interpolation(R).T
        profiles = [
            lyman_alpha_kernel(geometry.background, s.emission.lyman_spectrum, self.z, edges)[
                :, ::2
            ]
            * (s.emission.N_alpha * s.sfrd @ to_R)
            for s in self.sources
        ]
        return total(profiles)

    @cached_property
    def fluctuations(self) -> Fluctuations:
        """The fluctuations about `gas`."""
        radiation = {
            "J_alpha": list(map(self._lyman_alpha, self.sources, self.lyman_shells)),
            "T_X": [self._heat(*absorbed) for absorbed in self._evolution.absorbed],
        }
        evolution, bubbles = self._evolution, None
        if evolution.clustering.options.bubbles:
            clock = evolution.geometry.reionization.clock
            bias = np.interp(self._observers.clock, clock, evolution.ionizing_bias)
            bubbles = Bubbles(evolution.clustering.bubble_scales, self.Q, bias)
        return Fluctuations(evolution.clustering, self.gas, radiation, bubbles)

    def _lyman_alpha(self, seen: ShellSources, flux: Array) -> Radiation:
        observers, emission = self._observers, seen.emission

        def windowed(response: Array, k: Array) -> Array:
            kernel = observers.windowed_lyman_kernel(emission.lyman_spectrum, k)
            return emission.N_alpha * ((seen.sfrd * response)[:, None, :] @ kernel)[:, 0]

        return Radiation(observers.same_time, flux, seen.bias, windowed)

    def _heat(self, seen: ShellSources, absorbed: Array) -> Radiation:
        geometry = self._evolution.geometry
        mixing = self._observers.unlit.heat_integral * self._evolution.heating.efficiency

        def windowed(response: Array, k: Array) -> Array:
            return mixing @ (absorbed * response) @ geometry.node_windows(k)

        return Radiation(mixing, absorbed, seen.bias, windowed)
