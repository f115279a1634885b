"""The adiabatic index c_T, defined by δT_k = c_T T_k δ."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from ..caching import cached_property
from ..constants import A_RADIATION, C_LIGHT, M_ELECTRON, SIGMA_THOMSON
from ..cosmology.background import Background
from ..numerics import Array
from .heating import time_integral_matrix

# Compton scattering erases all memory of earlier times long before cosmic dawn.
_Z_FORGOTTEN = 500.0


def compton_rate(background: Background, z: Array, x_e: Array | None = None) -> Array:
    """Γ_C = 8 σ_T a_R T_cmb⁴ x_e/[3 m_e c (1 + x_He + x_e)] in 1/s, by default for relic x_e."""
    x_e = background.x_e(z) if x_e is None else x_e
    radiation = 8 * SIGMA_THOMSON * A_RADIATION * background.T_cmb(z) ** 4
    return radiation * x_e / (3 * M_ELECTRON * C_LIGHT * (1 + background.x_He + x_e))


class AdiabaticResponse:
    """c_T T_k = (2/3) (1+z)²/D ∫ dD′ T_k(z′)/(1+z′)² exp(−∫ Γ_C dt) (Eq. 42).

    With `undamped_from`, the integral starts at that redshift and has no Compton factor.
    """

    def __init__(self, background: Background, undamped_from: float | None) -> None:
        self._background, self._undamped_from = background, undamped_from

    @cached_property
    def _x(self) -> Array:
        """−ln(1+z), which grows with time."""
        return np.linspace(-np.log1p(self._undamped_from or _Z_FORGOTTEN), 0.0, 4000)

    @cached_property
    def _damping(self) -> PPoly:
        background, z = self._background, np.expm1(-self._x)
        rate = compton_rate(background, z) / background.H(z) * (self._undamped_from is None)
        return CubicSpline(self._x, rate).antiderivative()

    @cached_property
    def _unheated(self) -> PPoly:
        z = np.expm1(-self._x)
        integrand = self._per_hubble_time(z) * self._background.T_b(z) / (1 + z) ** 2
        return CubicSpline(self._x, integrand).antiderivative()

    def _per_hubble_time(self, z: Array) -> Array:
        background = self._background
        remembered = np.exp(self._damping(-np.log1p(z)) - self._damping(0.0))
        return background.growth(z) * background.growth_rate(z) * remembered

    def _prefactor(self, z: Array) -> Array:
        forgotten = np.exp(self._damping(0.0) - self._damping(-np.log1p(z)))
        return 2 / 3 * (1 + z) ** 2 / self._background.growth(z) * forgotten

    def _tabulated(self, build: Callable[["AdiabaticResponse"], Array], *z: Array) -> Array:
        def in_background(background: Background) -> Array:
            is_own = background is self._background
            return build(self if is_own else AdiabaticResponse(background, self._undamped_from))

        key = "adiabatic", self._undamped_from, *(each.tobytes() for each in z)
        return self._background.tabulated(key, in_background)

    def unheated(self, z: Array) -> Array:
        """The part of c_T T_k from the gas temperature without stars, K."""

        def build(gas: AdiabaticResponse) -> Array:
            return gas._prefactor(z) * gas._unheated(np.maximum(-np.log1p(z), gas._x[0]))

        return self._tabulated(build, z)

    def heated_matrix(self, z_nodes: Array, z: Array) -> Array:
        """M such that M @ [T_X/(1+z)²](z_nodes) is the part of c_T T_k from X-ray heat."""

        def build(gas: AdiabaticResponse) -> Array:
            rate = gas._per_hubble_time(z_nodes) * gas._background.H(z_nodes)
            integral = time_integral_matrix(gas._background, z_nodes, z)
            return gas._prefactor(z)[:, None] * integral * rate

        return self._tabulated(build, z_nodes, z)
