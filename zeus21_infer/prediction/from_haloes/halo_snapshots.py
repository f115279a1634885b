"""One model's cells at chosen redshifts, and their averages."""

import weakref
from functools import partial

import numpy as np

from ...caching import cached_property
from ...constants import TINY
from ...fluctuations.cells.walk import Walk
from ...igm.cell import Cell, cell_gas
from ...numerics import Array, total
from ...tables.cell_tables import Densities
from ..snapshots import Snapshots
from .cell_contents import BrightHaloes, Cells
from .halo_evolution import HaloEvolution, Photons, neutral_share
from .halo_power import HaloFluctuations
from .light import Lights


class HaloSnapshots(Snapshots):
    """As `Snapshots`, for `fluctuations: haloes`."""

    _evolution: HaloEvolution

    @cached_property
    def _densities(self) -> Densities:
        return self._evolution.clustering.cells.densities(self.z)

    @cached_property
    def _photons(self) -> Photons:
        photons = self._evolution.photons_at(self._observers.s, self._observers.from_response)
        photons.count *= self._evolution.before_dawn(self._observers)
        return photons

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
    def _heat_shares(self) -> Array:
        """The share of T_X that each time of the history gave; shape (z, time)."""
        integral, rate = self._observers.unlit.heat_integral, self._evolution.heating.heating_rate
        # Before the first stars the sum is rounding error, and nothing may be divided by it.
        total = np.maximum(integral @ rate, 0.1 * (np.abs(integral) @ np.abs(rate)))
        return integral * rate / (total + TINY)[:, None]

    @cached_property
    def _added_scale(self) -> Array:
        """A in δT_added = A δq, K: the net heat's sign, times the size of all its parts."""
        if not (self.added and self.added.shells):
            return np.zeros_like(self.z)
        by_time = self.added.mixing * total(self.added.shells).sum(axis=1)
        return np.copysign(np.abs(by_time).sum(axis=1) + TINY, by_time.sum(axis=1))

    @cached_property
    def _lights(self) -> Lights:
        evolution, moments = self._evolution, self._evolution.shell_moments
        # Heat remembers the past, while a flux is that of the moment.
        mixings = dict.fromkeys(evolution.history_shells, self._observers.from_history)
        mixings["T_X"] = self._heat_shares
        if self.added and self.added.shells:
            mean = moments.mean[list(mixings).index("T_added")]
            mixings["T_added"] = self.added.mixing * mean / self._added_scale[:, None]
        mixing = np.array(list(mixings.values()))
        return Lights(moments, mixing, evolution.clustering.cells, self._densities)

    @cached_property
    def _heat_exponent(self) -> Array:
        """dln T_X/dln Γ: 1, and what the extra electrons add."""
        return 1 + np.abs(self._heat_shares @ self._evolution.heat_feedback)

    def _gas_in(self, photons: Array, lights: Array, nodes: slice = slice(None)) -> Cell:
        """The gas at these `nodes` of u."""
        by_name = dict(zip(self._evolution.history_shells, lights, strict=True))
        if "T_added" in by_name:
            by_name["T_added"] = self._added_scale * (by_name["T_added"] - 1)
        ln_density = self._densities.ln_density[nodes]
        return cell_gas(self.gas, self._heat_exponent, ln_density, photons, **by_name)

    @cached_property
    def T21(self) -> Array:
        """Σ p(u) (1 − M) ψ(u), where ψ is the brightness of a neutral atom.

        ψ is smooth and costly, so every second node of u serves for it.
        """
        tables, photons = self._evolution.clustering.cells, self._walk.photons[-1]
        atoms = tables.to_coarse @ (self._walk.neutral[-1] * (1 - photons))
        partial_photons, lights = np.minimum(photons[::2], 0.9), self._lights.in_cells[:, :, ::2]
        cells = self._gas_in(partial_photons, lights, slice(None, None, 2))
        by_v = np.einsum("vuz,uz->vz", cells.brightness, atoms / (1 - partial_photons))
        return tables.v_weights @ by_v * (self.Q < 1)

    @property
    def _light_scales(self) -> dict[str, Array | float]:
        """What each light's field is, over its q."""
        gas, added = self.gas, self._added_scale
        return {"T_X": gas.T_X, "J_alpha": gas.J_stars, "T_r": gas.T_sourced, "T_added": added}

    def _amplitudes(self, response: str, k: Array) -> Array:
        """Σ w g W(kR)/Σ w for each light, where g is the `response` of a `Radiation`."""
        names, means = self._evolution.history_shells, self._light_scales
        amplitudes = np.zeros((len(names), len(self.z), len(k)))
        for amplitude, name in zip(amplitudes, names, strict=True):
            for part in self.radiation[name]:
                if (bias := getattr(part, response)) is not None:
                    amplitude += part.windowed(bias, k)
            amplitude *= (np.sign(means[name]) / (np.abs(means[name]) + TINY))[:, None]
        return amplitudes

    @cached_property
    def fluctuations(self) -> HaloFluctuations:
        evolution, observers = self._evolution, self._observers
        # What this keeps must not keep it, or every model would wait for the garbage collector.
        weak = weakref.proxy(self)
        cells = Cells(
            tables=evolution.clustering.cells,
            densities=self._densities,
            walk=self._walk,
            photons=self._photons,
            lights=self._lights,
            gas_in=partial(HaloSnapshots._gas_in, weak),
            by_density=partial(HaloSnapshots._amplitudes, weak, "bias"),
            by_streaming=partial(HaloSnapshots._amplitudes, weak, "streaming_bias"),
            bright_haloes=[
                BrightHaloes(
                    observers.from_response @ noise.height,
                    np.exp(observers.from_response @ np.log(noise.brightness)),
                )
                for noise in evolution.noises
            ],
        )
        return HaloFluctuations(
            evolution,
            self.gas,
            cells,
            self._heat_exponent,
            self._added_scale,
            lambda k: observers.baryon_lag(evolution.geometry.baryons, k),
        )
