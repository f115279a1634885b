"""A density that is easy to draw from, fitted to samples: a mixture of Student's t."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from ..caching import cached_property
from ..numerics import Array

DEGREES_OF_FREEDOM = 20.0
_MOST_COMPONENTS = 8
_AT_ONCE = 1000  # points, to spare memory
_SAMPLES_PER_NUMBER = 2  # for each number that a component adds to the fit
_ITERATIONS = 20


@dataclass(frozen=True)
class Mixture:
    """Its shares (component,), means (component, d) and covariances (component, d, d)."""

    shares: Array
    means: Array
    covariances: Array

    @cached_property
    def _roots(self) -> Array:
        return np.asarray(np.linalg.cholesky(self.covariances))

    @cached_property
    def _whitening(self) -> Array:
        return np.asarray(np.linalg.inv(self._roots)).mT

    @cached_property
    def _ln_heights(self) -> Array:
        return (np.log(self.shares) - np.linalg.slogdet(self._roots)[1])[:, None]

    def ln_parts(self, points: Array) -> Array:
        """ln of each component's part of the density, less a constant; (component, point)."""
        if len(points) > _AT_ONCE:
            pieces = np.split(points, range(_AT_ONCE, len(points), _AT_ONCE))
            return np.hstack([self.ln_parts(piece) for piece in pieces])
        deviates = (points - self.means[:, None]) @ self._whitening
        power = (DEGREES_OF_FREEDOM + points.shape[1]) / 2
        distance2 = np.vecdot(deviates, deviates)
        return self._ln_heights - power * np.log1p(distance2 / DEGREES_OF_FREEDOM)

    def ln_density(self, points: Array) -> Array:
        """At each point, less a constant."""
        return np.logaddexp.reduce(self.ln_parts(points))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """So many points."""
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        stretch = np.sqrt(DEGREES_OF_FREEDOM / rng.chisquare(DEGREES_OF_FREEDOM, (count, 1)))
        deviates = rng.standard_normal((count, 1, self.means.shape[1]))
        return self.means[chosen] + stretch * np.vecdot(self._roots[chosen], deviates)

    def draw_given(
        self, point: Array, held: list[int], count: int, rng: np.random.Generator
    ) -> Array:
        """So many points that have the coordinates `held` of `point`.

        Given n coordinates at a distance D from its mean, a t distribution with ν degrees of
        freedom becomes one with ν + n, whose covariance has the factor (ν + D²)/(ν + n).
        """
        n, order = len(held), held + [i for i in range(len(point)) if i not in held]
        margin = Mixture(self.shares, self.means[:, held], self.covariances[:, held][..., held])
        chosen = rng.choice(
            len(self.shares), count, p=softmax(margin.ln_parts(point[None, held]))[:, 0]
        )
        known = np.vecdot(margin._whitening.mT, (point[held] - margin.means)[:, None])[chosen]
        spread = (DEGREES_OF_FREEDOM + np.vecdot(known, known)) / rng.chisquare(
            DEGREES_OF_FREEDOM + n, count
        )
        free = np.sqrt(spread)[:, None] * rng.standard_normal((count, len(point) - n))
        roots = np.linalg.cholesky(self.covariances[:, order][..., order])
        offsets = np.vecdot(roots[chosen], np.hstack([known, free])[:, None])
        return self.means[chosen] + offsets[:, np.argsort(order)]

    def blended(self, other: "Mixture", share: float) -> "Mixture":
        """With that share of `other`."""
        return Mixture(
            np.concatenate([(1 - share) * self.shares, share * other.shares]),
            np.concatenate([self.means, other.means]),
            np.concatenate([self.covariances, other.covariances]),
        )


def effective_size(weights: Array) -> float:
    """(Σ w)²/Σ w²: as many equal weights would fix a mean as well."""
    return float(weights.sum() ** 2 / (weights @ weights))


def single(mean: Array, covariance: Array) -> Mixture:
    """A mixture of one component."""
    return Mixture(np.ones(1), mean[None], covariance[None])


def fit_mixture(points: Array, weights: Array, rng: np.random.Generator) -> Mixture:
    """By expectation and maximisation, with as many components as the samples can fix.

    The weights are in effective samples. Each covariance is drawn towards that of all the points,
    so that none collapses on a few.
    """
    count, dimensions = points.shape
    numbers = dimensions * (dimensions + 3) / 2 + 10
    components = int(np.clip(weights.sum() / (_SAMPLES_PER_NUMBER * numbers), 1, _MOST_COMPONENTS))
    overall = np.atleast_2d(np.cov(points.T, aweights=weights))
    seeds = rng.choice(count, components, replace=False, p=weights / weights.sum())
    mixture = Mixture(np.ones(components), points[seeds], np.array([overall] * components))
    pull = dimensions  # in samples
    for _ in range(_ITERATIONS if components > 1 else 1):
        parts = mixture.ln_parts(points)
        belonging = np.exp(parts - logsumexp(parts, axis=0)) * weights
        sizes = belonging.sum(axis=1) + 1e-9
        means = belonging @ points / sizes[:, None]
        offsets = (points - mean for mean in means)
        scatters = np.array([(w * x.T) @ x for w, x in zip(belonging, offsets, strict=True)])
        covariances = (scatters + pull * overall) / (sizes + pull)[:, None, None]
        mixture = Mixture(sizes / sizes.sum(), means, covariances)
    return mixture
