"""Ultraviolet luminosity functions, from the same haloes and star formation as the 21-cm signal.

Haloes are shared out on an even grid of magnitudes, which is then blurred by the scatter. So the
cost does not grow with the number of bins.
"""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.sparse import csr_array

from ..caching import remembered
from ..constants import C_LIGHT, MPC, TINY
from ..cosmology.background import Background
from ..errors import InputError
from ..haloes.abundance import Haloes
from ..numerics import Array, gauss_points
from ..settings.options import EngineOptions
from .dust import attenuation
from .emission import Galaxies, GalaxiesIn
from .scatter import median_offset

KAPPA_UV = 1.15e-28  # M☉/yr per erg/s/Hz
_SFR_MAGNITUDE = 51.63 + 2.5 * np.log10(KAPPA_UV)  # M_UV of 1 M☉/yr
SMALLEST_SCATTER = 0.1  # mag; the grid of magnitudes cannot resolve less
_BRIGHTEST, _FAINTEST, _PERIOD = -30.0, -6.0, 32.0  # mag; the rest of the period is padding
_LOOKUP = np.linspace(-40.0, -5.0, 281)  # intrinsic magnitudes of the dust table
# Nodes of the mass grid that lie Δ apart in magnitude leave ripples of 2 exp(−2π² σ²/Δ²) in φ.
_WIDEST_STEP = 1.6  # Δ/σ, for ripples of 0.1%
_REFINEMENTS = (1, 2, 4, 8)
_MAGNITUDES = 512


class Bins(NamedTuple):
    """Bins of a luminosity function. H0 and Omega_m are the survey's, or 0 for the model's own."""

    z: Array
    M_UV: Array
    width: Array
    z_width: Array
    H0: Array
    Omega_m: Array


def uv_magnitude(sfr: Array) -> Array:
    """M_UV = 51.63 − 2.5 log₁₀(Ṁ*/κ_UV), for Ṁ* in M☉/yr."""
    return _SFR_MAGNITUDE - 2.5 / np.log(10) * np.log(sfr + TINY)


def _widest_step(sfr: Array, least_seen: float) -> float:
    """The largest gap in M_UV between neighbouring masses. It is wide below the turnover."""
    brighter = np.maximum(sfr[:, 1:], sfr[:, :-1])
    fainter = np.minimum(sfr[:, 1:], sfr[:, :-1]) + TINY
    return 2.5 * np.log10((brighter / fainter).max(where=brighter > least_seen, initial=1.0))


def survey_rescaling(background: Background, bins: Bins) -> tuple[Array, Array]:
    """The true magnitude less the survey's, and the true volume over the survey's.

    A survey turns fluxes and counts into M_UV and φ by assuming flat ΛCDM.
    """
    assumed = bins.H0 > 0
    H0 = np.where(assumed, bins.H0, 70.0)[:, None] * 1e5 / MPC
    Omega_m = np.where(assumed, bins.Omega_m, 0.3)[:, None]

    def hubble(z: Array) -> Array:
        return H0 * np.sqrt(Omega_m * (1 + z) ** 3 + 1 - Omega_m)

    ln_1pz, step = gauss_points(np.zeros_like(bins.z), np.log1p(bins.z), 16)
    distance = C_LIGHT / MPC * np.sum(step * np.exp(ln_1pz) / hubble(np.expm1(ln_1pz)), axis=1)
    ratio = background.transverse_distance(bins.z) / distance
    volume = ratio**2 * hubble(bins.z[:, None])[:, 0] / background.H(bins.z)
    return np.where(assumed, -5 * np.log10(ratio), 0.0), np.where(assumed, volume, 1.0)


@remembered
def distinct_ranges(z: Array, z_width: Array) -> tuple[Array, np.ndarray]:
    """Each distinct pair of a redshift and its width, and which of them each entry has."""
    ranges, which = np.unique(np.c_[z, z_width], axis=0, return_inverse=True)
    return ranges, which.ravel()


def redshift_samples(background: Background, z: float, width: float) -> tuple[Array, Array]:
    """Redshifts across a bin, and their shares of its volume."""
    if width == 0:
        return np.array([z]), np.ones(1)
    if width > 2 * z:
        raise InputError(f"z_width = {width:g} about z = {z:g} reaches below z = 0.")
    points, dz = gauss_points(
        np.array(z - width / 2), np.array(z + width / 2), 2 + int(width / 1.5)
    )
    volume = dz * background.transverse_distance(points) ** 2 / background.H(points)
    return points, volume / volume.sum()


@remembered
def _dimmed_magnitudes(z: Array, dust: bool) -> Array:
    """The observed M_UV of each magnitude of `_LOOKUP`, at each redshift."""
    observed = np.linspace(_BRIGHTEST, _FAINTEST, 481)
    intrinsic = observed - dust * attenuation(z[:, None], observed)
    return np.array([np.interp(_LOOKUP, row, observed) for row in intrinsic])


class LuminosityFunction:
    """The tables for one set of bins. `haloes_at(z, M)` gives the haloes on a grid.

    `magnitudes` is the number of nodes in magnitude, at `accuracy` 1.
    """

    def __init__(
        self,
        background: Background,
        haloes_at: Callable[[Array, Array], Haloes],
        M: Array,
        bins: Bins,
        options: EngineOptions,
        magnitudes: int = _MAGNITUDES,
    ) -> None:
        self._background, self._bins, self._options = background, bins, options
        shift, volume = survey_rescaling(background, bins)
        self._faintest = float(np.max(bins.M_UV + shift + bins.width / 2))
        self._sfr_is_mean = options.uv_scatter != "median"
        self._nodes = fft.next_fast_len(round(magnitudes * options.accuracy), real=True)
        self._step = _PERIOD / self._nodes
        self._frequency2 = (2 * np.pi * fft.rfftfreq(self._nodes, self._step)) ** 2

        slices, slice_of_bin = distinct_ranges(bins.z, bins.z_width)
        samples = [redshift_samples(background, *pair) for pair in slices]
        z = np.concatenate([points for points, _ in samples])
        self._z, self._M, self._volume_shares = z, M, np.concatenate([w for _, w in samples])
        self._take_haloes(haloes_at)
        self._slices = len(slices)
        self._probed = np.argsort(z)[[0, len(z) // 2, -1]]  # these stand for all in `_refinement`

        # Where each intrinsic magnitude lands on its slice's grid once dust has dimmed it.
        # Galaxies too faint for the grid land on its last node, which is then emptied.
        landed = _dimmed_magnitudes(z, options.dust)
        first_node = self._nodes * np.repeat(np.arange(len(slices)), [len(w) for _, w in samples])
        self._position = (first_node[:, None] + (landed - _BRIGHTEST) / self._step).ravel()
        self._rise = np.diff(self._position, append=0.0)
        self._row_start = len(_LOOKUP) * np.arange(len(z))[:, None]
        self._last_node = int((_FAINTEST - _BRIGHTEST) / self._step)
        self._bin_means = self._averaging(bins, shift, volume, slice_of_bin)

    def _take_haloes(self, haloes_at: Callable[[Array, Array], Haloes]) -> None:
        self._with_masses = partial(LuminosityFunction, self._background, haloes_at)
        self._refined: dict[int, LuminosityFunction] = {}
        self.haloes = haloes_at(self._z, self._M)
        self._counts = self.haloes.counts * self._volume_shares[:, None]

    def with_haloes(self, haloes_at: Callable[[Array, Array], Haloes]) -> "LuminosityFunction":
        """The same bins, for another power spectrum in the same background."""
        twin = copy(self)
        twin._take_haloes(haloes_at)
        return twin

    def _averaging(
        self, bins: Bins, shift: Array, volume: Array, slice_of_bin: np.ndarray
    ) -> csr_array:
        """The mean over each bin of the straight lines between nodes, per magnitude."""
        centre = (bins.M_UV + shift - _BRIGHTEST) / self._step
        half = np.maximum(bins.width, 1e-4)[:, None] / 2 / self._step
        reach = int(half.max()) + 2
        nodes = centre.astype(int)[:, None] + np.arange(-reach, reach + 1)

        def hat_integral(x: Array) -> Array:
            x = np.clip(x, -1, 1)
            return x - x * np.abs(x) / 2

        distance = centre[:, None] - nodes
        weights = (hat_integral(distance + half) - hat_integral(distance - half)) / (2 * half)
        weights *= volume[:, None] / self._step
        columns = slice_of_bin[:, None] * self._nodes + nodes % self._nodes
        rows = nodes.shape[1] * np.arange(len(centre) + 1)
        shape = len(centre), self._slices * self._nodes
        return csr_array((weights.ravel(), columns.ravel(), rows), shape=shape)

    def __call__(self, galaxies_in: GalaxiesIn, scatter: float) -> Array:
        """φ in 1/Mpc³/mag, from each population's Ṁ* and occupancy, and the scatter in mag."""
        galaxies = galaxies_in(self.haloes)
        factor = self._refinement(galaxies, max(scatter, SMALLEST_SCATTER))
        if factor == 1:
            return self._counted(galaxies, scatter)
        if factor not in self._refined:
            M = self.haloes.M
            finer = np.geomspace(M[0], M[-1], factor * (len(M) - 1) + 1)
            self._refined[factor] = self._with_masses(
                finer, self._bins, self._options, _MAGNITUDES * min(factor, 4)
            )
        table = self._refined[factor]
        return table._counted(galaxies_in(table.haloes), scatter)

    def _least_seen(self, scatter: float, sigmas: float) -> float:
        """Ṁ* of a galaxy that is so many times the scatter too faint for every bin, M☉/yr."""
        margin = sigmas * max(scatter, SMALLEST_SCATTER)
        return 10 ** (0.4 * (_SFR_MAGNITUDE - self._faintest - margin))

    def _refinement(self, galaxies: Sequence[Galaxies], scatter: float) -> int:
        """How many times closer the masses must be for the scatter to blur them together."""
        least_seen, needed = self._least_seen(scatter, 3), 1.0
        for every_redshift, _ in galaxies:
            sfr = every_redshift[self._probed]
            for_steps = _widest_step(sfr, least_seen) / (_WIDEST_STEP * scatter)
            needed = max(needed, for_steps, self._refinement_for_edges(sfr, least_seen, scatter))
        return next((factor for factor in _REFINEMENTS if factor >= needed), _REFINEMENTS[-1])

    def _refinement_for_edges(self, sfr: Array, least_seen: float, scatter: float) -> int:
        """φ ends abruptly at the heaviest halo, at a sharp turnover, and where Ṁ*(M) peaks.

        The first matters least, since those haloes are so rare. benchmarks/corners.py checks this.
        """
        if scatter >= 7 * self._step:
            return 1
        is_tiny = scatter < 2.5 * self._step
        peaks = sfr.max() > max(sfr[:, -1].max(), least_seen)
        if peaks or self._options.turnover == "sharp":
            return 8 if is_tiny else 4
        return 2 if is_tiny else 1

    def _counted(self, galaxies: Sequence[Galaxies], scatter: float) -> Array:
        size = self._slices * self._nodes
        offset = median_offset(scatter) if self._sfr_is_mean else 0.0
        grid = np.zeros(size)
        for sfr, occupancy in galaxies:
            # Skip the light haloes whose galaxies are too faint at every redshift.
            seen = slice(int((sfr.max(axis=0) > self._least_seen(scatter, 9)).argmax()), None)
            counts = (self._counts * occupancy)[:, seen].ravel()
            magnitude = uv_magnitude(sfr[:, seen])
            along = (magnitude + (offset - _LOOKUP[0])) / (_LOOKUP[1] - _LOOKUP[0])
            along = (along.clip(0, len(_LOOKUP) - 1.001) + self._row_start).ravel()
            entry = along.astype(np.intp)
            position = self._position.take(entry) + self._rise.take(entry) * (along - entry)
            node = position.astype(np.intp)
            upper = counts * (position - node)
            grid += np.bincount(node, counts - upper, size)
            grid[1:] += np.bincount(node, upper, size)[:-1]
        by_slice = grid.reshape(self._slices, self._nodes)
        by_slice[:, self._last_node :] = 0.0
        # Sharing between nodes, and the lines between them, each blur by step²/6 already.
        variance = max(scatter, SMALLEST_SCATTER) ** 2 - self._step**2 / 3
        spectrum = fft.rfft(by_slice)
        spectrum *= np.exp(-variance / 2 * self._frequency2)
        blurred = fft.irfft(spectrum, self._nodes, overwrite_x=True)
        return np.maximum(self._bin_means @ blurred.ravel(), 0.0)
