"""Interpolation and integration as fixed matrices, so that a model only multiplies."""

from functools import cache
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, PPoly
from scipy.linalg.lapack import dgtsv
from scipy.sparse import csr_array

from ._kernels import compiled
from ._kernels.fusing import fused
from .caching import RecentTables as RecentTables  # released under this module
from .caching import remembered

Array = NDArray[np.float64]
dot_along: Any = np.vecdot  # whose type in NumPy lacks the argument `axis`
Floats = NDArray[np.floating]  # what NumPy before 2.4 declares np.outer to give
_gauss_legendre = cache(np.polynomial.legendre.leggauss)


def cubic_spline(x: Array, y: Array) -> PPoly:
    """`CubicSpline`(x, y), for four nodes or more. Its checks would slow each step in cosmology."""
    step, rows = np.diff(x), y.reshape(len(x), -1)
    dx, secants = step[:, None], np.diff(rows, axis=0) / step[:, None]
    first, last = x[2] - x[0], x[-1] - x[-3]
    # The first and the last equation say that the third derivative does not jump at the next node.
    sums = np.empty(rows.shape, order="F")
    sums[1:-1] = 3 * (dx[1:] * secants[:-1] + dx[:-1] * secants[1:])
    sums[0] = ((step[0] + 2 * first) * step[1] * secants[0] + step[0] ** 2 * secants[1]) / first
    sums[-1] = ((step[-1] + 2 * last) * step[-2] * secants[-1] + step[-1] ** 2 * secants[-2]) / last
    diagonal = np.concatenate([step[1:2], 2 * (step[:-1] + step[1:]), step[-2:-1]])
    slopes = dgtsv(np.append(step[1:], last), diagonal, np.append(first, step[:-1]), sums)[3]
    bend = (slopes[:-1] + slopes[1:] - 2 * secants) / dx
    pieces = np.array([bend / dx, (secants - slopes[:-1]) / dx - bend, slopes[:-1], rows[:-1]])
    return PPoly.construct_fast(pieces.reshape(4, len(step), *y.shape[1:]), np.ascontiguousarray(x))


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
    first = np.minimum(np.maximum(nodes.searchsorted(x) - stencil // 2, 0), len(nodes) - stencil)
    columns, weights = np.empty((len(x), stencil), np.int32), np.empty((len(x), stencil))
    for i, weight in enumerate(
        _lagrange_weights(x, *[nodes[i:].take(first) for i in range(stencil)])
    ):
        columns[:, i], weights[:, i] = first + i, weight
    rows = np.arange(0, columns.size + 1, stencil, dtype=np.int32)
    return csr_array((weights.ravel(), columns.ravel(), rows), shape=(len(x), len(nodes)))


@fused
def _lagrange_weights(x: Array, *points: Array) -> tuple[Array, ...]:
    weights: list[Any] = [1.0] * len(points)
    for i, j in permutations(range(len(points)), 2):
        weights[i] = weights[i] * ((x - points[j]) / (points[i] - points[j]))
    return tuple(weights)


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


@cache
def fourth_differences(nodes: int) -> Array:
    """M such that f @ M are the fourth differences of f, and zero within two nodes of an end."""
    return np.pad(np.diff(np.eye(nodes), 4), [(0, 0), (2, 2)])
