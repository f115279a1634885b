"""Bubbles: a walk in density, from the largest sphere to the cell, that stops once it is ionized.

The walk is Lagrangian, so every average is by mass. Arrays have shape (u, z) or (sphere, u, z).
"""

import numpy as np
from scipy.special import gammainc, ndtr

from ...constants import TINY
from ...numerics import Array
from .scales import Scales

_NEVER = 12.0  # a barrier this far out, on either side, stops no walk or all of them


def unabsorbed(R: Array, mean_free_path: float) -> Array:
    """The share of a sphere's photons that reach its centre, 3 [2 − e^−t (t² + 2t + 2)]/t³.

    t = R/λ. The bracket is an incomplete gamma function, which keeps its digits at small t.
    """
    depth = np.maximum(R / mean_free_path, 1e-30)
    return 6 * gammainc(3, depth) / depth**3


def first_crossing(u: Array, ratio: Array) -> Array:
    """The lowest u at which `ratio`, of shape (u, z), reaches 1; interpolated in its logarithm."""
    reached = ratio >= 1
    i, z = reached.argmax(axis=0), np.arange(ratio.shape[1])
    below, above = np.log(ratio[i - 1, z] + TINY), np.log(ratio[i, z] + TINY)
    crossing = u[i] - (u[1] - u[0]) * above / np.maximum(above - below, TINY)
    return np.where(i > 0, crossing, np.where(reached[0], -_NEVER, _NEVER))


class Walk:
    """Which walks are still neutral at each sphere.

    Args:
        photons: M(u), the cell's photons per atom that X-rays have left neutral.
        reach: the share of each sphere's photons that count, or None if no walk stops.
        photon_loss: if true, a walk stops where reach × M = 1, and any photons to spare are lost.
            If false they ionize the next densest gas: the barrier falls until the walks that it
            stops have reach × M = 1 on average.

    Attributes:
        photons: M in each sphere, the mean of the cell's M over the steps to come.
        arriving: the weight of the walks that no larger sphere has stopped.
        passing: the chance that this sphere does not stop them either.
        neutral: arriving × passing.
    """

    def __init__(
        self, scales: Scales, photons: Array, reach: Array | None, photon_loss: bool = False
    ) -> None:
        self.scales, self._reach = scales, reach
        shape = len(scales.R), *photons.shape
        self.passing, self.arriving = np.ones(shape), np.empty(shape)
        self.photons = self.expected(photons, stops=False)
        self._barriers = np.full((len(scales.R), photons.shape[1]), _NEVER)
        self.arriving[0] = scales.weights[:, None]
        for j in range(len(scales.R)):
            if reach is not None:
                barrier = self._losing_barrier if photon_loss else self._conserving_barrier
                self._barriers[j] = barrier(j, reach[j] * self.photons[j])
                self.passing[j] = ndtr(self._distance(self._barriers[j]))
            if j < len(scales.steps):
                self.arriving[j + 1] = scales.steps[j].T @ (self.arriving[j] * self.passing[j])
        self.neutral = self.arriving * self.passing

    def _distance(self, barriers: Array) -> Array:
        """(B − u)/scatter. It is bounded, since subnormal weights would slow every product."""
        distance = barriers[..., None, :] - self.scales.u[:, None]
        return np.maximum(distance / self.scales.calibration.scatter, -9.0)

    def _losing_barrier(self, j: int, photons: Array) -> Array:
        scales = self.scales
        if j == len(scales.steps):
            return first_crossing(scales.u, photons)
        step = np.sqrt(1 - scales.S[j - 1] / scales.S[j]) if j else 1.0
        return first_crossing(scales.u, photons) + scales.calibration.lag * step

    def _conserving_barrier(self, j: int, photons: Array) -> Array:
        above, arriving = self.scales.above, self.arriving[j]
        return first_crossing(self.scales.u, above @ (arriving * photons) / (above @ arriving))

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
        scatter = self.scales.calibration.scatter
        distance = np.minimum(self._distance(self._barriers), 9.0)
        at_barrier = self.arriving * np.exp(-(distance**2) / 2) / (np.sqrt(2 * np.pi) * scatter)
        # The floor is for sources with no bias, whose barrier could be anywhere.
        rise = np.maximum(np.gradient(self.photons, self.scales.u, axis=1), 0.02 * self.photons)
        slope = (at_barrier * rise).sum(axis=1) / at_barrier.sum(axis=1)
        # A barrier that no walk can reach has no slope to speak of, and no response.
        reachable = np.abs(self._barriers) < _NEVER - 2
        return -at_barrier * values * (reachable / (slope + TINY))[:, None]

    def budget(self) -> dict[str, Array]:
        """Where the photons went, in the units of M. The three parts sum to the mean of M."""
        stopped = self.arriving - self.neutral
        mass, photons = stopped.sum(axis=1), (stopped * self.photons).sum(axis=1)
        reach = np.ones(len(mass)) if self._reach is None else self._reach
        return {
            "ionizing": mass.sum(axis=0) + (self.neutral[-1] * self.photons[-1]).sum(axis=0),
            "absorbed": (1 - reach) @ photons,
            "lost": reach @ photons - mass.sum(axis=0),
        }
