"""The nonlinear part of a field, in the form from which its power spectra follow."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...numerics import Array
from .scales import Scales

if TYPE_CHECKING:
    from .series import Series


@dataclass(slots=True)
class Terms:
    """A `Series` whose every coefficient may depend on k.

    Attributes:
        orders: a_nj(k) for n ≥ 2, where the sources are the last sphere; (n, k node, z, sphere).
        noise: as in `Series`.
        edges: the factor on the amplitude of the bubbles' edges; shape (z, k node).
    """

    orders: Array
    noise: Array
    edges: Array | float = 1.0

    @classmethod
    def of(cls, series: "Series") -> "Terms":
        """The terms of a series as it stands."""
        count, redshifts, nodes = series.distant.shape
        orders = np.empty((count, nodes, redshifts, series.local.shape[1] + 1))
        orders[..., :-1] = series.local.transpose(0, 2, 1)[:, None]
        orders[..., -1] = series.distant.transpose(0, 2, 1)
        return cls(orders, series.noise)

    def plus(self, other: "Terms", weight: float) -> "Terms":
        """The terms of this field plus `weight` times another."""
        return Terms(
            self.orders + weight * other.orders,
            self.noise + weight * other.noise,
            self.edges + weight * other.edges,
        )

    def power(self, other: "Terms", scales: Scales, k: Array, edges: Array | float = 0.0) -> Array:
        """Δ² with another field at the nodes `k`, given that of their `edges`; shape (z, k)."""
        orders = np.einsum("nkzj,nkzj->zk", self.orders @ scales.transforms_by_k, other.orders)
        noise = np.einsum("pmzk,pmzk->zk", self.noise, other.noise) * (k**3 / (2 * np.pi**2))
        return orders + noise + self.edges * other.edges * edges
