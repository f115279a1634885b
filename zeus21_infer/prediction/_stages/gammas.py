"""γ_R, the response of each emission to the density in a sphere (Eq. 18)."""

from ...haloes.response import rescaled_gamma
from ...numerics import Array, total
from ...sources.emission import Feedback
from ...tables.clustering import Clustering
from ...tables.observers import Observers
from .form_stars import Sources, sfrds


def free_gammas(tables: Clustering, stars: Sources) -> list[Array]:
    """γ_R without feedback, of shape (…, R, response z)."""
    response, to_shells = tables.response, tables.regions_to_shells
    return [to_shells @ response.gamma(emission.responding).mT for emission in stars.emissions]


def shell_gammas(tables: Clustering, stars: Sources, free: list[Array]) -> list[Array]:
    """Those `free` ones under feedback, and rescaled by the parameters `gamma_*`."""
    gammas = free
    for feedback in tables.physics.of_kind(Feedback):
        gammas = feedback.damped(stars, gammas)
    R, z = tables.geometry.shells.R_smoothing[:, None], tables.geometry.grids.z_response
    return [rescaled_gamma(gamma, R, z, stars.params) for gamma in gammas]


def mean_gamma(tables: Clustering, stars: Sources, at: Observers) -> Array:
    """γ_R of all the star formation, at these redshifts; shape (z, R)."""
    to_z, rates = tables.geometry.from_response(at.z), sfrds(stars, at)
    pairs = zip(rates, shell_gammas(tables, stars, free_gammas(tables, stars)), strict=True)
    weighted = [sfrd[:, None] * (to_z @ gamma.T) for sfrd, gamma in pairs]
    return total(weighted) / (total(rates)[:, None] + 1e-300)
