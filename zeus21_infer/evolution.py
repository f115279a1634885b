"""One model's history: from its sources to their radiation and the state of the gas."""

from functools import cached_property

import numpy as np

from .fluctuations.fields import Radiation
from .fluctuations.power import Fluctuations
from .igm.gas import Gas
from .igm.heating import HeatingHistory
from .igm.reionization import neutral_fraction
from .numerics import Array
from .parameters import Params
from .radiation.light_cone import LightCone, ShellSources
from .sources.luminosity_function import LuminosityFunction
from .sources.populations import AtomicCoolingGalaxies, Emission
from .tables import Clustering, Observers


class Evolution:
    """The parts of a model that all redshifts share. Each is computed when first needed."""

    def __init__(
        self, clustering: Clustering, populations: list[AtomicCoolingGalaxies], params: Params
    ) -> None:
        self.clustering, self.geometry = clustering, clustering.geometry
        self.populations = populations
        self.params = params

    @cached_property
    def emissions(self) -> list[Emission]:
        """What each population emits."""
        haloes, response = self.clustering.haloes, self.clustering.response
        return [p.emission(haloes, response, self.params) for p in self.populations]

    def luminosity_function(self, table: LuminosityFunction) -> Array:
        """φ in the bins of `table`, 1/Mpc³/mag."""
        rates = [p.star_formation_rate(table.haloes, self.params) for p in self.populations]
        return table(rates, self.params["sigma_UV"])

    @cached_property
    def _by_shell(self) -> list[Array]:
        return [self.clustering.shell_response(emission.gamma) for emission in self.emissions]

    def seen_from(self, cone: LightCone) -> list[ShellSources]:
        """Each population on a light cone."""
        return list(map(cone.sources, self.emissions, self._by_shell))

    @cached_property
    def absorbed(self) -> list[tuple[ShellSources, Array]]:
        """Each population on the history grid, with Γ from each shell in erg/s per atom."""
        absorbed = []
        for seen in self.seen_from(self.geometry.history_cone):
            emission, params = seen.emission, self.params
            kernel = self.geometry.xrays.kernel(
                emission.xray_spectrum, emission.L_X, params["E0_X"], params["alpha_X"]
            )
            absorbed.append((seen, kernel * seen.sfrd))
        return absorbed

    @cached_property
    def heating(self) -> HeatingHistory:
        """Heating and ionization by X-rays."""
        return self.geometry.heating.history(total([g.sum(axis=1) for _, g in self.absorbed]))

    @cached_property
    def Q(self) -> Array:
        """The filling factor on the reionization grid."""
        ionizing = total([emission.sfrd_by_mass @ emission.escaping for emission in self.emissions])
        return self.geometry.reionization.filling_factor(ionizing, self.params["clumping"])

    @cached_property
    def x_HI(self) -> Array:
        """The neutral fraction on the reionization grid."""
        z, z_history = self.geometry.reionization.z, self.geometry.grids.z_history
        return neutral_fraction(self.Q, np.exp(np.interp(z, z_history, np.log(self.heating.x_e))))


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
    def gas(self) -> Gas:
        """The mean gas."""
        evolution, observers = self._evolution, self._observers
        J_alpha = np.maximum(total([shells.sum(axis=1) for shells in self.lyman_shells]), 0.0)
        Q = np.interp(observers.clock, evolution.geometry.reionization.clock, evolution.Q)
        return Gas(observers.unlit, evolution.heating, J_alpha, Q)

    @property
    def sfrd(self) -> Array:
        """Star-formation rate density, M☉/yr/Mpc³."""
        from_sources = self._observers.from_sources
        return total([np.exp(from_sources @ e.ln_sfrd) for e in self._evolution.emissions])

    @cached_property
    def fluctuations(self) -> Fluctuations:
        """The fluctuations about `gas`."""
        radiation = {
            "J_alpha": list(map(self._lyman_alpha, self.sources, self.lyman_shells)),
            "T_X": [self._heat(*absorbed) for absorbed in self._evolution.absorbed],
        }
        return Fluctuations(self._evolution.clustering, self.gas, radiation)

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


def total(parts: list[Array]) -> Array:
    """The sum over populations."""
    return sum(parts[1:], parts[0])
