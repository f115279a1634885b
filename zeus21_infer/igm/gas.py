"""The mean state of the gas at chosen redshifts, its 21-cm brightness, and their responses."""

from functools import cached_property

import numpy as np

from ..cosmology.background import Background
from ..errors import UnphysicalModel
from ..numerics import Array
from ..options import Options
from . import coupling
from .adiabatic import AdiabaticResponse
from .heating import HeatingHistory, XrayHeating, time_integral_matrix

T_COLDEST = 0.45  # K; Hirata's colour temperature changes sign at 0.41 K


def brightness_scale(background: Background, z: Array) -> Array:
    """T₀ = 34 mK [(1+z)/16]^½ (ω_b/0.022)(ω_m/0.14)^−½."""
    return 34 * np.sqrt((1 + z) / 16 * 0.14 / background.omega_m) * background.omega_b / 0.022


class UnlitGas:
    """What is known of the gas at redshifts `z` before any astrophysics is chosen."""

    def __init__(
        self,
        background: Background,
        adiabatic: AdiabaticResponse,
        heating: XrayHeating,
        z_history: Array,
        z: Array,
        options: Options,
    ) -> None:
        self.growth = background.growth(z)
        self.T_b = options.T_b_factor * background.T_b(z)
        if self.T_b.min() < T_COLDEST:
            raise UnphysicalModel(
                f"The gas cools to {self.T_b.min():.2g} K at z = {z[self.T_b.argmin()]:g}; "
                f"the Lyman-α coupling is known only above {T_COLDEST} K."
            )
        self.x_e = heating.relic(z)
        self.T_cmb = background.T_cmb(z)
        self.T_0 = brightness_scale(background, z)
        self.tau_GP = coupling.gunn_peterson_depth(background, z)
        if options.tau_GP_atoms == "all":
            self.tau_GP *= 1 + background.x_He
        self.coupling_per_flux = coupling.coupling_per_flux(self.T_cmb)
        if options.coupling_constant:
            self.coupling_per_flux = options.coupling_constant / (1 + z)
        self.coupling_correction = coupling.CORRECTIONS[options.S_alpha]
        self.time_integral = time_integral_matrix(background, z_history, z)
        self.heat_integral = (1 + z[:, None]) ** 2 * self.time_integral
        self.adiabatic_unheated = options.T_b_factor * adiabatic.unheated(z)
        self.adiabatic_heated = adiabatic.heated_matrix(z_history, z) @ heating.integral


class Gas:
    """The gas of one model. Temperatures are in K and T21 is in mK.

    T21 = T₀ x_HI x_α/(1 + x_α) (1 − T_cmb/T_c)
    """

    def __init__(
        self, unlit: UnlitGas, heating: HeatingHistory, J_alpha: Array, x_e: Array, x_HI: Array
    ) -> None:
        self.unlit, self._heating = unlit, heating
        self.J_alpha, self.x_e, self.x_HI = J_alpha, x_e, x_HI
        self.T_X = np.maximum(unlit.heat_integral @ heating.heating_rate, 0.0)
        self.T_k = unlit.T_b + self.T_X

        inverse_T_k = 1 / self.T_k
        s0, s1 = unlit.coupling_correction(inverse_T_k, unlit.tau_GP * (1 - self.x_e))
        uncorrected = unlit.coupling_per_flux * J_alpha
        self._inverse_T_S = coupling.inverse_spin_temperature(
            uncorrected * s0, uncorrected * s1, inverse_T_k, 1 / unlit.T_cmb
        )
        self.x_alpha_per_flux = unlit.coupling_per_flux * (s0 + s1 * self._inverse_T_S)
        self.x_alpha = self.x_alpha_per_flux * J_alpha
        self._cmb_over_T_c = unlit.T_cmb * coupling.inverse_colour_temperature(
            inverse_T_k, self._inverse_T_S
        )
        self._uncoupled = 1 / (1 + self.x_alpha)
        self._saturated = unlit.T_0 * self.x_HI * self.x_alpha * self._uncoupled
        self.T21 = self._saturated * (1 - self._cmb_over_T_c)

    @property
    def T_S(self) -> Array:
        """Spin temperature."""
        return 1 / self._inverse_T_S

    @cached_property
    def adiabatic(self) -> Array:
        """c_T T_k = ∂T_k/∂δ."""
        unlit = self.unlit
        return unlit.adiabatic_unheated + unlit.adiabatic_heated @ self._heating.heating_rate

    @property
    def c_T(self) -> Array:
        """Adiabatic index."""
        return self.adiabatic / self.T_k

    @property
    def b_T(self) -> Array:
        """∂T21/∂T_k = T₀ x_HI x_α/(1 + x_α) · T_cmb/(T_c T_k), mK/K."""
        return self._saturated * self._cmb_over_T_c / self.T_k

    @property
    def b_x_alpha(self) -> Array:
        """∂T21/∂x_α = T21/[x_α (1 + x_α)], mK, in a form that is finite at x_α = 0."""
        return self.unlit.T_0 * self.x_HI * (1 - self._cmb_over_T_c) * self._uncoupled**2
