"""The X-rays that reach us today from the model's sources."""

from typing import Any, cast

import numpy as np
from scipy.integrate import cumulative_trapezoid, simpson

from ..constants import C_LIGHT, MPC, Z_HELIUM, Z_SOURCES
from ..cosmology.background import Background
from ..grids import Grids
from ..numerics import Array, along_last
from ..sources.emission import Emission
from .xrays import E_HEI, E_HI, cross_section

_SQUARE_DEGREE = (np.pi / 180) ** 2  # sr


def helium_ion_cross_section(energy: Array) -> Array:
    """That of He II in cm², which is hydrogen's scaled to a charge of 2; energies in eV."""
    return cross_section(energy / 4, E_HI) / 4


class XraySky:
    """The tables for today's bands from `E_min` to `E_max` (eV), lit by sources beyond `z_min`.

        I = (1/4π) ∫ dz (c/H) SFRD/(1+z)² ∫ dE′ (dL/dE′) e^−τ,   E′ = E (1+z)

    The gas absorbs as H I and He I where it is neutral, and as He II where it is not.
    """

    def __init__(
        self, background: Background, grids: Grids, E_min: Array, E_max: Array, z_min: float
    ) -> None:
        nodes = 2 * grids.count(32) + 1
        self._ln_a = np.linspace(np.log1p(z_min), np.log1p(Z_SOURCES), nodes)
        self.z = z = np.expm1(self._ln_a)
        self._from_sources = grids.from_sources(z)
        path = C_LIGHT / background.H(z)  # proper cm for each e-fold of 1 + z
        dln_a = simpson(np.eye(nodes), x=self._ln_a)
        self._weights = _SQUARE_DEGREE / (4 * np.pi) * dln_a * path / (1 + z) / MPC**3

        # Each band is cut into cells, along the last axis of shape (z, band, cell).
        cells = grids.count(max(8 * np.log(E_max / E_min).max(), 12))
        edges = np.geomspace(E_min, E_max, cells + 1).T
        today = np.sqrt(edges[:, 1:] * edges[:, :-1])
        self._edges, self._centres = ((1 + z)[:, None, None] * E for E in (edges, today))
        column, x_He = (background.n_H(z) * path)[:, None, None], background.x_He
        helium = x_He * cross_section(self._centres, E_HEI)
        self._neutral = column * (cross_section(self._centres, E_HI) + helium)
        self._ionized = column * x_He * helium_ion_cross_section(self._centres)

        # Nearer than the sources, only He II is left to absorb.
        ln_a = np.linspace(np.log1p(Z_HELIUM), self._ln_a[0], 9)
        atoms = x_He * background.n_H(np.expm1(ln_a)) * C_LIGHT / background.H(np.expm1(ln_a))
        opacity = atoms * helium_ion_cross_section(today[..., None] * np.exp(ln_a))
        self._foreground = simpson(opacity, dx=ln_a[1] - ln_a[0])

    def transmission(self, x_HI: Array) -> Array:
        """e^−τ from each redshift, given the neutral fraction there; shape (…, z, band, cell)."""
        opacity = self._ionized + x_HI[..., None, None] * (self._neutral - self._ionized)
        step = self._ln_a[1] - self._ln_a[0]
        tau = self._foreground + cumulative_trapezoid(opacity, dx=step, axis=-3, initial=0)
        return np.exp(-np.minimum(tau, 200.0))

    def intensity(self, emission: Emission, E_fold: float, transmission: Array | float) -> Array:
        """I of one population in each band, erg/cm²/s/deg². `E_fold` is in eV."""
        spectrum = emission.xray_spectrum
        L_X, E0, alpha, E_fold = (  # a batch's have too few axes
            each[..., None] if np.ndim(each) else each
            for each in cast(Any, (emission.L_X, emission.E0_X, emission.alpha_X, E_fold))
        )
        in_cells = np.diff(spectrum.luminosity_below(self._edges, E0, alpha))
        arriving = L_X * in_cells * spectrum.cut_off(self._centres, E_fold) * transmission
        sfrd = np.exp(along_last(self._from_sources, emission.ln_sfrd))
        return ((self._weights * sfrd)[..., None] * arriving.sum(axis=-1)).sum(axis=-2)
