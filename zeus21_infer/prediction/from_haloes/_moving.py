"""The option `displacements`: a field's nonlinear terms once the matter has moved."""

from typing import NamedTuple

import numpy as np

from ...fluctuations.cells._terms import Terms
from ...fluctuations.cells.scales import Scales
from ...fluctuations.cells.series import Martingale, Series
from ...numerics import Array

_CELL, _SOURCES = -2, -1  # among the spheres of `Terms`


class FirstOrder(NamedTuple):
    """The linear terms of a field, which displacements raise to the second order.

    Attributes:
        walk: a_1j(k), of shape (k node, z, sphere).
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
    field: Martingale,
    scales: Scales,
    growth: Array,
) -> tuple[Terms, Terms]:
    """The terms in real space, and what velocities add to them over μ².

    Gas carries its brightness with it. Distant light does not move with the gas but with its
    sources, so in real space its part `of_light` is left out of the one and given the other.
    Velocities then shift the gas alone, with all the light that it has received.
    """
    table, weight = scales.displacement, scales.from_boxes.displacement
    # Shape (n, k node, z, sphere).
    raising = table.raising.transpose(0, 2, 1)[:, :, None] * growth[:, None]
    # The higher orders shrink with the peaks that they lie in, or stretch with the voids.
    dilation = weight * field.height * raising[1, :, :, _CELL]
    with_gas = still.orders * dilation[:, :, None]
    # The first order and the mean of the field each make a second order.
    to_second = weight * np.sqrt(2) * raising[0]
    with_gas[0, :, :, :_SOURCES] += to_second[..., :_SOURCES] * first.walk
    of_mean = np.outer(table.of_mean[_CELL], field.mean * growth**2)

    orders = still.orders + with_gas
    orders[0, :, :, _CELL] += of_mean - to_second[..., _CELL] * first.counted
    light = np.concatenate([first.light[None], of_light.distant]).transpose(0, 2, 1)
    with_sources = np.sqrt(scales.higher_orders)[:, None] * raising[..., _SOURCES] * light[:-1]
    orders[..., _SOURCES] += with_sources - dilation * light[1:]
    noise = still.noise + dilation.T * (still.noise - of_light.noise)

    with_gas[0, :, :, _CELL] += 3 * of_mean  # the mean moves twice: (1 + μ²)² − 1 ≤ 3μ²
    velocities = Terms(with_gas, still.noise * dilation.T, dilation.T)
    return Terms(orders, noise, 1 + dilation.T), velocities
