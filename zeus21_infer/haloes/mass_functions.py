"""Halo multiplicity functions f(σ, z), with dn/dln M = f (ρ/M) |dln σ/dln M|."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._kernels.fusing import fused
from ..constants import LOWEST_EXPONENT
from ..numerics import Array

MassFunction = Callable[[Array, Array], Array]


@dataclass(frozen=True, kw_only=True)
class ShethTormen:
    """Sheth & Tormen 1999: f = A √(2/π) ν (1 + ν^−2p) exp(−ν²/2), ν = √a δ_c/σ (Eq. 9)."""

    A: float = 0.3222
    a: float = 0.707
    p: float = 0.3
    delta_c: float = 1.686

    def __call__(self, sigma: Array, z: Array) -> Array:
        return _sheth_tormen(math.sqrt(self.a) * self.delta_c / sigma, self.A, -2 * self.p)


@fused
def _sheth_tormen(nu: Array, A: float, exponent: float) -> Array:
    rarity = np.exp(np.maximum(-(nu**2) / 2, LOWEST_EXPONENT))
    return A * math.sqrt(2 / np.pi) * nu * (1 + nu**exponent) * rarity


@fused
def watson(sigma: Array, z: Array) -> Array:
    """Watson et al. 2013, Eq. 12: f = 0.282 [(1.406/σ)^2.163 + 1] exp(−1.21/σ²).

    It is their universal fit to friends-of-friends haloes.
    """
    rarity = np.exp(np.maximum(-1.21 / sigma**2, LOWEST_EXPONENT))
    return 0.282 * ((1.406 / sigma) ** 2.163 + 1) * rarity


def yung(sigma: Array, z: Array) -> Array:
    """Yung et al. 2024 (arXiv:2309.14408): f = A [(σ/b)^−a + 1] exp(−c/σ²).

    Each coefficient is a parabola fitted for 6 ≤ z ≤ 19, and is held at its end values outside.
    """
    z = np.clip(z, 6, 19)
    A = 0.13765772 - 0.01003821 * z + 0.00102964 * z**2
    a = 1.06641384 + 0.02475576 * z - 0.00283342 * z**2
    b = 4.86693806 + 0.09212356 * z - 0.01426283 * z**2
    c = 1.19837952 - 0.00142967 * z - 0.00033074 * z**2
    return A * ((sigma / b) ** -a + 1) * np.exp(np.maximum(-c / sigma**2, LOWEST_EXPONENT))
