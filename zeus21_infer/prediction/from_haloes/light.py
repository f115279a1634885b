"""The radiation fields q as the cells see them, each over its mean: q = Σ_s w_s S_s/S̄_s.

They lie along the first axis of every array here, in the order of `cell_stages.past_shells`.
"""

from collections.abc import Sequence

import numpy as np

from ..._kernels import compiled
from ..._kernels.fusing import fused
from ...caching import cached_property
from ...constants import TINY
from ...fluctuations.cells.hermite import damping
from ...numerics import Array, total
from ...tables.cell_tables import CellTables, Densities

_DIM = 0.4  # of the mean


@fused
def kept_positive(light: Array) -> Array:
    """Below `_DIM`, where a series for the softest X-rays could cross zero, a smooth 1/x tail."""
    return np.maximum(light, _DIM**2 / (2 * _DIM - np.minimum(light, _DIM)))


@compiled
def _mixed_series(mixing: Array, shares: Array, series: Array) -> Array:
    """Σ_time mixing(z, time) w(time, R) c_n(time, R), of shape (…, n, R, z)."""
    weighted = shares[..., None] * series
    flat = mixing @ weighted.reshape(*weighted.shape[:-2], -1)
    return flat.reshape(*flat.shape[:-1], *weighted.shape[-2:]).swapaxes(-1, -3)


@compiled
def _local_series(shares: Array, series: Array, powers: Array) -> Array:
    """Σ_R w(R) c_n(R) ρ(R)ⁿ, of shape (…, n)."""
    return (shares[..., None, :] @ (series * powers))[..., 0, :]


class ShellMoments:
    """The sources' series, weighted by their light, on the light cones of the history grid.

    The axis of a batch follows that of the lights, or else comes first.

    Args:
        weights: each population's w, of shape (light, time, R).
        orders: each population's c_n, of shape (time, R, n).
        noises: each population's √P/S̄, of shape (time, R); none without shot noise.

    Attributes:
        mean: Σ w of each light, shape (light, time). All else is over this.
        parts: each population's w and c_n.
        linear: w c₁, of shape (light, time, R).
        local: L_n = Σ_s w_s c_n ρ(R_s)ⁿ, of shape (light, time, n).
        noise: w √P/S̄ for each population, of shape (light, time, R).
    """

    def __init__(
        self,
        tables: CellTables,
        weights: Sequence[Array],
        orders: Sequence[Array],
        noises: Sequence[Array],
    ) -> None:
        self.mean = np.abs(total([w @ tables.every_shell for w in weights])) + TINY
        shares = [w / self.mean[..., None] for w in weights]
        self.parts = list(zip(shares, orders, strict=True))
        self.linear = total([w * c[..., 0] for w, c in self.parts])
        near, powers = slice(tables.near), tables.shell_powers[: tables.near]
        self.local = total(
            [_local_series(w[..., near], c[..., near, :], powers) for w, c in self.parts]
        )
        self.noise = [w * noise for w, noise in zip(shares, noises, strict=False)]


class Lights:
    """The radiation at some redshifts, which `mixing` (light, z, time) takes from the history.

    The cell's density u fixes q̄(u) = 1 + Σ L_n h_n(u). What it leaves open is taken as a lognormal
    factor, whose Gaussian variable v all the fields share. Its variance is that of the linear order
    alone, since the others lie in rare hot spots, which leave the typical cell as it is.

    Attributes:
        linear: w c₁ in each shell, of shape (light, z, R).
        damping: the factor, near 1, that keeps the series of q̄ from ringing; (light, z, n).
        local: L_n with that factor.
        given_u: q̄(u), of shape (light, u, z).
        spread: the rms of the lognormal's logarithm, of shape (light, z).
        in_cells: q, of shape (light, v, u, z).
    """

    def __init__(
        self, moments: ShellMoments, mixing: Array, tables: CellTables, densities: Densities
    ) -> None:
        self._moments, self._mixing = moments, mixing
        self.linear, local = self._mixed(moments.linear), self._mixed(moments.local)
        self.damping = damping(local)
        self.local = local * self.damping
        series = (self.local.transpose(1, 0, 2) @ densities.hermite).transpose(1, 2, 0)
        self.given_u = kept_positive(np.add(1, series, order="C"))
        variance = (self.linear @ tables.residual * self.linear) @ tables.every_shell
        self.spread = np.sqrt(
            np.log1p(np.abs(variance) / (tables.scales.weights @ self.given_u**2))
        )
        factors = np.exp(tables.v[:, None] * self.spread[:, None])
        factors /= (tables.v_weights @ factors)[:, None]
        self.in_cells = self.given_u[:, None] * factors[:, :, None]

    def _mixed(self, history: Array) -> Array:
        return (self._mixing @ history).reshape(len(history), -1, history.shape[-1])

    @cached_property
    def by_order(self) -> Array:
        """w c_n in each shell, of shape (light, n, R, z)."""
        mixed = total([_mixed_series(self._mixing, *part) for part in self._moments.parts])
        if mixed.ndim == 4:
            return mixed
        return mixed.transpose(0, 2, 3, 1, 4).reshape(len(mixed), *mixed.shape[2:4], -1)

    @cached_property
    def noise(self) -> list[Array]:
        """Each population's w √P/S̄ in each shell, of shape (light, z, R)."""
        return [self._mixed(noise) for noise in self._moments.noise]
