"""Heating and partial ionization of neutral gas by X-rays."""

from dataclasses import dataclass

import numpy as np

from .._record import Record
from ..constants import EV, K_BOLTZMANN, LAMBDA_ALPHA
from ..cosmology.background import Background
from ..grids import root_scale
from ..numerics import Array, tail_integral_matrix
from ..radiation.xrays import atom_fractions
from ..settings.options import EngineOptions
from .deposition import DEPOSITIONS
from .first_order_steps import overheating

_E_ALPHA = 10.2 * EV  # erg


def time_integral_matrix(background: Background, z_nodes: Array, z: Array) -> Array:
    """M such that M @ f(z_nodes) = ∫ dt f from the highest node to z, with t in seconds."""
    s = root_scale(z_nodes)
    return tail_integral_matrix(s, root_scale(z)) * (2 * s * background.dt_dz(z_nodes))


def warming_per_erg(z: Array) -> Array:
    """2/[3 k_B (1+z)²], by which heat per atom raises T/(1+z)², in K/erg (Eq. 30)."""
    return 2 / (3 * K_BOLTZMANN * (1 + z) ** 2)


def xray_temperature(heat_integral: Array, heating_rate: Array) -> Array:
    """T_X = (1+z)² ∫ dt (2/3k_B) f_heat Γ/(1+z′)² in K (Eq. 33), from that integral's matrix."""
    return np.maximum(heating_rate @ heat_integral.T, 0.0)


def injected_flux(background: Background, z: Array) -> Array:
    """J_α = n λ_α/(4πH) in 1/cm²/s/Hz/sr, if each atom makes one Lyman-α photon a second."""
    atoms = background.n_H(z) * (1 + background.x_He)
    return atoms * LAMBDA_ALPHA / (4 * np.pi * background.H(z))


@dataclass(frozen=True, eq=False)
class HeatingHistory(Record):
    """X-ray deposition on the history grid.

    Attributes:
        ionization_rate: dx_e/dt, 1/s.
        x_e: the ionized fraction of gas outside bubbles.
        efficiency: d[T_X/(1+z)²]/dt per unit Γ, K/erg.
        heating_rate: d[T_X/(1+z)²]/dt, K/s.
        J_alpha: c n f_α Γ/(4π H h ν_α²), the Lyman-α from X-ray excitations, if that is included.
    """

    ionization_rate: Array
    x_e: Array
    efficiency: Array
    heating_rate: Array
    J_alpha: Array | None


class XrayHeating:
    """x_e = x_e,cosmo + ∫ dt Γ f_ion/Ē (Eq. 35), and the rate at which f_heat Γ heats the gas.

    Ē is the mean ionization energy, and `deposition` gives the shares f.
    """

    def __init__(self, background: Background, z: Array, options: EngineOptions) -> None:
        self.integral = time_integral_matrix(background, z, z)
        self.deposition = DEPOSITIONS[options.deposition]
        self._background, self._fixed_x_e = background, options.fixed_x_e
        self._z, self._euler_step, self._x_e_factor = z, options.euler_step, options.x_e_factor
        self._relic = self.relic(z)
        mean_energy = EV * sum(E_i * f for E_i, f in atom_fractions(background.x_He).items())
        f_ion = self.deposition.ionization(self._relic) * (self._fixed_x_e is None)
        self._ionizations_per_erg = f_ion / mean_energy
        self._kelvin_per_erg = warming_per_erg(z)
        self._flux_per_erg = injected_flux(background, z) / _E_ALPHA

    def relic(self, z: Array) -> Array:
        """x_e before X-rays add to it."""
        if self._fixed_x_e is None:
            return self._x_e_factor * self._background.x_e(z)
        return np.full_like(z, self._fixed_x_e)

    def history(self, absorbed: Array) -> HeatingHistory:
        """The gas's response to Γ, the energy absorbed per atom in erg/s."""
        ionization_rate = absorbed * self._ionizations_per_erg
        x_e = self.deposition.electron_fraction(self._relic, ionization_rate @ self.integral.T)
        efficiency = self.deposition.heat(x_e) * self._kelvin_per_erg
        efficiency *= overheating(self._z, absorbed, self._euler_step)
        f_alpha = self.deposition.lyman_alpha(x_e)
        excited = None if f_alpha is None else f_alpha * (1 - x_e) * absorbed * self._flux_per_erg
        return HeatingHistory(ionization_rate, x_e, efficiency, efficiency * absorbed, excited)

    def feedback(self, history: HeatingHistory) -> Array:
        """dln f_heat/dln Γ on the history grid: more X-rays raise x_e, and so heat better."""
        return self.deposition.heat_slope(history.x_e) * (1 - self._relic / history.x_e)
