"""Radii of the shells around a point, and quadrature over them.

What the sources contribute is smooth in R, and lives on few spline nodes. Sharp or oscillating
kernels are integrated against the spline basis once, on fine cells.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag
from scipy.special import erf, sici

from ..caching import remembered
from ..constants import R_NONLINEAR, R_SMOOTH
from ..cosmology.matter import top_hat
from ..grids import Grids
from ..numerics import (
    Array,
    fourth_differences,
    gauss_points,
    sparse_lagrange_matrix,
    spline_matrix,
)

_CELLS_PER_NODE = 24

# ∫₀ˣ W of each window W(kR). Averaging over a cell keeps fast oscillations from aliasing.
WINDOW_INTEGRALS: dict[str, Callable[[Array], Array]] = {
    "shell": lambda x: sici(x)[0],  # W = sin x/x
    "top_hat": lambda x: 1.5 * sici(x)[0] - x * top_hat(x) / 2,
    "gaussian": lambda x: np.sqrt(np.pi / 2) * erf(x / np.sqrt(2)),  # W = exp(−x²/2)
}


class _Segment:
    """Nodes even in ln(R + offset), between two radii at which the integrand has a kink."""

    def __init__(self, inner: float, outer: float, offset: float, count: int) -> None:
        self._offset = offset
        self.R = self._spaced(inner, outer, count)
        self.edges = self._spaced(inner, outer, (count - 1) * _CELLS_PER_NODE + 1)

    def _spaced(self, inner: float, outer: float, count: int) -> Array:
        return np.geomspace(inner + self._offset, outer + self._offset, count) - self._offset

    def basis(self, R: Array) -> Array:
        return spline_matrix(np.log(self.R + self._offset), np.log(R + self._offset))

    def local_basis(self) -> Array:
        nodes, cells = self.R, (self.edges[1:] + self.edges[:-1]) / 2
        ln_nodes, ln_cells = np.log(nodes + self._offset), np.log(cells + self._offset)
        return sparse_lagrange_matrix(ln_nodes, ln_cells, 4).toarray()


class Shells:
    """The radial nodes `R` (Mpc), in three runs: inside 2 Mpc, to 100 Mpc, and beyond."""

    def __init__(self, grids: Grids, R_inner: float, R_outer: float, window: str) -> None:
        self._window_integral = WINDOW_INTEGRALS[window]
        self._segments = near, middle, far = (
            _Segment(R_inner, R_SMOOTH, 0.5, grids.series_count(5, 7)),
            _Segment(R_SMOOTH, R_NONLINEAR, -1.0, grids.series_count(14, 18)),
            _Segment(R_NONLINEAR, R_outer, 150.0, grids.series_count(19)),
        )
        self.R = np.concatenate([near.R, middle.R, far.R])
        self.R_smoothing = np.maximum(self.R, R_SMOOTH)
        self.fourth_differences = block_diag(
            *[fourth_differences(len(s.R)) for s in self._segments]
        )

        # In the lognormal sum all shells inside 2 Mpc count as the one at 2 Mpc.
        self.R_nonlinear = middle.R
        self.nonlinear = slice(len(near.R), len(near.R) + len(middle.R))
        self.fold = np.zeros((len(self.R), len(middle.R)))
        self.fold[: len(near.R), 0] = 1
        self.fold[self.nonlinear] = np.eye(len(middle.R))

        self.edges = np.concatenate([near.edges, middle.edges[1:], far.edges[1:]])
        bases = [s.basis((s.edges[1:] + s.edges[:-1]) / 2) for s in self._segments]
        self.cell_weights = block_diag(*bases) * np.diff(self.edges)[:, None]  # (cell, node), Mpc

    def local_basis(self) -> Array:
        """Interpolation to the cells by cubics through the nearest nodes; shape (cell, node)."""
        return block_diag(*[segment.local_basis() for segment in self._segments])

    def cell_windows(self, k: Array) -> Array:
        """The mean of W(kR) over each cell, of shape (cell, k)."""
        x = np.outer(self.edges, k)
        return np.diff(self._window_integral(x), axis=0) / np.diff(x, axis=0)

    @remembered
    def node_windows(self, k: Array) -> Array:
        """The mean of W(kR) under each basis function, of shape (node, k)."""
        return (self.cell_weights / self.cell_weights.sum(axis=0)).T @ self.cell_windows(k)

    def interpolation(self, R: Array) -> Array:
        """The spline from the nodes to radii `R`, of shape (R, node); zero outside the shells."""
        segment_of = np.searchsorted([R_SMOOTH, R_NONLINEAR], R)
        covered = (R >= self.R[0]) & (R <= self.R[-1])
        blocks = [
            segment.basis(np.clip(R, *segment.R[[0, -1]])) * (covered & (segment_of == i))[:, None]
            for i, segment in enumerate(self._segments)
        ]
        return np.hstack(blocks)

    def projection(self) -> tuple[Array, Array]:
        """Points R and weights (point, node) that turn a kernel into its share at each node.

        The share is the kernel's least-squares spline at the node, times the integral of that
        node's basis function. This keeps the integral of a kernel that decays within a
        kiloparsec, which sampling at the nodes would miss.
        """
        points, weights = [], []
        for segment in self._segments:
            breaks = segment.R
            if segment is self._segments[0]:
                crowded = breaks[0] + (breaks[1] - breaks[0]) * 3.0 ** np.arange(-6, 0)
                breaks = np.sort(np.concatenate([breaks, crowded]))
            R, dR = (part.ravel() for part in gauss_points(breaks[:-1], breaks[1:], 3))
            basis = segment.basis(R)
            weighted = basis * dR[:, None]
            points.append(R)
            weights.append(np.linalg.solve(weighted.T @ basis, weighted.T).T * weighted.sum(axis=0))
        return np.concatenate(points), block_diag(*weights)
