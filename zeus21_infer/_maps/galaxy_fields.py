"""Where the stars form and the ionizing photons stand, cell by cell."""

import numpy as np

from ..constants import TINY
from ..fluctuations.cells._poisson import mass_shares
from ..fluctuations.cells.halo_bias import relative_abundance
from ..grids import RESPONSE_STRIDE, on_response_grid
from ..numerics import Array, total
from ..prediction._records import History
from ..prediction._stages.halo_model.dense_regions import excess_loss
from ..prediction._stages.halo_model.host_stages import burst_of
from .galaxy_tables import LN_RANKS, CellLight, U, cell_light
from .realisation import Realisation

_UNSEEN = 1e-4  # the share of the light below which a time or an emission is left out


class GalaxyFields:
    """The sources of one model in one `Realisation`. Each field is over its mean."""

    def __init__(self, history: History, realisation: Realisation) -> None:
        self._history, self._realisation, self._tables = history, realisation, realisation.tables
        tables, self._sources = realisation.tables, history.sources()
        variance = (realisation.sigma * tables.geometry.response_growth) ** 2
        model = tables.options.conditional_hmf
        self._abundance = relative_abundance(tables.haloes, model, variance, U)
        self._known: dict[tuple[int, str, int], Array] = {}

    def _table(self, i: int, light: str, node: int) -> Array:
        """The `cell_light` of the emission i, at a node of the response grid."""
        if (i, light, node) not in self._known:
            tables, emission = self._tables, self._sources.emissions[i]
            shares = self._history.hosts().shares[i]

            def at_node(values: Array | float) -> Array:
                return np.broadcast_to(values, shares.shape)[node]

            sfrd = np.exp(emission.ln_sfrd[::RESPONSE_STRIDE][node])
            sfr = at_node(on_response_grid(emission.galaxy_sfr))
            width = self._realisation.lattice.width
            galaxies = np.minimum(shares[node] * sfrd * width**3 / (sfr + TINY), 1e12)
            of_light = shares[node]
            if light == "photons":
                of_light = mass_shares(of_light * at_node(on_response_grid(emission.escaping)))
            drawn = tables.options.shot_noise * tables.haloes.sampled
            scatter = np.array([at_node(each) for each in self._scatter(i, light)])
            self._known[i, light, node] = cell_light(
                self._abundance[node], of_light, galaxies, drawn, scatter
            )
        return self._known[i, light, node]

    def _scatter(self, i: int, light: str) -> tuple[Array | float, Array | float]:
        """`CellLight.shared` and `own` for each mass."""
        emission = self._sources.emissions[i]
        if not emission.moments:
            return burst_of(self._tables, self._sources, emission), 0.0
        pairs = ("stars", "stars"), ("stars", light), (light, light)
        stars, both, whole = (np.log(np.maximum(emission.moments[pair], 1.0)) for pair in pairs)
        shared = both / np.sqrt(stars + TINY)
        return shared, np.sqrt(np.maximum(whole - shared**2, 0.0))

    def _in_cells(self, i: int, light: str, times: Array) -> Array:
        """The light of each cell's matter, summed with these weights over the response grid."""
        realisation, emission = self._realisation, self._sources.emissions[i]
        nodes = np.flatnonzero(np.abs(times) > _UNSEEN * np.abs(times).max())
        table = total([times[node] * self._table(i, light, node) for node in nodes])
        table[2:] /= times[nodes].sum()
        smooth, brightest, *spreads = CellLight(*np.maximum(table, 0.0).astype("f4"))
        if not np.any(spreads):
            field = (smooth + brightest).take(realisation.states)
        else:
            field = brightest.take(realisation.states)
            for kind, spread in enumerate(spreads):
                spread = spread.take(realisation.states)
                field *= np.exp(spread * (realisation.scatter(kind) - spread / 2))
            field += smooth.take(realisation.states)
        if emission.streaming_bias is not None:
            bias = times @ emission.streaming_bias[::RESPONSE_STRIDE] / times.sum()
            field *= _suppression(realisation.streaming, bias)
        return field

    def stars(self, i: int, z: float) -> Array:
        """One emission's star formation at that time, before the matter has moved."""
        times = self._tables.geometry.grids.from_response(np.array([z]))[0]
        return self._in_cells(i, self._sources.emissions[i].light, times)

    def modes(self, field: Array, z: float) -> Array:
        """Those of such a field once it has moved, over its mean. Empty cells count as even."""
        modes = self._realisation.moved(field + np.float32(1e-12), z)
        modes /= modes[0, 0, 0].real
        return modes

    def photons(self, z: float) -> Array:
        """The modes of the ionizing photons that stand then, where their sources have gone."""
        tables = self._tables
        realisation = self._realisation
        count = self._history.bubbles().photons
        now = times = tables.geometry.grids.from_response(np.array([z]))[0]
        if count.by_step is not None:
            times = now @ tables.geometry.photon_averages(count.by_step)
        field = np.zeros(realisation.lattice.shape, "f4")
        for i, rate in enumerate(count.rates):
            share = (rate / (total(count.rates) + TINY))[::RESPONSE_STRIDE]
            if times @ share > _UNSEEN:
                field += self._in_cells(i, "photons", times * share)
        if count.balance:
            loss = now @ excess_loss(tables, count)[:, 0] * realisation.sigma
            kept = np.exp(-loss * U).repeat(len(LN_RANKS))
            field *= kept.astype("f4").take(realisation.states)
        return self.modes(field, z)


def _suppression(eta: Array, bias: float) -> Array:
    """exp(−λη) over its mean, where λ gives the linear response `bias`; 3η is a χ² with 3 terms."""
    steepness = -bias / max(1 + 2 * bias / 3, 0.1)
    return np.exp(np.float32(-steepness) * eta) * np.float32((1 + 2 * steepness / 3) ** 1.5)
