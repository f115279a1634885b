"""The spheres around a point, from the largest bubble to the cell, and their correlations."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import comb

from ..._kernels.fusing import fused
from ...caching import cached_property, remembered
from ...cosmology.matter import MatterPower, top_hat
from ...grids import Grids
from ...numerics import Array, trapezoid_weights
from ..correlations import fourier_matrix, separations, smoothed_correlations
from ._displacement import Displacement
from ._from_boxes import BoxConstants
from .hermite import FEWEST_ORDERS, gaussian_weights, hermite, higher_powers

R_SOURCES = 1.24  # Mpc; haloes respond to the density in this sphere, the volume of a 2 Mpc cube
R_LARGEST = 50.0  # Mpc; the largest sphere whose photons can ionize its centre
STEPS = 6  # between that sphere and the cell; part of the model, so `accuracy` leaves it
SHARPNESS = 1.7  # of the logistic curve that is closest to the Gaussian's Φ
# Neighbouring spheres are nearly alike. This share of noise keeps a fit to all of them stable.
_RIDGE = 1e-3


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """Constants fitted to 21cmFAST; docs/haloes.md has the fit and its checks.

    Attributes:
        R_cell: the Lagrangian radius (Mpc) within which the gas counts as uniform.
        scatter: the rms by which a sphere's photons stray from those that its density predicts,
            in units of that density's rms. It softens each barrier.
        lag: how far a barrier rises, in units of the rms of the step before it. Top hats are
            smoother than a walk of independent steps, and so cross less often. It acts only with
            `photon_loss`, since conserving photons leaves the barriers no freedom.
    """

    R_cell: float = 2.3
    scatter: float = 0.35
    lag: float = 0.36


CALIBRATION = Calibration()


def chance_below(margin: Array, scatter: float) -> Array:
    """1/(1 + e^(−1.7 margin/scatter)), within 0.01 of the Gaussian's Φ and several times faster."""
    return 1 / (1 + np.exp(margin * (-SHARPNESS / scatter)))


_separations = cache(separations)


@cache
def _radii(R_largest: float, R_cell: float) -> Array:
    return np.geomspace(R_largest, R_cell, STEPS + 1)


@lru_cache(maxsize=32)
def _windows(R_largest: float, R_cell: float, inner: float, k: bytes) -> Array:
    radii = np.sqrt(np.maximum(_radii(R_largest, R_cell) ** 2 - inner**2, 0.0))
    return top_hat(np.outer(radii, np.frombuffer(k)))


@cache
def _grid(orders: int, nodes: int) -> tuple[Array, Array, Array, Array]:
    """`Scales.u`, and its `weights`, `hermite` and `derivative`."""
    u = np.linspace(-5.5, 6.5, nodes)
    return u, gaussian_weights(u), hermite(orders, u), CubicSpline(u, np.eye(nodes))(u, 1)


@remembered
def _barriers(u: Array, scatter: float) -> tuple[Array, Array, Array]:
    """`Scales.barriers`, `stopping` and `odds`."""
    barriers = np.linspace(u[0] - 1, u[-1] + 1, 2 * len(u))
    stopping = chance_below(u[:, None] - barriers, scatter)
    return (
        barriers,
        stopping / (gaussian_weights(u) @ stopping),
        np.exp(SHARPNESS / scatter * u)[:, None],
    )


@cache
def _pairs(spheres: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two spheres of each distinct pair, and which pair each (i, j) is."""
    first, second = np.triu_indices(spheres)
    pair = np.empty((spheres, spheres), dtype=int)
    pair[first, second] = pair[second, first] = np.arange(len(first))
    return first, second, pair


class Scales:
    """Spheres j = 0 … STEPS, of which the last is the cell. u_j is the density over its rms.

    Attributes:
        R, sigma: each sphere's radius in Mpc, and today's rms linear density in it.
        sigma_sources: the same rms for R_SOURCES.
        with_sources: the correlation of each u_j with theirs, and `source_powers` its powers n ≥ 2.
        S: each variance over the cell's.
        variances: Sⁿ, of shape (n, j, 1). `variance_steps` are its increments.
        u, weights: the grid of every u_j, and its Gaussian weights by mass.
        hermite: h_n(u) for n = 0 … `orders`.
        steps: for each j, P(u_{j+1} | u_j) as a matrix (u_j, u_{j+1}). `step_matrices` stacks them.
        to_spheres: for each j, P(u | u_j) of the cell's u.
        odds: of stopping against passing, at each u, for a barrier at zero.
        lags: how far `photon_loss` raises each barrier. The cell's stays, as no step is missed.
        derivative: ∂/∂u, as a matrix.
        barriers, stopping: trial barriers B, and the chance of stopping over its mean; (u, B). That
            scaling moves no root of a sum over u, and leaves it nearly linear in B.
        transforms: Δ²(k) of ρ_ij(r)ⁿ for n ≥ 2, where the sources are one more sphere, the last;
            shape (n, i, j, k node).
        to_variance: what sums P(k) at the nodes to a variance.
        source_volumes: ∫ d³r ρⁿ of the sources for n ≥ 2, in Mpc³.
        edges: Δ²(k) of unit variance in the sharp edges of a bubble of each radius; (j, k node).
    """

    def __init__(
        self,
        matter: MatterPower,
        grids: Grids,
        calibration: Calibration,
        R_largest: float = R_LARGEST,
    ) -> None:
        self.calibration, self.from_boxes = calibration, BoxConstants()
        self.R = _radii(R_largest, calibration.R_cell)
        radii = np.append(self.R, R_SOURCES)
        sigmas = np.sqrt(matter.variance(radii, np.zeros(1))[0])
        self.sigma, self.sigma_sources = sigmas[:-1], float(sigmas[-1])
        self.S = (self.sigma / self.sigma[-1]) ** 2

        self.orders = max(grids.series_count(FEWEST_ORDERS), FEWEST_ORDERS)
        self.higher_orders = np.arange(2, self.orders + 1)[:, None]
        self.with_sources = self.sigma / self.sigma_sources
        self.source_powers = (self.with_sources**self.higher_orders)[:, :, None]
        self.u, self.weights, self.hermite, self.derivative = _grid(
            self.orders, 2 * grids.series_count(12, 15) + 1
        )
        self.barriers, self.stopping, self.odds = _barriers(u := self.u, calibration.scatter)
        shared = self.sigma[:-1] / self.sigma[1:]
        means, variances = np.multiply.outer(shared, u), 1 - shared**2
        self.step_matrices = gaussian_weights(u, means[..., None], variances[:, None, None])
        self.steps = list(self.step_matrices)
        to_spheres = [np.eye(len(u))]
        for step in reversed(self.steps):
            to_spheres.insert(0, step @ to_spheres[0])
        self.variances = (self.S ** np.arange(1, self.orders + 1)[:, None])[:, :, None]
        self.variance_steps = np.diff(self.variances, axis=1, prepend=0.0)
        self.to_spheres = np.array(to_spheres)
        self.lags = calibration.lag * np.sqrt([1.0, *(1 - shared[:-1] ** 2), 0.0])

        self.r = _separations(grids.count(200))
        first, second, pair = _pairs(len(radii))
        xi = smoothed_correlations(matter, radii[first], radii[second], self.r)
        by_pair = xi / (sigmas[first] * sigmas[second])[:, None]
        rho = by_pair[pair]
        self._cell_with_sources, self._sigmas = rho[-2, -1], sigmas
        self._with_itself, self._with_density = by_pair[pair.diagonal()], rho[:, -1] * sigmas[-1]

        self._fourier = fourier = fourier_matrix(len(self.r), len(grids.k_nonlinear))
        self.transforms = (higher_powers(by_pair, self.orders) @ fourier).take(pair, axis=1)
        k = grids.k_nonlinear
        longest, self.to_variance = k[0], k**3 / (2 * np.pi**2) * trapezoid_weights(np.log(k))
        self.source_volumes = self.transforms[:, -1, -1, 0] * 2 * np.pi**2 / longest**3
        own = self._with_itself[:-1]
        self.edges = threshold_remainder(np.minimum(own / own[:, :1], 1.0)) @ fourier

        n = self.higher_orders[:, :, None]
        self._inverse = np.linalg.inv(rho[:-1, :-1, 0] ** n + _RIDGE * np.eye(len(self.R)))
        overlap = rho[:-1, -2, :1]
        self._product_factors = [np.sqrt(comb(n, b)) * overlap ** (n - b) for b in (1, 2)]
        self._product_polynomials = np.array([self.hermite[n.ravel() - b] for b in (1, 2)])

    @cached_property
    def displacement(self) -> Displacement:
        """How each sphere's series moves. The sources are one more sphere, the last."""
        correlations = self._with_itself, self._with_density
        return Displacement(self.r, *correlations, self._sigmas, self._fourier, self.orders)

    def source_correlation(self, R: Array) -> Array:
        """ρ(R) between the cell's density and that of the sources a distance R away."""
        return np.interp(R, self.r, self._cell_with_sources, right=0.0)

    def windows(self, k: Array, inner: float) -> Array:
        """Each sphere's window over that of the smaller radius `inner`; shape (j, k).

        W(k √(R² − inner²)) equals that ratio to second order in k, and has no poles.
        """
        return _windows(self.R[0], self.R[-1], inner, np.asarray(k, dtype=float).tobytes())

    def fit_products(self, weighted: Array, with_v: Array) -> Array:
        """The a_nj, for n ≥ 2, of the sum Σ a_nj h_n(u_j) that is closest to Σ_b F_b(u) h_b(v).

        v is Gaussian and independent of u, and has the correlations `with_v` with each u_j.
        `weighted` is F_b(u) times the weights of u, for b = 1 and 2. The sum must match

            E[h_a(u) h_b(v) h_n(u_j)] = √(n!/a! b!) ρ_ju^a ρ_jv^b,  for n = a + b
        """
        once, twice = (self._product_polynomials @ weighted)[:, :, None]
        first, second = self._product_factors
        return self._inverse @ _products(first, second, once, twice, with_v)


@fused
def _products(first: Array, second: Array, once: Array, twice: Array, with_v: Array) -> Array:
    """The terms with b = 1 and 2."""
    return (first * once + second * twice * with_v) * with_v


def threshold_remainder(rho: Array) -> Array:
    """(arcsin ρ − ρ)/(π/2 − 1): the nonlinear part of a thresholded Gaussian's correlation."""
    return (np.arcsin(rho) - rho) / (np.pi / 2 - 1)
