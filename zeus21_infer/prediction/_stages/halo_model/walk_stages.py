"""The bubbles: the walk that the ionizing photons stop, in the history and at some redshifts."""

from dataclasses import dataclass

import numpy as np

from ....fluctuations.cells._last_islands import matched_walk, wasted_away
from ....fluctuations.cells.walk import Walk, neutral_share
from ....igm.heating import HeatingHistory
from ....numerics import Array, interpolate_rows
from ....tables.cell_tables import Densities
from ....tables.clustering import Clustering
from ....tables.observers import Observers
from ...added_heat import AddedHistory
from ...from_haloes.cell_contents import Photons
from ..count_photons import like_photons
from ..couple_spins import Ionization, NeutralHistory
from ..heat import electron_history, electrons_at
from ..recombine import filling_at, mean_free_path
from .ionizing_field import IonizingField, photons_at, photons_in_cells, reach_within

# With fewer photons per atom than this, each ionizes one atom, and the history needs no walk.
_FEWEST_PHOTONS = 1e-3
_STRIDE = 8  # nodes of the reionization grid


@dataclass(frozen=True, eq=False)
class Walked(Ionization):
    """The `walk` at some redshifts, with the photons and the cells' densities there."""

    walk: Walk
    photons: Photons
    densities: Densities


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
    tables: Clustering,
    bubbles: IonizingField,
    Q: Array,
    in_cell: Array,
    z: Array,
    chosen: np.ndarray,
) -> Walk:
    """The bubbles that hold the share `Q` of the mass, at the `chosen` points and redshifts `z`."""
    if bubbles.reach is None:
        return Walk(tables.cells.scales, Q[chosen] * in_cell, None)
    path = np.broadcast_to(mean_free_path(bubbles.params, z), Q.shape)[chosen]
    reach = reach_within(tables.cells.scales.R, path[:, None]).T
    return matched_walk(tables.cells.scales, 1 - Q[chosen], in_cell, reach)


def _in_cells(tables: Clustering, bubbles: IonizingField, during: np.ndarray) -> Array:
    """`photons_in_cells` at the points and the nodes of the reionization grid that are `during`."""
    times, nodes = np.nonzero(during)[-1], len(tables.cells.scales.u)
    span = slice(times.min(), times.max() + 1)
    by_density = tables.geometry.response_to_reionization[span] @ bubbles.columns[..., :nodes]
    return photons_in_cells(tables, by_density[during[..., span]].T)


def history_walk(
    tables: Clustering, bubbles: IonizingField, x_e: Array, during: np.ndarray
) -> Walk:
    """The bubbles that the photons blow at those points and nodes."""
    count, reach = bubbles.photons.per_atom[during], _reach_by_redshift(bubbles.reach, during)
    return walk_through(tables, count, _in_cells(tables, bubbles, during), x_e[during], reach)


def _balanced_volume(tables: Clustering, bubbles: IonizingField) -> Array:
    """1 − Q by volume. Its ratio to that by mass is smooth, so a few nodes serve for it."""
    Q, z = bubbles.photons.per_atom, tables.geometry.reionization.z
    nodes = np.arange(len(z))
    before, after = (Q.take(nodes + step, axis=-1, mode="clip") for step in (-_STRIDE, _STRIDE))
    unfinished = (before < 1) | (Q < 1) | (after < 1)  # there, or where its ratio still counts
    during = (Q > _FEWEST_PHOTONS) & unfinished & (nodes % _STRIDE == 0)
    ratio = np.ones(Q.shape)
    if during.any():
        in_cell, unfinished_Q = _in_cells(tables, bubbles, during), np.minimum(Q, 0.999)
        walk = _balanced_walk(tables, bubbles, unfinished_Q, in_cell, z, during)
        volume = tables.cells.volume_history.take(np.nonzero(during)[-1], axis=1)
        ratio[during] = neutral_share(walk, volume) / (1 - unfinished_Q[during])
    ratio = interpolate_rows(-z, -z[::_STRIDE], ratio[..., ::_STRIDE])
    return np.minimum((1 - Q) * ratio, 1.0)


def neutral_history(
    tables: Clustering, bubbles: IonizingField, xrays: HeatingHistory, terms: AddedHistory | None
) -> NeutralHistory:
    count, x_e = bubbles.photons.per_atom, electron_history(tables, xrays, terms)
    if bubbles.photons.balance:
        return NeutralHistory(
            _balanced_volume(tables, bubbles) * (1 - x_e), (1 - count) * (1 - x_e)
        )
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
