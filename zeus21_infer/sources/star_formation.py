"""Star-formation laws: Ṁ*(M, z) in M☉/yr for a halo that forms stars, and the share that do."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from .._kernels.fusing import fused
from ..constants import LOWEST_EXPONENT, TINY
from ..haloes.abundance import Haloes
from ..numerics import Array, last_sum, tail_integral_matrix
from ..settings.declarations import Params, is_set
from ._stochastic import capped_moment

StarFormationLaw = Callable[[Haloes, Params], Array]

_LN_10 = float(np.log(10))
# The share of a node's interpolating polynomial that lies above a cut so many steps below it.
_STEPS_ABOVE = np.linspace(-3, 3, 601)
_SHARE_ABOVE = tail_integral_matrix(np.arange(-7, 8, dtype=float), -_STEPS_ABOVE)[:, 7]


def early_boost(z: Array, log10_boost: float, params: Params) -> Array:
    """B(z), with log₁₀ B = `log10_boost`/(1 + exp[−(z − z_mid)/width]): 1 late, and more early."""
    return 10 ** (log10_boost * expit((z - params["z_boost_mid"]) / params["z_boost_width"]))


def amplitude(haloes: Haloes, params: Params) -> Array:
    """ε(z), with log₁₀ ε = log₁₀ ε* + (dlog₁₀ε/dz)(z − 8) + log₁₀ B(z)."""
    slope = _LN_10 * params["dlog10_eps_dz"]
    epsilon = np.exp(slope * haloes.z + (_LN_10 * params["log10_eps_star"] - 8 * slope))
    if is_set(boost := params.get("log10_eps_boost", 0.0)):
        epsilon = epsilon * early_boost(haloes.z, boost, params)
    return epsilon


def efficiency(haloes: Haloes, params: Params) -> Array:
    """f* = min{1, 2ε(z)/[(M/M_p)^−α + (M/M_p)^−β]} (Eq. 11)."""
    ln_ratio = _LN_10 * params["log10_M_pivot"] - haloes.ln_M
    shape = 2 / (np.exp(params["alpha_star"] * ln_ratio) + np.exp(params["beta_star"] * ln_ratio))
    return _at_most_one(amplitude(haloes, params), shape)


@fused
def _at_most_one(in_redshift: Array, in_mass: Array) -> Array:
    return np.minimum(in_redshift * in_mass, 1.0)


def exponential(haloes: Haloes, params: Params) -> Array:
    """Ṁ* = f* f_b Ṁ_h, with exponential accretion (Eq. 10)."""
    return efficiency(haloes, params) * haloes.exponential_accretion


def eps(haloes: Haloes, params: Params) -> Array:
    """Ṁ* = f* f_b Ṁ_h, with extended Press-Schechter accretion (Eq. 10)."""
    return efficiency(haloes, params) * haloes.eps_accretion


def park(haloes: Haloes, params: Params, turnover: Array | float = 1.0) -> Array:
    """Park et al. 2019: Ṁ* = f_b min{1, ε (M/1e10)^α} M H/t* (Eq. 13).

    `turnover` multiplies ε. If stellar masses scatter, the cap acts on each galaxy.
    """
    f_star = amplitude(haloes, params) * ((haloes.M / 1e10) ** params["alpha_star"] * turnover)
    f_star = capped_moment(f_star, _LN_10 * params.get("sigma_star", 0.0), 1)
    return f_star * haloes.M * (haloes.f_b / params["t_star"] * haloes.H)


def upper_turnover(haloes: Haloes, params: Params) -> Array:
    """What turns (M/1e10)^α into U(1e10)/U(M), where U = (M/M_p)^−α + (M/M_p)^−β, if α > β."""
    steepening = params["alpha_star"] - params["beta_star"]
    M_pivot = 10 ** params["log10_M_pivot"]
    factor = (1 + (1e10 / M_pivot) ** steepening) / (1 + (haloes.M / M_pivot) ** steepening)
    return np.where(steepening > 0, factor, 1.0)


LAWS: dict[str, StarFormationLaw] = {"exponential": exponential, "eps": eps, "park": park}


def exponential_duty(haloes: Haloes, M_turn: Array | float) -> Array:
    """f_duty = exp(−M_turn/M) (Eq. 12)."""
    return np.exp(np.maximum(-M_turn / haloes.M, LOWEST_EXPONENT))


def sharp_duty(haloes: Haloes, M_turn: Array | float) -> Array:
    """Θ(M − M_turn), as weights that make a sum over the mass grid start exactly at M_turn."""
    steps_above = (haloes.ln_M - np.log(M_turn)) / (haloes.ln_M[1] - haloes.ln_M[0])
    return np.interp(steps_above, _STEPS_ABOVE, _SHARE_ABOVE)


def ln_star_formation_density(sfrd_by_mass: Array) -> Array:
    """ln of SFRD = ∫ dM (dn/dM) Ṁ* in M☉/yr/Mpc³ (Eq. 8), from each mass node's part of it."""
    return np.log(np.maximum(last_sum(sfrd_by_mass), TINY))


def escape_fraction(
    haloes: Haloes, log10_f_esc: float, slope: float, pivot: float, beta: float = 0.0
) -> Array:
    """f_esc = min{1, f_esc,pivot (M/M_pivot)^slope [(1+z)/8]^β} (Eq. 45 has no β)."""
    f_esc = 10**log10_f_esc * (haloes.M / pivot) ** slope
    if is_set(beta):
        f_esc = f_esc * ((1 + haloes.z) / 8) ** beta
    return np.minimum(f_esc, 1.0)


def held_above(values: Array, haloes: Haloes, M_largest: float) -> Array:
    """`values`, whose last axis is mass, with those of heavier haloes set to that at M_largest."""
    i = min(int(np.searchsorted(haloes.M, M_largest)), len(haloes.M) - 1)
    above = (np.log(M_largest) - haloes.ln_M[i - 1]) / (haloes.ln_M[i] - haloes.ln_M[i - 1])
    held = values.copy()
    held[..., i:] = (1 - above) * values[..., [i - 1]] + above * values[..., [i]]
    return held
