"""The 21-cm brightness temperature. Temperatures are in K, and T₀ and T21 in mK.

T_r is the temperature of the radiation at 21 cm: the CMB's, plus any other background's.
"""

import numpy as np

from .._kernels.fusing import fused
from ..cosmology.background import Background
from ..numerics import Array


def brightness_scale(background: Background, z: Array) -> Array:
    """T₀ = 34 mK [(1+z)/16]^½ (ω_b/0.022)(ω_m/0.14)^−½ (Eq. 3)."""
    return 34 * np.sqrt((1 + z) / 16 * 0.14 / background.omega_m) * background.omega_b / 0.022


def line_depth(T_0: Array, z: Array) -> Array:
    """τ₂₁ T_S = T₀ (1+z) in K, for neutral gas of mean density in the Hubble flow (Eq. 2)."""
    return 1e-3 * T_0 * (1 + z)


def thin_brightness(T_0: Array, x_HI: Array, T_r: Array, inverse_T_S: Array) -> Array:
    """T21 = T₀ x_HI (1 − T_r/T_S), which is Eq. 1 for a thin line."""
    return T_0 * x_HI * (1 - T_r * inverse_T_S)


@fused
def brightness_temperature(
    T_0: Array,
    x_HI: Array,
    T_r: Array,
    x_alpha: Array,
    inverse_T_c: Array,
    x_c: Array | float,
    inverse_T_k: Array,
    escape: Array | float,
) -> Array:
    """T21 = T₀ x_HI β [x_α (1 − T_r/T_c) + x_c (1 − T_r/T_k)]/(β + x_α + x_c) (Eq. 6).

    The paper has no coupling x_c but Lyman-α, and an `escape` probability β of 1.
    """
    coupling = x_alpha + x_c
    contrast = coupling - T_r * (x_alpha * inverse_T_c + x_c * inverse_T_k)
    return T_0 * x_HI * escape * contrast / (escape + coupling)
