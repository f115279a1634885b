"""With `recombinations: subgrid`, the history that the balance of ionizing photons gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._record import Record
from ...constants import MPC
from ...igm import _photon_balance as photon_balance
from ...igm._unresolved_gas import GAMMAS, clumping_table
from ...igm.reionization import recombination_rate
from ...numerics import Array
from ...settings.declarations import Params
from ...tables.clustering import Clustering
from ...tables.geometry import Geometry
from ...tables.observers import Observers


@dataclass(frozen=True, eq=False)
class Balance(Record):
    """The ionized gas on the reionization grid; shape (…, z). Rates are per atom and per step.

    Attributes:
        Q: its share of the mass.
        neutral: 1 − x_e outside it.
        emitted: the photons that the sources give.
        flux: how far those in it would move an ionization front, comoving Mpc.
        recombining, absorbing, redshifting: the photons that it loses to the unresolved gas, to
            any further absorbers that the mean free path implies, and to the expansion.
    """

    Q: Array
    neutral: Array
    emitted: Array
    flux: Array
    recombining: Array
    absorbing: Array
    redshifting: Array


class RecombinationRates:
    """The rates that one cosmology fixes, on the reionization grid.

    Attributes:
        uniform: α_B n_e at 1e4 K and mean density, per step.
        clumped: that times the clumping factor at each of `GAMMAS`; shape (z, Γ).
        travel: the `Balance.flux` of Γ₁₂ = 1, times the mean cross-section in cm².
        redshifting: the opacity of the expansion over α, 1/Mpc.
    """

    def __init__(self, geometry: Geometry) -> None:
        background, z, dt = geometry.background, geometry.reionization.z, geometry.reionization.dt
        self.uniform = recombination_rate(background, z) * dt
        # With less than 1, the gas would be mostly neutral, and no longer part of the bubbles.
        self.clumped = self.uniform[:, None] * np.maximum(clumping_table(z), 1.0)
        atoms = background.n_H_0 * (1 + background.x_He)
        self.travel = 1e-12 * dt / ((1 + z) ** 2 * atoms * MPC)
        self.redshifting = photon_balance.redshift_opacity(background, z, 1.0)


def by_redshift(parameter: Any) -> Any:
    """A parameter in the shape that multiplies a history. In a batch, it has one axis too many."""
    return parameter[..., 0] if isinstance(parameter, np.ndarray) else parameter


def cooling(params: Params) -> Any:
    """α_B(T)/α_B(1e4 K) = (T/1e4 K)^−0.7, in the shape that multiplies a history."""
    return (by_redshift(params["T_HII"]) / 1e4) ** -0.7


def mean_free_path(params: Params, z: Array) -> Array:
    """The longest that dense absorbers allow, in comoving Mpc; shape (…, z)."""
    law = by_redshift(params["mean_free_path"]), by_redshift(params["mfp_slope"])
    return photon_balance.path_law(z, *law)


def balance(tables: Clustering, params: Params, ionizing: Array, x_e: Array | float) -> Balance:
    """The history for these `ionizing_rates`, in gas that X-rays have ionized to `x_e`."""
    reionization, rates = tables.geometry.reionization, tables.geometry.table(RecombinationRates)
    alpha, emitted = by_redshift(params["alpha_UVB"]), reionization.emitted(ionizing)
    travel = rates.travel / photon_balance.mean_cross_section(alpha)
    absorbers, redshifting = 1 / mean_free_path(params, reionization.z), alpha * rates.redshifting
    neutral = np.maximum(1 - x_e + np.zeros_like(emitted), 1e-6)
    of_point = [np.squeeze(each) for each in (cooling(params), params["R_island"])]
    Q, Gamma12, R = photon_balance._balanced_history(
        *(emitted, travel, absorbers, redshifting, neutral, rates.clumped, GAMMAS),
        *(*of_point, float(reionization.late)),
    )
    flux = Gamma12 * travel
    absorbing = np.maximum(flux * absorbers - R, 0.0)
    return Balance(Q, neutral, emitted, flux, R, absorbing, flux * redshifting)


def filling_at(tables: Clustering, Q: Array, at: Observers) -> Array:
    """Q at these redshifts, through the islands' size (1 − Q)^⅓, which is smooth to the end."""
    size, reionization = np.cbrt(1 - Q), tables.geometry.reionization
    by_node = Q / (1 + size + size**2)  # 1 − size, with its digits
    # Carried on for one step past the end, it has no kink before that.
    beyond = np.maximum(size[..., :-2] - 2 * size[..., 1:-1], 0.0)
    by_node[..., 2:] += beyond * (size[..., 2:] == 0) * (size[..., 1:-1] > 0)
    shrunk = np.minimum(reionization.interpolate_smoothly(by_node, at.s), 1.0)
    return np.where(shrunk < 0.5, shrunk * (3 - 3 * shrunk + shrunk**2), 1 - (1 - shrunk) ** 3)


def spent_photons(tables: Clustering, gas: Balance, at: Observers) -> dict[str, Array]:
    """The photons per atom that have met each fate by these redshifts."""
    reionization = tables.geometry.reionization
    sinks = {"recombined": gas.recombining, "absorbed": gas.absorbing, "lost": gas.redshifting}
    spent = {
        name: reionization.interpolate_smoothly(reionization.running_sum(gas.Q * rate), at.s)
        for name, rate in sinks.items()
    }
    # X-rays had ionized some of the gas that the bubbles swept up.
    spared = np.zeros_like(gas.Q)
    spared[..., 1:] = (np.diff(gas.Q) * (1 - _midway(gas.neutral))).cumsum(axis=-1)
    ionizing = filling_at(tables, gas.Q, at) - reionization.interpolate_smoothly(spared, at.s)
    return {"ionizing": ionizing, **spent}


def _midway(values: Array) -> Array:
    return (values[..., 1:] + values[..., :-1]) / 2
