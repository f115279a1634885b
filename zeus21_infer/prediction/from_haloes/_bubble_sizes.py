"""Bubbles that are larger than the walk's spheres say, because their sources are lumpy.

The walk ionizes gas where the photons are made. A bright galaxy or a tight clump has far more
photons than that gas can take, and ionizes a volume around it in proportion. So the neutral
fraction follows such sources only on scales larger than their bubbles.
"""

import numpy as np

from ...caching import cached_property
from ...constants import TINY
from ...fluctuations.cells.scales import R_SOURCES
from ...fluctuations.cells.series import Martingale
from ...numerics import Array
from .cell_contents import Cells

_ROOM = 0.5  # the most of x (1 − x) that shot noise takes; clustering makes the rest


def smooth_sphere(x: Array) -> Array:
    """exp(−x²/10): the window of a sphere, W(x = kR), without its lobes."""
    return np.exp(np.maximum(x**2 / -10, -100.0))


def radius_of(volume: Array) -> Array:
    """Of a sphere."""
    return np.cbrt(3 / (4 * np.pi) * volume)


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
        self._by_ln_photons = np.einsum("juz,juz->jz", self._by_photons, walk.photons)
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
        return 1 / np.sqrt(1 + (self.radius**2 / 5)[:, None] * k**2)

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

    def higher_order_change(self, at_edges: Array) -> Array:
        """The same for each a_nj, n ≥ 2; shape (n, sphere, z, k node).

        The part of a_nj that is not linear in the photons says that a full sphere can take no
        more. Its spare photons ionize gas nearby, so that part vanishes on large scales.
        """
        scales = self._scales
        known = (scales.sigma / scales.sigma_sources) ** scales.higher_orders
        linear = known[:, :, None] * self._cells.photons.bias[1:, None] * self._by_ln_photons
        saturation = (self.neutral.coefficients[1:] - linear) * at_edges
        kept = self.node_window
        if self._spreads:
            spill = smooth_sphere(np.outer(self._constants.spill * scales.R, self._k))
            kept = kept * (1 - self._passed_on * spill[:, None])
        return saturation[..., None] * (kept - 1)

    @cached_property
    def noise_window(self) -> Array:
        """What keeps the variance of X's shot noise below its bound V; shape (z, k node).

        White noise of power P on the scale R has the variance v = 3P/4πR³. As v nears V, single
        galaxies ionize more than that scale holds, and R grows to leave v V/√(v² + V²).
        """
        noise = self._cells.photon_noise(self._by_photons, self._of_spheres)
        x, power = self.neutral.mean, (noise**2).sum(axis=(0, 1))
        variance, bound = power @ self._to_variance + TINY, _ROOM * np.maximum(x * (1 - x), 1e-12)
        growth = np.sqrt(np.cbrt(1 + (variance / bound) ** 2) - 1)
        return smooth_sphere(np.outer(radius_of(power[:, 0] / variance) * growth, self._k))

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
        # An edge lies at the radius of its sphere, widened by a galaxy's bubble.
        R = self._scales.R
        widened = np.cbrt(R[:, None] ** 3 + self._of_galaxies**3)
        place = np.interp(-np.log(widened), -np.log(R), np.arange(len(R)))
        shares = np.maximum(1 - np.abs(place[..., None] - np.arange(len(R))), 0.0)
        return np.einsum("jz,jzi->iz", edges, shares) - of_walk
