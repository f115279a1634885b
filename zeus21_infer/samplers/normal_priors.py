"""A run's parameters x as y = Φ⁻¹(prior's quantile of x), in which each prior is a unit Gaussian.

A posterior has no edges in y, and is Gaussian along whatever the data leave free.
"""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..numerics import Array

_FARTHEST = 37.0  # beyond this y, a quantile underflows
_TOLERANCE = 1e-4  # in y, of the way to x and back


def _normal_of(prior: Any, x: Array) -> Array:
    """Each tail is measured from its own end, since 1 − quantile loses all its digits at y = 8."""
    below = prior.cdf(x)
    if np.all(below <= 0.5):
        return ndtri(below)
    return np.where(below <= 0.5, ndtri(below), -ndtri(prior.sf(x)))


def _value_of(prior: Any, y: Array) -> Array:
    tail, is_below = ndtr(-np.abs(y)), np.asarray(y <= 0)
    x = np.empty(np.shape(y))
    for inverse, side in (prior.ppf, is_below), (prior.isf, ~is_below):
        if side.any():
            x[side] = inverse(np.asarray(tail)[side])
    return x


def _reach(prior: Any, sign: int) -> float:
    """How far y can go on this side before rounding, or SciPy's formulae, spoil the map."""
    if prior.dist.name == "norm":
        return sign * np.inf
    if prior.dist.name == "uniform":
        low, high = prior.support()
        grain = np.spacing(abs(low) if sign < 0 else max(abs(low), abs(high))) / (high - low)
        return -sign * max(ndtri(min(grain / _TOLERANCE, 0.5)), -_FARTHEST)
    reach = 0.0
    with warnings.catch_warnings(), suppress(ArithmeticError, RuntimeError, ValueError):
        warnings.simplefilter("ignore")
        while abs(reach) < _FARTHEST:
            y = reach + sign * np.array([0.3, 0.4, 0.5])  # one alone might return by luck
            if not np.allclose(_normal_of(prior, _value_of(prior, y)), y, 0, _TOLERANCE):
                break
            reach = y[-1]
    return reach


class NormalPriors:
    """The map for a Cobaya model. Parameters lie along the last axis.

    Attributes:
        lowest, highest: between these y, the map is one to one. Both ways stop at them. They are
            infinite for a Gaussian prior, and lie about 7 to 37 from 0 for any other.
    """

    def __init__(self, model: Any) -> None:
        priors = model.prior.pdf
        kinds = np.array([prior.dist.name for prior in priors])
        # SciPy's distributions are slow, so flat and Gaussian priors do without.
        self._is_flat = kinds == "uniform"
        self._shaped = {i: p for i, p in enumerate(priors) if kinds[i] not in ("uniform", "norm")}
        self._origin, self._width = np.zeros(len(priors)), np.ones(len(priors))
        for i, prior in enumerate(priors):
            if kinds[i] == "uniform":
                self._origin[i], self._width[i] = prior.support()[0], np.ptp(prior.support())
            elif kinds[i] == "norm":
                self._origin[i], self._width[i] = prior.mean(), prior.std()
        self.lowest, self.highest = (np.array([_reach(p, s) for p in priors]) for s in (-1, 1))

    def covers(self, y: Array) -> bool:
        """Whether each y stands for one x, and that x for this y."""
        return bool(np.all((self.lowest < y) & (y < self.highest)))

    def to_normal(self, x: Array) -> Array:
        """y."""
        scaled = (x - self._origin) / self._width
        y = np.where(self._is_flat, ndtri(scaled.clip(0, 1)), scaled)
        for i, prior in self._shaped.items():
            y[..., i] = _normal_of(prior, x[..., i])
        return np.fmin(np.fmax(y, self.lowest), self.highest)  # these also replace NaN

    def from_normal(self, y: Array) -> Array:
        """x."""
        y = y.clip(self.lowest, self.highest)
        x = self._origin + self._width * np.where(self._is_flat, ndtr(y), y)
        for i, prior in self._shaped.items():
            x[..., i] = _value_of(prior, y[..., i])
        return x

    @staticmethod
    def ln_density(y: Array, result: Any, temperature: float) -> float:
        """ln of p^(1/T) |dx/dy|, from Cobaya's `result` of the posterior p; up to a constant.

        |dx/dy| is the unit Gaussian at y, over the priors' density at x.
        """
        if not np.isfinite(result.logpost):
            return -np.inf
        return float(result.logpost / temperature - y @ y / 2 - result.logpriors[0])
