"""Straightens curved degeneracies, by a change of variables that keeps every volume."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..numerics import Array

_RIDGE = 10.0  # samples' worth of belief that there is no curvature
# In a prior's far tail the quantile varies by rounding alone. A fit to that would have
# coefficients so large that `bent` no longer undid `straightened`.
_LEAST_BEND = 1e-10


def _features(y: Array) -> Array:
    """y, the prior's quantile and its square, for y in `NormalPriors`; shape (point, 3, d)."""
    quantile = ndtr(y) - 0.5
    return np.stack([y, quantile, quantile**2], axis=1)


@dataclass(frozen=True)
class Shear:
    """z_i = y_i − Σ_j f_ij(y_j), over the parameters j that come before i in `order`.

    `coefficients` are those of each f_ij, of shape (feature, j, i).
    """

    order: list[int]
    coefficients: Array

    def straightened(self, y: Array) -> Array:
        """z, for points along the first axis."""
        return y - _features(y).reshape(len(y), -1) @ self.coefficients.reshape(-1, y.shape[1])

    def bent(self, z: Array) -> Array:
        """y, which follows one parameter at a time."""
        y = z.copy()
        for j in self.order:
            y += _features(y[:, j]) @ self.coefficients[:, j]
        return y


def no_shear(dimensions: int) -> Shear:
    """z = y."""
    return Shear([], np.zeros((3, dimensions, dimensions)))


def fit_shear(y: Array, weights: Array) -> Shear:
    """Regress each parameter on those that are less constrained. Weights are effective samples."""
    count, dimensions = y.shape
    order = np.argsort(-y.std(axis=0)).tolist()
    features = _features(y)
    features -= np.average(features, axis=0, weights=weights)
    features *= np.sqrt(weights)[:, None, None]
    coefficients = np.zeros((3, dimensions, dimensions))
    for place, i in enumerate(order[1:], start=1):
        earlier = order[:place]
        linear, curved = features[:, 0, earlier], features[:, 1:, earlier].reshape(count, -1)
        # Only what no straight line explains is held back by the ridge.
        explained = np.linalg.lstsq(linear, curved)[0]
        bends = curved - linear @ explained
        ridge = np.diag(
            _RIDGE * (bends**2).sum(axis=0) / weights.sum() + _LEAST_BEND**2 * weights.sum()
        )
        curvatures = np.linalg.solve(bends.T @ bends + ridge, bends.T @ features[:, 0, i])
        slopes = np.linalg.lstsq(linear, features[:, 0, i])[0] - explained @ curvatures
        coefficients[:, earlier, i] = np.append(slopes, curvatures).reshape(3, place)
    return Shear(order, coefficients)
