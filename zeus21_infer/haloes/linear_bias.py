"""The linear bias b(M, z) of haloes: δ_h = b δ on large scales."""

from collections.abc import Callable

import numpy as np

from .._kernels.fusing import fused
from ..numerics import Array
from .abundance import Haloes

_TINKER_DELTA_C = 1.686  # part of the fit, whatever the model's barrier
_TINKER_OVERDENSITY = 200.0  # over the mean
_STEP = 0.03  # of δ_c; wide enough to step over the kinks of an interpolated table
_RAREST = 1e-120  # above the floor of the built-in mass functions


def tinker(haloes: Haloes) -> Array:
    """Tinker et al. 2010: b = 1 − A ν^a/(ν^a + δ_c^a) + 0.183 ν^1.5 + C ν^2.4, ν = δ_c/σ."""
    return _tinker(haloes.top_hat_variance)  # the window that it was fitted with


@fused
def _tinker(variance: Array) -> Array:
    y = np.log10(_TINKER_OVERDENSITY)
    dense = np.exp(-((4 / y) ** 4))
    A, a, C = 1 + 0.24 * y * dense, 0.44 * y - 0.88, 0.019 + 0.107 * y + 0.19 * dense
    ln_nu = np.log(_TINKER_DELTA_C) - np.log(variance) / 2
    nu_a = np.exp(a * ln_nu)
    rare = 0.183 * np.exp(1.5 * ln_nu) + C * np.exp(2.4 * ln_nu)
    return 1 - A * nu_a / (nu_a + _TINKER_DELTA_C**a) + rare


def sheth_tormen(haloes: Haloes) -> Array:
    """Sheth & Tormen 1999: b = 1 + [ν² − 1 + 2p/(1 + ν^2p)]/δ_c, ν = √a δ_c/σ."""
    collapse = haloes.collapse
    nu2 = collapse.a * collapse.delta_c**2 / haloes.variance
    return 1 + (nu2 - 1 + 2 * collapse.p / (1 + nu2**collapse.p)) / collapse.delta_c


def peak_background(haloes: Haloes) -> Array:
    """b = 1 − ∂ln f/∂δ_c for any mass function f(δ_c/σ), since a long wave lowers the barrier.

    Where f has underflowed, or a table of it has ended, Sheth-Tormen's bias stands in.
    """
    sigma = np.sqrt(haloes.variance)
    lower, higher = (haloes.mass_function(sigma / (1 + h), haloes.z) for h in (-_STEP, _STEP))
    known = np.minimum(lower, higher) > _RAREST
    fall = np.log(np.where(known, lower, 1.0) / np.where(known, higher, 1.0))
    return np.where(known, 1 + fall / (2 * _STEP * haloes.collapse.delta_c), sheth_tormen(haloes))


HALO_BIASES: dict[str, Callable[[Haloes], Array]] = {
    "tinker": tinker,
    "sheth_tormen": sheth_tormen,
    "peak_background": peak_background,
}
