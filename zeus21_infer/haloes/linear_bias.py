"""The linear bias b(M, z) of haloes: δ_h = b δ on large scales."""

from collections.abc import Callable

import numpy as np

from ..numerics import Array
from .abundance import Haloes

_TINKER_DELTA_C = 1.686  # part of the fit, whatever the model's barrier
_TINKER_OVERDENSITY = 200.0  # over the mean


def tinker(haloes: Haloes) -> Array:
    """Tinker et al. 2010: b = 1 − A ν^a/(ν^a + δ_c^a) + 0.183 ν^1.5 + C ν^2.4, ν = δ_c/σ."""
    y = np.log10(_TINKER_OVERDENSITY)
    dense = np.exp(-((4 / y) ** 4))
    A, a, C = 1 + 0.24 * y * dense, 0.44 * y - 0.88, 0.019 + 0.107 * y + 0.19 * dense
    nu = _TINKER_DELTA_C / np.sqrt(haloes.top_hat_variance)  # the window that it was fitted with
    return 1 - A * nu**a / (nu**a + _TINKER_DELTA_C**a) + 0.183 * nu**1.5 + C * nu**2.4


def sheth_tormen(haloes: Haloes) -> Array:
    """Sheth & Tormen 1999: b = 1 + [ν² − 1 + 2p/(1 + ν^2p)]/δ_c, ν = √a δ_c/σ."""
    collapse = haloes.collapse
    nu2 = collapse.a * collapse.delta_c**2 / haloes.variance
    return 1 + (nu2 - 1 + 2 * collapse.p / (1 + nu2**collapse.p)) / collapse.delta_c


HALO_BIASES: dict[str, Callable[[Haloes], Array]] = {"tinker": tinker, "sheth_tormen": sheth_tormen}
