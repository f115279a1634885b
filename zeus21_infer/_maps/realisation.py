"""All that a seed fixes, whatever the redshift and the astrophysics."""

import numpy as np
from scipy.optimize import brentq

from ..caching import cached_property
from ..numerics import Array, Floats
from ..tables.clustering import Clustering
from .galaxy_tables import LN_RANKS, U
from .lattice import Lattice, flat_top
from .motion import deposit, displacements, sharpened

_DENSITY, _RANKS, _SCATTER = range(3)  # the streams of random numbers
# The model's cell is Lagrangian, and one that holds sources has shrunk to about this share of its
# radius. The value is calibrated: see docs/maps.md. With `photon_loss` the cell stands for the
# grid of a simulation, which does not shrink.
_SHRUNK = 0.85


def _window(lattice: Lattice, power: Array, sigma: float) -> Array:
    """The filter that leaves this rms of the `power`; none if the cells themselves leave less."""
    k = lattice.k

    def excess(k_edge: float) -> float:
        return lattice.variance(power * flat_top(k, k_edge) ** 2) - sigma**2

    if excess(10 * k[-1]) <= 0:
        return np.ones(len(k))
    return flat_top(k, brentq(excess, k[1] / 10, 10 * k[-1]))


class Realisation:
    """The linear density, the flow of the matter, and the luck of each cell's galaxies.

    Args:
        density: today's linear overdensity in each cell, in place of the seed's.

    Attributes:
        density: its modes.
        gas_window: the filter within which the gas is uniform, as in the model's cells.
        photon_window: that within which it shares its own ionizing photons.
        sigma: today's rms density in the regions to which haloes respond.
        states: each cell's place in a flattened table of shape (`U`, `LN_RANKS`).
    """

    def __init__(
        self, tables: Clustering, lattice: Lattice, seed: int, density: Array | None = None
    ) -> None:
        self.tables, self.lattice, self._seed = tables, lattice, seed
        k, scales = lattice.k[1:], tables.cells.scales
        Delta2 = tables.cosmology.matter.Delta2_today(k)
        self._power = np.append(0.0, 2 * np.pi**2 * Delta2 / k**3)
        if density is None:
            noise = lattice.modes(self._random(_DENSITY).standard_normal(lattice.shape, "f4"))
            self.density = lattice.filtered(noise, np.sqrt(self._power / lattice.width**3))
        else:
            self.density = lattice.filtered(lattice.modes(density), lattice.k > 0)
        self.gas_window = _window(lattice, self._power, scales.sigma[-1])
        radius = scales.R[-1:] * (1.0 if tables.options.photon_loss else _SHRUNK)
        variance = tables.cosmology.matter.variance(radius, np.zeros(1))
        self.photon_window = _window(lattice, self._power, np.sqrt(variance.item()))
        of_sources = _window(lattice, self._power, scales.sigma_sources)
        self.sigma = np.sqrt(lattice.variance(self._power * of_sources**2))
        smoothed = lattice.filtered(self.density, of_sources)
        self.states = self._states(lattice.field(smoothed) / np.float32(self.sigma))
        self._first, self._second = displacements(lattice, smoothed)

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *stream])

    def _states(self, u: Array) -> np.ndarray:
        ranks = self._random(_RANKS).standard_exponential(self.lattice.shape, "f4")
        ln_ranks = np.log(ranks + np.float32(1e-30))
        return _nearest(u, U) * np.int32(len(LN_RANKS)) + _nearest(ln_ranks, LN_RANKS)

    def clouds(self, weights: Array, z: float) -> Array:
        """What each cell's matter has carried to its place at that time."""
        growth = float(self.tables.cosmology.background.growth(np.array(z)))
        return deposit(weights, self._first, self._second, growth)

    def moved(self, weights: Array, z: float) -> Array:
        """Its modes."""
        return sharpened(self.lattice, self.clouds(weights, z).astype("f4"))

    def velocity(self, z: float) -> Array:
        """The matter's velocity along the line of sight over aH, in cells: f (D Ψ₁ + 2 D² Ψ₂)."""
        background, at = self.tables.cosmology.background, np.array(z)
        growth, rate = np.float32(background.growth(at)), np.float32(background.growth_rate(at))
        return rate * growth * (self._first[2] + 2 * growth * self._second[2])

    def scatter(self, kind: int) -> Floats:
        """One of several independent unit Gaussians, for each cell's brightest galaxy."""
        return self._random(_SCATTER, kind).standard_normal(self.lattice.shape, "f4")

    @cached_property
    def streaming(self) -> Array:
        """η = v_cb²/σ_v². Waves longer than the box add their mean."""
        lattice, tables, k = self.lattice, self.tables, self.lattice.k[1:]
        matter = tables.cosmology.matter
        curvature = np.sqrt(np.interp(k, matter.k, matter.primordial) / matter.Delta2_today(k))
        speed = tables.geometry.baryons.velocity(k) * curvature / tables.streaming.sigma_v
        potential = lattice.filtered(self.density, np.append(0.0, speed / k))
        in_box = lattice.variance(self._power * np.append(0.0, speed**2))
        eta = np.full(lattice.shape, 1 - in_box, "f4")
        for along in lattice.axes:
            eta += lattice.field(potential * (1j * along)) ** 2
        return eta


def _nearest(values: Array, nodes: Array) -> np.ndarray:
    """The index of the nearest of some even `nodes`."""
    places = (values - np.float32(nodes[0])) / np.float32(nodes[1] - nodes[0])
    return np.rint(places.clip(0, len(nodes) - 1)).astype("i4")
