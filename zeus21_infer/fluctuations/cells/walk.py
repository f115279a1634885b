"""Bubbles: a walk in density, from the largest sphere to the cell, that stops once it is ionized.

The walk is Lagrangian, so every average is by mass. Arrays have shape (u, z) or (sphere, u, z).
"""

import numpy as np
from scipy.special import gammainc

from ..._kernels import compiled
from ...caching import cached_property
from ...constants import TINY
from ...numerics import Array
from .scales import SHARPNESS, Scales


def unabsorbed(R: Array, mean_free_path: float | Array) -> Array:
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


def _passing(odds: Array, steepness: float, barriers: Array) -> Array:
    """1/(1 + exp[1.7 (u − B)/scatter]), as `chance_below`, with one exponential for each B."""
    return 1 / (1 + odds[:, None] * np.exp(-steepness * barriers)[..., None, :])


@compiled
def _conserving_walk(
    counted: Array,
    weights: Array,
    steps: Array,
    stopping: Array,
    barriers: Array,
    odds: Array,
    steepness: float,
) -> tuple[Array, Array]:
    """The walks that arrive at each sphere and their chance of passing, if no photon is lost.

    Each barrier lies where the walks that it stops have one `counted` photon an atom, on average.
    The other arguments are those of `Scales`.
    """
    arriving, passing = np.empty((2, *counted.shape))
    arriving[0] = weights[:, None]
    for j, photons in enumerate(counted):
        stopped_surplus = (arriving[j] * (photons - 1)).T @ stopping
        passing[j] = _passing(odds, steepness, first_crossing(barriers, stopped_surplus))
        if j < len(steps):
            arriving[j + 1] = steps[j].T @ (arriving[j] * passing[j])
    return arriving, passing


@compiled
def _walk_back(final: Array, passing: Array, steps: Array) -> Array:
    """V_j = Σ P(u_{j+1} | u_j) passing_{j+1} V_{j+1}, from the cell's V = `final`."""
    values = np.empty(passing.shape)
    values[-1] = final
    for j in reversed(range(len(steps))):
        values[j] = steps[j] @ (passing[j + 1] * values[j + 1])
    return values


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
        passing: the chance that this sphere does not stop one.
        neutral: of those that this sphere does not stop either.
    """

    def __init__(
        self, scales: Scales, photons: Array, reach: Array | None, photon_loss: bool = False
    ) -> None:
        self.scales, self.reach, self.loses_photons = scales, reach, photon_loss
        self._steepness = SHARPNESS / scales.calibration.scatter
        self.photons = scales.to_spheres @ photons
        steps, odds = scales.step_matrices, scales.odds[:, 0]
        counted = self.photons if reach is None else reach.reshape(len(reach), 1, -1) * self.photons
        if reach is not None and not photon_loss:
            self.arriving, self.passing = _conserving_walk(
                counted,
                scales.weights,
                steps,
                scales.stopping,
                scales.barriers,
                odds,
                self._steepness,
            )
        else:
            self.passing, self.arriving = np.ones((2, *self.photons.shape))
            if reach is not None:
                self.passing = _passing(odds, self._steepness, self._losing_barriers(counted))
            self.arriving[0] = scales.weights[:, None]
            for j, step in enumerate(steps):
                self.arriving[j + 1] = step.T @ (self.arriving[j] * self.passing[j])
        self.neutral = self.arriving * self.passing
        self._at_barriers = self.passing  # which `thin` leaves as they are

    def thin(self, share: Array) -> None:
        """Keep this `share` of the cells that are neutral, whatever their density; shape (z,)."""
        self.passing = self.passing.copy()
        self.passing[-1] *= share
        self.neutral[-1] *= share

    def _losing_barriers(self, photons: Array) -> Array:
        rows = np.log(photons + TINY).transpose(0, 2, 1).reshape(-1, len(self.scales.u))
        crossings = first_crossing(self.scales.u, rows).reshape(len(photons), -1)
        return crossings + self.scales.lags[:, None]

    def expected(self, final: Array, stops: bool = True) -> Array:
        """V_j(u_j), the mean of `final`(u) for a walk that has passed sphere j.

        If `stops`, a walk that is ionized later counts as zero.
        """
        passing = self.passing if stops else np.ones(self.passing.shape)
        return _walk_back(final, passing, self.scales.step_matrices)

    @cached_property
    def _stopped_per_photon(self) -> Array:
        """More photons lower a barrier by δM over the slope of M there."""
        at_barrier, every_u = self.neutral * (1 - self._at_barriers), np.ones(len(self.scales.u))
        # The floor is for sources with no bias, whose barrier could be anywhere.
        rise = np.maximum(self.scales.derivative @ self.photons, 0.02 * self.photons)
        slope = every_u @ (at_barrier * rise) / (every_u @ at_barrier + TINY)
        return at_barrier * (-self._steepness / (slope + TINY))[:, None]

    def photon_response(self, values: Array) -> Array:
        """∂⟨F⟩/∂M_j(u) through each barrier, where `values` is `expected`(F)."""
        return self._stopped_per_photon * values

    def budget(self) -> dict[str, Array]:
        """Where the photons went, in the units of M. The three parts sum to the mean of M."""
        stopped = self.arriving - self.neutral
        mass, photons = stopped.sum(axis=1), (stopped * self.photons).sum(axis=1)
        reach = np.ones(len(mass)) if self.reach is None else self.reach
        thinned = self.arriving[-1] * self._at_barriers[-1] - self.neutral[-1]
        spared = (thinned * (1 - self.photons[-1])).sum(axis=0)  # by the absorbers
        return {
            "ionizing": mass.sum(axis=0) + (self.neutral[-1] * self.photons[-1]).sum(axis=0),
            "absorbed": (1 - reach) @ photons - spared,
            "lost": reach @ photons - mass.sum(axis=0) + spared,
        }


def neutral_share(walk: Walk, weight: Array | float) -> Array:
    """1 − Q = Σ p(u) (1 − M) × `weight`, which is 1 by mass and ρ̄/ρ by volume."""
    share = (walk.neutral[-1] * (1 - walk.photons[-1]) * weight).sum(axis=0)
    return np.minimum(np.maximum(share, 0.0), 1.0)
