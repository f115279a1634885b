"""Halo multiplicity functions f(σ, z), with dn/dln M = f (ρ/M) |dln σ/dln M|."""

from dataclasses import dataclass

import numpy as np

from ..constants import LOWEST_EXPONENT
from ..numerics import Array


@dataclass(frozen=True, kw_only=True)
class ShethTormen:
    """Sheth & Tormen 1999: f = A √(2/π) ν (1 + ν^−2p) exp(−ν²/2), with ν = √a δ_c/σ."""

    A: float = 0.3222
    a: float = 0.707
    p: float = 0.3
    delta_c: float = 1.686

    def __call__(self, sigma: Array, z: Array) -> Array:
        nu = np.sqrt(self.a) * self.delta_c / sigma
        rarity = np.exp(np.maximum(-(nu**2) / 2, LOWEST_EXPONENT))
        return self.A * np.sqrt(2 / np.pi) * nu * (1 + nu ** (-2 * self.p)) * rarity
