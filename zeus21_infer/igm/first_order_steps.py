"""The errors of a simulation that takes first-order (Euler) steps h = Δz/(1+z) from z = 35.

21cmFAST does, with h = 0.02. Each factor is the leading term in h, and is 1 for h = 0.
"""

from functools import lru_cache

import numpy as np

from ..constants import TINY, Z_START
from ..numerics import Array


def _since_start(z: Array) -> Array:
    return np.minimum((1 + z) / (1 + Z_START), 1.0)


def overcooling(z: Array, step: float) -> Array:
    """The factor on T_k, [(1+z)/36]^3h: each step multiplies it by 1 − 2h, not (1 + h)^−2."""
    return _since_start(z) ** (3 * step)


def overcompression(z: Array, step: float) -> Array:
    """The factor on c_T, 1 + 3h [1 − (1+z)/36]: compression is taken at each step's end."""
    return 1 + 3 * step * (1 - _since_start(z))


@lru_cache(maxsize=4)
def _slopes(redshifts: bytes) -> Array:
    """M such that M @ f(z) = df/dln a, by central differences."""
    z = np.frombuffer(redshifts)
    return np.asarray(np.gradient(np.eye(len(z)), -np.log1p(z), axis=0))


def overheating(z: Array, absorbed: Array, step: float) -> Array | float:
    """The factor on X-ray heat, exp[(h/2)(4 + dln Γ/dln a)]: Γ is taken at each step's end."""
    if not step:
        return 1.0
    growth = np.log(np.maximum(absorbed, TINY)) @ _slopes(z.tobytes()).T
    return np.exp(step / 2 * (4 + np.clip(growth, -50.0, 50.0)))
