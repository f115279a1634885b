"""The density q from which a chain's jumps are drawn, and how it learns from them."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from ..numerics import Array
from .mixture import Mixture, fit_mixture
from .shear import Shear, fit_shear

# A chain sticks wherever q is far below the posterior, so q errs on the wide side.
_FLATTENING = 0.8  # the power of the posterior that q is fitted to
_WIDE_SHARE, _WIDENING = 0.2, 3.0  # of draws, and the factor on their covariances
_MOST_KEPT = 2000  # draws of one proposal


class Proposal:
    """q(y): a `mixture` in the variables that `shear` straightens, and a wider copy of it.

    Attributes:
        tried, ln_posterior: points that were drawn from it, and the density that they should have.
    """

    def __init__(self, shear: Shear, mixture: Mixture) -> None:
        wide = Mixture(mixture.shares, mixture.means, _WIDENING * mixture.covariances)
        self._shear, self._mixture = shear, mixture.blended(wide, _WIDE_SHARE)
        self._drawn: list[Array] = []
        self.tried: list[Array] = []
        self.ln_posterior: list[float] = []

    def draw(self, rng: np.random.Generator) -> Array:
        """One point. They are made many at a time, which is quicker."""
        if not self._drawn:
            self._drawn = list(self._shear.bent(self._mixture.draw(100, rng)))
        return self._drawn.pop()

    def draw_given(self, y: Array, held: list[int], count: int, rng: np.random.Generator) -> Array:
        """Points that share the coordinates `held` with `y`. The shear must take those first."""
        z = self._shear.straightened(y[None])[0]
        drawn = self._shear.bent(self._mixture.draw_given(z, held, count, rng))
        drawn[:, held] = y[held]  # but for rounding, they are that already
        return drawn

    def ln_density(self, y: Array) -> Array:
        """At each point, less a constant that all proposals share."""
        return self._mixture.ln_density(self._shear.straightened(y)) + self._shear.ln_jacobian(y)

    def record(self, y: Array, ln_posterior: float) -> None:
        """Keep a draw, whether or not the chain accepts it."""
        if len(self.tried) < _MOST_KEPT:
            self.tried.append(y.copy())
            self.ln_posterior.append(ln_posterior)


def fit_proposal(
    y: Array,
    weights: Array,
    rng: np.random.Generator,
    held: Sequence[int] = (),
    bounded: Sequence[int] = (),
) -> Proposal:
    """The proposal that resembles these weighted points, and can be drawn from given `held`.

    Some of its draws may lie beyond the priors that are `bounded`.
    """
    shear = fit_shear(y, weights, held, bounded)
    return Proposal(shear, fit_mixture(shear.straightened(y), weights, rng))


def importance_samples(proposals: Sequence[Proposal]) -> tuple[Array, Array]:
    """All their draws, with the weights p^0.8/Σ N q that make them samples of a flattened p.

    The largest weights are cut to √N times the mean, so that no one point rules a fit.
    """
    y = np.array([point for each in proposals for point in each.tried])
    ln_q = logsumexp([np.log(len(each.tried)) + each.ln_density(y) for each in proposals], axis=0)
    ln_weights = _FLATTENING * np.concatenate([each.ln_posterior for each in proposals]) - ln_q
    weights = np.exp(ln_weights - ln_weights.max())
    for _ in range(20):  # each cut lowers the mean
        weights = np.minimum(weights, np.sqrt(len(y)) * weights.mean())
    return y, weights
