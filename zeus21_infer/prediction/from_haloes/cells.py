"""What the cells hold at some redshifts: all that their fields are made from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...fluctuations.cells.hermite import tilt
from ...fluctuations.cells.walk import Walk
from ...igm.cell import Cell
from ...numerics import Array
from ...tables.cells import CellTables, Densities
from .evolution import Photons
from .light import Light

NUDGE = 1e-5  # of a finite difference
_HIGHEST_PEAK = 6.0  # the grid of u ends soon after


class BrightHaloes(NamedTuple):
    """The haloes that make a population's shot noise, as in `ShotNoise`; shape (z,)."""

    height: Array
    brightness: Array


@dataclass(frozen=True, kw_only=True)
class Cells:
    """The cells of one model.

    Attributes:
        gas_in: their gas, given their photons per atom and each field of `lights`.
        bright_haloes: one entry for each population; none without shot noise.
    """

    tables: CellTables
    densities: Densities
    walk: Walk
    photons: Photons
    lights: dict[str, Light]
    gas_in: Callable[[Array, dict[str, Array]], Cell]
    bright_haloes: list[BrightHaloes]

    @cached_property
    def nudged(self) -> Cell:
        """The gas as it is, with each light brighter, and with more photons; (case, v, u, z)."""
        nudges = NUDGE * np.eye(len(self.lights) + 2)[1:, :, None, None, None]
        lights = {
            name: light.in_cells * (1 + nudge)
            for (name, light), nudge in zip(self.lights.items(), nudges, strict=False)
        }
        return self.gas_in(self.walk.photons[-1] + nudges[-1], lights)

    def near_peak(self, correlation: Array, height: Array) -> Array:
        """How much likelier each u is, at these `correlation`s with a peak; (correlation, u, z)."""
        height = height.clip(-_HIGHEST_PEAK, _HIGHEST_PEAK)
        return tilt(self.tables.scales.u, correlation[:, None] * height)
