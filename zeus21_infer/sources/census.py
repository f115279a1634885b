"""Which haloes hold the galaxies of a given magnitude, as sums over haloes.

Unlike the blur of `luminosity_function`, these keep each galaxy's halo. Clustering needs that, and
so does a scatter that differs between haloes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..caching import cached_property
from ..constants import TINY
from ..haloes.abundance import Haloes
from ..haloes.linear_bias import HALO_BIASES
from ..numerics import Array
from ..settings.declarations import Params
from ..settings.options import EngineOptions
from .dust import attenuation
from .emission import GalaxiesIn
from .luminosity_function import SMALLEST_SCATTER, uv_magnitude
from .scatter import LN_PER_MAG, burst_scatter, median_offset

# Masses that lie Δ apart in magnitude leave ripples of 2 exp(−2π² σ²/Δ²) in a sum over them.
_WIDEST_STEP = 1.3  # Δ/σ, for ripples of 2e-5
_WIDEST_STEP_AT_A_CUT = 0.4  # a sharp turnover ends the sum in the midst of the scatter
_REFINEMENTS = (1, 2, 4, 8, 16)
_OBSERVED = np.linspace(-30.0, -6.0, 241)  # magnitudes of the dust table


@dataclass(frozen=True)
class Census:
    """The galaxies of one model. Arrays have the shape (population, z, M), or broadcast to it.

    Attributes:
        bias: the haloes' linear bias.
        counts: galaxies per Mpc³.
        light: their mean ultraviolet light before dust, as a rate of star formation in M☉/yr.
        median: their median M_UV, after dust.
        scatter: the rms of M_UV about that, mag.
        burst: the rms of ln Ṁ*, which is zero unless bursts make the scatter.
    """

    haloes: Haloes
    bias: Array
    counts: Array
    light: Array
    median: Array
    scatter: Array
    burst: Array

    def deviate(self, rows: np.ndarray, M_UV: Array, masses: slice = slice(None)) -> Array:
        """(M_UV − median)/σ, for one magnitude at each of these rows of z; (population, row, M)."""
        return (M_UV[:, None] - self.median[:, rows, masses]) / self.scatter[rows, masses]

    def reaching(self, M_UV: float, sigmas: float) -> np.ndarray:
        """Whether each galaxy would be brighter than M_UV, so many σ above its median."""
        return self.median - sigmas * self.scatter < M_UV


def share_between(bright: Array, faint: Array) -> Array:
    """Φ(faint) − Φ(bright) of two deviates, taken in the tail in which it does not round away."""
    side = np.where(bright > 0, -1.0, 1.0)
    return side * (ndtr(side * faint) - ndtr(side * bright))


class GalaxyHaloes:
    """The haloes at some redshifts, on masses as close together as a model's scatter needs.

    `haloes_at(z, M)` gives the haloes on a grid, and `M` is the coarsest.
    """

    def __init__(
        self,
        haloes_at: Callable[[Array, Array], Haloes],
        z: Array,
        M: Array,
        options: EngineOptions,
    ) -> None:
        self._haloes_at, self._z, self._M, self._options = haloes_at, z, M, options
        self._grids: dict[int, tuple[Haloes, Array]] = {}

    @cached_property
    def _dust(self) -> list[tuple[Array, Array]]:
        """At each redshift, intrinsic magnitudes and their attenuation."""
        return [(_OBSERVED - A, A) for A in attenuation(self._z[:, None], _OBSERVED)]

    def _grid(self, refinement: int) -> tuple[Haloes, Array]:
        if refinement not in self._grids:
            M = np.geomspace(self._M[0], self._M[-1], refinement * (len(self._M) - 1) + 1)
            haloes = self._haloes_at(self._z, M)
            self._grids[refinement] = haloes, HALO_BIASES[self._options.halo_bias](haloes)
        return self._grids[refinement]

    def census(
        self,
        galaxies_in: GalaxiesIn,
        params: Params,
        refinement: int = 1,
    ) -> Census:
        """The galaxies, from each population's ultraviolet light and occupancy."""
        haloes, bias = self._grid(refinement)
        galaxies, options = galaxies_in(haloes), self._options
        light = np.array([rate for rate, _ in galaxies])
        counts = np.array([haloes.counts * occupancy for _, occupancy in galaxies])
        if options.uv_scatter == "bursts":
            scatter = burst_scatter(haloes, params)
            burst = LN_PER_MAG * scatter
        else:
            scatter, burst = np.full_like(bias, params["sigma_UV"]), np.zeros_like(bias)
        median = uv_magnitude(light)
        if options.uv_scatter != "median":
            median += median_offset(scatter)
        if options.dust:
            for row, table in enumerate(self._dust):
                median[:, row] += np.interp(median[:, row], *table)
        scatter = np.maximum(scatter, SMALLEST_SCATTER)
        return Census(haloes, bias, counts, light, median, scatter, burst)

    def refinement(self, coarsest: Census, faintest: float) -> int:
        """How many times closer the masses must be, for galaxies down to the M_UV `faintest`."""
        seen = coarsest.reaching(faintest, 3) & (coarsest.counts > 1e-15)
        steps = np.abs(np.diff(coarsest.median)) / (coarsest.scatter[:, 1:] + TINY)
        widest = steps.max(where=seen[..., 1:] | seen[..., :-1], initial=0.0)
        allowed = _WIDEST_STEP_AT_A_CUT if self._options.turnover == "sharp" else _WIDEST_STEP
        return next((n for n in _REFINEMENTS if n * allowed >= widest), _REFINEMENTS[-1])
