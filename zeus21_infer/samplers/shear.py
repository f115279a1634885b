"""Straightens curved degeneracies, by a change of variables whose Jacobian is simple."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..numerics import Array

_RIDGE = 10.0  # samples' worth of belief, at first, that there is no curvature
_ROUNDS = 4  # in which that belief is revised for each term
_MOST_PAIRED = 10  # the least constrained parameters, whose products count too
# In a prior's far tail the quantile varies by rounding alone. A fit to that would have
# coefficients so large that `bent` no longer undid `straightened`.
_LEAST_BEND, _LEAST_SLOPE = 1e-10, 1e-4
_OUTSIDE = 40.0  # the y of a quantile beyond 0 or 1, which no bounded prior reaches
_AT_ONCE = 1000  # points, to spare memory


def _features(y: Array) -> Array:
    """y, the prior's quantile and its square, for y in `NormalPriors`; shape (point, 3, d)."""
    quantile = ndtr(y) - 0.5
    return np.stack([y, quantile, quantile**2], axis=1)


def _ln_unit_gaussian(y: Array) -> Array:
    return -(y**2 + np.log(2 * np.pi)) / 2


@dataclass(frozen=True)
class Shear:
    """z_i = y_i − Σ_j f_ij(y_j) − Σ_jk g_ijk q_j q_k, for j and k that come before i in `order`.

    `coefficients` are those of each f_ij, of shape (feature, j, i). `products` is g, of shape
    (j, k, i), where k comes before j, and q is the quantile among the features.

    For the parameters `by_quantile`, q_i takes the place of y_i. A narrow degeneracy that runs into
    a prior's edge is straight in q, but bends without end in y.
    """

    order: list[int]
    coefficients: Array
    products: Array | None = None
    by_quantile: list[int] = field(default_factory=list)

    def straightened(self, y: Array) -> Array:
        """z, for points along the first axis."""
        features = _features(y)
        z = y.copy()
        z[:, self.by_quantile] = features[:, 1, self.by_quantile]
        z -= features.reshape(len(y), -1) @ self.coefficients.reshape(-1, y.shape[1])
        if self.products is None:
            return z
        for start in range(0, len(y), _AT_ONCE):
            q = features[start : start + _AT_ONCE, 1]
            pairs = (q[:, :, None] * q[:, None, :]).reshape(len(q), -1)
            z[start : start + _AT_ONCE] -= pairs @ self.products.reshape(-1, y.shape[1])
        return z

    def ln_jacobian(self, y: Array) -> Array:
        """ln |∂z/∂y|."""
        return _ln_unit_gaussian(y[:, self.by_quantile]).sum(axis=1)

    def bent(self, z: Array) -> Array:
        """y, which follows one parameter at a time."""
        y, quantiles = z.copy(), np.zeros(z.shape)
        for j in self.order:
            if j in self.by_quantile:
                y[:, j] = ndtri((y[:, j] + 0.5).clip(0, 1)).clip(-_OUTSIDE, _OUTSIDE)
            features = _features(y[:, j])
            y += features @ self.coefficients[:, j]
            if self.products is not None:
                y += features[:, 1:2] * (quantiles @ self.products[j])
                quantiles[:, j] = features[:, 1]
        return y


def no_shear(dimensions: int) -> Shear:
    """z = y."""
    return Shear([], np.zeros((3, dimensions, dimensions)))


def _curvatures(bends: Array, target: Array, samples: float) -> Array:
    """Ridge regression, where each term's ridge follows from its evidence (MacKay 1992)."""
    gram, projections = bends.T @ bends, bends.T @ target
    size = gram.diagonal() / samples
    ridge, least = _RIDGE * size, _LEAST_BEND**2 * samples
    for _ in range(_ROUNDS):
        inverse = np.linalg.inv(gram + np.diag(ridge + least))
        found = inverse @ projections
        noise = np.sum((target - bends @ found) ** 2) / samples
        determined = 1 - (ridge + least) * inverse.diagonal()
        ridge = np.clip(noise * determined / (found**2 + 1e-200), 0.1 * size, 1e5 * size)
    return np.linalg.solve(gram + np.diag(ridge + least), projections).astype(float)


def _condensed(y: Array, weights: Array, j: np.ndarray, k: np.ndarray) -> Array:
    """A few rows with the weighted covariances of all the points' features, and of their q_j q_k.

    They are the R of a QR decomposition, so any regression gives the same on them.
    """
    rows: Any = np.empty((0, 1 + 3 * y.shape[1] + len(j)))
    for start in range(0, len(y), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        features = _features(y[part])
        ones, pairs = np.ones(len(features)), features[:, 1, j] * features[:, 1, k]
        columns = np.column_stack([ones, features.reshape(len(ones), -1), pairs])
        rows = np.linalg.qr(np.vstack([rows, columns * np.sqrt(weights[part, None])]), mode="r")
    return rows[1:, 1:]  # the first holds the means


def _regression(terms: Array, is_straight: np.ndarray, target: Array, samples: float) -> Array:
    """Their coefficients. Only what no straight term explains is held back by the ridge."""
    straight, given = terms[:, is_straight], np.column_stack([terms[:, ~is_straight], target])
    explained = np.linalg.lstsq(straight, given)[0]
    left = given - straight @ explained
    found = np.empty(len(is_straight))
    found[~is_straight] = _curvatures(left[:, :-1], left[:, -1], samples)
    found[is_straight] = explained[:, -1] - explained[:, :-1] @ found[~is_straight]
    return found


def fit_shear(
    y: Array, weights: Array, first: Sequence[int] = (), bounded: Sequence[int] = ()
) -> Shear:
    """Regress each parameter on those that are less constrained. Weights are effective samples.

    The parameters `first` come before all others, so that their z depend on their own y alone.
    Those whose priors are `bounded` go by their quantiles, if that makes the points likelier.
    """
    dimensions, order, samples = y.shape[1], np.argsort(-y.std(axis=0)), weights.sum()
    order = order[np.argsort(~np.isin(order, first), kind="stable")]
    coefficients, products = np.zeros((3, dimensions, dimensions)), np.zeros((dimensions,) * 3)
    later, sooner = np.tril_indices(min(dimensions, _MOST_PAIRED), -1)
    j, k = order[later], order[sooner]
    features, pairs = np.hsplit(_condensed(y, weights, j, k), [3 * dimensions])
    features, by_quantile = features.reshape(-1, 3, dimensions), []
    slopes = np.exp(weights @ _ln_unit_gaussian(y) / samples)  # the typical dq/dy
    for place, i in enumerate(order[1:], start=1):
        earlier, paired = order[:place], later < place
        terms = np.hstack([features[:, :, earlier].reshape(len(features), -1), pairs[:, paired]])
        fits, scatters = [], []
        for feature in (0, 1) if i in bounded and slopes[i] > _LEAST_SLOPE else (0,):
            straight = feature * np.isin(earlier, bounded) * place + np.arange(place)
            is_straight = np.isin(np.arange(terms.shape[1]), straight)
            fits.append(_regression(terms, is_straight, features[:, feature, i], samples))
            left = features[:, feature, i] - terms @ fits[-1]
            scatters.append(np.linalg.norm(left) / slopes[i] ** feature)
        best = int(np.argmin(scatters))
        by_quantile += [int(i)] * best
        coefficients[:, earlier, i] = fits[best][: 3 * place].reshape(3, place)
        products[j[paired], k[paired], i] = fits[best][3 * place :]
    return Shear(order.tolist(), coefficients, products, by_quantile)
