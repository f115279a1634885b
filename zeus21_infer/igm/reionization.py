"""The ionized filling factor Q(z), and the Thomson optical depth."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import exprel

from ..caching import remembered
from ..constants import C_LIGHT, SIGMA_THOMSON, TINY, YEAR, Z_HELIUM
from ..cosmology.background import Background
from ..grids import Grids, root_scale
from ..numerics import (
    Array,
    along_last,
    cubic_spline,
    gauss_points,
    interpolate_rows,
    sparse_lagrange_matrix,
    trapezoid_weights,
)

ALPHA_B = 2.58e-13  # case-B recombination at 1e4 K, cm³/s
# Below here quasars, which the model lacks, keep ionized what the galaxies have ionized.
Z_NO_RETREAT = 5.0


def recombination_rate(background: Background, z: Array) -> Array:
    """1/(C t_rec) = α_B n_H (1 + x_He) in 1/s, for ionized gas of mean density (Eq. 47)."""
    return ALPHA_B * background.n_H(z) * (1 + background.x_He)


@remembered
def _local_cubics(nodes: Array, x: Array) -> tuple[csr_array, np.ndarray]:
    """Interpolation to `x`, and the node before each."""
    x = x.clip(nodes[0], nodes[-1])
    return sparse_lagrange_matrix(nodes, x, 4), np.maximum(nodes.searchsorted(x) - 1, 0)


class Reionization:
    """dQ/dt = ṅ_ion/ρ_b − Q/t_rec (Eq. 46), with Q ≤ 1, from z = 35 to today.

    Its grid `z` is even in s = √(1+z). A step lasts `dt` seconds at each node, and from the node
    `late` on Q cannot fall.
    """

    def __init__(self, background: Background, grids: Grids) -> None:
        self.z = z = grids.z_reionization
        self.s = root_scale(z)
        self._minus_s = -self.s  # splines and interpolation need nodes that rise
        dt_ds = 2 * self.s * background.dt_dz(z)
        electrons = background.n_H(z) * (1 + background.x_He)
        rate = cubic_spline(self._minus_s, recombination_rate(background, z) * dt_ds)
        self._recombinations = rate.antiderivative()(self._minus_s)
        self._from_sources = grids.from_sources(z)
        step = self.s[0] - self.s[1]
        self._ln_step = np.log(dt_ds * step / (YEAR * background.rho_b))
        self._rho_b = background.rho_b
        self.dt, self.growth = dt_ds * step, background.growth(z)
        self.late = int(np.argmax(z < Z_NO_RETREAT))

        thomson = C_LIGHT * SIGMA_THOMSON
        self._background, self._tau_per_step = background, thomson * electrons * dt_ds * step
        self._tau_weights = thomson * electrons * dt_ds * trapezoid_weights(self.s)
        z_late, dz = gauss_points(np.zeros(1), np.full(1, Z_HELIUM), 16)
        helium = background.x_He * background.n_H(z_late) * background.dt_dz(z_late)
        self._tau_helium = thomson * float(np.sum(helium * dz))

    def interpolate(self, values: Array, s: Array) -> Array:
        """A function on the grid, at s = √(1+z)."""
        return interpolate_rows(-s, self._minus_s, values)

    def interpolate_smoothly(self, values: Array, s: Array) -> Array:
        """The same by cubics, which are held between the values at the two nearest nodes."""
        cubics, before = _local_cubics(self._minus_s, -s)
        ends = values.take(before, axis=-1), values.take(before + 1, axis=-1)
        between = np.maximum(along_last(cubics, values), np.minimum(*ends))
        return np.minimum(between, np.maximum(*ends))

    def emitted(self, ionizing: Array) -> Array:
        """The photons per baryon and per step at each node, for `ionizing` as in `photons`."""
        ln_rate = along_last(self._from_sources, np.log(np.maximum(ionizing, TINY)))
        return np.exp(ln_rate + self._ln_step)

    def running_sum(self, rate: Array) -> Array:
        """The integral from z = 35 to each node of a `rate` per step."""
        return rate.cumsum(axis=-1) - (rate + rate[..., :1]) / 2

    def photons(self, ionizing: Array, clumping: float) -> Array:
        """The photons per baryon of each step, times e to the recombinations before it.

        `ionizing` is ∫ dM (dn/dM) N_ion f_esc Ṁ* on the source grid, in M☉/yr/Mpc³ (Eq. 44).
        """
        ln_rate = along_last(self._from_sources, np.log(np.maximum(ionizing, TINY)))
        ln_rate += self._ln_step + clumping * self._recombinations
        # Exact for a rate that is exponential within each step.
        return np.exp(ln_rate[..., :-1]) * exprel(ln_rate[..., 1:] - ln_rate[..., :-1])

    def photon_average(self, photons: Array, values: Array) -> Array:
        """The mean of `values`, on the grid `z`, over the past ionizations that still stand."""
        mean = values.copy()
        weighted = photons * (values[..., 1:] + values[..., :-1])
        mean[..., 1:] = weighted.cumsum(axis=-1) / (2 * photons.cumsum(axis=-1))
        return mean

    def filling_factor(self, photons: Array, clumping: float) -> Array:
        """Q on the grid `z` (Eq. 51), from the result of `photons`.

        Values may exceed 1 by one step's growth, so that interpolating and then capping puts
        the end of reionization in the right place.
        """
        emitted = np.zeros((*photons.shape[:-1], len(self.z)))
        photons.cumsum(axis=-1, out=emitted[..., 1:])
        needed = np.exp(clumping * self._recombinations)
        # Photons that arrive while Q = 1 are lost, not stored against later recombinations.
        lost = np.maximum.accumulate(np.maximum(emitted - needed, 0.0), axis=-1)
        emitted[..., 1:] -= lost[..., :-1]
        Q = emitted / needed
        np.maximum.accumulate(Q[..., self.late :], axis=-1, out=Q[..., self.late :])
        return Q

    def photons_per_baryon(self, stars: Array) -> Array:
        """Q = ∫ dM (dn/dM) N_ion f_esc M*/ρ_b, with no recombinations, as 21cmFAST counts it."""
        ln_Q = along_last(self._from_sources, np.log(np.maximum(stars / self._rho_b, TINY)))
        return np.maximum.accumulate(np.exp(ln_Q), axis=-1)

    def optical_depth(self, x_HI: Array) -> float:
        """τ_e = ∫ c dt σ_T n_H [(1 + x_He)(1 − x_HI) + x_He Θ(3 − z)], for x_HI on the grid."""
        return ((1 - x_HI) @ self._tau_weights + self._tau_helium).tolist()

    def optical_depth_to(self, x_HI: Array, z: Array) -> Array:
        """The same integral from us to each z > 3. Before the grid, relic electrons add to it."""
        rate = (1 - x_HI) * self._tau_per_step
        to_nodes = rate[..., ::-1].cumsum(axis=-1)[..., ::-1] - (rate + rate[..., -1:]) / 2
        tau = self.interpolate(to_nodes, root_scale(z)) + self._tau_helium
        if z.max() <= self.z[0]:
            return tau
        background = self._background
        early, dz = gauss_points(np.minimum(z, self.z[0]), z, 8)
        relics = background.x_e(early) * background.n_H(early) * background.dt_dz(early)
        return tau + C_LIGHT * SIGMA_THOMSON * (relics * dz).sum(axis=1)

    def first_reaches(self, x_HI: Array, level: float) -> float:
        """The redshift at which x_HI, on the grid, first falls to `level`; 0 if it never does."""
        i = int(np.argmax(x_HI <= level))
        if i == 0:
            return 0.0
        # From the two nodes before, since the one after may be capped at zero.
        j = i - 1 if x_HI[i] == 0 and i > 1 and x_HI[i - 2] > x_HI[i - 1] else i
        share = (x_HI[j - 1] - level) / (x_HI[j - 1] - x_HI[j])
        return float(max(self.z[j - 1] + share * (self.z[j] - self.z[j - 1]), self.z[i]))


def neutral_fraction(Q: Array, x_e: Array) -> Array:
    """x_HI = (1 − Q)(1 − x_e), with Q capped at 1."""
    return np.maximum(1 - Q, 0.0) * (1 - x_e)
