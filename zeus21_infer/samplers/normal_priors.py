"""A run's parameters x as y = Φ⁻¹(prior's quantile of x), in which each prior is a unit Gaussian.

A posterior has no edges in y, and is Gaussian along whatever the data leave free.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..numerics import Array

_LEAST_QUANTILE = 1e-15


class NormalPriors:
    """The map for a Cobaya model. Parameters lie along the last axis."""

    def __init__(self, model: Any) -> None:
        priors = model.prior.pdf
        # SciPy's distributions are slow, so flat priors do without.
        self._shaped = {i: p for i, p in enumerate(priors) if p.dist.name != "uniform"}
        ends = [(0, 1) if i in self._shaped else p.support() for i, p in enumerate(priors)]
        self._low, high = np.array(ends, dtype=float).T
        self._width = high - self._low

    def to_normal(self, x: Array) -> Array:
        """y."""
        quantiles = (x - self._low) / self._width
        for i, prior in self._shaped.items():
            quantiles[..., i] = prior.cdf(x[..., i])
        return ndtri(quantiles.clip(_LEAST_QUANTILE, 1 - _LEAST_QUANTILE))

    def from_normal(self, y: Array) -> Array:
        """x."""
        quantiles = ndtr(y).clip(_LEAST_QUANTILE, 1 - _LEAST_QUANTILE)
        x = self._low + self._width * quantiles
        for i, prior in self._shaped.items():
            x[..., i] = prior.ppf(quantiles[..., i])
        return x

    @staticmethod
    def ln_density(y: Array, result: Any, temperature: float) -> float:
        """ln of p^(1/T) |dx/dy|, from Cobaya's `result` of the posterior p; up to a constant.

        |dx/dy| is the unit Gaussian at y, over the priors' density at x.
        """
        if not np.isfinite(result.logpost):
            return -np.inf
        return float(result.logpost / temperature - y @ y / 2 - result.logpriors[0])
