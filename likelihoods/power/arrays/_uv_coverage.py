"""How long an array's baselines spend in each cell of the uv plane.

A baseline is written east + i north. It and its negative measure one mode of the sky.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from zeus21_infer.numerics import Array

_MM = 1e3  # in a metre
_ROUNDING = 3.0  # mm, by which equal baselines may differ once their ends are in whole mm
_REDUNDANT = 100.0  # mm; baselines that differ by less see the same visibility
_SIDEREAL_DAY = 86164.1  # s
_SNAPSHOT = 60.0  # s, at most
_AT_ONCE = 1_000_000  # baselines times snapshots

Baselines = NDArray[np.complex128]


def standard_layout(positions: Array) -> NDArray[np.int64]:
    """Sorted positions in whole mm from their south-west corner, the same for any listing."""
    metres = np.asarray(positions, dtype=float)
    layout = np.rint(_MM * (metres - metres.min(axis=0))).astype(np.int64)
    return layout[np.lexsort(layout.T)]


class UvCoverage:
    """The baselines of a level array that follows a field through the zenith.

    The cells are squares, one diameter wide. They are laid along the shortest baseline, so that
    the grid turns with the array, and favours no point of the compass.
    """

    def __init__(self, positions: Array, diameter: float, latitude: float, coherent: bool) -> None:
        antennas = standard_layout(positions) @ np.array([1, 1j])
        first, second = np.triu_indices(len(antennas), 1)
        baselines, counts = np.unique(antennas[second] - antennas[first], return_counts=True)
        self._baselines, self._counts = baselines / (_MM * diameter), counts
        self._redundancy = None if coherent else _redundancy(baselines, counts)
        self._axis = _shortest_direction(baselines)
        self._diameter, self._sin_latitude = diameter, math.sin(math.radians(latitude))
        self._reach = math.ceil(np.abs(self._baselines).max())  # in cells

    def cells(self, duration: float) -> tuple[Array, Array]:
        """Each visited cell's distance from the origin in m, and its seconds of one baseline.

        In a scan of `duration` seconds, the times t of the baselines in a cell add up. If they are
        not coherent, those of a redundant group add, and the groups give t = (Σ t_group²)^½.
        """
        snapshots = math.ceil(duration / _SNAPSHOT)
        step = duration / snapshots
        hour_angles = (
            2 * np.pi * step / _SIDEREAL_DAY * (np.arange(snapshots) - (snapshots - 1) / 2)
        )
        side = 2 * self._reach + 1
        size = side**2 // 2 + 1
        total = np.zeros(size)
        parts = math.ceil(self._baselines.size * snapshots / _AT_ONCE)
        for rows in np.array_split(np.arange(self._baselines.size), parts):
            uv = _projected(self._baselines[rows], hour_angles, self._sin_latitude) / self._axis
            # The cells at ±(u, v) get one number.
            cell = np.abs(side * np.rint(uv.real) + np.rint(uv.imag)).astype(np.intp)
            if self._redundancy is None:
                total += np.bincount(cell.ravel(), np.repeat(self._counts[rows], snapshots), size)
            else:
                visits, stay = np.unique(size * rows[:, None] + cell, return_counts=True)
                row = visits // size
                squares = self._counts[row] * self._redundancy[row] * stay**2.0
                total += np.bincount(visits % size, squares, size)
        visited = np.flatnonzero(total)
        u, v = np.divmod(visited + self._reach, side)
        seconds = step * (total if self._redundancy is None else np.sqrt(total))[visited]
        return self._diameter * np.hypot(u, v - self._reach), seconds


def _projected(baselines: Baselines, hour_angles: Array, sin_latitude: float) -> Baselines:
    """u + iv, of shape (baseline, hour angle), towards a declination equal to the latitude."""
    sin, cos = np.sin(hour_angles), np.cos(hour_angles)
    of_east = cos + 1j * sin_latitude * sin
    of_north = -sin_latitude * sin + 1j * (1 - sin_latitude**2 * (1 - cos))
    return np.outer(baselines.real, of_east) + np.outer(baselines.imag, of_north)


def _shortest_direction(baselines: Baselines) -> complex:
    """That of the shortest, or of the most east-west of those that are equally short."""
    lengths = np.abs(baselines)
    shortest = baselines[lengths < lengths.min() + _ROUNDING]
    chosen = shortest[np.abs(shortest.imag).argmin()]
    return complex(chosen / abs(chosen))


def _redundancy(baselines: Baselines, counts: NDArray[np.intp]) -> NDArray[np.intp]:
    """How many of the array's baselines are redundant with each of these, itself included."""
    vectors = np.column_stack([baselines.real, baselines.imag])
    every = np.repeat(vectors, counts, axis=0)
    return KDTree(np.vstack([every, -every])).query_ball_point(
        vectors, _REDUNDANT, return_length=True
    )
