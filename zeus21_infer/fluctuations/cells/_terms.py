"""The nonlinear part of a field, in the form from which its power spectra follow."""

from dataclasses import dataclass

import numpy as np

from ..._kernels import compiled
from ...numerics import Array
from .scales import Scales


@compiled
def _quadratic_form(first: Array, transforms: Array, second: Array) -> Array:
    """Σ_n Σ_ij a_ni(k) T_nij(k) a′_nj(k), of shape (z, k node)."""
    by_k = first.transpose(0, 3, 2, 1).copy() @ transforms.transpose(0, 3, 1, 2).copy()
    return np.einsum("nkzj,njzk->zk", by_k, second)


@dataclass(slots=True)
class Terms:
    """A `Series` whose every coefficient may depend on k.

    Attributes:
        orders: a_nj(k) for n ≥ 2, where the sources are the last sphere; (n, sphere, z, k node).
        noise: as in `Series`.
        edges: the factor on the amplitude of the bubbles' edges; shape (z, k node).
    """

    orders: Array
    noise: Array
    edges: Array | float = 1.0

    @classmethod
    def of(cls, local: Array, distant: Array, noise: Array) -> "Terms":
        """The terms of a `Series` as it stands."""
        orders = np.empty((len(local), local.shape[1] + 1, *distant.shape[1:]))
        orders[:, :-1], orders[:, -1] = local[..., None], distant
        return cls(orders, noise)

    def power(self, other: "Terms", scales: Scales, k: Array, edges: Array | float = 0.0) -> Array:
        """Δ² with another field at the nodes `k`, given that of their `edges`; shape (z, k)."""
        orders = _quadratic_form(self.orders, scales.transforms, other.orders)
        noise = np.einsum("pmzk,pmzk->zk", self.noise, other.noise) * (k**3 / (2 * np.pi**2))
        return orders + noise + self.edges * other.edges * edges

    def highest_order(self, scales: Scales) -> Array:
        """The part of its own Δ² that the last order makes; shape (z, k node)."""
        return _quadratic_form(self.orders[-1:], scales.transforms[-1:], self.orders[-1:])
