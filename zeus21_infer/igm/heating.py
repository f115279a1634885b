"""Heating and partial ionization of neutral gas by X-rays."""

from dataclasses import dataclass

import numpy as np

from ..constants import EV, K_BOLTZMANN
from ..cosmology.background import Background
from ..grids import root_scale
from ..numerics import Array, tail_integral_matrix
from ..radiation.xrays import atom_fractions


def time_integral_matrix(background: Background, z_nodes: Array, z: Array) -> Array:
    """M such that M @ f(z_nodes) = ∫ dt f from the highest node to z, with t in seconds."""
    s = root_scale(z_nodes)
    return tail_integral_matrix(s, root_scale(z)) * (2 * s * background.dt_dz(z_nodes))


@dataclass(slots=True)
class HeatingHistory:
    """X-ray deposition on the history grid.

    Attributes:
        ionization_rate: dx_e/dt, 1/s.
        x_e: the ionized fraction of gas outside bubbles.
        efficiency: d[T_X/(1+z)²]/dt per unit Γ, K/erg.
        heating_rate: d[T_X/(1+z)²]/dt, K/s.
    """

    ionization_rate: Array
    x_e: Array
    efficiency: Array
    heating_rate: Array


class XrayHeating:
    """x_e = min{1, x_e,cosmo + ∫ dt Γ f_ion/Ē} and T_X = (1+z)² ∫ dt (2/3k_B) f_heat Γ/(1+z′)².

    f_ion = 0.4 exp(−x_e,cosmo/0.2), f_heat = x_e^0.225, and Ē is the mean ionization energy.
    """

    def __init__(self, background: Background, z: Array, fixed_x_e: float | None) -> None:
        self.integral = time_integral_matrix(background, z, z)
        self._background, self._fixed_x_e = background, fixed_x_e
        self._relic = self.relic(z)
        mean_energy = EV * sum(E_i * f for E_i, f in atom_fractions(background.x_He).items())
        f_ion = 0.4 * np.exp(-self._relic / 0.2) * (fixed_x_e is None)
        self._ionizations_per_erg = f_ion / mean_energy
        self._kelvin_per_erg = 2 / (3 * K_BOLTZMANN * (1 + z) ** 2)

    def relic(self, z: Array) -> Array:
        """x_e before X-rays add to it."""
        if self._fixed_x_e is None:
            return self._background.x_e(z)
        return np.full_like(z, self._fixed_x_e)

    def history(self, absorbed: Array) -> HeatingHistory:
        """The gas's response to Γ, the energy absorbed per atom in erg/s."""
        ionization_rate = absorbed * self._ionizations_per_erg
        x_e = electron_fraction(self._relic, self.integral @ ionization_rate)
        efficiency = x_e**0.225 * self._kelvin_per_erg
        return HeatingHistory(ionization_rate, x_e, efficiency, efficiency * absorbed)


def electron_fraction(relic: Array, from_xrays: Array) -> Array:
    """x_e = min{1, x_e,cosmo + x_e,X}. Where X-rays are negligible, x_e,X may round below 0."""
    return np.minimum(relic + np.maximum(from_xrays, 0.0), 1.0)
