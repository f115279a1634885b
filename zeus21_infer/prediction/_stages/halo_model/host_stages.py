"""How each emission follows its haloes: its Hermite series, and its shot noise."""

from dataclasses import dataclass

import numpy as np

from ...._record import Record
from ....fluctuations.cells._poisson import Noise, halo_average, mass_shares, poisson_noise
from ....grids import RESPONSE_STRIDE, on_response_grid
from ....numerics import Array
from ....radiation.light_cone import LightCone, ShellSources
from ....sources.emission import Emission
from ....sources.scatter import LN_PER_MAG, burst_scatter
from ....tables.clustering import Clustering
from ..form_stars import Sources
from ..gammas import free_gammas, shell_gammas


@dataclass(frozen=True, eq=False)
class Hosts(Record):
    """The haloes of the `stars`. Each list has an entry for each emission.

    Attributes:
        shares: each mass's share of the SFRD; shape (…, response z, M).
        averages: `CellTables.by_mass`, averaged with those; shape (…, response z, u + n).
        series: c_n, of shape (…, source z, n).
        undamped: the share of its clustering that feedback leaves, if any acts; (R, response z).
        noises: its shot noise; empty if that is off.
        past_series: c_n on the light cones of the history grid; shape (…, time, R, n).
        past_noises: √P/S̄ there, of shape (…, time, R).
    """

    stars: Sources
    shares: list[Array]
    averages: list[Array]
    series: list[Array]
    undamped: list[Array | None]
    noises: list[Noise]
    past_series: list[Array]
    past_noises: list[Array]


def cluster(tables: Clustering, stars: Sources) -> Hosts:
    geometry, cells, cone = tables.geometry, tables.cells, tables.geometry.history_cone
    shares = [mass_shares(on_response_grid(e.sfrd_by_mass)) for e in stars.emissions]
    averages = [halo_average(cells.by_mass, each) for each in shares]
    series = [_series(tables, each) for each in averages]
    undamped = _left_by_feedback(tables, stars)
    noises = []
    if tables.options.shot_noise:
        noises = [
            _noise(tables, stars, *pair) for pair in zip(stars.emissions, shares, strict=True)
        ]
    past_series = [_on_cone(cone, *pair) for pair in zip(series, undamped, strict=True)]
    past_noises = [
        np.exp(cone.of_curve(np.log(noise.amplitude) @ geometry.response_to_sources.T))
        for noise in noises
    ]
    return Hosts(stars, shares, averages, series, undamped, noises, past_series, past_noises)


def look_back(
    tables: Clustering, hosts: Hosts, cone: LightCone | None = None
) -> list[ShellSources]:
    """Each emission on a light cone, by default that of the history grid."""
    if cone is None:
        cone = tables.geometry.history_cone
        first = [series[..., 0] for series in hosts.past_series]
    else:
        pairs = zip(hosts.series, hosts.undamped, strict=True)
        first = [_on_cone(cone, series[..., :1], undamped)[..., 0] for series, undamped in pairs]
    sigma = tables.cells.scales.sigma_sources
    return [
        cone.biased_sources(emission, c_1 / sigma)
        for emission, c_1 in zip(hosts.stars.emissions, first, strict=True)
    ]


def _series(tables: Clustering, averages: Array) -> Array:
    geometry, scales = tables.geometry, tables.cells.scales
    series = averages[..., len(scales.u) :].copy()
    # Haloes move with the gas. That changes no higher order, since it conserves them.
    series[..., 0] += scales.sigma_sources * geometry.response_growth
    return geometry.response_to_sources @ series


def _on_cone(cone: LightCone, series: Array, undamped: Array | None) -> Array:
    seen = cone.of_series(series)
    return seen if undamped is None else seen * cone.of_shells(undamped)[..., None]


def _left_by_feedback(tables: Clustering, stars: Sources) -> list[Array | None]:
    if not any(emission.feedback for emission in stars.emissions):
        return [None] * len(stars.emissions)
    free = free_gammas(tables, stars)
    return [
        damped / np.maximum(gamma, 0.1) if emission.feedback else None
        for emission, gamma, damped in zip(
            stars.emissions, free, shell_gammas(tables, stars, free), strict=True
        )
    ]


def burst_of(tables: Clustering, stars: Sources, emission: Emission) -> Array | float:
    """The rms of the logarithm of its light, among the galaxies of one mass; (response z, M)."""
    galaxies = stars.emissions[emission.light_of[0]] if emission.light_of else emission
    if tables.options.uv_scatter == "bursts" and galaxies.are_stars:
        return LN_PER_MAG * on_response_grid(burst_scatter(tables.haloes, stars.params))
    if emission.moments:
        return np.sqrt(np.log(np.maximum(emission.moments[emission.light, emission.light], 1.0)))
    return 0.0


def _noise(tables: Clustering, stars: Sources, emission: Emission, shares: Array) -> Noise:
    burst = burst_of(tables, stars, emission)
    if tables.options.sampled_above:
        shares = shares * tables.haloes.sampled
    sfrd = np.exp(emission.ln_sfrd[..., ::RESPONSE_STRIDE, None])
    galaxy_sfr = on_response_grid(emission.galaxy_sfr)
    return poisson_noise(shares, galaxy_sfr / sfrd, tables.cells.bias[:, 0], burst)
