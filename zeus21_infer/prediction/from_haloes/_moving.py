"""The option `displacements`: a field's nonlinear terms once the matter has moved."""

from typing import NamedTuple

import numpy as np

from ...fluctuations.cells._terms import Terms
from ...fluctuations.cells.scales import Scales
from ...fluctuations.cells.series import Series
from ...numerics import Array

_CELL, _SOURCES = -2, -1  # among the spheres of `Terms`


class FirstOrder(NamedTuple):
    """The linear terms of a field, which displacements raise to the second order.

    Attributes:
        walk: a_1j(k), of shape (sphere, z, k node).
        light: A_1(k) of the distant light, of shape (z, k node).
        counted: the part of the cell's a_1j that is in `light` as well; shape (z,).
    """

    walk: Array
    light: Array
    counted: Array


def displace(
    still: Terms,
    of_light: Series,
    first: FirstOrder,
    mean: Array,
    height: Array,
    scales: Scales,
    growth: Array,
) -> tuple[Terms, Terms]:
    """The terms in real space, and what velocities add to them over μ².

    Gas carries its brightness with it. Distant light does not move with the gas but with its
    sources, so in real space its part `of_light` is left out of the one and given the other.
    Velocities then shift the gas alone, with all the light that it has received. `mean` and
    `height` are the field's, as in `Martingale`.
    """
    table, weight = scales.displacement, scales.from_boxes.displacement
    raising, growth = table.raising[:, :, None], growth[:, None]  # (n, sphere, 1, k node), (z, 1)
    # The higher orders shrink with the peaks that they lie in, or stretch with the voids.
    dilation = weight * height[:, None] * growth * raising[1, _CELL]
    with_gas = still.orders * dilation
    # The first order and the mean of the field each make a second order.
    to_second = weight * np.sqrt(2) * growth * raising[0, :_SOURCES]
    with_gas[0, :_SOURCES] += to_second * first.walk
    of_mean = mean[:, None] * growth**2 * table.of_mean[_CELL]

    orders = still.orders + with_gas
    orders[0, _CELL] += of_mean - to_second[-1] * first.counted[:, None]
    light = np.concatenate([first.light[None], of_light.distant])
    to_next = np.sqrt(scales.higher_orders)[:, None] * raising[:, _SOURCES]
    orders[:, _SOURCES] += to_next * growth * light[:-1] - dilation * light[1:]
    noise = still.noise + dilation * (still.noise - of_light.noise)

    with_gas[0, _CELL] += 3 * of_mean  # the mean moves twice: (1 + μ²)² − 1 ≤ 3μ²
    return Terms(orders, noise, 1 + dilation), Terms(with_gas, still.noise * dilation, dilation)
