"""Lyman-α, X-rays and the other lights, as filters of the sources on each cell's light cone."""

import numpy as np

from ..constants import TINY, Z_SOURCES
from ..numerics import Array
from ..prediction._records import History, Snapshot
from ..prediction._stages.couple_spins import radiation_of
from .galaxy_fields import GalaxyFields
from .lattice import K_NODES
from .realisation import Realisation

# The sources are mapped at these multiples of 1 + z, and interpolated to each shell's own time.
_EPOCHS = np.array([1.0, 1.12, 1.4])
_DIMMEST = 0.01  # of the mean


def _filters(history: History, realisation: Realisation, at: Snapshot) -> dict[str, Array]:
    """Σ w W(kR) of the shells that see each epoch; shape (emission, epoch, `K_NODES`)."""
    cones = {"J_alpha": at.observers.light_cone, "T_r": at.observers.light_cone}
    found = {}
    for name, parts in radiation_of(at.mean()).items():
        cone = cones.get(name, realisation.tables.geometry.history_cone)
        earlier = cone.s**2 / (1 + at.z)
        shares = [np.interp(earlier, _EPOCHS, one) for one in np.eye(len(_EPOCHS))]
        by_emission = []
        for part, undamped in zip(parts, history.hosts().undamped, strict=False):
            left = 1.0 if undamped is None else cone.of_shells(undamped)
            by_emission.append([part.windowed(share * left, K_NODES)[0] for share in shares])
        if by_emission:
            found[name] = np.array(by_emission)
    return found


def lights(
    history: History, realisation: Realisation, galaxies: GalaxyFields, at: Snapshot
) -> dict[str, Array]:
    """Each light over its mean, or for "T_added" its fluctuation over |`LitCells.added_scale`|.

    The box repeats, and the sources beyond it give their mean.
    """
    lattice, gas = realisation.lattice, at.mean().gas
    means = {"T_X": gas.T_X, "J_alpha": gas.J_stars, "T_r": gas.T_sourced}
    means["T_added"] = at.cells().added_scale
    filters = _filters(history, realisation, at)
    modes = {name: np.zeros_like(realisation.density) for name in filters}
    for i in range(len(history.sources().emissions)):
        for epoch, z in enumerate(np.minimum((1 + at.z) * _EPOCHS - 1, Z_SOURCES)):
            seen = {name: each[i, epoch] for name, each in filters.items() if each[i, epoch].any()}
            if not seen:
                continue
            stars = galaxies.modes(galaxies.stars(i, z), z)
            stars[0, 0, 0] = 0.0
            for name, values in seen.items():
                window = lattice.interpolated(values / (np.abs(means[name]) + TINY))
                modes[name] += lattice.filtered(stars, window * realisation.gas_window)
            del stars  # before the next are made
    fields = {name: lattice.field(modes.pop(name)) for name in filters}
    for name in fields.keys() - {"T_added"}:
        np.maximum(fields[name] + 1, _DIMMEST, out=fields[name])
    return fields
