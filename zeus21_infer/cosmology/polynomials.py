"""Polynomials of a low total degree on the cube [−1, 1]ᵈ, and good points at which to fit them.

`detail` has a whole number for each coordinate: how many of its powers count as one degree.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from math import ceil

import numpy as np

from ..numerics import Array

_SURPLUS = 1.25  # points for each coefficient; the rest average out CLASS's numerical noise
_CANDIDATES = 2000


@cache
def _orders(detail: tuple[int, ...], degree: float) -> list[tuple[int, ...]]:
    """Every (n_1 … n_d) with Σ n_i/detail_i ≤ `degree`."""
    if not detail:
        return [()]
    return [
        (n, *others)
        for n in range(int(degree * detail[0] + 1e-9) + 1)
        for others in _orders(detail[1:], degree - n / detail[0])
    ]


def chebyshev_basis(points: Array, detail: Sequence[int], degree: int) -> Array:
    """Each Π_i T_{n_i}(x_i), at each row of `points`; shape (point, term)."""
    orders = np.array(_orders(tuple(detail), degree))
    return np.cos(orders * np.arccos(points)[:, None, :]).prod(axis=2)


def points_needed(detail: Sequence[int], degree: int) -> int:
    """How many points a fit of this degree takes."""
    return ceil(_SURPLUS * len(_orders(tuple(detail), degree)))


def fitting_points(detail: Sequence[int], degree: int) -> Array:
    """Points that begin with those of the lower degrees, so that refining wastes none.

    Each is the candidate at which a fit to those before it would be least certain.
    """
    candidates = np.cos(np.pi * np.random.default_rng(0).random((_CANDIDATES, len(detail))))
    chosen: list[int] = []
    for each in range(1, degree + 1):
        basis = chebyshev_basis(candidates, detail, each)
        while len(chosen) < points_needed(detail, each):
            information = basis[chosen].T @ basis[chosen] + 1e-6 * np.eye(basis.shape[1])
            variance = np.vecdot(basis @ np.linalg.inv(information), basis)
            variance[chosen] = 0.0
            chosen.append(int(variance.argmax()))
    return candidates[chosen]


class PolynomialFit:
    """Least squares at `points`, for arrays of any shape."""

    def __init__(self, points: Array, detail: Sequence[int], degree: int) -> None:
        self._detail, self._degree = detail, degree
        self._from_values = np.linalg.pinv(chebyshev_basis(points, detail, degree))

    def coefficients(self, values: Iterable[Array]) -> Array:
        """From an array at each point. The terms lie along a new first axis."""
        return np.tensordot(self._from_values, np.array(list(values)), 1)

    def terms(self, point: Array) -> Array:
        """What the coefficients multiply, at a point inside the cube."""
        return chebyshev_basis(point[None], self._detail, self._degree)[0]
