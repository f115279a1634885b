"""One model's cells at chosen redshifts, and their averages."""

from functools import cached_property

import numpy as np

from ...constants import TINY
from ...fluctuations.cells.walk import Walk
from ...igm.cell import Cell, cell_gas
from ...numerics import Array
from ...tables.cells import Densities
from ..snapshots import Snapshots
from .cells import BrightHaloes, Cells
from .evolution import HaloEvolution, Photons, neutral_share
from .light import Light
from .power import HaloFluctuations


class HaloSnapshots(Snapshots):
    """As `Snapshots`, for `fluctuations: haloes`."""

    _evolution: HaloEvolution

    @cached_property
    def _densities(self) -> Densities:
        return self._evolution.clustering.cells.densities(self.z)

    @cached_property
    def _photons(self) -> Photons:
        return self._evolution.photons_at(self.z)

    @cached_property
    def _walk(self) -> Walk:
        return self._evolution.walk(self._photons, self.x_e)

    @cached_property
    def Q(self) -> Array:
        return 1 - neutral_share(self._walk, self._densities.volume)

    @property
    def photon_budget(self) -> dict[str, Array]:
        return {name: part * (1 - self.x_e) for name, part in self._walk.budget().items()}

    @cached_property
    def _lights(self) -> dict[str, Light]:
        tables, densities = self._evolution.clustering.cells, self._densities
        return {name: Light(p, tables, densities) for name, p in self.radiation.items() if p}

    @cached_property
    def _heat_exponent(self) -> Array:
        """dln T_X/dln Γ: 1, and what the extra electrons add."""
        heating = self._evolution.heating
        rate = heating.heating_rate * self._evolution.geometry.heating.feedback(heating)
        extra = self._observers.unlit.heat_integral @ rate / (self.gas.T_X + TINY)
        return 1 + np.clip(extra, 0.0, 0.5)

    def _gas_in(self, photons: Array, lights: dict[str, Array]) -> Cell:
        ln_density = self._densities.ln_density
        return cell_gas(self.gas, self._heat_exponent, ln_density, photons, **lights)

    @cached_property
    def T21(self) -> Array:
        lights = {name: light.in_cells for name, light in self._lights.items()}
        brightness = self._gas_in(self._walk.photons[-1], lights).brightness
        by_v = np.einsum("vuz,uz->vz", brightness, self._walk.neutral[-1])
        return self._evolution.clustering.cells.v_weights @ by_v * (self.Q < 1)

    @cached_property
    def fluctuations(self) -> HaloFluctuations:
        evolution, observers = self._evolution, self._observers
        z_response, at = evolution.geometry.grids.z_response, self.z
        cells = Cells(
            tables=evolution.clustering.cells,
            densities=self._densities,
            walk=self._walk,
            photons=self._photons,
            lights=self._lights,
            gas_in=self._gas_in,
            bright_haloes=[
                BrightHaloes(
                    height=np.interp(at, z_response, noise.height),
                    brightness=np.exp(np.interp(at, z_response, np.log(noise.brightness))),
                )
                for noise in evolution.noises
            ],
        )
        return HaloFluctuations(
            evolution.clustering,
            self.gas,
            cells,
            self._heat_exponent,
            lambda k: observers.baryon_lag(evolution.geometry.baryons, k),
        )
