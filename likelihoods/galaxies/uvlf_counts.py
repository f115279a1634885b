"""The statistics of a luminosity function: Gaussian in φ, or Poisson where volumes are known."""

from dataclasses import replace

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv, ndtr, ndtri, xlogy

from zeus21_infer.numerics import Array

from ..common.data_points import MEASUREMENT, UPPER_LIMIT
from ..common.mock import Mock
from .measured_bins import Measurements

# Below this, rounding would decide how badly a model with no galaxies fits.
_FEWEST_EXPECTED = 1e-9


def poisson_deviance(count: Array, expected: Array) -> Array:
    """−2 ln[P(N | λ)/P(N | N)] = 2 [λ − N + N ln(N/λ)]. N need not be whole."""
    expected = np.maximum(expected, _FEWEST_EXPECTED)
    return 2 * (expected - count + xlogy(count, count / expected))


def _poisson_pull(count: Array, expected: Array) -> Array:
    """The unit Gaussian that has the quantile P(N' < N) + ½ P(N' = N), for N' of mean λ."""
    expected, either = np.maximum(expected, _FEWEST_EXPECTED), np.array([count, count + 1])
    below, above = gammaincc(either, expected).mean(axis=0), gammainc(either, expected).mean(axis=0)
    return np.sign(above - below) * ndtri(np.minimum(below, above).clip(1e-300))


def as_luminosity_function(count: Array, exposure: Array) -> dict[str, Array]:
    """φ with its exact 1σ interval, for a volume × width in Mpc³ mag. No galaxy gives a limit."""
    low = np.where(count > 0, gammaincinv(count + 1e-300, ndtr(-1)), 0.0)
    high = gammaincinv(count + 1, ndtr(1))
    return {
        "phi": np.where(count > 0, count, high) / exposure,
        "err_lo": np.where(count > 0, count - low, high) / exposure,
        "err_hi": (high - count) / exposure,
        "kind": np.where(count > 0, MEASUREMENT, UPPER_LIMIT).astype(float),
    }


class CountStatistic:
    """χ² of a model's φ. No Gaussian error is smaller than `error_floor` φ."""

    def __init__(self, data: Measurements, error_floor: float) -> None:
        self.data, self._counted = data, data.volume > 0
        self._centre = np.where(data.kind < 0, 0.0, data.phi)
        self._below, self._above = np.maximum([data.err_lo, data.err_hi], error_floor * data.phi)
        self._weight_below = ~self._counted / self._below**2
        self._weight_above = (~self._counted & (data.kind <= 0)) / self._above**2
        self._exposure = (data.volume * data.width)[self._counted]
        self._count = self._centre[self._counted] * self._exposure

    def chi2(self, phi: Array) -> float:
        """−2 ln L, less that of a model that fits exactly."""
        residual = phi - self._centre
        chi2 = np.where(residual > 0, self._weight_above, self._weight_below) @ residual**2
        if self._count.size:
            chi2 += poisson_deviance(self._count, phi[self._counted] * self._exposure).sum()
        return float(chi2)

    def by_bin(self, phi: Array) -> tuple[Array, Array]:
        """Each bin's χ², and its pull."""
        residual, expected = self._centre - phi, phi[self._counted] * self._exposure
        pull = residual / np.where(residual < 0, self._above, self._below)
        chi2 = np.where(residual < 0, self._weight_above, self._weight_below) * residual**2
        chi2[self._counted] = poisson_deviance(self._count, expected)
        pull[self._counted] = _poisson_pull(self._count, expected)
        return chi2, pull

    def simulated(self, truth: Array, mock: Mock) -> "CountStatistic":
        """Of mock data in the same bins: new counts, or measurements with the mean error."""
        error = (self._below + self._above) / 2
        columns = {"phi": truth + mock.draw(error), "err_lo": error, "err_hi": error.copy()}
        columns["kind"] = np.full(len(truth), float(MEASUREMENT))
        counts = mock.counts(truth[self._counted] * self._exposure)
        for name, values in as_luminosity_function(counts, self._exposure).items():
            columns[name][self._counted] = values
        return CountStatistic(replace(self.data, **columns), error_floor=0.0)
