"""The cells of `fluctuations: haloes`, as release b529093 called them."""

from typing import Any

import numpy as np

from ..numerics import Array, total


class Cells:
    def flanks(self: Any, height: Array) -> Array:
        return self.near_peak(self.tables.shell_correlation[: self.tables.near + 1], height)

    def on_flanks(self: Any, flanks: Array, weighted: Array) -> Array:
        return (flanks @ weighted.transpose(0, 2, 1)[..., None])[..., self.tables.nearest_flank, 0]


class ShellMoments:
    shells = property(lambda self: total([w[..., None] * c for w, c in self.parts]))


class Lights:
    shells = property(lambda self: self.by_order.swapaxes(1, 3))


class CellTables:
    @property
    def to_cell(self: Any) -> Array:
        orders = self.scales.orders
        return (self.shell_powers[:, :, None] * np.eye(orders)).reshape(-1, orders)
