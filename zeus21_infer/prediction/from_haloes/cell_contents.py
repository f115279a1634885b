"""What the cells hold at some redshifts: all that their fields are made from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ...caching import cached_property
from ...fluctuations.cells.hermite import tilt, tilted_sums
from ...fluctuations.cells.walk import Walk
from ...igm.cell import Cell
from ...numerics import Array
from ...tables.cell_tables import CellTables, Densities
from .light import Lights

NUDGE = 1e-5  # of a finite difference
_HIGHEST_PEAK = 5.0  # the grid of u ends soon after


@cache
def _nudges(lights: int) -> tuple[Array, Array]:
    """The factor on each light in each case of `Cells.nudged`, and what the photons gain."""
    nudges = NUDGE * np.eye(lights + 2)[1:, :, None, None, None]
    return 1 + nudges[:-1], nudges[-1]


@dataclass(slots=True)
class Photons:
    """The ionizing photons that stand at some redshifts. All but `count` are over their mean.

    Attributes:
        count: per atom, net of recombinations; shape (z,).
        in_cell: their dependence on the cell's density; shape (u, z).
        bias: their Hermite coefficients c_n; shape (n, z).
        streaming_bias: their response to η = v_cb²/σ_v².
        noise: their amplitudes in each population's two noises: that of its stars, and what f_esc
            adds. In Mpc^3/2, of shape (population, 2, z).
    """

    count: Array
    in_cell: Array
    bias: Array
    streaming_bias: Array
    noise: Array


class BrightHaloes(NamedTuple):
    """The haloes that make a population's shot noise, as in `Noise`; shape (z,)."""

    height: Array
    brightness: Array


@dataclass(frozen=True, kw_only=True)
class Cells:
    """The cells of one model.

    Attributes:
        gas_in: their gas, given their photons per atom and each light.
        by_density, by_streaming: given k, each light's δq(k) over today's δ(k), and over η(k);
            shape (light, z, k).
        bright_haloes: one entry for each population; none without shot noise.
        directions: how the noise in each population's light is shared among the independent
            noises, of shape (population, population, 2, z); None if each has only its own.
    """

    tables: CellTables
    densities: Densities
    walk: Walk
    photons: Photons
    lights: Lights
    gas_in: Callable[..., Cell]
    by_density: Callable[[Array], Array]
    by_streaming: Callable[[Array], Array]
    bright_haloes: list[BrightHaloes]
    directions: Array | None = None

    @cached_property
    def nudged(self) -> Cell:
        """The gas as it is, with each light brighter, and with more photons; (case, v, u, z)."""
        brighter, more_photons = _nudges(len(self.lights.in_cells))
        lights = self.lights.in_cells[:, None] * brighter
        return self.gas_in(self.walk.photons[-1] + more_photons, lights)

    def near_peak(self, correlation: Array, height: Array) -> Array:
        """How much likelier each u is at these `correlation`s with peaks; (…, correlation, u)."""
        height = np.minimum(np.abs(height), _HIGHEST_PEAK)
        return tilt(self.tables.scales.u, height[..., None] * correlation)

    @cached_property
    def _near_bright_haloes(self) -> list[Array]:
        scales = self.tables.scales
        return [self.near_peak(scales.with_sources, haloes.height) for haloes in self.bright_haloes]

    @cached_property
    def _photon_amplitudes(self) -> Array:
        return (self.photons.noise * (self.tables.scales.weights @ self.walk.photons[-1]))[
            ..., None
        ]

    def photon_noise(self, by_photons: Array, windows: Array) -> Array:
        """The `Series.noise` that ionizing photons give a field whose ∂⟨F⟩/∂M_j(u) is known."""
        noise = np.empty((len(self.bright_haloes), 1, by_photons.shape[-1], windows.shape[1]))
        for i, likelier in enumerate(self._near_bright_haloes):
            noise[i] = np.vecdot(by_photons.transpose(2, 0, 1), likelier) @ windows
        return self._photon_amplitudes * noise

    def around_peaks(
        self, height: Array, weighted: Array, own: Array | None = None, rates: Array | None = None
    ) -> Array:
        """Σ_u `weighted`(light, u, z) on the flank of a peak, at each shell; (light, z, R).

        The peak's `own` light in each shell may divide each term by 1 + `own` × `rates`.
        """
        tables, shells = self.tables, self.tables.near + 1  # the last stands for all beyond it
        height = np.minimum(np.abs(height), _HIGHEST_PEAK)[..., None, :]
        means = tables.shell_correlation[:shells, None] * height
        added = np.zeros(means.shape[-2:]) if own is None else own[..., :shells].mT
        sums = tilted_sums(
            tables.scales.u, means, weighted, added, weighted if rates is None else rates
        )
        return sums.take(tables.nearest_flank, axis=-2).mT
