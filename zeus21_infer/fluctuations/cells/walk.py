"""Bubbles: a walk in density, from the largest sphere to the cell, that stops once it is ionized.

The walk is Lagrangian, so every average is by mass. Arrays have shape (u, z) or (sphere, u, z).
"""

import numpy as np
from scipy.special import gammainc

from ...caching import cached_property
from ...constants import TINY
from ...numerics import Array
from .scales import SHARPNESS, Scales


def unabsorbed(R: Array, mean_free_path: float) -> Array:
    """The share of a sphere's photons that reach its centre, 3 [2 − e^−t (t² + 2t + 2)]/t³.

    t = R/λ. The bracket is an incomplete gamma function, which keeps its digits at small t.
    """
    depth = np.maximum(R / mean_free_path, 1e-30)
    return 6 * gammainc(3, depth) / depth**3


def first_crossing(nodes: Array, excess: Array) -> Array:
    """Where each row of `excess` first reaches 0, between even `nodes`. It overwrites their ends.

    A row that is always above 0, or never, crosses at an end, where there is no weight.
    """
    excess[:, 0], excess[:, -1] = -1.0, 1.0
    i = (excess >= 0).argmax(axis=1)
    flat = i + np.arange(0, excess.size, len(nodes))  # `take` is faster than a pair of indices
    above = excess.take(flat)
    return nodes.take(i) + float(nodes[1] - nodes[0]) * above / (excess.take(flat - 1) - above)


class Walk:
    """Which walks are still neutral at each sphere.

    Args:
        photons: M(u), the cell's photons per atom that X-rays have left neutral.
        reach: the share of each sphere's photons that count, of shape (sphere,) or (sphere, z);
            None if no walk stops.
        photon_loss: if true, a walk stops where reach × M = 1, and any photons to spare are lost.
            If false they ionize the next densest gas: the barrier falls until the walks that it
            stops have reach × M = 1 on average.

    Attributes:
        photons: M in each sphere, the mean of the cell's M over the steps to come.
        arriving: the weight of the walks that no larger sphere has stopped.
        neutral: of those that this sphere does not stop either.
    """

    def __init__(
        self, scales: Scales, photons: Array, reach: Array | None, photon_loss: bool = False
    ) -> None:
        self.scales, self.reach, self.loses_photons = scales, reach, photon_loss
        self._steepness = SHARPNESS / scales.calibration.scatter
        self.photons = scales.to_spheres @ photons
        self.arriving, self.neutral = np.empty((2, *self.photons.shape))
        self.arriving[0] = scales.weights[:, None]
        self._odds = np.zeros(self.photons.shape)  # of stopping against passing
        conserving = reach is not None and not photon_loss
        if reach is not None:
            counted = reach.reshape(len(reach), 1, -1) * self.photons
            if photon_loss:
                self._set_odds(self._losing_barriers(counted), self._odds)
            surplus = counted - 1
        for j, arriving in enumerate(self.arriving):
            if conserving:
                stopped_surplus = (arriving * surplus[j]).T @ scales.stopping
                self._set_odds(first_crossing(scales.barriers, stopped_surplus), self._odds[j])
            np.divide(arriving, 1 + self._odds[j], out=self.neutral[j])
            if j < len(scales.steps):
                np.dot(scales.steps[j].T, self.neutral[j], out=self.arriving[j + 1])

    def _set_odds(self, barriers: Array, odds: Array) -> None:
        """exp[1.7 (u − B)/scatter], as in `chance_below`, with one exponential for each barrier."""
        np.multiply(self.scales.odds, np.exp(-self._steepness * barriers)[..., None, :], out=odds)

    @cached_property
    def passing(self) -> Array:
        """The chance that each sphere does not stop a walk that arrives there."""
        return 1 / (1 + self._odds)

    def _losing_barriers(self, photons: Array) -> Array:
        rows = np.log(photons + TINY).transpose(0, 2, 1).reshape(-1, len(self.scales.u))
        crossings = first_crossing(self.scales.u, rows).reshape(len(photons), -1)
        return crossings + self.scales.lags[:, None]

    def expected(self, final: Array, stops: bool = True) -> Array:
        """V_j(u_j), the mean of `final`(u) for a walk that has passed sphere j.

        If `stops`, a walk that is ionized later counts as zero.
        """
        values = np.empty(self.passing.shape)
        values[-1] = final
        for j in reversed(range(len(self.scales.steps))):
            later = self.passing[j + 1] * values[j + 1] if stops else values[j + 1]
            values[j] = self.scales.steps[j] @ later
        return values

    def photon_response(self, values: Array) -> Array:
        """∂⟨F⟩/∂M_j(u) through each barrier, where `values` is `expected`(F).

        More photons lower a barrier by δM over the slope of M there.
        """
        at_barrier = self.neutral * (1 - self.passing) * self._steepness
        # The floor is for sources with no bias, whose barrier could be anywhere.
        rise = np.maximum(self.scales.derivative @ self.photons, 0.02 * self.photons)
        slope = (at_barrier * rise).sum(axis=1) / (at_barrier.sum(axis=1) + TINY)
        return -at_barrier * values / (slope + TINY)[:, None]

    def budget(self) -> dict[str, Array]:
        """Where the photons went, in the units of M. The three parts sum to the mean of M."""
        stopped = self.arriving - self.neutral
        mass, photons = stopped.sum(axis=1), (stopped * self.photons).sum(axis=1)
        reach = np.ones(len(mass)) if self.reach is None else self.reach
        return {
            "ionizing": mass.sum(axis=0) + (self.neutral[-1] * self.photons[-1]).sum(axis=0),
            "absorbed": (1 - reach) @ photons,
            "lost": reach @ photons - mass.sum(axis=0),
        }


def neutral_share(walk: Walk, weight: Array | float) -> Array:
    """1 − Q = Σ p(u) (1 − M) × `weight`, which is 1 by mass and ρ̄/ρ by volume."""
    share = (walk.neutral[-1] * (1 - walk.photons[-1]) * weight).sum(axis=0)
    return np.minimum(np.maximum(share, 0.0), 1.0)
