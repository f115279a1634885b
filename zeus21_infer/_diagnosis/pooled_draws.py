"""A chain's rows and fresh draws around them, as one sample that can stand for any subset of data.

A posterior has no rows where some data exclude the model, so its rows alone cannot say what would
happen without those data. Draws from the prior, and from wider copies of the posterior, fill that
in. Each point is weighted by its target's density over that of all the sources together.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, gammaln, logsumexp, ndtri, softmax
from scipy.stats import multivariate_t, qmc

from ..numerics import Array
from ..samplers.mixture import DEGREES_OF_FREEDOM
from ..samplers.normal_priors import NormalPriors
from ..samplers.proposal import Proposal, fit_proposal
from .evaluator import Draws, Evaluator

_WIDENING = 4.0  # of the covariance, but never past the prior's
_MOST_FITTED = 2000  # rows, of each half of the chain


@dataclass(frozen=True, eq=False)
class FreshDraws:
    """Points from a density q, with ln(q/prior) at them and at the chain's rows."""

    points: Array
    ln_ratio: Array
    ln_ratio_of_rows: Array


class _Spread:
    """q(y), in equal parts the prior, a fit to the posterior and a wider Student's t."""

    def __init__(self, y: Array, weights: Array, rng: np.random.Generator) -> None:
        self._fit: Proposal = fit_proposal(y, weights, rng)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(y.T, aweights=weights)))
        variances = np.minimum(_WIDENING * variances, np.maximum(variances, 1))
        mean = np.average(y, axis=0, weights=weights)
        self._mean, self._root = mean, axes * np.sqrt(variances)
        self._wide = multivariate_t(np.zeros(len(mean)), df=DEGREES_OF_FREEDOM)

    def draw(self, each: int, rng: np.random.Generator) -> Array:
        d = len(self._mean)
        prior = ndtri(qmc.LatinHypercube(d, seed=rng).random(each))
        wide = self._mean + self._wide.rvs(each, rng).reshape(each, d) @ self._root.T
        return np.vstack([prior, [self._fit.draw(rng) for _ in range(each)], wide])

    def ln_ratio(self, y: Array) -> Array:
        d, nu = y.shape[1], DEGREES_OF_FREEDOM
        ln_prior = -(np.vecdot(y, y) + d * np.log(2 * np.pi)) / 2
        of_t = gammaln((nu + d) / 2) - gammaln(nu / 2) - d / 2 * np.log(nu * np.pi)
        whitened = np.linalg.solve(self._root, (y - self._mean).T).T
        wide = self._wide.logpdf(whitened) - np.linalg.slogdet(self._root)[1]
        parts = [ln_prior, self._fit.ln_density(y) + of_t, wide]
        return logsumexp(parts, axis=0) - np.log(len(parts)) - ln_prior


def fresh_draws(
    evaluator: Evaluator, rows: Array, weights: Array, count: int, rng: np.random.Generator
) -> FreshDraws:
    """About so many, around rows whose `weights` are numbers of independent draws.

    Each half of the chain is paired with a q that was fitted to the other half, since a fit is too
    high at its own points.
    """
    order = [evaluator.layout.sampled.index(name) for name in evaluator.model.prior.params]
    priors = NormalPriors(evaluator.model)
    y = priors.to_normal(rows[:, order])
    # In stretches, because neighbours in a Markov chain are alike and a nested run is ordered.
    is_first = np.arange(len(y)) * max(20, len(y) // 50) // len(y) % 2 == 0
    points, ratios, of_rows = [], [], np.empty(len(y))
    for half in is_first, ~is_first:
        stride = 1 + half.sum() // _MOST_FITTED
        spread = _Spread(y[half][::stride], stride * weights[half][::stride], rng)
        drawn = spread.draw(max(count // 6, 1), rng)
        points.append(priors.from_normal(drawn)[:, np.argsort(order)])
        ratios.append(spread.ln_ratio(drawn))
        of_rows[~half] = spread.ln_ratio(y[~half])
    return FreshDraws(np.vstack(points), np.concatenate(ratios), of_rows)


class Pool:
    """Rows of the posterior, with `weights` that are worth `effective` independent ones, and then
    any fresh draws. `ln_ratio` is ln(q/prior) at all of them.

    Attributes:
        counts: How many independent draws each point stands for.
        ln_Z: ln of the mean, over the one-dimensional priors, of L times the external ones. It and
            `ln_Z_error` are NaN without fresh draws.
        weights: Those of the posterior, which sum to 1.
    """

    def __init__(
        self, draws: Draws, weights: Array, effective: float, ln_ratio: Array | None = None
    ) -> None:
        self.draws, self.rows, self.effective = draws, len(weights), effective
        fresh = len(draws) - self.rows
        self.counts = np.r_[effective * weights / weights.sum(), np.ones(fresh)]
        self.ln_L = draws.ln_L.sum(axis=1)
        target = self.ln_L + draws.ln_external
        self.ln_Z = self.ln_Z_error = np.nan
        if ln_ratio is None:
            ln_sources = np.where(np.isfinite(target), target, np.inf)
        else:
            of_fresh = np.log(fresh) + ln_ratio
            self._bridge(np.log(effective) + target - of_fresh)
            ln_sources = np.logaddexp(np.log(effective) + target - self.ln_Z, of_fresh)
        self._ln_base = np.log(self.counts) + draws.ln_external - ln_sources
        self.weights = self.weights_with(self.ln_L)

    def _bridge(self, ln_odds: Array) -> None:
        """Meng & Wong 1996: at the right Z, the points' chances of having come from the posterior
        add up to the number that did."""

        def surplus(ln_Z: float) -> float:
            return float(self.counts @ expit(ln_odds - ln_Z) - self.effective)

        finite = ln_odds[np.isfinite(ln_odds)]
        of_rows = ln_odds[: self.rows][np.isfinite(ln_odds[: self.rows])]
        if surplus(of_rows.min() - 100) < 1e-6:
            raise ValueError("none of the fresh draws lies near the posterior")
        self.ln_Z = brentq(surplus, of_rows.min() - 100, finite.max() + 100)
        chance = expit(ln_odds - self.ln_Z)
        overlap, fresh = self.counts @ (chance * (1 - chance)), len(ln_odds) - self.rows
        self.ln_Z_error = np.sqrt(max(1 / overlap - 1 / self.effective - 1 / fresh, 0))

    def weights_with(self, ln_L: Array | float) -> Array:
        """Those of the posterior that has this likelihood in place of the run's."""
        return softmax(self._ln_base + ln_L)

    def ln_evidence_with(self, ln_L: Array) -> Any:
        """ln Z of that likelihood, up to a constant. `ln_L` may have further, later axes."""
        return logsumexp(self._ln_base + ln_L.T, axis=-1)

    def mean(self, values: Array) -> Any:
        """Over the posterior."""
        kept = self.weights > 1e-12
        return self.weights[kept] @ values[kept]
