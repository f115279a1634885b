"""The ionizing photons that escape the sources, and those that recombinations have not undone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._record import Record
from ...constants import M_SUN, TINY, YEAR, Z_START
from ...numerics import Array, along_last, total
from ...settings.declarations import Params
from ...sources._smoothness import without_cliffs
from ...tables.clustering import Clustering
from ...tables.observers import Observers
from .form_stars import Sources
from .recombine import Balance, balance, by_redshift


@dataclass(frozen=True, eq=False)
class PhotonCount(Record):
    """The ionizing photons of one model.

    Attributes:
        rates: each emission's `ionizing_rates`.
        by_step: as `Reionization.photons` gives them; None with `ionization: cumulative`.
        per_atom: those that stand, on the reionization grid; shape (…, z).
        most: the count at which reionization is complete, and further photons are wasted.
        balance: with subgrid recombinations, that of the photons. `per_atom` is then its Q.
    """

    rates: list[Array]
    by_step: Array | None
    per_atom: Array
    most: Array | float
    balance: Balance | None = None


def ionizing_rates(sources: Sources) -> list[Array]:
    """∫ dM (dn/dM) N_ion f_esc Ṁ* of each emission in M☉/yr/Mpc³ (Eq. 44); (…, source z)."""
    rates = []
    for emission in sources.emissions:
        rate = np.vecdot(emission.sfrd_by_mass, emission.escaping)
        if emission.escaping.ndim == rate.ndim + 1 == 2:  # a yield over (z, M) may reach zero
            rate = np.exp(without_cliffs(np.log(np.maximum(rate, TINY))))
        rates.append(rate if emission.uv_boost is None else rate * emission.uv_boost[..., 0])
    return rates


def kept_stars(sources: Sources) -> Array:
    """∫ dt ∫ dM (∂n/∂t) N_ion f_esc M*, in M☉/Mpc³; shape (…, source z).

    Each new halo adds the photons that it has then, and a turnover that rises takes none back.
    """
    haloes = sources.clustering.haloes
    photons = total([e.uv_sfrd_by_mass * e.escaping for e in sources.emissions])
    per_halo = photons * (sources.params["t_star"] / haloes.H) / (haloes.counts + TINY)
    # The redshifts rise, so time runs backwards along this axis.
    new_haloes = -np.diff(haloes.counts, axis=0, append=0.0)
    per_halo[..., :-1, :] = (per_halo[..., :-1, :] + per_halo[..., 1:, :]) / 2
    return np.vecdot(per_halo, new_haloes)[..., ::-1].cumsum(axis=-1)[..., ::-1]


def count_photons(
    tables: Clustering, sources: Sources, most_photons: Callable[[Clustering, Params], Any]
) -> PhotonCount:
    """Solve Eq. 46, up to the count at which the model of the bubbles leaves nothing neutral."""
    reionization, params = tables.geometry.reionization, sources.params
    rates = ionizing_rates(sources)
    if tables.options.balances_photons:
        return balanced_count(tables, params, rates, 0.0)
    most = most_photons(tables, params)
    if tables.options.ionization == "cumulative":
        age = by_redshift(params["t_star"]) / tables.haloes.H[:, 0]
        stars = kept_stars(sources) if tables.options.keep_photons else total(rates) * age
        return PhotonCount(rates, None, reionization.photons_per_baryon(stars), most)
    # 21cmFAST's subgrid recombinations are those of cells, and the walk counts them.
    clumping = by_redshift(params["clumping"]) * (tables.options.recombinations == "constant")
    by_step = reionization.photons(total(rates), clumping)
    per_atom = most * reionization.filling_factor(by_step / most, clumping)
    return PhotonCount(rates, by_step, per_atom, most)


def balanced_count(
    tables: Clustering, params: Params, rates: list[Array], x_e: Array | float
) -> PhotonCount:
    """The count with subgrid recombinations, in gas that X-rays have ionized to `x_e`."""
    gas = balance(tables, params, total(rates), x_e)
    weighted = gas.emitted * np.exp(tables.geometry.reionization.running_sum(gas.recombining))
    return PhotonCount(rates, (weighted[..., 1:] + weighted[..., :-1]) / 2, gas.Q, 1.0, gas)


def emissivity(tables: Clustering, rates: list[Array], at: Observers) -> Array:
    """ṅ_ion = ∫ dM (dn/dM) N_ion f_esc Ṁ*/μ in photons/s/Mpc³, for a mass μ per atom."""
    ln_rate = along_last(at.from_sources, np.log(np.maximum(total(rates), TINY)))
    return at.lit * M_SUN / YEAR / tables.geometry.background.mass_per_atom * np.exp(ln_rate)


def like_photons(tables: Clustering, photons: PhotonCount, values: Array, at: Observers) -> Array:
    """`values` of the reionization grid at these redshifts, if they grow with the first photons.

    Before z = 35, where that grid starts, they follow the emissivity, and so vanish with it.
    """
    values = tables.geometry.reionization.interpolate(values, at.s)
    if at.z.max() <= Z_START:
        return values
    ln_rate = np.log(np.maximum(total(photons.rates), TINY))
    at_dawn = along_last(tables.geometry.grids.from_sources(np.array([Z_START])), ln_rate)
    share = at.lit * np.exp(np.minimum(along_last(at.from_sources, ln_rate) - at_dawn, 0.0))
    return values * np.where(at.z > Z_START, share, 1.0)
