"""Where the ionizing photons lie, and how many of them cross each sphere."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._record import Record
from ....caching import remembered
from ....constants import TINY
from ....fluctuations.cells._poisson import (
    amplitudes_of_yield,
    halo_average,
    independent_noises,
    mass_shares,
)
from ....fluctuations.cells.walk import unabsorbed
from ....grids import RESPONSE_STRIDE, on_response_grid
from ....igm.heating import HeatingHistory
from ....numerics import Array, total
from ....settings.declarations import Params
from ....tables.clustering import Clustering
from ...added_heat import AddedHistory
from ...from_haloes.cell_contents import Photons
from ..count_photons import PhotonCount
from ..form_stars import Sources
from ..recombine import by_redshift
from .dense_regions import deplete
from .host_stages import Hosts


@dataclass(frozen=True, eq=False)
class IonizingField(Record):
    """The ionizing photons that stand at each time.

    Attributes:
        columns: the fields of `Photons` after `count`, side by side; (…, response z, column).
        reach: the share of each sphere's photons that reach its centre, of shape (…, sphere); None
            without bubbles.
        directions: as in `Cells`, on the response grid.
        params: the model's.
    """

    photons: PhotonCount
    columns: Array
    reach: Array | None
    directions: Array | None
    params: Params


def reach_of(tables: Clustering, params: Params) -> Array | None:
    if not tables.options.bubbles:
        return None
    return reach_within(tables.cells.scales.R, by_redshift(params["mean_free_path"]))


@remembered
def reach_within(R: Array, mean_free_path: float | Array) -> Array:
    """The share of the photons in spheres of the radii R that count; shape (…, sphere)."""
    reach = unabsorbed(R, mean_free_path)
    reach[..., -1] = 1.0  # the cell's own photons have no distance to cross
    return reach


def most_photons(tables: Clustering, params: Params) -> Any:
    """The photons per atom that leave nothing neutral."""
    reach = reach_of(tables, params)
    return 1.0 if reach is None else 3 / reach[..., :1]


def ionize(
    tables: Clustering,
    sources: Sources,
    hosts: Hosts,
    photons: PhotonCount,
    xrays: HeatingHistory,
    terms: AddedHistory | None,
) -> IonizingField:
    """Average each emission's haloes by their photons, and then over the past."""
    all_photons = total(photons.rates) + TINY
    parts = [(rate / all_photons)[..., ::RESPONSE_STRIDE, None] for rate in photons.rates]
    means, streaming, noises = [], np.zeros_like(parts[0]), []
    for i, (emission, part) in enumerate(zip(sources.emissions, parts, strict=True)):
        averages, amplitudes = _weighted_by_escape(tables, sources, hosts, i)
        means.append(part * averages)
        noises += [part * amplitude[..., None] for amplitude in amplitudes]
        if emission.streaming_bias is not None:
            streaming += part * emission.streaming_bias[::RESPONSE_STRIDE, None]
    columns = np.concatenate([total(means), streaming, *noises], axis=-1)
    if photons.by_step is not None:
        columns = tables.geometry.photon_averages(photons.by_step) @ columns
    if photons.balance:
        deplete(tables, photons, columns)
    reach = reach_of(tables, sources.params)
    if reach is None:
        columns[:] = 0.0
    directions = _noise_directions(sources, hosts)
    return IonizingField(photons, columns, reach, directions, sources.params)


def _weighted_by_escape(
    tables: Clustering, sources: Sources, hosts: Hosts, i: int
) -> tuple[Array, list[Array]]:
    """As `Hosts.averages`, for one emission's ionizing photons, and their two amplitudes of noise.

    The first goes with the noise of the stars. The second is what f_esc adds, since it weights the
    haloes differently.
    """
    emission, shares = sources.emissions[i], hosts.shares[i]
    noises, escaping = hosts.noises[i : i + 1], on_response_grid(emission.escaping)
    if (escaping == escaping[..., :1]).all() and (emission.light_of or not emission.moments):
        return hosts.averages[i], [a for n in noises for a in (n.amplitude, 0 * n.amplitude)]
    moments = sources.moments_of(i)
    amplitudes = [a for n in noises for a in amplitudes_of_yield(n, shares, escaping, moments)]
    return halo_average(tables.cells.by_mass, mass_shares(shares * escaping)), amplitudes


def _noise_directions(sources: Sources, hosts: Hosts) -> Array | None:
    """The same galaxies make all the lights of a population, so their noises are correlated."""
    emissions = sources.emissions
    if not (hosts.noises and any(emission.light_of for emission in emissions)):
        return None
    directions = np.zeros((len(emissions), len(emissions), 2, len(hosts.noises[0].amplitude)))
    for i, (emission, noise) in enumerate(zip(emissions, hosts.noises, strict=True)):
        if emission.light_of:
            continue
        directions[i, i, 0] = 1.0
        lights = {j: on_response_grid(profile) for j, profile in sources.lights_of(i).items()}
        profiles = [on_response_grid(emission.escaping), *lights.values()]
        places = [(i, 0), (i, 1), *((j, 0) for j in lights)]
        rows = independent_noises(noise.by_mass, profiles, sources.moments_of(i))
        for j, row in zip(lights, rows[2:], strict=True):
            size = np.sqrt(sum(amplitude**2 for amplitude in row) + TINY)
            for place, amplitude in zip(places, row, strict=False):
                directions[j][place] = amplitude / size
    return directions


def photons_in_cells(tables: Clustering, by_density: Array) -> Array:
    """M(u) over its mean, from the first `columns` at some redshifts; shape (u, z)."""
    # A denser cell is never less ionized, even where its haloes have merged out of the range.
    in_cell = np.maximum.accumulate(np.maximum(by_density, 1e-30, order="C"))
    return in_cell / (tables.cells.scales.weights @ in_cell)


def photons_at(tables: Clustering, columns: Array, count: Array) -> Photons:
    """The photons at some redshifts, from their `columns` and their `count` there."""
    scales, rows = tables.cells.scales, columns.reshape(count.size, -1).T
    in_cell, rows = photons_in_cells(tables, rows[: len(scales.u)]), rows[len(scales.u) :].copy()
    bias, rest = rows[: scales.orders], rows[scales.orders :]
    return Photons(count.ravel(), in_cell, bias, rest[0], rest[1:].reshape(-1, 2, count.size))
