"""Interpolation and integration as fixed matrices, so that a model only multiplies."""

from functools import cache
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.sparse import csr_array

from ._kernels import compiled
from .caching import RecentTables as RecentTables  # released under this module
from .caching import remembered

Array = NDArray[np.float64]
Floats = NDArray[np.floating]  # what NumPy before 2.4 declares np.outer to give
_gauss_legendre = cache(np.polynomial.legendre.leggauss)


@remembered
def _spline_basis(nodes: Array) -> CubicSpline:
    return CubicSpline(nodes, np.eye(len(nodes)))


def spline_matrix(nodes: Array, x: Array) -> Array:
    """M, of shape x.shape + (nodes,), such that M @ f(nodes) is the cubic spline of f at x."""
    return _spline_basis(nodes)(x)


fixed_spline_matrix = remembered(spline_matrix)  # for points that do not move with the cosmology


def sparse_lagrange_matrix(nodes: Array, x: Array, stencil: int) -> csr_array:
    """As `spline_matrix`, by the polynomial through the `stencil` nearest nodes.

    A local rule keeps the large values of a steep function from ringing into its small ones.
    """
    first = np.clip(np.searchsorted(nodes, x) - stencil // 2, 0, len(nodes) - stencil)
    columns = first[:, None] + np.arange(stencil)
    points = nodes[columns.T]
    distances, weights = x - points, np.ones_like(points)
    for i, j in permutations(range(stencil), 2):
        weights[i] *= distances[j] / (points[i] - points[j])
    rows = stencil * np.arange(len(x) + 1, dtype=np.int32)
    return csr_array(
        (weights.T.ravel(), columns.ravel().astype(np.int32), rows), shape=(len(x), len(nodes))
    )


def gauss_points(lower: Array, upper: Array, order: int) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights of each interval, along a new last axis."""
    unit_points, unit_weights = _gauss_legendre(order)
    half = (upper - lower)[..., None] / 2
    return lower[..., None] + half * (1 + unit_points), half * unit_weights


@remembered
def tail_integral_matrix(nodes: Array, x: Array) -> Array:
    """M such that M @ f(nodes) = ∫ f from x to the last node (zero for x beyond it)."""

    def between(lower: Array, upper: Array) -> Array:
        points, weights = gauss_points(lower, upper, 3)
        basis = sparse_lagrange_matrix(nodes, points.ravel(), 6).toarray()
        return np.einsum("ig,ign->in", weights, basis.reshape(*points.shape, -1))

    from_node = np.zeros((len(nodes), len(nodes)))
    from_node[:-1] = np.cumsum(between(nodes[:-1], nodes[1:])[::-1], axis=0)[::-1]
    x = np.minimum(x, nodes[-1])
    above = np.searchsorted(nodes, x)
    return from_node[above] + between(x, nodes[above])


def trapezoid_weights(x: Array) -> Array:
    """w such that w @ f(x) is the trapezoid rule."""
    padded = np.concatenate([x[:1], x, x[-1:]])
    return np.abs(padded[2:] - padded[:-2]) / 2


@compiled
def _sparse_product(weights: Array, columns: Any, starts: Any, ends: Any, values: Array) -> Array:
    """The matrix whose rows run from `starts` to `ends` of those entries, @ `values`."""
    matrix = csr_array(
        (weights, columns, np.append(starts, ends[-1])), (len(ends), values.shape[-2])
    )
    first = np.moveaxis(values, -2, 0)
    return np.moveaxis(
        (matrix @ first.reshape(len(first), -1)).reshape(-1, *first.shape[1:]), 0, -2
    )


def sparse_product(matrix: csr_array, values: Array) -> Array:
    """`matrix` @ `values`, for `values` of shape (…, column, n)."""
    if values.shape[-2] != matrix.shape[1]:
        raise ValueError(f"A matrix of shape {matrix.shape} cannot take the shape {values.shape}.")
    return _sparse_product(
        matrix.data, matrix.indices, matrix.indptr[:-1], matrix.indptr[1:], values
    )


def along_last(matrix: Any, values: Array) -> Array:
    """`matrix` @ `values`, for one vector or for each row of a batch. The matrix may be sparse."""
    if type(matrix) is csr_array and matrix.indices.dtype == np.int32:
        if values.ndim == 1:
            return sparse_product(matrix, values[:, None])[:, 0]
        return np.ascontiguousarray(sparse_product(matrix, values.mT.copy()).mT)
    return values @ matrix.T


def interpolate_rows(x: Array, nodes: Array, values: Array) -> Array:
    """As `np.interp`, for one row of `values` or for each of a batch."""
    if values.ndim == 1:
        return np.interp(x, nodes, values)
    position = np.interp(x, nodes, np.arange(len(nodes)))
    below = np.minimum(position.astype(np.intp), len(nodes) - 2)
    share = position - below
    return values.take(below, axis=1) + share * np.diff(values).take(below, axis=1)


def total(parts: list[Array]) -> Array:
    """The sum over populations."""
    return sum(parts[1:], parts[0])


_ones = cache(np.ones)


def last_sum(values: Array) -> Array:
    """The sum along the last axis. On short rows a product is several times quicker than `sum`."""
    return values @ _ones(values.shape[-1])
