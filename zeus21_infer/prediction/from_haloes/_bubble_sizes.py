"""Bubbles that are larger than the walk's spheres say, because their sources are lumpy.

The walk ionizes gas where the photons are made. A bright galaxy or a tight clump has far more
photons than that gas can take, and ionizes a volume around it in proportion. So the neutral
fraction follows such sources only on scales larger than their bubbles.
"""

import math

import numpy as np

from ..._kernels.fusing import fused
from ...caching import cached_property
from ...constants import TINY
from ...fluctuations.cells.scales import R_SOURCES
from ...fluctuations.cells.series import Martingale
from ...numerics import Array, dot_along
from .cell_contents import Cells

_ROOM = 0.5  # the most of x (1 − x) that shot noise takes; clustering makes the rest


@fused
def smooth_sphere(x: Array) -> Array:
    """exp(−x²/10): the window of a sphere, W(x = kR), without its lobes."""
    return np.exp(np.maximum(x**2 / -10, -100.0))


def radius_of(volume: Array) -> Array:
    """Of a sphere."""
    return np.cbrt(3 / (4 * np.pi) * volume)


@fused
def _many_spheres(radius: Array, k: Array) -> Array:
    return 1 / np.sqrt(1 + (radius * k) ** 2 / 5)


@fused
def _changed(coefficients: Array, part: Array, change: Array) -> Array:
    return coefficients + part * change


@fused
def _bounding_radius(x: Array, variance: Array, white_power: Array) -> Array:
    """The R of `noise_window`, in Mpc."""
    variance, bound = variance + TINY, _ROOM * np.maximum(x * (1 - x), 1e-12)
    return radius_of(white_power / variance) * np.sqrt(np.cbrt(1 + (variance / bound) ** 2) - 1)


@fused
def _shares_of_spheres(R: Array, bubble: Array, first: float, step: float, j: Array) -> Array:
    """An edge lies at the radius R of its sphere, widened by a galaxy's `bubble`.

    This is the share that the sphere j gets, if ln R is `first` + j `step`.
    """
    place = np.maximum((np.log(R * R * R + bubble * bubble * bubble) / 3 - first) / step, 0.0)
    return np.maximum(1 - np.abs(place - j), 0.0)


class BubbleSizes:
    """How the neutral fraction by mass, X, departs from the walk's series.

    Args:
        k: the nodes of the nonlinear power, 1/Mpc.
        spreads: the option `photon_spreading`. Without it only single galaxies count as clumps.

    Attributes:
        neutral: X, as a function of the walk.
        radius: L, that of the bubble of a typical clump, in Mpc; shape (z,).
        node_window: the `window` at the nodes.
    """

    def __init__(self, cells: Cells, k: Array, spreads: bool) -> None:
        walk, scales = cells.walk, cells.tables.scales
        self._cells, self._scales, self._constants = cells, scales, scales.from_boxes
        self._k, self._spreads = k, spreads
        self._to_variance = scales.to_variance
        self._of_spheres = scales.windows(k, R_SOURCES)
        self._shot_power = (cells.photons.noise**2).sum(axis=(0, 1))
        # With `photon_loss` a full sphere ionizes its neighbours through larger spheres instead.
        reach = np.ones(1) if walk.loses_photons or walk.reach is None else walk.reach
        self._passed_on = reach.reshape(len(reach), -1, 1)
        self.neutral = Martingale(scales, walk.neutral, walk.expected(1 - walk.photons[-1]))
        self._by_photons = walk.photon_response(self.neutral.values)
        self._by_photons[-1] -= walk.neutral[-1]
        self._by_ln_photons = dot_along(self._by_photons, walk.photons, axis=1)
        self._Q = np.maximum(1 - self.neutral.mean, 0.0)
        self._of_galaxies = radius_of(self._Q * self._shot_power)
        self.radius = self._clump_radius() if spreads else self._of_galaxies
        self.node_window = self.window(k)

    def _clump_radius(self) -> Array:
        """Sources with the white power P make bubbles of the mean volume Q P."""
        photons, constants = self._cells.photons, self._constants
        clustered = self._scales.source_volumes @ photons.bias[1:] ** 2
        power = constants.clustered**3 * clustered + constants.discrete**3 * self._shot_power
        radius = radius_of(self._Q * power)
        return radius * constants.lossy if self._cells.walk.loses_photons else radius

    def window(self, k: Array) -> Array:
        """[1 + (kL)²/5]^−½, which is a sphere's on large scales, but for many sizes; (z, k)."""
        return _many_spheres(self.radius[:, None], k)

    def at_edges(self, by_ln_photons: Array) -> Array:
        """A field's value per neutral atom at each sphere's barrier, from its ∂⟨F⟩/∂ln M_j."""
        return by_ln_photons / (self._by_ln_photons - 1e-100)

    def linear_change(self, k: Array, at_edges: Array) -> Array:
        """What spreading adds to a field's δF(k)/δ(k, z = 0); shape (z, k)."""
        scales = self._scales
        by_sphere = (self.neutral.coefficients[0] * at_edges).T / scales.sigma
        return by_sphere @ scales.windows(k, scales.R[-1]) * (self.window(k) - 1)

    def first_order_change(self, at_edges: Array) -> Array:
        """The same for each a_1j; shape (sphere, z, k node)."""
        return (self.neutral.coefficients[0] * at_edges)[..., None] * (self.node_window - 1)

    def higher_orders(self, coefficients: Array, at_edges: Array) -> Array:
        """The `coefficients` a_nj for n ≥ 2, with the same change; shape (n, sphere, z, k node).

        The part of a_nj that is not linear in the photons says that a full sphere can take no
        more. Its spare photons ionize gas nearby, so that part vanishes on large scales.
        """
        scales = self._scales
        linear = scales.source_powers * self._cells.photons.bias[1:, None] * self._by_ln_photons
        saturation = (self.neutral.coefficients[1:] - linear) * at_edges
        kept = self.node_window
        if self._spreads:
            spill = smooth_sphere(self._constants.spill * scales.R[:, None] * self._k)
            kept = kept * (1 - self._passed_on * spill[:, None])
        return _changed(coefficients[..., None], saturation[..., None], kept - 1)

    @cached_property
    def noise_window(self) -> Array:
        """What keeps the variance of X's shot noise below its bound V; shape (z, k node).

        White noise of power P on the scale R has the variance v = 3P/4πR³. As v nears V, single
        galaxies ionize more than that scale holds, and R grows to leave v V/√(v² + V²).
        """
        noise = self._cells.photon_noise(self._by_photons, self._of_spheres)
        power = np.einsum("pmzk,pmzk->zk", noise, noise)
        radius = _bounding_radius(self.neutral.mean, power @ self._to_variance, power[:, 0])
        return smooth_sphere(radius[:, None] * self._k)

    def _replaced_by_noise(self) -> Array:
        """The variance that discrete galaxies take from the edges, in proportion to their own."""
        response = self._by_ln_photons.T @ self._of_spheres
        crowding = self._constants.crowding if self._spreads else self._constants.lone_crowding
        return crowding * self._shot_power * (response**2 @ self._to_variance)

    @cached_property
    def _edge_variances(self) -> tuple[Array, Array]:
        """The variance of X in each sphere's edges, by the walk alone and in truth; (sphere, z).

        X is 0 or 1, so its variance is fixed. What spreading takes from the series goes to the
        edges, and what shot noise adds comes from them.
        """
        neutral = self.neutral
        smoothed = (1 - self.window(2 / self._scales.R).T ** 2) * neutral.explained(neutral)
        of_walk = neutral.leftover(neutral)
        edges = of_walk + smoothed
        whole = np.abs(edges.sum(axis=0)) + TINY
        return of_walk, edges * (whole / (whole + self._replaced_by_noise()))

    def edge_change(self, at_edges: Array) -> Array:
        """What this adds to the leftover of two fields, given the product of their `at_edges`."""
        of_walk, edges = (variance * at_edges for variance in self._edge_variances)
        R, spheres = self._scales.R, np.arange(len(edges), dtype=float)
        first, step = math.log(R[0]), math.log(R[1] / R[0])
        shares = _shares_of_spheres(
            R[:, None, None], self._of_galaxies[:, None], first, step, spheres
        )
        return np.einsum("jz,jzi->iz", edges, shares) - of_walk
