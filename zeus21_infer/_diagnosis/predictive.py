"""Posterior predictive checks, whose p-values are uniform if the model is right.

At the true parameters a data set's scores z are independent unit Gaussians, and so they are at a
draw from the posterior. Write z = z̄ + δ, where δ has the posterior covariance H. The mean z̄ then
has the covariance 1 − H, and replicas are drawn with that. Replicas of unit variance would ignore
that the fit has used the data, and their p-values would crowd towards ½.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr
from scipy.stats import chi2 as chi2_distribution

from ..numerics import Array

REPLICAS = 2000
_FEWEST_FOR_RUNS = 10


@dataclass(frozen=True, eq=False)
class Modes:
    """The directions in which the parameters move a data set.

    Attributes:
        mean: z̄; (point,).
        directions: The eigenvectors of H; (mode, point).
        absorbed: Its eigenvalues, each the share of the fit's knowledge that the set supplies.
    """

    mean: Array
    directions: Array
    absorbed: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Check:
    """One data set's χ², that of its replicas, and the p-values. NaN means that there is none."""

    chi2: float
    replicas: Array = field(repr=False)
    p_chi2: float
    p_runs: float = np.nan


def least_variance(effective: float) -> float:
    """The least 1 − H that so many draws can tell from 0."""
    return float(np.clip(2.5 * np.sqrt(2 / effective), 0.05, 1))


def variance_left(absorbed: Array, effective: float) -> Array:
    """1 − H. A curved posterior can have H > 1, and is then given the benefit of the doubt."""
    return np.clip(np.abs(1 - absorbed), least_variance(effective), 1)


def modes_of(scores: Array, weights: Array) -> Modes:
    """From the scores at draws whose weights sum to 1."""
    mean = weights @ scores
    _, sizes, directions = np.linalg.svd(np.sqrt(weights)[:, None] * (scores - mean), False)
    kept = sizes > 0.03
    return Modes(mean, directions[kept], sizes[kept] ** 2)


def _chi2(z: Array, kind: Array) -> Array:
    """A limit counts only on the side that it excludes, as a systematic may explain the other."""
    return np.sum(np.where(kind * z < 0, 0, z**2), axis=-1)


def _runs(z: Array) -> Array:
    """The correlation of each score with the next, or less if they are as small as a mock's
    without noise."""
    return np.vecdot(z[..., 1:], z[..., :-1]) / np.maximum(np.vecdot(z, z), z.shape[-1] / 4)


def _p_value(observed: Array, replicas: Array) -> float:
    return (1 + np.count_nonzero(replicas >= observed)) / (1 + len(replicas))


def _replicas(modes: Modes, marginalised: int, effective: float, noise: Array) -> Array:
    """Of z̄. Terms that were marginalised are smooth, so slow cosines stand for them."""
    count = len(modes.mean)
    cosines = np.cos(np.outer(np.arange(marginalised), np.pi * (np.arange(count) + 0.5) / count))
    axes = np.linalg.qr(np.vstack([modes.directions, cosines]).T).Q
    kept = np.r_[np.sqrt(variance_left(modes.absorbed, effective)), np.zeros(marginalised)]
    return noise - (noise @ axes * (1 - kept[: axes.shape[1]])) @ axes.T


def check_scores(
    scores: Array,
    kind: Array,
    weights: Array,
    effective: float,
    marginalised: int,
    rng: np.random.Generator,
) -> Check:
    """The replicas of limits have no systematic, which makes them the hardest to pass."""
    mean, measured = weights @ scores, kind == 0
    replicas, p_runs = rng.standard_normal((REPLICAS, len(kind))), np.nan
    if measured.any():
        modes = modes_of(scores[:, measured], weights)
        replicas[:, measured] = _replicas(modes, marginalised, effective, replicas[:, measured])
    if measured.sum() >= _FEWEST_FOR_RUNS:
        p_runs = _p_value(_runs(mean[measured]), _runs(replicas[:, measured]))
    chi2, of_replicas = _chi2(mean, kind), _chi2(replicas, kind)
    p_chi2 = _p_value(chi2, of_replicas)
    return Check(chi2=float(chi2), replicas=of_replicas, p_chi2=p_chi2, p_runs=p_runs)


def check_chi2(
    chi2: Array, points: int, ln_posterior: Array, weights: Array, rng: np.random.Generator
) -> Check:
    """From χ² alone: |z̄|² = ⟨χ²⟩ − tr H, and a Gaussian posterior p has tr H = −cov(χ², ln p)."""
    absorbed = -np.cov(chi2, ln_posterior, aweights=weights)[0, 1]
    absorbed = float(np.clip(absorbed, 0, points - 0.5))
    observed = max(float(weights @ chi2) - absorbed, 0.0)
    freedom = points - absorbed
    p_chi2 = float(chi2_distribution.sf(observed, freedom))
    return Check(chi2=observed, replicas=rng.chisquare(freedom, REPLICAS), p_chi2=p_chi2)


def studentised(pull: Array, kind: Array, weights: Array, effective: float) -> Array:
    """Each point's mean pull over √(1 − H_ii), which is its pull in a fit that leaves it out."""
    mean = weights @ pull
    left = variance_left(weights @ (pull - mean) ** 2, effective)
    return np.where(kind == 0, mean / np.sqrt(left), mean)


def p_of_points(pull: Array, kind: Array) -> Array:
    """The chance of a pull as large, on either side for a measurement and on one for a limit."""
    return np.where(kind == 0, 2 * ndtr(-np.abs(pull)), ndtr(-kind * pull))


def p_of_worst(p: Array) -> float:
    """The chance that the least of so many p-values is as small."""
    return float(-np.expm1(len(p) * np.log1p(-min(p.min(), 1 - 1e-16))))
