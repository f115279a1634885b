"""A Gaussian likelihood under a run's own priors, whatever their shapes and edges.

Adding 1/σ² to a Fisher matrix is right only for a Gaussian prior. Expectation propagation (Minka
2001) does the same for any other: it stands a Gaussian factor in for each prior, chosen so that the
parameter's marginal has the mean and variance that the real prior would give it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numerics import Array

_TAIL = 1e-14  # of an unbounded prior, which is left out
_NODES, _NEGLIGIBLE = 400, 30.0  # of a marginal's grid, and the fall in ln p at which it ends
_MOST_SWEEPS, _MOST_ZOOMS = 200, 12
_LEAST_PRECISION = 1e-9  # of a factor, in units of its prior's width
_MOST_STEPS = 300
_RENEWALS = 8  # how often the average point's steps must add up to a wholly new draw


def prior_width(prior: Any) -> float:
    """A prior's standard deviation, or its interquartile range if it has none."""
    width = float(prior.std())
    return width if np.isfinite(width) else float(prior.ppf(0.75) - prior.ppf(0.25))


class QuadraticPosterior:
    """p(x) ∝ exp(g·δ − ½ δᵀFδ) Π πᵢ(xᵢ), with δ = x − `point`, for SciPy's distributions πᵢ.

    Attributes:
        mean, covariance: Those of p.
    """

    def __init__(self, point: Array, slope: Array, fisher: Array, priors: Sequence[Any]) -> None:
        self._point, self._priors = point, priors
        # All else is in terms of u = δ/width, since one parameter may be 1e-9 and another 1e3.
        self._widths = widths = np.array([prior_width(prior) for prior in priors])
        self._slope, self._fisher = slope * widths, fisher * np.outer(widths, widths)
        ends = np.array([prior.ppf([_TAIL, 1 - _TAIL]) for prior in priors])
        self._low, self._high = (ends.T - point) / widths
        # Each prior's stand-in is exp(shift u − ½ precision u²).
        self._precisions = np.ones(len(point))
        self._shifts = (np.array([prior.median() for prior in priors]) - point) / widths
        self._match_priors()
        mean, covariance = self._gaussian()
        self.mean, self.covariance = point + widths * mean, covariance * np.outer(widths, widths)

    def _gaussian(self) -> tuple[Array, Array]:
        covariance = np.linalg.inv(self._fisher + np.diag(self._precisions))
        return covariance @ (self._slope + self._shifts), (covariance + covariance.T) / 2

    def _match_priors(self) -> None:
        # A Gaussian prior is its own stand-in from the start.
        others = [i for i, prior in enumerate(self._priors) if prior.dist.name != "norm"]
        for _ in range(_MOST_SWEEPS):
            before = self._gaussian()[1].diagonal()
            for i in others:
                self._match_prior(i)
            if np.allclose(self._gaussian()[1].diagonal(), before, rtol=1e-5, atol=0):
                break

    def _match_prior(self, i: int) -> None:
        mean, covariance = self._gaussian()
        # What the data and the other priors say of this parameter.
        precision = max(1 / covariance[i, i] - self._precisions[i], 0.0)
        shift = mean[i] / covariance[i, i] - self._shifts[i]
        wanted_mean, wanted_variance = self._marginal(i, shift, precision)
        self._precisions[i] = max(1 / wanted_variance - precision, _LEAST_PRECISION)
        self._shifts[i] = wanted_mean * (precision + self._precisions[i]) - shift

    def _marginal(self, i: int, shift: float, precision: float) -> tuple[float, float]:
        """The mean and variance of exp(shift u − ½ precision u²) πᵢ(u)."""
        low, high = self._low[i], self._high[i]
        for _ in range(_MOST_ZOOMS):
            edges = np.linspace(low, high, _NODES + 1)
            u = (edges[1:] + edges[:-1]) / 2
            ln_p = shift * u - precision * u**2 / 2 + self._ln_prior(i, u)
            matters = np.flatnonzero(ln_p > ln_p.max() - _NEGLIGIBLE)
            if np.ptp(matters) > _NODES / 2:
                break
            low, high = edges[max(matters[0] - 1, 0)], edges[min(matters[-1] + 2, _NODES)]
        weights = np.exp(ln_p - ln_p.max())
        mean = np.average(u, weights=weights)
        return float(mean), float(np.average((u - mean) ** 2, weights=weights))

    def _ln_prior(self, i: int, u: Array) -> Array:
        return self._priors[i].logpdf(self._point[i] + self._widths[i] * u)

    def _ln_priors(self, u: Array) -> Array:
        return np.sum([self._ln_prior(i, column) for i, column in enumerate(u.T)], axis=0)

    def ln_density(self, x: Array) -> Array:
        """ln p at each row of `x`, less a constant."""
        u = (x - self._point) / self._widths
        return u @ self._slope - (u @ self._fisher * u).sum(axis=1) / 2 + self._ln_priors(u)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Independent points of p, one in each row.

        Each starts as a draw of the matched Gaussian, and takes Metropolis steps that leave that
        Gaussian unchanged (Crank–Nicolson), so that only the priors' departure from it is judged.
        """
        mean, covariance = self._gaussian()
        root = np.linalg.cholesky(covariance)

        def scatter() -> Array:
            return rng.standard_normal((size, len(mean))) @ root.T

        def ln_excess(u: Array) -> Array:
            return self._ln_priors(u) - u @ self._shifts + u**2 @ self._precisions / 2

        u = mean + scatter()
        ln_now = ln_excess(u)
        renewals = 0.0
        for _ in range(_MOST_STEPS):
            angle = rng.uniform(0.1, np.pi / 2, (size, 1))
            trial = mean + np.cos(angle) * (u - mean) + np.sin(angle) * scatter()
            ln_trial = ln_excess(trial)
            accepted = ln_trial > ln_now - rng.standard_exponential(size)
            u[accepted], ln_now[accepted] = trial[accepted], ln_trial[accepted]
            renewals += np.mean(accepted * np.sin(angle[:, 0]) ** 2)
            if renewals > _RENEWALS:
                break
        # A few may never have found their way inside the priors, and take the place of another.
        inside = np.isfinite(ln_now)
        u[~inside] = u[rng.choice(np.flatnonzero(inside), np.count_nonzero(~inside))]
        return self._point + self._widths * u
