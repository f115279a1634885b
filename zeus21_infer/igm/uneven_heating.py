"""The heat of typical gas, which is below the mean when X-rays gather around their sources."""

from ..constants import TINY
from ..numerics import Array


def typical_heat_share(T_X: Array, T_k: Array, variance: Array, hot_spots: float) -> Array:
    """f, such that 1/(T_b + f T_X) is the mean of 1/T_k, which is what T21 measures.

        f = 1/[1 + σ²/T_X (T_k + `hot_spots` T_X)]

    σ² is the `variance` of T_X, in K². Without hot spots this is ⟨1/T_k⟩ = (1 + σ²/T_k²)/T_k to
    second order, in a form that never cools the gas below T_b. They saturate the term as they do
    the lognormal ones.
    """
    return 1 / (1 + variance / (T_X * (T_k + hot_spots * T_X) + TINY))
