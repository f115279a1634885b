"""The option `refine`: how much of each result to take from finer grids.

The default grids fail in two ways, and each leaves a trace in what they computed. A share rises
smoothly from 0 to 1 as that trace grows, so the results stay continuous in the parameters. The
thresholds are set by benchmarks/corners.py.
"""

import numpy as np

from .._kernels.fusing import fused
from ..constants import TINY
from ..igm.heating import HeatingHistory
from ..numerics import Array, fourth_differences, last_sum
from ..tables.observers import Observers
from ._stages.couple_spins import Ionization


@fused
def _rising(trace: Array, start: float) -> Array:
    """0 up to `start`, and 1 from twice that."""
    x = np.minimum(np.maximum(trace / start - 1, 0.0), 1.0)
    return x * x * (3 - 2 * x)


def _unresolved_heat(xrays: HeatingHistory, at: Observers) -> Array:
    """The share of T_k that comes from times at which ln Γ bends within a step; shape (…, z)."""
    rate, integral = np.abs(xrays.heating_rate), at.unlit.heat_integral
    bend = np.abs(np.log(rate + TINY) @ fourth_differences(rate.shape[-1]))
    return (
        (rate * np.minimum(bend, 1.0))
        @ np.abs(integral).T
        / (at.unlit.T_b + np.abs(rate @ integral.T))
    )


def for_heat(xrays: HeatingHistory, ionization: Ionization, at: Observers) -> Array:
    """For what depends on the temperature. It leaps when the paths of soft X-rays turn ionized."""
    is_seen = np.minimum(ionization.x_HI / 0.01, 1.0)
    return _rising(_unresolved_heat(xrays, at) * is_seen, 0.17)


def for_neutral_fraction(xrays: HeatingHistory, ionization: Ionization, at: Observers) -> Array:
    """For x_HI and Q, which feel that leap only through x_e."""
    return _rising(_unresolved_heat(xrays, at) * ionization.x_e * (1 - ionization.Q), 0.01)


def for_series(last_share: Array, by_order: Array) -> Array:
    """For Δ², if the last order that is kept makes `last_share` of its nonlinear part; (z,).

    `by_order` are the sources' w c_n, of shape (n, R, z). The orders left out matter if these still
    grow with n, as they do for rare sources.
    """
    squares = last_sum(by_order[-4:].mT) ** 2
    growth = np.minimum((squares[2] + squares[3]) / (squares[0] + squares[1] + TINY), 2.0)
    return _rising(last_share * growth**4, 0.005)
