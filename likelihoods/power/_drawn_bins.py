"""Bins that have directions, as the plots take them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from zeus21_infer.numerics import Array

from ._observed.assumed_cosmology import AssumedCosmology
from ._observed.data_map import Rsd
from ._observed.planes import Plane
from ._observed.regions import Cylinders, Rows
from ._observed.wedge import Wedge
from .band_powers import BandPowers

_MOST_ANGLES = 4  # each has its own panels


def _rms_mu(bins: BandPowers) -> Array:
    """Of the modes in each bin, or NaN if the bins do not say."""
    view = bins.view
    if view.columns is None or not view.has_directions:
        return np.full(bins.k.size, np.nan)
    _, mu, weight = view.columns.sample((0.0, 1.0))
    shares = abs(bins.window)
    return np.sqrt(shares @ (weight * mu**2).sum(axis=1) / shares.sum(axis=1))


def angles_to_draw(sets: Sequence[BandPowers], rsd: Rsd, is_real_space: bool) -> dict[Rsd, Rows]:
    """The bins to draw over the model at each angle. Those without a direction go with `rsd`.

    Bins in many directions are drawn together, at their rms μ.
    """
    mu = np.concatenate([_rms_mu(bins) for bins in sets])
    directed = ~np.isnan(mu) & (not is_real_space)
    has_own = all(bins.view.bins and "mu" in bins.view.bins.axes for bins in sets)
    if directed.any() and not (has_own and len(np.unique(mu.round(2))) <= _MOST_ANGLES):
        mu[directed] = np.sqrt(np.mean(mu[directed] ** 2))
    groups: dict[Rsd, list[int]] = {}
    for row, angle in enumerate(mu.round(2).tolist()):
        groups.setdefault(angle if directed[row] else rsd, []).append(row)
    return {angle: np.array(rows) for angle, rows in groups.items()}


def planes_of(
    label: str,
    sets: Sequence[BandPowers],
    values: Array,
    assumed: AssumedCosmology,
    wedge: Wedge | None,
) -> list[Plane]:
    """Each band of the cylindrical sets. `values` has the data, σ and the model of every bin."""
    planes = []
    by_set = np.split(values, np.cumsum([bins.k.size for bins in sets])[:-1], axis=1)
    for bins, Delta2 in zip(sets, by_set, strict=True):
        cells = bins.view.bins
        if not isinstance(cells, Cylinders):
            continue
        for z in np.unique(bins.z)[:, None]:
            rows = np.flatnonzero(bins.z == z)
            data, sigma, model = 2 * np.pi**2 * Delta2[:, rows] / bins.k[rows] ** 3
            cut = wedge and (wedge.slope(z).item(), wedge.buffer)
            horizon = assumed.wedge_slope(z).item()
            planes.append(
                Plane(label, z.item(), cells.take(rows), data, sigma, model, horizon, cut)
            )
    return planes


def named_bins(spectra: Sequence[BandPowers]) -> dict[str, Any]:
    """Each bin's name, and its data set, which is its telescope's release or else its file."""
    files = [Path(bins.source.partition(", spectral window")[0]) for bins in spectra]
    are_distinct = len({file.name for file in files}) == len(set(files))
    names, data_sets = [], []
    for bins, file in zip(spectra, files, strict=True):
        release = bins.release and f"{bins.telescope} {bins.release}".strip()
        data_sets += [release or (file.name if are_distinct else str(file))] * bins.k.size
        for row, tag in enumerate(bins.tag):
            place = bins.describe(row).removeprefix(f"{bins.source}: the bin at ")
            names.append(f"{place}, tag {tag}" if tag else place)
    return {"names": names, "data_sets": np.array(data_sets)}
