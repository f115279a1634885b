"""The grids that depend on `accuracy` alone."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.sparse import csr_array

from ._copies import with_read_only_arrays
from .caching import remembered
from .constants import K_MAX, K_MIN, M_MAX, M_MIN, Z_MIN, Z_SOURCES, Z_START
from .numerics import Array, sparse_lagrange_matrix, spline_matrix

RESPONSE_STRIDE = 3
# For the option `refine`: the redshifts of the history, those of the sources' response, and the
# least accuracy of `Grids.series_count`.
FINER = {"series": (130, 63, 2.5), "history": (432, 42, 0.0), "both": (270, 63, 2.5)}


def root_scale(z: Array) -> Array:
    """s = √(1+z), in which ln SFRD is close to a low polynomial."""
    return np.sqrt(1 + z)


def on_response_grid(values: Array) -> Array:
    """An array over (…, source z, M), or one that broadcasts to it, at the response grid's z."""
    return values[..., ::RESPONSE_STRIDE, :] if values.ndim > 1 else values


def nonlinear_wavenumbers(count: int) -> Array:
    """Even in ln k at first, and closer past 1/Mpc, where the windows of cells oscillate."""
    k = np.geomspace(K_MIN, K_MAX, 2000)
    position = np.log(k) + 0.7 * k**1.5
    return np.interp(np.linspace(position[0], position[-1], count), position, k)


class Grids:
    """Nodes of every table. `accuracy` multiplies their number.

    `sudden_heating` is for models in which the X-ray heating can rise tenfold within Δz = 0.5.
    `refine` is that option, and `finer` one of its `FINER` grids. `sudden_end` is for models
    in which the photoionization rate can leap as the last neutral gas goes.
    """

    def __init__(
        self,
        accuracy: float,
        sudden_heating: bool = False,
        refine: bool = False,
        finer: str = "",
        sudden_end: bool = False,
    ) -> None:
        for_history, for_sources, for_series = FINER.get(finer, (54, 42, 0.0))
        self.accuracy, self._refine = accuracy, refine
        self._series_accuracy = max(accuracy, for_series)
        # The cap f* ≤ 1 can put a kink in SFRD(z). γ_R stays smooth, and needs fewer nodes.
        self.z_source = _source_redshifts(RESPONSE_STRIDE * self.count(for_sources) + 1)
        self.z_response = self.z_source[::RESPONSE_STRIDE]
        history = max(for_history, 162 if sudden_heating else 78 if refine else 54)
        self.z_history = _redshifts(Z_MIN, Z_START, self.count(history))
        self.z_reionization = _redshifts(Z_START, 0.0, self.count(640 if sudden_end else 320))
        self.mass = np.geomspace(M_MIN, M_MAX, self.count(80))
        self.mass_galaxies = np.geomspace(1e6, M_MAX, self.count(200))
        self.mass_census = np.geomspace(1e6, M_MAX, self.count(100))  # refined as needed
        self.energy = np.geomspace(50.0, 1e4, self.count(36))  # emitted X-rays, eV
        self.sigma_fraction = np.linspace(0.0, 1.0, self.count(7))  # σ_R / σ_R(2 Mpc)
        self.k_nonlinear = nonlinear_wavenumbers(self.series_count(34, 60))
        with_read_only_arrays(self)  # every model in the process shares them

    def count(self, default: int) -> int:
        """The number of nodes of a grid that has `default` of them at accuracy 1."""
        return round(default * self.accuracy)

    def series_count(self, default: int, with_refine: int = 0) -> int:
        """The same for a Hermite series' orders and variables, the shells and the k nodes.

        Some of these fail without a trace, so with `refine` they always have more nodes.
        """
        fewest = self.count(with_refine) if self._refine else 0
        return max(round(default * self._series_accuracy), fewest)

    @remembered
    def from_sources(self, z: Array) -> csr_array:
        """Interpolation from the source redshifts to `z`, flattened."""
        return sparse_lagrange_matrix(root_scale(self.z_source), root_scale(z.ravel()), 4)

    @remembered
    def from_response(self, z: Array) -> Array:
        """Local interpolation from the response grid to `z`, which stops at its end."""
        s = root_scale(np.minimum(z, Z_SOURCES))
        return sparse_lagrange_matrix(root_scale(self.z_response), s, 4).toarray()

    @remembered
    def from_k_nodes(self, k: Array) -> Array:
        """M of shape (node, k), such that Δ²(`k_nonlinear`) @ M = Δ²(k).

        It is a spline in P(k), which is flat at low k, where Δ² spans decades.
        """
        nodes = self.k_nonlinear
        return (spline_matrix(np.log(nodes), np.log(k)) * (k[:, None] / nodes) ** 3).T.copy()


def _source_redshifts(count: int) -> Array:
    """Closest together from z = 8 to 28, where a kink in the SFRD would matter most."""
    z = np.linspace(0.0, Z_SOURCES, 2001)
    spacing = 1 + (z / 33) ** 4 + np.exp(-z / 4)
    position = cumulative_trapezoid(1 / spacing, z, initial=0)
    return np.interp(np.linspace(0, position[-1], count), position, z)


def _redshifts(first: float, last: float, count: int) -> Array:
    """Even in s = √(1+z)."""
    z = np.linspace(np.sqrt(1 + first), np.sqrt(1 + last), count) ** 2 - 1
    z[[0, -1]] = first, last
    return z
