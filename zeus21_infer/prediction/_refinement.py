"""The option `refine`: how much of each result to take from finer grids.

Where a default grid fails, it leaves a trace in what it computed. A share rises smoothly from 0 to
1 as that trace grows, so the results stay continuous in the parameters. Each function gives the
shares of some of `grids.FINER`, of which the later override the earlier. The thresholds are set so
that benchmarks/corners.py finds the tolerances met.
"""

from typing import Any

import numpy as np

from .._kernels.fusing import fused
from ..constants import TINY
from ..igm.heating import HeatingHistory
from ..numerics import Array, fourth_differences, last_sum, total
from ._angles import AngularPower
from ._records import Snapshot
from ._stages.shine import lyman_shells

Shares = dict[str, Array]


@fused
def _rising(trace: Array, start: float) -> Array:
    """0 up to `start`, and 1 from twice that."""
    x = np.minimum(np.maximum(trace / start - 1, 0.0), 1.0)
    return x * x * (3 - 2 * x)


def _unresolved_heat(xrays: HeatingHistory, at: Snapshot) -> Array:
    """The heat that the fourth differences of Γ would give, over T_k; shape (…, z).

    Γ leaps when the paths of soft X-rays turn ionized.
    """
    rate, unlit = xrays.heating_rate, at.observers.unlit
    bends = np.abs(rate @ fourth_differences(rate.shape[-1]))
    T_k = unlit.T_b + np.abs(rate @ unlit.heat_integral.T)
    return bends @ np.abs(unlit.heat_integral).T / T_k


def _for_heat(xrays: HeatingHistory, at: Snapshot, start: float = 0.25) -> Array:
    is_seen = np.minimum(at.ionization().x_HI / 0.01, 1.0)
    return _rising(_unresolved_heat(xrays, at) * is_seen, start)


def _for_shells(at: Snapshot) -> Array:
    """The same test of J_α, whose shells are too few where the SFRD has a kink; shape (…, z)."""
    light, differences = at.now(), at.observers.shells.fourth_differences
    straight = lyman_shells(at.observers, light.seen) if light.landing else light.J_alpha
    bends = [
        np.abs(J * (seen.uv_sfrd @ differences) / (seen.uv_sfrd + TINY))
        for J, seen in zip(straight, light.seen, strict=True)
    ]
    share = last_sum(total(bends)) / (last_sum(np.abs(total(straight))) + TINY)
    return _rising(share * np.minimum(at.mean().gas.x_alpha / 0.005, 1.0), 0.04)


def _for_orders(at: Snapshot, power: AngularPower, k: Array) -> Array:
    """From the last order that the series keeps; shape (…, z, k).

    The orders left out matter if the sources' w c_n still grow with n, as they do for rare ones.
    """
    spectra: Any = at.spectra()
    squares = last_sum(at.cells().cells.lights.by_order[0, -4:].mT) ** 2
    growth = np.minimum((squares[2] + squares[3]) / (squares[0] + squares[1] + TINY), 2.0)
    at_any_k = _rising(spectra.last_order_share * growth**4, 0.002)
    by_z = *at.ionization().Q.shape, 1
    least = np.minimum(np.minimum(power(0.0), power(0.6)), power(1.0)) + TINY
    at_each_k = _rising(spectra.last_order(k) / least * growth.reshape(by_z) ** 2, 0.002)
    return np.maximum(at_any_k.reshape(by_z), at_each_k) * (at.ionization().Q < 1)[..., None]


def for_gas(xrays: HeatingHistory, at: Snapshot) -> Shares:
    """For what depends on the temperature or on the Lyman-α flux."""
    return {"series": _for_shells(at), "history": _for_heat(xrays, at)}


def for_electrons(xrays: HeatingHistory, at: Snapshot) -> Shares:
    """For x_e."""
    return {"history": _for_heat(xrays, at)}


def for_neutral_fraction(xrays: HeatingHistory, at: Snapshot) -> Shares:
    """For x_HI and Q, which feel the X-rays only through x_e."""
    gas = at.ionization()
    return {"history": _rising(_unresolved_heat(xrays, at) * gas.x_e * (1 - gas.Q), 0.015)}


def for_power(xrays: HeatingHistory, at: Snapshot, power: AngularPower, k: Array) -> Shares:
    """For Δ². Its linear part alone dips steeply where the terms cancel, and so needs more care."""
    series = _for_shells(at)[..., None]
    if power.nonlinear:
        series = np.maximum(series, _for_orders(at, power, k))
    both = _for_heat(xrays, at, 0.25 if power.nonlinear else 0.03)[..., None]
    return {"series": series * (both < 1), "both": both}
