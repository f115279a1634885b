"""The first stage: what each population of sources emits, by redshift and halo mass."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._record import Record
from ...caching import HoldsTables
from ...constants import TINY
from ...haloes.abundance import Haloes
from ...numerics import Array, along_last
from ...physics import Physics
from ...settings.declarations import Params
from ...sources._smoothness import without_cliffs
from ...sources.emission import Emission, Galaxies, Population
from ...sources.star_formation import ln_star_formation_density
from ...tables.clustering import Clustering
from ...tables.geometry import Geometry
from ...tables.observers import Observers


@dataclass(frozen=True, eq=False)
class Sources(Record, HoldsTables):
    """The sources of one model. This is what a process is given as its `evolution`.

    Attributes:
        emissions: one for each population, and then one for each yield that differs between haloes.
    """

    clustering: Clustering
    params: Params
    emissions: list[Emission]

    @property
    def geometry(self) -> Geometry:
        return self.clustering.geometry

    @property
    def physics(self) -> Physics:
        return self.clustering.physics

    @property
    def feels_streaming(self) -> bool:
        """Whether a population responds to the streaming velocity."""
        return any(emission.streaming_bias is not None for emission in self.emissions)

    def lights_of(self, population: int) -> dict[int, Array]:
        """The emissions that stand for one of its yields, with that yield over its largest."""
        return {
            i: emission.light_of[1]
            for i, emission in enumerate(self.emissions)
            if emission.light_of and emission.light_of[0] == population
        }


def form_stars(tables: Clustering, params: Params) -> Sources:
    """Each population in turn, since it may feel the light of those before it."""
    emissions: list[Emission] = []
    for population in tables.physics.of_kind(Population):
        emissions = [*emissions, population.emission(Sources(tables, params, emissions), emissions)]
    for i, emission in enumerate(emissions.copy()):
        for name in ("N_alpha", "L_X"):
            if getattr(getattr(emission, name), "ndim", 0) == 2:
                dark: dict[str, Any] = {name: 0.0}
                emissions[i] = replace(emissions[i], **dark)
                emissions.append(_weighted_by_yield(emission, name, i))
    return Sources(tables, params, emissions)


def _weighted_by_yield(emission: Emission, name: str, index: int) -> Emission:
    """The one light whose yield is an array over (z, M), as sources of their own.

    It weights the haloes otherwise than star formation does, and so has its own history and bias.
    """
    largest = getattr(emission, name).max()
    profile = getattr(emission, name) / (largest + TINY)
    by_mass = emission.sfrd_by_mass * profile
    dark: dict[str, Any] = dict.fromkeys(("N_alpha", "N_LW", "L_X"), 0.0)
    return replace(
        emission,
        ln_sfrd=without_cliffs(ln_star_formation_density(by_mass)),
        responding=emission.responding * profile,
        sfrd_by_mass=by_mass,
        galaxy_sfr=emission.galaxy_sfr * profile,
        escaping=np.zeros(profile.shape[-1]),
        are_stars=False,
        light_of=(index, profile),
        **dark | {name: largest},
    )


def set_yields(stars: Sources, params: Params) -> Sources:
    """The same galaxies, with the X-rays and the escaping photons of these parameters."""
    if stars.params is params:
        return stars
    haloes = stars.clustering.haloes
    emissions = [replace(e, **e.population.yields(haloes, params)) for e in stars.emissions]
    return Sources(stars.clustering, params, emissions)


def sfrds(sources: Sources, at: Observers) -> list[Array]:
    """Each emission's star-formation rate density in M☉/yr/Mpc³; shape (…, z)."""
    return [
        np.exp(along_last(at.from_sources, e.ln_sfrd)) * at.lit * e.are_stars
        for e in sources.emissions
    ]


def galaxies_in(sources: Sources, haloes: Haloes) -> list[Galaxies]:
    """Each population's galaxies in these haloes."""
    return [each.galaxies(sources, haloes) for each in sources.physics.of_kind(Population)]


def uv_galaxies_in(sources: Sources, haloes: Haloes) -> list[Galaxies]:
    """As `galaxies_in`, with the Ṁ* that would give their ultraviolet light with no boost."""
    boosts = [each.uv_boost(haloes, sources.params) for each in sources.physics.of_kind(Population)]
    return [
        (sfr if boost is None else sfr * boost, occupancy)
        for (sfr, occupancy), boost in zip(galaxies_in(sources, haloes), boosts, strict=True)
    ]
