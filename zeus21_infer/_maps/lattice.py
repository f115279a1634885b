"""A periodic cube of cells, and its Fourier transforms."""

import numpy as np
from scipy import fft

from ..numerics import Array, Floats

K_NODES = np.geomspace(0.001, 12.0, 300)  # 1/Mpc; smooth filters are tabulated on these
_CELLS_AT_ONCE = 2**17


def slabs(planes: int, cells_each: int) -> list[slice]:
    """Runs of planes that are small enough to work on in double precision."""
    step = max(_CELLS_AT_ONCE // cells_each, 1)
    return [slice(start, start + step) for start in range(0, planes, step)]


def flat_top(k: Array, k_edge: float) -> Array:
    """exp[−(k/k_edge)⁶]. A top hat of the same variance would dim k = 0.5/Mpc by a quarter."""
    return np.exp(-np.minimum((k / k_edge) ** 6, 50.0))


class Lattice:
    """`cells`³ cells in a cube of `side` Mpc, transformed on so many `threads`.

    Attributes:
        width: of a cell, Mpc.
        axes: k_x, k_y and k_z in 1/Mpc, which broadcast to the shape of the modes.
        k: √n times the fundamental wavenumber, for each integer n up to the largest |k|. A filter
            is an array on these.
    """

    def __init__(self, side: float, cells: int, threads: int = 1) -> None:
        self.side, self.cells, self.width, self._threads = side, cells, side / cells, threads
        self.shape = (cells,) * 3
        whole, half = np.rint(fft.fftfreq(cells) * cells), np.arange(cells // 2 + 1.0)
        numbers = whole[:, None, None], whole[:, None], half
        self.axes = [(2 * np.pi / side * n).astype("f4") for n in numbers]
        x, y, z = (n.astype("i4") for n in numbers)
        self._n = x**2 + y**2 + z**2
        self.k = 2 * np.pi / side * np.sqrt(np.arange(3 * (cells // 2) ** 2 + 1))
        # The other half of the modes are the conjugates of those that are kept.
        twins = np.broadcast_to(np.where(2 * half % cells == 0, 1.0, 2.0), self._n.shape)
        self._counts = np.bincount(self._n.ravel(), twins.ravel()) * (self.k > 0)

    def modes(self, field: Floats) -> Array:
        """The transform whose first entry is the field's mean."""
        return fft.rfftn(field.astype("f4", copy=False), norm="forward", workers=self._threads)

    def field(self, modes: Array) -> Array:
        """The inverse of `modes`."""
        return fft.irfftn(modes, self.shape, norm="forward", workers=self._threads)

    def filtered(self, modes: Array, window: Array) -> Array:
        """The `modes` times a filter."""
        return modes * window.astype("f4").take(self._n)

    def interpolated(self, values: Array) -> Array:
        """The filter that has these values at `K_NODES`."""
        return np.interp(self.k, K_NODES, values)

    def variance(self, power: Array) -> float:
        """That of a field whose P(k) in Mpc³ is given as a filter is."""
        return float(self._counts @ power) / self.side**3
