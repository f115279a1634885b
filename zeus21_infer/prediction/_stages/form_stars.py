"""The first stage: what each population of sources emits, by redshift and halo mass."""

from collections.abc import Callable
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
from ...sources.emission import Emission, Galaxies, GalaxyRule, Population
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

    def moments_of(self, population: int) -> Callable[[int, int], Any]:
        """⟨ab⟩/⟨a⟩⟨b⟩ of two of its lights: 0 is its stars, 1 its photons, and then `lights_of`."""
        moments = self.emissions[population].moments
        names = ["stars", "photons", *(self.emissions[j].light for j in self.lights_of(population))]
        return lambda a, b: moments.get((names[a], names[b]), 1.0)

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
    for rule in tables.physics.of_kind(GalaxyRule):
        emissions = list(rule.applied(Sources(tables, params, emissions)))
    for i, emission in enumerate(emissions.copy()):
        for name, share in (("N_alpha", None), ("L_X", emission.xray_share)):
            if share is not None or getattr(getattr(emission, name), "ndim", 0) == 2:
                dark: dict[str, Any] = {name: 0.0}
                emissions[i] = replace(emissions[i], **dark)
                emissions.append(_weighted_by_yield(emission, name, share, i))
    return Sources(tables, params, emissions)


def _weighted_by_yield(emission: Emission, name: str, share: Array | None, index: int) -> Emission:
    """The one light whose yield is an array over (z, M), as sources of their own.

    It weights the haloes otherwise than star formation does, and so has its own history and bias.
    """
    largest, profile = getattr(emission, name), share
    if np.ndim(largest):
        profile = largest / (largest.max() + TINY) * (1.0 if share is None else share)
        largest = largest.max()
    assert profile is not None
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
        light="L_X" if name == "L_X" else "stars",
        **dark | {name: largest},
    )


def set_yields(stars: Sources, params: Params) -> Sources:
    """The same galaxies, with the X-rays and the escaping photons of these parameters."""
    if stars.params is params:
        return stars
    haloes = stars.clustering.haloes
    emissions = []
    for emission in stars.emissions:
        yields = emission.population.yields(haloes, params)
        if emission.light_of:  # it has the X-rays alone
            del yields["escaping"], yields["N_alpha"]
        elif emission.xray_share is not None:
            del yields["L_X"]
        emissions.append(replace(emission, **yields))
    return Sources(stars.clustering, params, emissions)


def sfrds(sources: Sources, at: Observers) -> list[Array]:
    """Each emission's star-formation rate density in M☉/yr/Mpc³; shape (…, z)."""
    return [
        np.exp(along_last(at.from_sources, e.ln_sfrd)) * at.lit * e.are_stars
        for e in sources.emissions
    ]


def galaxies_in(sources: Sources, haloes: Haloes) -> list[Galaxies]:
    """Each population's galaxies in these haloes."""
    galaxies = [each.galaxies(sources, haloes) for each in sources.physics.of_kind(Population)]
    for i, emission in enumerate(sources.emissions[: len(galaxies)]):
        if emission.spared:
            galaxies[i] = galaxies[i][0] * emission.spared(haloes), galaxies[i][1]
    return galaxies


def uv_galaxies_in(sources: Sources, haloes: Haloes) -> list[Galaxies]:
    """As `galaxies_in`, with the Ṁ* that would give their ultraviolet light with no boost."""
    boosts = [each.uv_boost(haloes, sources.params) for each in sources.physics.of_kind(Population)]
    return [
        (sfr if boost is None else sfr * boost, occupancy)
        for (sfr, occupancy), boost in zip(galaxies_in(sources, haloes), boosts, strict=True)
    ]
