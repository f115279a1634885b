"""Galaxies that scatter, and whose X-rays follow their metals (Davies, Mesinger & Murray 2025).

Each halo has three independent unit Gaussians g, and with ℓ = exp(sg − s²/2)

    M* = ⟨M*⟩ ℓ(s*, g*),   Ṁ* = (M* H/t*) ℓ(s_S, g_S),   L_X ∝ Ṁ* f(Z) ℓ(s_X, g_X)

So the scatters preserve the mean, and compound. Every s here is an rms of a natural logarithm.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..constants import TINY
from ..numerics import Array, gauss_points
from ..settings.declarations import Params

LN_10 = float(np.log(10))
# A halo grows as exp(−0.79 z), and its light about as M^1.5. So a sum of that light over time
# remembers this Δz.
MEMORY = 1 / (0.79 * 1.5)
_PAST, _PAST_WEIGHTS = gauss_points(np.array(0.0), np.array(1.0), 6)  # exp(−Δz/MEMORY)


class Spread(NamedTuple):
    """How the logarithm of a galaxy's light depends on its three Gaussians.

    Attributes:
        slopes: ∂ln(light)/∂g for g*, g_S and g_X.
        remembers: whether the gas feels the light's sum over time, and not its present value.
    """

    slopes: Sequence[Any]
    remembers: bool


def rate_scatter(ln_M_star: Array, params: Params) -> Array:
    """s_S = σ_SFR ln 10 + max[0, slope × log₁₀(M*/1e10)]. The slope has no factor of ln 10."""
    extra = params["sigma_SFR_slope"] * (ln_M_star / LN_10 - 10)
    # Less than a star is no galaxy, and its scatter would grow without bound.
    return LN_10 * params["sigma_SFR"] + np.clip(extra, 0.0, 10 * abs(params["sigma_SFR_slope"]))


def ln_maturity(ln_M_star: Array, ln_sfr: Array) -> Array:
    """x = ln(M*/M₀), with M₀ = 1.28825e10 Ṁ*^0.56 for M* in M☉ and Ṁ* in M☉/yr."""
    return ln_M_star - 0.56 * ln_sfr - np.log(1.28825e10)


def ln_metallicity(x: Array, z: Array) -> tuple[Array, Array]:
    """ln of Z/Z☉ = 1.23 × 10^(0.064 − 0.056 z) [1 + exp(−2.1 x)]^−0.148, and its slope in x."""
    youth = np.exp(np.minimum(-2.1 * x, 300.0))
    ln_Z = np.log(1.23) + LN_10 * (0.064 - 0.056 * z) - 0.148 * np.log1p(youth)
    return ln_Z, 0.148 * 2.1 * youth / (1 + youth)


def xray_share(ln_Z: Array, params: Params) -> Array:
    """f = 1/[1 + (Z/Z_X)^α_Z]: the X-rays per unit Ṁ*, over those of a galaxy without metals."""
    return 1 / (1 + np.exp(params["alpha_Z_X"] * (ln_Z - np.log(params["Z_X"]))))


def mean_xray_share(
    x: Array, z: Array, s_star: Any, s_rate: Any, params: Params
) -> tuple[Array, Array]:
    """⟨Ṁ* f⟩/⟨Ṁ*⟩ of galaxies whose mean M* and Ṁ* give `x`, and p = −∂ln f/∂x.

    Weighting by Ṁ* moves each g up by its s. Across the scatter f is nearly a power law, exp(−px).
    """
    ln_Z, slope = ln_metallicity(x + (0.44 * s_star**2 - 0.56 * s_rate**2) / 2, z)
    share = xray_share(ln_Z, params)
    p = params["alpha_Z_X"] * (1 - share) * slope
    return share * (1 + p**2 * ((0.44 * s_star) ** 2 + (0.56 * s_rate) ** 2) / 2), p


def capped_moment(f: Array, s: float, order: int) -> Array:
    """⟨min(1, f ℓ)ⁿ⟩ for n = `order`."""
    if s == 0:
        return np.minimum(f, 1.0) ** order
    at_cap = s / 2 - np.log(f + TINY) / s
    below = f**order * np.exp(order * (order - 1) * s**2 / 2)
    return below * ndtr(at_cap - order * s) + ndtr(-at_cap)


def moment(first: Spread, second: Spread, correlations: Sequence[float]) -> Any:
    """⟨ab⟩/⟨a⟩⟨b⟩ of two lights of one galaxy.

    Each g forgets itself as exp(−Δz/c), for c in `correlations`. A sum over time therefore
    scatters far less than the light of the moment.
    """
    products = [a * b for a, b in zip(first.slopes, second.slopes, strict=False)]
    if not (first.remembers or second.remembers):
        return np.exp(sum(products))
    kept = [_PAST[:, None, None] ** (MEMORY / c) for c in correlations]
    at_lags = np.exp(sum(part * share for part, share in zip(products, kept, strict=False)))
    return np.tensordot(_PAST_WEIGHTS, at_lags, 1)
