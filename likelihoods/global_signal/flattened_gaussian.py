"""The phenomenological absorption profile that EDGES fitted (Bowman et al. 2018)."""

import math

import numpy as np

from zeus21_infer.numerics import Array

# Cobaya's names for A, ν₀, w and τ.
PARAMETERS = ("A_21", "nu_21", "w_21", "tau_21")


def flattened_gaussian(nu: Array, A: float, nu0: float, w: float, tau: float) -> Array:
    """T21 in K at `nu` in MHz: a trough of depth A (K), centre ν₀ and full width w (MHz).

        T21 = −A (1 − exp(−τ e^B)) / (1 − e^−τ),
        B = 4 (ν − ν₀)² / w² × ln[−ln((1 + e^−τ) / 2) / τ].

    The flattening τ is 0 or more, and τ = 0 is a Gaussian.
    """
    offset_squared = (2 * (nu - nu0) / w) ** 2
    if tau == 0:
        return -A * 0.5**offset_squared
    saturation = math.expm1(-tau)
    half_depth = -math.log1p(saturation / 2) / tau
    return -A * np.expm1(-tau * half_depth**offset_squared) / saturation


def is_valid(name: str, value: float) -> bool:
    """Whether the profile exists at this value of one of `PARAMETERS`."""
    return math.isfinite(value) and {"w_21": value > 0, "tau_21": value >= 0}.get(name, True)
