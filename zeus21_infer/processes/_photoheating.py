"""Reionization heats the gas, which small haloes then cannot keep (Sobacchi & Mesinger 2013)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..constants import LOWEST_EXPONENT, TINY
from ..errors import InputError
from ..fluctuations.cells._poisson import halo_average, mass_shares
from ..grids import on_response_grid
from ..haloes.abundance import Haloes
from ..igm.photon_loss import MOST_PHOTONS
from ..numerics import Array, gauss_points, interpolate_rows, total
from ..prediction._stages.count_photons import count_photons
from ..prediction._stages.form_stars import Sources
from ..settings.declarations import Parameter, number, switch
from ..settings.options import EngineOptions
from ..sources.emission import Emission, GalaxyRule
from ..sources.star_formation import ln_star_formation_density

# The gas that is ionized at one time, in the order in which it became so.
_QUANTILES, _WEIGHTS = gauss_points(np.array(0.0), np.array(1.0), 4)
_ROUNDS = 5  # the feedback acts after a delay, so each round settles a later time


def filtering_mass(z: Array, z_re: Array, Gamma12: float) -> Array:
    """M_re = 3e9 (2Γ₁₂)^0.17 [(1+z)/10]^−2.1 [1 − (1+z)²/(1+z_re)²]^2.5 in M☉, after z_re."""
    since = np.maximum(1 - ((1 + z) / (1 + z_re)) ** 2, 0.0)
    return 3e9 * (2 * Gamma12) ** 0.17 * ((1 + z) / 10) ** -2.1 * since**2.5


def ionized_share(sources: Sources) -> Array:
    """The share of the gas that has ever been ionized, on the reionization grid.

    It follows from the N photons per atom. Where they may be lost, bubbles overlap at random and
    leave exp(−N) of the gas untouched.
    """
    loses_photons = sources.physics.options.photon_loss
    most = MOST_PHOTONS if loses_photons else 1.0
    N = np.maximum.accumulate(count_photons(sources.clustering, sources, lambda *_: most).per_atom)
    return -np.expm1(-N) if loses_photons else np.minimum(N, 1.0)


@dataclass(frozen=True)
class Suppression:
    """What reionization does to one population. Arrays are on the source grid `z`.

    Attributes:
        shares: of the haloes, in each class of ionized gas; shape (class, z).
        excess: by how much M_re exceeds their own turnover mass there, M☉.
    """

    z: Array
    shares: Array
    excess: Array

    def __call__(self, haloes: Haloes) -> Array:
        """The mean of exp(−excess/M) over all the haloes of each mass; shape (z, M)."""
        spared: Any = 1.0
        for pair in zip(self.shares, self.excess, strict=True):
            share, excess = (np.interp(haloes.z, self.z, each) for each in pair)
            spared = spared + share * np.expm1(np.maximum(-excess / haloes.M, LOWEST_EXPONENT))
        return np.maximum(spared, 1e-30)


class Photoheating(GalaxyRule):
    """In ionized gas, the turnover mass of each population rises to M_re."""

    turned_on_by = "reionization_feedback: true"
    feels_light = True
    options = {
        "reionization_feedback": switch(
            False,
            meaning="Ionized gas [suppresses small galaxies](extensions.md#reionization-feedback)",
        ),
        "strongest_feedback": number(
            None,
            2,
            6.5,
            "σ",
            meaning="Give all of Pop II the `reionization_feedback` of a cell in a peak this high. "
            "The halo-based sources of 21cmFAST 4.1 take that of their first ionized cell",
        ),
    }
    parameters = {
        "Gamma12_feedback": Parameter(
            0.3,
            0,
            100,
            r"\Gamma_{12}",
            "1e-12/s",
            "Photoionization rate that sets the mass which ionized gas suppresses",
        )
    }

    @classmethod
    def is_on(cls, options: EngineOptions) -> bool:
        return options["reionization_feedback"]

    @classmethod
    def check(cls, options: EngineOptions) -> None:
        has_cells = options.fluctuations == "haloes"
        if options["strongest_feedback"] and not (options["reionization_feedback"] and has_cells):
            raise InputError(
                "strongest_feedback needs reionization_feedback: true and fluctuations: haloes."
            )

    def applied(self, evolution: Sources) -> list[Emission]:
        """The history and the galaxies that it leaves, each made from the other in turn."""
        emissions = list(evolution.emissions)
        local = [i for i, each in enumerate(emissions) if each.population.follows_rules]
        if height := evolution.physics.options["strongest_feedback"]:
            emissions[0] = _as_in_a_peak(evolution, height)
            local.remove(0)
        for _ in range(_ROUNDS if local else 0):
            Q = ionized_share(replace(evolution, emissions=list(emissions)))
            for i in local:
                emissions[i] = _in_ionized_gas(evolution, evolution.emissions[i], Q)
        return emissions


def _suppression(sources: Sources, emission: Emission, shares: Array, z_re: Array) -> Suppression:
    z = sources.geometry.grids.z_source
    M_re = filtering_mass(z, z_re, sources.params["Gamma12_feedback"])
    return Suppression(z, shares, np.maximum(M_re - np.ravel(emission.M_turn), 0.0))


def _dimmed(emission: Emission, spared: Array, suppression: Suppression) -> Emission:
    sfrd = emission.sfrd_by_mass * spared
    return replace(
        emission,
        ln_sfrd=ln_star_formation_density(sfrd),
        responding=emission.responding * spared,
        sfrd_by_mass=sfrd,
        galaxy_sfr=emission.galaxy_sfr * spared,
        spared=suppression,
    )


def _in_ionized_gas(sources: Sources, emission: Emission, Q: Array) -> Emission:
    """One emission, if ionized gas has had the share `Q` on the reionization grid."""
    z_of_Q = sources.geometry.reionization.z
    now = np.interp(-sources.geometry.grids.z_source, -z_of_Q, Q, left=0.0)
    z_re = np.interp(np.log(_QUANTILES[:, None] * now + TINY), np.log(Q + TINY), z_of_Q)
    suppression = _suppression(sources, emission, _WEIGHTS[:, None] * now, z_re)
    return _dimmed(emission, suppression(sources.clustering.haloes), suppression)


def first_ionization(sources: Sources, height: float) -> float:
    """The redshift at which a cell in a peak of this height has one photon an atom."""
    tables, geometry = sources.clustering, sources.geometry
    cells, count = tables.cells, count_photons(tables, sources, lambda *_: MOST_PHOTONS)
    photons = on_response_grid(total([e.uv_sfrd_by_mass * e.escaping for e in sources.emissions]))
    excess = np.log(halo_average(cells.abundance, mass_shares(photons)).clip(1e-30))
    excess = interpolate_rows(np.array([height]), cells.scales.u, excess)[:, 0]
    ln_photons = np.log(count.per_atom + TINY) + geometry.response_to_reionization @ excess
    return float(np.interp(0.0, np.maximum.accumulate(ln_photons), geometry.reionization.z))


def _as_in_a_peak(sources: Sources, height: float) -> Emission:
    """Pop II as in 21cmFAST, which dims only the photons of the haloes that it does not draw."""
    haloes, emission = sources.clustering.haloes, sources.emissions[0]
    z_re = np.full((1, 1), first_ionization(sources, height))
    suppression = _suppression(sources, emission, np.ones_like(haloes.z.T), z_re)
    spared = suppression(haloes)
    sampled = haloes.sampled * sources.physics.options.shot_noise
    of_stars = 1 - sampled + sampled * spared
    emission = replace(emission, escaping=emission.escaping * spared / of_stars)
    return _dimmed(emission, of_stars, suppression)
