"""How baryons lag behind dark matter: their streaming velocity and their lower contrast."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.interpolate import PPoly

from ..caching import cached_property
from ..constants import C_LIGHT, Z_DARK_AGES
from ..numerics import Array, cubic_spline, fixed_spline_matrix

Transfer = Mapping[str, Array]  # one of CLASS's tables of transfer functions
K_LARGEST = 4.0  # 1/Mpc
REDSHIFTS = np.expm1(np.linspace(0, np.log1p(Z_DARK_AGES), 25))
_K = np.geomspace(1e-3, K_LARGEST, 400)


class BaryonTransfers:
    """From CLASS's tables at the drag epoch and at the redshifts `z`, the first of which is 0."""

    def __init__(self, h: float, at_drag: Transfer, z: Array, later: Sequence[Transfer]) -> None:
        k = at_drag["k (h/Mpc)"] * h
        # In the synchronous gauge cold matter is at rest, unless it interacts.
        relative = at_drag["t_b"] - at_drag.get("t_idm", 0.0)
        lags = np.array([table["d_b"] - table["d_m"] for table in later]) / later[0]["d_m"]
        self._set_up(k, z, relative / k * C_LIGHT / 1e5, lags)

    def _set_up(self, k: Array, z: Array, velocity: Array, lags: Array) -> None:
        self._ln_k, self._ln_1pz, self._speeds, self._lags = np.log(k), np.log1p(z), velocity, lags

    @cached_property
    def _velocity(self) -> PPoly:
        return cubic_spline(self._ln_k, self._speeds)

    def as_array(self) -> Array:
        """The velocity, and then the lag at each of `REDSHIFTS`, on nodes that never move."""
        return np.vstack([self._velocity(np.log(_K)), self.lag(REDSHIFTS, _K)])

    @staticmethod
    def from_array(rows: Array) -> "BaryonTransfers":
        """The inverse of `as_array`."""
        baryons = BaryonTransfers.__new__(BaryonTransfers)
        baryons._set_up(_K, REDSHIFTS, rows[0], rows[1:])
        return baryons

    def velocity(self, k: Array) -> Array:
        """v_cb per unit curvature perturbation at the drag epoch, km/s; zero past CLASS's k."""
        ln_k = np.log(k)
        return np.where((ln_k >= self._ln_k[0]) & (ln_k <= self._ln_k[-1]), self._velocity(ln_k), 0)

    def lag(self, z: Array, k: Array) -> Array:
        """[δ_b − δ_m](k, z)/δ_m(k, 0), of shape (z, k)."""
        ln_1pz, ln_k = (
            np.log1p(z).clip(*self._ln_1pz[[0, -1]]),
            np.log(k).clip(*self._ln_k[[0, -1]]),
        )
        return cubic_spline(self._ln_k, self._lags.T @ fixed_spline_matrix(self._ln_1pz, ln_1pz).T)(
            ln_k
        ).T
