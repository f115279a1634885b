"""The gas in a cell whose density and radiation differ from the mean, with nothing linearised."""

from typing import NamedTuple

import numpy as np

from ..numerics import Array
from . import coupling
from .brightness import thin_brightness
from .gas import Gas
from .unlit_gas import T_COLDEST


def ln_compression(delta: Array) -> Array:
    """ln(ρ/ρ̄) = δ + δ²/[2 (1 + δ²)] for the linear density δ, up to a constant.

    To second order this is 1/(1 − δ), the only form that conserves mass on large scales. It stays
    within 25% of spherical collapse for |δ| < 1, and is finite beyond.
    """
    return delta + delta**2 / (2 * (1 + delta**2))


class Cell(NamedTuple):
    """The gas of cells outside bubbles.

    Attributes:
        T_k: K.
        x_alpha: the Lyman-α coupling.
        x_HI: the neutral fraction, after X-rays and the cell's own ionizing photons.
        brightness: T21 over the density, mK.
    """

    T_k: Array
    x_alpha: Array
    x_HI: Array
    brightness: Array


def cell_gas(
    gas: Gas,
    heat_exponent: Array,
    ln_density: Array,
    photons: Array,
    T_X: Array,
    J_alpha: Array,
    T_r: Array | float = 1.0,
    T_added: Array | float = 0.0,
) -> Cell:
    """T21/d = T₀ (1 − x_e)(1 − M)(1 − T_r/T_S), with T_k = (T_b + T_X) d^c_T and d = ρ/ρ̄.

    `photons` is M. `T_X`, `J_alpha` and `T_r` are the cell's dose of X-rays, and its Lyman-α and
    21-cm light from sources, each over its mean. Heat grows as the dose to the power
    `heat_exponent`, since X-rays also raise f_heat. `T_added` is the heat, in K, that the heating
    terms give the cell's light beyond the mean. Redshift is the last axis.
    """
    unlit, density = gas.unlit, np.exp(ln_density)
    heat = gas.T_X * np.exp(heat_exponent * np.log(T_X))
    T_k, uniform_x_e = unlit.T_b + heat, unlit.x_e
    if gas.added:
        T_k = np.maximum(gas.T_k + gas.gain * (heat - gas.T_X) + T_added, T_COLDEST)
        uniform_x_e = np.minimum(uniform_x_e + gas.added.x_e, 1 - 1e-6)
    T_k = T_k * np.exp(gas.c_T * ln_density)
    inverse_T_k = 1 / np.maximum(T_k, T_COLDEST)
    spared = np.maximum((1 - gas.x_e) / (1 - uniform_x_e), 1e-6)
    neutral = (1 - uniform_x_e) * np.exp(T_X * np.log(spared))
    x_HI = neutral * (1 - photons)

    T_r = gas.T_r + gas.T_sourced * (T_r - 1)
    # The mean gas's escape probability is near enough for T_S, which depends on it weakly.
    per_flux = unlit.coupling_per_flux * unlit.T_cmb / (T_r * gas.escape)
    uncorrected = per_flux * gas.J_stars * J_alpha
    if isinstance(gas.J_excited, np.ndarray):
        uncorrected += per_flux * gas.J_excited * density * T_X
    if gas.added:
        uncorrected += per_flux * gas.J_added * density
    s0, s1 = unlit.coupling_correction(inverse_T_k, unlit.tau_GP * (1 - gas.x_e) * density)
    x0, x1 = uncorrected * s0, uncorrected * s1
    x_c: Array | float = 0.0
    if unlit.couplings:
        x_c = unlit.other_couplings(unlit.n_H / gas.escape * density, 1 - neutral, T_k, T_r)
    inverse_T_S = coupling.inverse_spin_temperature(x0, x1, inverse_T_k, 1 / T_r, x_c)
    if unlit.saturated_spin:
        inverse_T_S = np.zeros_like(inverse_T_S)
    brightness = thin_brightness(unlit.T_0, x_HI, T_r, inverse_T_S)
    if unlit.line_depth is not None:
        brightness *= coupling.escape_probability(unlit.line_depth * density * x_HI * inverse_T_S)
    return Cell(T_k, (x0 + x1 * inverse_T_S) * gas.escape, x_HI, brightness)
