"""The nonlinear part of a field, in the form from which its power spectra follow."""

from dataclasses import dataclass

import numpy as np

from ...numerics import Array
from .scales import Scales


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
    def of(cls, local: Array, distant: Array, noise: Array) -> "Terms":
        """The terms of a `Series` as it stands."""
        count, redshifts, nodes = distant.shape
        orders = np.empty((count, nodes, redshifts, local.shape[1] + 1))
        orders[..., :-1] = local.transpose(0, 2, 1)[:, None]
        orders[..., -1] = distant.transpose(0, 2, 1)
        return cls(orders, noise)

    def power(self, other: "Terms", scales: Scales, k: Array, edges: Array | float = 0.0) -> Array:
        """Δ² with another field at the nodes `k`, given that of their `edges`; shape (z, k)."""
        orders = np.einsum("nkzj,nkzj->zk", self.orders @ scales.transforms_by_k, other.orders)
        noise = np.einsum("pmzk,pmzk->zk", self.noise, other.noise) * (k**3 / (2 * np.pi**2))
        return orders + noise + self.edges * other.edges * edges
