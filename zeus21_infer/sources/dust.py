"""Dust attenuation of the ultraviolet continuum."""

import numpy as np

from ..numerics import Array

# The colour-magnitude relation of Bouwens et al. 2014: β at M_UV = −19.5, and its slope.
_Z = [2.5, 3.8, 5.0, 5.9, 7.0, 8.0]
_BETA = [-1.70, -1.85, -1.91, -2.00, -2.05, -2.13]
_SLOPE = [-0.20, -0.11, -0.14, -0.20, -0.20, -0.15]
_BLUEST = -2.33


def attenuation(z: Array, M_observed: Array) -> Array:
    """A = max{0, 4.43 + 0.2 ln10 · 1.99² · 0.34² + 1.99 β}, in magnitudes.

    This is Meurer et al.'s relation, averaged over a scatter of 0.34 in the slope β.
    """
    beta0, slope = np.interp(z, _Z, _BETA), np.interp(z, _Z, _SLOPE)
    d = M_observed + 19.5
    faint = (beta0 - _BLUEST) * np.exp(slope * np.maximum(d, 0) / (beta0 - _BLUEST)) + _BLUEST
    beta = np.where(d < 0, beta0 + slope * d, faint)
    return np.maximum(4.43 + 0.2 * np.log(10) * (1.99 * 0.34) ** 2 + 1.99 * beta, 0.0)
