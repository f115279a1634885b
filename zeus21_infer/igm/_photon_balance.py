"""Where ionizing photons end, and how fast that lets the bubbles grow.

Photons cross ionized gas in a time far shorter than the Hubble time. So they are used as fast as
they are made, and that sets the photoionization rate Γ. Lengths are in comoving Mpc.
"""

import math

import numpy as np

from .._kernels import compiled
from ..constants import C_LIGHT, MPC, TINY
from ..cosmology.background import Background
from ..numerics import Array

Z_PATH_FROZEN = 6.0  # no quasar measures the mean free path earlier


def mean_cross_section(alpha: Array | float) -> Array | float:
    """σ̄ = 6.3e-18 cm² α/(α + 2.75), for a spectrum ν^−α and a cross-section ∝ ν^−2.75."""
    return 6.3e-18 * alpha / (alpha + 2.75)


def photoionization_rate(
    z: Array, emissivity: Array, path: Array | float, alpha: Array | float
) -> Array:
    """Γ = (1+z)² λ ṅ σ̄ in 1/s, for ṅ in photons/s/Mpc³ that are absorbed near their sources."""
    return (1 + z) ** 2 * path * emissivity * mean_cross_section(alpha) / MPC**2


def path_law(z: Array, frozen: Array | float, slope: Array | float) -> Array:
    """λ = `frozen` × [(1+z)/7]^−`slope` below z = 6, and `frozen` before."""
    return frozen * np.minimum((1 + z) / (1 + Z_PATH_FROZEN), 1.0) ** -slope


def island_opacity(Q: Array, R_island: Array | float) -> Array:
    """κ = (3/4) (−ln Q)^⅔/R: that of opaque spheres of the radius R (−ln Q)^⅓, laid at random."""
    return 0.75 / R_island * np.cbrt(np.log(np.minimum(Q + TINY, 1.0)) ** 2)


def redshift_opacity(background: Background, z: Array, alpha: Array | float) -> Array:
    """κ = α aH/c, as the expansion takes the photons of a spectrum ν^−α below the Lyman limit."""
    return alpha * (background.H(z) / (1 + z) * (MPC / C_LIGHT))


@compiled
def _balanced_history(
    emitted: Array,
    travel: Array,
    absorbers: Array,
    redshifting: Array,
    neutral: Array,
    recombining: Array,
    Gammas: Array,
    cooling: Array | float,
    R_island: Array | float,
    late: float,
) -> tuple[Array, Array, Array]:
    """Q, and the Γ₁₂ and the recombinations R in ionized gas, at each node; shape (…, node).

        emitted/Q = Γ₁₂ `travel` (κ_islands + κ_redshifting) + max(Γ₁₂ `travel` κ_absorbers, R)

    The islands' share makes the bubbles grow. If the photons cannot match R even at Γ = 0, the
    bubbles shrink instead, before the node `late`. Rates are per atom and per step.

    Args:
        travel: how far the flux of Γ₁₂ = 1 would move an ionization front in a step, Mpc.
        neutral: 1 − x_e outside the bubbles.
        recombining: R at each of the `Gammas`, of shape (node, Γ). `cooling` multiplies it.
    """

    def one_history(*inputs: Array) -> tuple[Array, Array, Array]:
        emitted, travel, absorbers, redshifting, neutral, cooling, R_island = inputs

        def balance(i: int, Q: float) -> tuple[float, ...]:
            Q_safe, rates = Q + TINY, cooling * recombining[i]
            shape = (-math.log(Q_safe) / (1 - Q)) ** (2 / 3) if Q < 1 - 1e-9 else 1.0
            opacity = 0.75 / R_island * shape * (1 - Q) ** (2 / 3) + redshifting[i]
            Gamma = min(
                emitted[i] / Q_safe / (travel[i] * (opacity + absorbers[i])),
                np.interp(emitted[i] / Q_safe, Gammas * travel[i] * opacity + rates, Gammas),
            )
            speed = Q_safe * Gamma * travel[i] * shape / (4 * R_island * neutral[i])
            deficit = max(Q_safe * rates[0] - emitted[i], 0.0) if i < late else 0.0
            return speed, deficit, Gamma, np.interp(Gamma, Gammas, rates)

        def stepped(Q: float, speed: float, deficit: float) -> float:
            # The islands' size (1 − Q)^⅓ falls at a steady speed to the very end.
            size = (1 - Q) ** (1 / 3)
            grown = Q + speed * (3 * size * (size - speed) + speed**2) if speed < size else 1.0
            return min(max(grown - deficit, 0.0), 1.0)

        Q, Gamma, R = np.zeros((3, len(emitted)))
        for i in range(len(Q)):
            speed, deficit, Gamma[i], R[i] = balance(i, Q[i])
            if i + 1 < len(Q):  # Heun's method
                then = balance(i + 1, stepped(Q[i], speed, deficit))
                Q[i + 1] = stepped(Q[i], (speed + then[0]) / 2, (deficit + then[1]) / 2)
        return Q, Gamma, R

    each_point = np.vectorize(one_history, signature="(t),(t),(t),(t),(t),(),()->(t),(t),(t)")
    return each_point(emitted, travel, absorbers, redshifting, neutral, cooling, R_island)
