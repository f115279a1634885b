"""The bubbles: where the ionizing photons lie, and the walk that they stop."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._record import Record
from ....caching import remembered
from ....constants import TINY
from ....fluctuations.cells._last_islands import matched_walk, wasted_away
from ....fluctuations.cells._poisson import (
    amplitudes_of_yield,
    halo_average,
    independent_noises,
    mass_shares,
)
from ....fluctuations.cells.walk import Walk, neutral_share, unabsorbed
from ....grids import RESPONSE_STRIDE, on_response_grid
from ....igm.heating import HeatingHistory
from ....numerics import Array, interpolate_rows, total
from ....settings.declarations import Params
from ....tables.cell_tables import Densities
from ....tables.clustering import Clustering
from ....tables.observers import Observers
from ...added_heat import AddedHistory
from ...from_haloes.cell_contents import Photons
from ..count_photons import PhotonCount, like_photons
from ..couple_spins import Ionization, NeutralHistory
from ..form_stars import Sources
from ..heat import electron_history, electrons_at
from ..recombine import by_redshift, filling_at, mean_free_path
from .dense_regions import deplete
from .host_stages import Hosts

# With fewer photons per atom than this, each ionizes one atom, and the history needs no walk.
_FEWEST_PHOTONS = 1e-3
_STRIDE = 4  # nodes of the reionization grid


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


@dataclass(frozen=True, eq=False)
class Walked(Ionization):
    """The `walk` at some redshifts, with the photons and the cells' densities there."""

    walk: Walk
    photons: Photons
    densities: Densities


def reach_of(tables: Clustering, params: Params) -> Array | None:
    if not tables.options.bubbles:
        return None
    return _reach(tables.cells.scales.R, by_redshift(params["mean_free_path"]))


@remembered
def _reach(R: Array, mean_free_path: float) -> Array:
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
        averages, amplitudes = _weighted_by_escape(tables, hosts, i, emission.escaping)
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
    tables: Clustering, hosts: Hosts, i: int, escaping: Array
) -> tuple[Array, list[Array]]:
    """As `Hosts.averages`, for one emission's ionizing photons, and their two amplitudes of noise.

    The first goes with the noise of the stars. The second is what f_esc adds, since it weights the
    haloes differently.
    """
    noises, escaping = hosts.noises[i : i + 1], on_response_grid(escaping)
    if (escaping == escaping[..., :1]).all():
        return hosts.averages[i], [a for n in noises for a in (n.amplitude, 0 * n.amplitude)]
    amplitudes = [a for n in noises for a in amplitudes_of_yield(n, hosts.shares[i], escaping)]
    return halo_average(tables.cells.by_mass, mass_shares(hosts.shares[i] * escaping)), amplitudes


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
        for place, each in zip(places, independent_noises(noise.by_mass, profiles), strict=True):
            for j, profile in lights.items():
                weighted = noise.by_mass * profile
                size = np.sqrt(np.vecdot(weighted, profile) + TINY)
                directions[j][place] = np.vecdot(weighted, each) / size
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


def walk_through(
    tables: Clustering, count: Array, in_cell: Array, x_e: Array, reach: Array | None
) -> Walk:
    """The bubbles that these photons blow, in gas that X-rays have ionized to `x_e`."""
    scales, options = tables.cells.scales, tables.options
    if reach is None:
        return Walk(scales, np.minimum(count, 1.0) * in_cell, None)
    per_neutral_atom = np.minimum(count / np.maximum(1 - x_e, 1e-6), 1e9)
    walk = Walk(scales, per_neutral_atom * in_cell, reach, options.photon_loss)
    return wasted_away(walk) if options.photon_spreading and not options.photon_loss else walk


def _reach_by_redshift(reach: Array | None, chosen: np.ndarray) -> Array | None:
    """If it varies in a batch, that of each `chosen` pair of a point and a redshift."""
    return reach if reach is None or reach.ndim == 1 else reach[np.nonzero(chosen)[0]].T


def _balanced_walk(
    tables: Clustering, bubbles: IonizingField, Q: Array, in_cell: Array, z: Array, chosen: np.ndarray
) -> Walk:
    """The bubbles that hold the share `Q` of the mass, at the `chosen` points and redshifts `z`."""
    if bubbles.reach is None:
        return Walk(tables.cells.scales, Q[chosen] * in_cell, None)
    path = np.broadcast_to(mean_free_path(bubbles.params, z), Q.shape)[chosen]
    reach = _reach(tables.cells.scales.R, path[:, None]).T
    return matched_walk(tables.cells.scales, 1 - Q[chosen], in_cell, reach)


def _in_cells(tables: Clustering, bubbles: IonizingField, during: np.ndarray) -> Array:
    """`photons_in_cells` at the points and the nodes of the reionization grid that are `during`."""
    times, nodes = np.nonzero(during)[-1], len(tables.cells.scales.u)
    span = slice(times.min(), times.max() + 1)
    by_density = tables.geometry.response_to_reionization[span] @ bubbles.columns[..., :nodes]
    return photons_in_cells(tables, by_density[during[..., span]].T)


def history_walk(tables: Clustering, bubbles: IonizingField, x_e: Array, during: np.ndarray) -> Walk:
    """The bubbles that the photons blow at those points and nodes."""
    count, reach = bubbles.photons.per_atom[during], _reach_by_redshift(bubbles.reach, during)
    return walk_through(tables, count, _in_cells(tables, bubbles, during), x_e[during], reach)


def _balanced_volume(tables: Clustering, bubbles: IonizingField) -> Array:
    """1 − Q by volume. Its ratio to that by mass is smooth, so a few nodes serve for it."""
    Q, z = bubbles.photons.per_atom, tables.geometry.reionization.z
    nodes = np.arange(len(z))
    unfinished = np.minimum(Q, np.minimum(Q[..., nodes - _STRIDE], np.roll(Q, -_STRIDE, -1))) < 1
    during = (Q > _FEWEST_PHOTONS) & unfinished & (nodes % _STRIDE == 0)
    ratio = np.ones(Q.shape)
    if during.any():
        in_cell, unfinished_Q = _in_cells(tables, bubbles, during), np.minimum(Q, 0.999)
        walk = _balanced_walk(tables, bubbles, unfinished_Q, in_cell, z, during)
        volume = tables.cells.volume_history.take(np.nonzero(during)[-1], axis=1)
        ratio[during] = neutral_share(walk, volume) / (1 - unfinished_Q[during])
    return np.minimum((1 - Q) * interpolate_rows(nodes, nodes[::_STRIDE], ratio[..., ::_STRIDE]), 1)


def neutral_history(
    tables: Clustering, bubbles: IonizingField, xrays: HeatingHistory, terms: AddedHistory | None
) -> NeutralHistory:
    count, x_e = bubbles.photons.per_atom, electron_history(tables, xrays, terms)
    if bubbles.photons.balance:
        return NeutralHistory(_balanced_volume(tables, bubbles) * (1 - x_e), (1 - count) * (1 - x_e))
    by_mass = np.maximum(1 - count / np.maximum(1 - x_e, 1e-6), 0.0)
    by_volume = by_mass.copy()
    during = (count > _FEWEST_PHOTONS) & (count < bubbles.photons.most)
    if during.any():
        times, walk = np.nonzero(during)[-1], history_walk(tables, bubbles, x_e, during)
        by_volume[during] = neutral_share(walk, tables.cells.volume_history.take(times, axis=1))
        by_mass[during] = neutral_share(walk, 1.0)
    return NeutralHistory(by_volume * (1 - x_e), by_mass * (1 - x_e))


def ionize_at(
    tables: Clustering,
    bubbles: IonizingField,
    xrays: HeatingHistory,
    terms: AddedHistory | None,
    at: Observers,
) -> Walked:
    x_e = electrons_at(tables, xrays, terms, at)
    standing = bubbles.photons
    if standing.balance:
        count = filling_at(tables, standing.per_atom, at)
    else:
        count = like_photons(tables, standing, standing.per_atom, at)
    photons = photons_at(tables, at.from_response @ bubbles.columns, count)
    everywhere = np.ones(count.shape, dtype=bool)
    if standing.balance:
        walk = _balanced_walk(tables, bubbles, count, photons.in_cell, at.z, everywhere)
    else:
        reach = _reach_by_redshift(bubbles.reach, everywhere)
        walk = walk_through(tables, photons.count, photons.in_cell, x_e.ravel(), reach)
    densities = tables.cells.densities(np.resize(at.z, count.size))
    Q = 1 - neutral_share(walk, densities.volume).reshape(count.shape)
    return Walked(Q, x_e, walk, photons, densities)


def photon_budget(
    tables: Clustering, bubbles: IonizingField, ionization: Walked, at: Observers
) -> dict[str, Array]:
    """The standing photons per atom that ionize gas, are absorbed, or are lost."""
    return {name: part * (1 - ionization.x_e) for name, part in ionization.walk.budget().items()}
