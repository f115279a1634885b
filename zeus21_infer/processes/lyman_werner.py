"""The Lyman-Werner background, which dissociates the molecules that cool minihaloes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import sici

from ..constants import EV, M_PROTON, M_SUN, MPC, TINY, YEAR, Z_SOURCES
from ..cosmology.background import Background
from ..cosmology.matter import MatterPower, top_hat
from ..grids import Grids, root_scale
from ..numerics import Array, gauss_points, spline_matrix, total, trapezoid_weights
from ..prediction._stages.form_stars import Sources
from ..prediction.observables import Observables
from ..settings.declarations import number
from ..sources.emission import Feedback
from ..tables.clustering import Clustering
from ..tables.geometry import Geometry

E_LW = 11.9 * EV  # erg
BANDWIDTH = 5.8e14  # Hz
HORIZON = 1.04  # photons reach a Lyman line, and are lost, after this much redshifting


class LymanWerner:
    """J_LW = (1+z)²/(4π) ∫ dR SFRD(z_R) N_LW E_LW/(m_p Δν), out to 1 + z_R = 1.04 (1+z).

    Results are J₂₁, in 1e-21 erg/s/cm²/Hz/sr, at the redshifts of the response grid.
    """

    def __init__(self, background: Background, grids: Grids, horizon: float = HORIZON) -> None:
        z = grids.z_response
        points, dz = gauss_points(z, horizon * (1 + z) - 1, 3)
        self.horizon = background.distance(horizon * (1 + z) - 1) - background.distance(z)  # Mpc
        dR = dz / background.H(points)
        dR *= (self.horizon / dR.sum(axis=1))[:, None]
        per_sfrd = M_SUN / YEAR / MPC**2 * E_LW / (M_PROTON * BANDWIDTH) / 1e-21
        self._weights = (1 + z[:, None]) ** 2 / (4 * np.pi) * per_sfrd * dR
        points = np.minimum(points, Z_SOURCES).ravel()
        self._from_sources = grids.from_sources(points)
        self._from_response = spline_matrix(root_scale(z), root_scale(points))

    def flux(self, ln_sfrd: Array) -> Array:
        """J₂₁ for one photon per baryon, from ln SFRD on the source grid or the response grid."""
        on_response_grid = len(ln_sfrd) == len(self._weights)
        matrix = self._from_response if on_response_grid else self._from_sources
        return (self._weights * np.exp(matrix @ ln_sfrd).reshape(self._weights.shape)).sum(axis=1)


def horizon_overlap(matter: MatterPower, R: Array, horizon: Array) -> Array:
    """The density inside the horizon, averaged over a region, per unit δ_R; shape (R, horizon).

    A region much smaller than the horizon makes little of its own Lyman-Werner light.
    """
    k = matter.k
    variance = top_hat(np.outer(R, k)) ** 2 * matter.Delta2_today(k) * trapezoid_weights(np.log(k))
    x = np.outer(k, horizon)
    return variance @ (sici(x)[0] / x) / variance.sum(axis=1)[:, None]


def damped_gamma(gamma: Array, others: Array, own_share: Array, loop_gain: Array) -> Array:
    """γ_R of stars that Lyman-Werner light suppresses, solving γ′ = γ + gain (others + share γ′).

    `others` is Σ γ_R × share of J_LW over the other populations, and `loop_gain` is
    (∂ln SFRD/∂ln J_LW) × `horizon_overlap`, which is negative.
    """
    return (gamma + loop_gain * others) / (1 - loop_gain * own_share)


def transport(geometry: Geometry) -> LymanWerner:
    """The table of one expansion history."""
    return LymanWerner(geometry.background, geometry.grids, geometry.options["LW_horizon"])


def _overlap(clustering: Clustering) -> Array:
    """`horizon_overlap` of each shell, on the response grid."""
    geometry = clustering.geometry
    horizon = geometry.table(transport).horizon
    return horizon_overlap(clustering.cosmology.matter, geometry.shells.R_smoothing, horizon)


def _fluxes(evolution: Sources) -> list[Array]:
    """Each population's J₂₁, on the response grid."""
    flux = evolution.geometry.table(transport).flux
    return [emission.N_LW * flux(emission.ln_uv_sfrd) for emission in evolution.emissions]


def lyman_werner_background(evolution: Sources, z: Array) -> Array:
    """J₂₁ of all the populations at `z`, in 1e-21 erg/s/cm²/Hz/sr."""
    ln_flux = np.log(total(evolution.table(_fluxes)) + TINY)
    return np.where(z <= Z_SOURCES, np.exp(evolution.geometry.from_response(z) @ ln_flux), 0.0)


class LymanWernerFeedback(Feedback):
    """Acts on each population whose `Emission.feedback` has this class."""

    options = {
        "LW_horizon": number(
            HORIZON, 1.01, 1.2, meaning="Lyman–Werner photons last until 1 + z falls by this factor"
        )
    }
    histories = {"J21": ("1e-21 erg/s/cm²/Hz/sr", r"J_{21}")}
    takes_batches = True  # it does nothing, unless a population feels it

    def damped(self, evolution: Sources, gammas: Sequence[Array]) -> list[Array]:
        gammas = list(gammas)
        for i, emission in enumerate(evolution.emissions):
            if LymanWernerFeedback in emission.feedback:
                fluxes = evolution.table(_fluxes)
                shares = fluxes / (total(fluxes) + TINY)
                others = total([shares[j] * gamma for j, gamma in enumerate(gammas) if j != i])
                gain = emission.feedback[LymanWernerFeedback] * evolution.clustering.table(_overlap)
                gammas[i] = damped_gamma(gammas[i], others, shares[i], gain)
        return gammas


class LymanWernerOutputs(Observables):
    """What the Lyman-Werner background adds to a `Signal`."""

    def J21(self, z: ArrayLike) -> Array:
        """Lyman-Werner background, 1e-21 erg/s/cm²/Hz/sr."""
        return lyman_werner_background(self._history.sources(), self._at(z).z)
