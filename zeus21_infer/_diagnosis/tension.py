"""Whether one data set prefers other parameters than the rest of the data and the priors do.

The statistic is the difference of the two estimates, Q = Δθᵀ(C_set + C_rest)⁻¹Δθ (Raveri & Hu
2019), which is χ² in the directions that both constrain. It needs no separate fits. Along a
direction in which the set supplies the share h of the joint precision, and pulls on the joint
mean by m√h of its errors, that direction adds m²/(1 − h).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri_exp
from scipy.stats import chi2

from ..numerics import Array
from .predictive import least_variance, modes_of

_LEAST_SHARE = 0.02  # of a direction, for a set to have a say in it
_ROWS_PER_TERM = 3
_MOST_MISFIT = 0.3  # the rms of ln L about a quadratic


@dataclass(frozen=True)
class Tension:
    """Q, the number of directions, and whether the set's ln L is near enough to a quadratic."""

    Q: float
    directions: int
    reliable: bool = True

    @property
    def p(self) -> float:
        return float(chi2.sf(self.Q, self.directions)) if self.directions else np.nan

    @property
    def sigmas(self) -> float:
        """Of a Gaussian whose two tails hold p. Where p underflows, that is close to √Q."""
        if not self.p > 0:
            return self.Q**0.5 if self.directions else np.nan
        return abs(float(ndtri_exp(np.log(self.p / 2))))


def _tension(share: Array, pull: Array, effective: float, reliable: bool = True) -> Tension:
    shared = (share > _LEAST_SHARE) & (share < 1 - least_variance(effective))
    Q = np.sum(pull[shared] ** 2 / (1 - share[shared]))
    return Tension(float(Q), int(shared.sum()), reliable)


def tension_of_scores(scores: Array, weights: Array, effective: float) -> Tension:
    """The directions are found among the data, so a curved degeneracy does not disturb them."""
    modes = modes_of(scores, weights)
    return _tension(modes.absorbed, modes.directions @ modes.mean, effective)


def tension_of_sum(ln_L: Array, points: Array, weights: Array, effective: float) -> Tension | None:
    """From ln L alone, by a quadratic in the sampled parameters. None if the rows are too few."""
    d = points.shape[1]
    upper = np.triu_indices(d)
    if len(points) < _ROWS_PER_TERM * (1 + d + len(upper[0])):
        return None
    root = np.linalg.cholesky(np.atleast_2d(np.cov(points.T, aweights=weights)))
    u = np.linalg.solve(root, (points - weights @ points).T).T
    terms = np.hstack([np.ones((len(u), 1)), u, u[:, upper[0]] * u[:, upper[1]]])
    scale = np.sqrt(weights)
    fitted = np.linalg.lstsq(scale[:, None] * terms, scale * ln_L)[0]
    half = np.zeros((d, d))
    half[upper] = -fitted[1 + d :]
    share, axes = np.linalg.eigh(half + half.T)
    pull = fitted[1 : 1 + d] @ axes / np.sqrt(np.maximum(share, _LEAST_SHARE))
    misfit = np.sqrt(weights @ (ln_L - terms @ fitted) ** 2)
    return _tension(share, pull, effective, bool(misfit < _MOST_MISFIT))
