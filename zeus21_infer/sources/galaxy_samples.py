"""The abundance and bias of samples of galaxies, each selected by M_UV in a range of redshift."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import ndtr

from ..constants import TINY
from ..cosmology.background import Background
from ..errors import UnphysicalModel
from ..haloes.abundance import Haloes
from ..numerics import Array
from ..settings.declarations import Params
from ..settings.options import EngineOptions
from .census import Census, GalaxyHaloes, share_between
from .emission import GalaxiesIn
from .luminosity_function import Bins, distinct_ranges, redshift_samples, survey_rescaling

_BRIGHTEST, _FAINTEST = -40.0, 0.0  # where the limit of a sample of given abundance may lie
_MOST_TERMS = 1_000_000  # of a sum that is in memory at once


class GalaxySamples:
    """The tables for samples at the redshifts `z`, each averaged by volume over its `z_width`.

    A sample has a few nodes in redshift, and the arrays here have an entry for each such node.
    """

    def __init__(
        self,
        background: Background,
        haloes_at: Callable[[Array, Array], Haloes],
        M: Array,
        z: Array,
        z_width: Array,
        options: EngineOptions,
    ) -> None:
        ranges, range_of_sample = distinct_ranges(z, z_width)
        nodes = [redshift_samples(background, *pair) for pair in ranges]
        listed = [nodes[i] for i in range_of_sample]
        redshifts, self._row = np.unique(
            np.concatenate([points for points, _ in listed]), return_inverse=True
        )
        self._volume_share = np.concatenate([shares for _, shares in listed])
        self._sample = np.repeat(np.arange(len(z)), [len(shares) for _, shares in listed])
        self._z = z
        self.haloes = GalaxyHaloes(haloes_at, redshifts, M, options)

    def _averaged(self, by_node: Array) -> Array:
        return np.asarray(np.bincount(self._sample, self._volume_share * by_node), dtype=float)

    def census(self, galaxies_in: GalaxiesIn, params: Params, faintest: Array) -> Census:
        """The galaxies, on masses that resolve them down to the magnitudes `faintest`."""
        coarsest = self.haloes.census(galaxies_in, params)
        refinement = self.haloes.refinement(coarsest, faintest.max())
        return coarsest if refinement == 1 else self.haloes.census(galaxies_in, params, refinement)

    def matched(
        self, galaxies_in: GalaxiesIn, params: Params, number_density: Array
    ) -> tuple[Census, Array]:
        """The galaxies, and the M_UV above which each sample has its number density in 1/Mpc³."""
        census = self.haloes.census(galaxies_in, params)
        M_UV = self._limit(census, number_density, self._without_scatter(census, number_density))
        refinement = self.haloes.refinement(census, M_UV.max())
        if refinement > 1:
            census = self.haloes.census(galaxies_in, params, refinement)
            M_UV = self._limit(census, number_density, M_UV)
        return census, M_UV

    def _without_scatter(self, census: Census, number_density: Array) -> Array:
        """A first guess of the limits: the median M_UV where the heaviest haloes are enough."""
        heaviest_first = census.counts[0, self._row, ::-1].cumsum(axis=1)
        place = (heaviest_first >= number_density[self._sample, None]).argmax(axis=1)
        return self._averaged(census.median[0, self._row, -1 - place]).clip(-25.0, -12.0)

    def _limit(self, census: Census, number_density: Array, M_UV: Array) -> Array:
        """Newton's method on ln n(< M_UV), which bisects whenever it would leave its bracket."""
        counts = census.counts[:, self._row]
        per_magnitude = counts / (np.sqrt(2 * np.pi) * census.scatter[self._row])
        too_bright, too_faint = np.full_like(M_UV, _BRIGHTEST), np.full_like(M_UV, _FAINTEST)
        for _ in range(60):
            x = census.deviate(self._row, M_UV[self._sample]).clip(-30, 30)
            brighter = np.maximum(self._averaged((counts * ndtr(x)).sum(axis=(0, 2))), TINY)
            shortfall = np.log(number_density / brighter)
            too_bright = np.where(shortfall > 0, M_UV, too_bright)
            too_faint = np.where(shortfall > 0, too_faint, M_UV)
            phi = self._averaged((per_magnitude * np.exp(-0.5 * x * x)).sum(axis=(0, 2)))
            trial = M_UV + shortfall * brighter / np.maximum(phi, TINY)
            if np.abs(shortfall).max() < 1e-3:  # Newton's next error is the square of that
                return trial
            inside = (too_bright <= trial) & (trial <= too_faint)
            M_UV = np.where(inside, trial, (too_bright + too_faint) / 2)
        lacking = np.abs(shortfall).argmax()
        raise UnphysicalModel(
            f"The model has fewer than {number_density[lacking]:g} galaxies/Mpc³ at "
            f"z = {self._z[lacking]:g}."
        )

    def _selected(
        self, census: Census, brightest: Array, faintest: Array
    ) -> Iterator[tuple[Array, Array]]:
        """For some nodes at a time, the galaxies selected and their bias; shape (node, M)."""
        # Skip the light haloes whose galaxies are too faint at every redshift.
        masses = slice(int(census.reaching(faintest.max(), 9).any(axis=(0, 1)).argmax()), None)
        step = max(_MOST_TERMS // census.counts[:, 0].size, 1)
        for start in range(0, len(self._row), step):
            rows, samples = self._row[start : start + step], self._sample[start : start + step]
            ends = [census.deviate(rows, M_UV[samples], masses) for M_UV in (brightest, faintest)]
            selected = census.counts[:, rows, masses] * share_between(*ends)
            yield selected.sum(axis=0), census.bias[rows, masses]

    def sums(self, census: Census, brightest: Array, faintest: Array) -> tuple[Array, Array]:
        """n = ∫ dn P(M_UV in the range | M) in 1/Mpc³, and b = ∫ dn P b_h/n, or NaN if n = 0."""
        parts = [
            (selected.sum(axis=1), np.einsum("nm,nm->n", selected, bias))
            for selected, bias in self._selected(census, brightest, faintest)
        ]
        n, weighted = (self._averaged(np.concatenate(part)) for part in zip(*parts, strict=True))
        return np.maximum(n, 0.0), weighted / np.where(n > TINY, n, np.nan)


class BinnedSamples:
    """The tables for the samples in the bins of a luminosity function."""

    def __init__(
        self,
        background: Background,
        haloes_at: Callable[[Array, Array], Haloes],
        M: Array,
        bins: Bins,
        options: EngineOptions,
    ) -> None:
        self._samples = GalaxySamples(background, haloes_at, M, bins.z, bins.z_width, options)
        shift, volume = survey_rescaling(background, bins)
        width = np.maximum(bins.width, 1e-4)
        self._ends = bins.M_UV + shift - width / 2, bins.M_UV + shift + width / 2
        self._per_magnitude = volume / width

    def phi_and_bias(self, galaxies_in: GalaxiesIn, params: Params) -> tuple[Array, Array]:
        """φ in 1/Mpc³/mag and the linear bias, in each bin."""
        census = self._samples.census(galaxies_in, params, self._ends[1])
        n, bias = self._samples.sums(census, *self._ends)
        return n * self._per_magnitude, bias
