"""21cmFAST's `INHOMO_RECO`, in which each ionized cell recombines at a rate of its own.

A cell's photoionization rate is that of the sources in the largest sphere that ionizes it, with
that sphere's radius for a mean free path. Only ionized cells recombine, and `CELL_RECOMB` charges
that to them alone. So the neutral gas knows nothing of it, and the history stays that without it.
"""

import numpy as np

from ....constants import TINY
from ....igm._photon_balance import mean_cross_section
from ....igm._unresolved_gas import GAMMAS
from ....igm.heating import HeatingHistory
from ....numerics import Array, total
from ....tables.clustering import Clustering
from ...added_heat import AddedHistory
from ..heat import electron_history
from ..recombine import RecombinationRates, by_redshift, cooling
from .dense_regions import DENSITY_SLOPE
from .ionizing_field import IonizingField
from .walk_stages import history_walk


def recombining_cells(
    tables: Clustering, bubbles: IonizingField, xrays: HeatingHistory, terms: AddedHistory | None
) -> tuple[Array, Array]:
    """Two means by volume on the reionization grid, each of shape (…, z).

    They are Γ/[(1+z)² ṅ σ̄] in comoving Mpc, and the recombinations per atom and per step.
    """
    geometry, scales, count = tables.geometry, tables.cells.scales, bubbles.photons.per_atom
    path, recombining = np.zeros((2, *count.shape))
    lit = (count > 1e-6) & (geometry.reionization.z > 3)
    if not lit.any():
        return path, recombining
    x_e, times = electron_history(tables, xrays, terms), np.nonzero(lit)[-1]
    walk, volume = history_walk(tables, bubbles, x_e, lit), tables.cells.volume_history[:, times]
    stopped = walk.arriving - walk.neutral
    # A walk that a sphere stops came to one photon an atom between it and the sphere before.
    radii = np.sqrt(scales.R * np.append(scales.R[0], scales.R[:-1]))
    assert walk.reach is not None
    counted = walk.reach.reshape(len(radii), 1, -1) * walk.photons
    counted[1:] = 1.0
    light = counted / (scales.weights @ walk.photons[0])
    in_sphere = scales.to_spheres @ volume
    shares = (stopped * in_sphere).sum(axis=1) + TINY
    paths = radii[:, None] * (stopped * in_sphere * light).sum(axis=1) / shares
    dense = (stopped * (scales.to_spheres @ volume ** (1 - DENSITY_SLOPE))).sum(axis=1)

    rates, params = geometry.table(RecombinationRates), bubbles.params
    emitted = geometry.reionization.emitted(total(bubbles.photons.rates))
    per_path = emitted * mean_cross_section(by_redshift(params["alpha_UVB"])) / rates.travel
    R = [
        np.interp(Gamma12, GAMMAS, rates.clumped[time])
        for Gamma12, time in zip((paths * per_path[lit]).T, times, strict=True)
    ]
    path[lit] = (shares * paths).sum(axis=0)
    recombining[lit] = (dense * np.transpose(R)).sum(axis=0)
    # That code leaves out helium's electrons.
    return path, recombining * cooling(params) / (1 + geometry.background.x_He)
