"""Polynomials of a low total degree on the cube [−1, 1]ᵈ, and good points at which to fit them."""

from collections.abc import Iterable
from itertools import combinations_with_replacement
from math import ceil, comb

import numpy as np

from ..numerics import Array

_SURPLUS = 1.25  # points for each coefficient; the rest average out CLASS's numerical noise
_CANDIDATES = 2000


def chebyshev_basis(points: Array, degree: int) -> Array:
    """Π_i T_{n_i}(x_i) for all Σ n_i ≤ `degree`, at each row of `points`; shape (point, term)."""
    dimensions = points.shape[1]
    # The extra dimension takes up the degrees that a term leaves unused.
    terms = combinations_with_replacement(range(dimensions + 1), degree)
    orders = np.array([[term.count(i) for i in range(dimensions)] for term in terms])
    return np.cos(orders * np.arccos(points)[:, None, :]).prod(axis=2)


def points_needed(dimensions: int, degree: int) -> int:
    """How many points a fit of this degree takes."""
    return ceil(_SURPLUS * comb(dimensions + degree, degree))


def fitting_points(dimensions: int, degree: int) -> Array:
    """Points that begin with those of the lower degrees, so that refining wastes none.

    Each is the candidate at which a fit to those before it would be least certain.
    """
    candidates = np.cos(np.pi * np.random.default_rng(0).random((_CANDIDATES, dimensions)))
    chosen: list[int] = []
    for each in range(1, degree + 1):
        basis = chebyshev_basis(candidates, each)
        while len(chosen) < points_needed(dimensions, each):
            information = basis[chosen].T @ basis[chosen] + 1e-6 * np.eye(basis.shape[1])
            variance = (basis @ np.linalg.inv(information) * basis).sum(axis=1)
            variance[chosen] = 0.0
            chosen.append(int(variance.argmax()))
    return candidates[chosen]


class PolynomialFit:
    """Least squares at `points`, for arrays of any shape."""

    def __init__(self, points: Array, degree: int) -> None:
        self._degree = degree
        self._from_values = np.linalg.pinv(chebyshev_basis(points, degree))

    def coefficients(self, values: Iterable[Array]) -> Array:
        """From an array at each point. The terms lie along a new first axis."""
        return np.tensordot(self._from_values, np.array(list(values)), 1)

    def terms(self, point: Array) -> Array:
        """What the coefficients multiply, at a point inside the cube."""
        return chebyshev_basis(point[None], self._degree)[0]
