"""Averages over haloes, and the shot noise of their galaxies. Mass is the last axis."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.fusing import fused
from ...constants import TINY
from ...haloes.response import halo_sums
from ...numerics import Array, last_sum

# Given the indices of two lights, ⟨ab⟩/⟨a⟩⟨b⟩ among the galaxies of each mass.
Moments = Callable[[int, int], Any]


def _alike(a: int, b: int) -> float:
    return 1.0


class Noise(NamedTuple):
    """The white noise of some galaxies. The last three have shape (…, z).

    Attributes:
        by_mass: each mass's part of P = ∫ dn ⟨Ṁ*²⟩/SFRD², in Mpc³; shape (…, z, M).
        amplitude: √P.
        height: the mean u of the regions that make the noise. Bright haloes sit in peaks.
        brightness: the Ṁ* of a typical halo among those, over √[∫ dn ⟨Ṁ*²⟩]; in Mpc^3/2.
    """

    by_mass: Array
    amplitude: Array
    height: Array
    brightness: Array


def mass_shares(by_mass: Array) -> Array:
    """Each mass node's share of a sum, for `by_mass` of shape (…, z, M)."""
    return _over_total(by_mass, last_sum(by_mass)[..., None])


@fused
def _over_total(part: Array, whole: Array) -> Array:
    return part / (whole + TINY) + 1e-60 - 1e-60  # rounds away the tiny, whose products are slow


def halo_average(table: Array, shares: Array) -> Array:
    """A table of shape (z, n, M), averaged over haloes; shape (…, z, n)."""
    return halo_sums(table, shares)


@fused
def _noise_by_mass(shares: Array, volume: Array, s2: Any, exp_s2: Any) -> tuple[Array, Array]:
    """Each mass's part of P, and that times the mean logarithm of its galaxies' `volume`."""
    # Past a Hubble volume, there is no galaxy to be seen.
    volume = np.minimum(np.maximum(volume, 1e-12), 1e12)
    by_mass = np.maximum(shares, 0.0) * volume * exp_s2
    # Weighted by Ṁ*², the mean of ln Ṁ* lies 3s²/2 above ln ⟨Ṁ*⟩.
    return by_mass, by_mass * (np.log(volume) + 1.5 * s2)


def poisson_noise(shares: Array, volume: Array, height: Array, burst: Array | float) -> Noise:
    """The noise of galaxies with ⟨Ṁ*²⟩ = ⟨Ṁ*⟩² exp(s²) at each mass, for s = `burst`.

    `shares` are those of the SFRD, `volume` is one galaxy's Ṁ* over the SFRD in Mpc³, and
    `height` is the mean u around its halo.
    """
    by_mass, weighted_ln_volume = _noise_by_mass(shares, volume, burst**2, np.exp(burst**2))
    power = last_sum(by_mass) + 1e-60
    amplitude = np.sqrt(power)
    typical = np.exp(last_sum(weighted_ln_volume) / power)
    return Noise(by_mass, amplitude, np.vecdot(by_mass, height) / power, typical / amplitude)


def independent_noises(
    by_mass: Array, yields: Sequence[Array], moments: Moments = _alike
) -> list[list[Array]]:
    """Each light's amplitudes in some independent noises, by Cholesky's method.

    The first light is the stars', whose noise is `by_mass`, and the others have these `yields`.
    Each light's last noise is what it adds to those before it.
    """
    lights: list[Any] = [1.0, *yields]
    per_moment = by_mass / moments(0, 0)
    rows: list[list[Array]] = []
    for a, light in enumerate(lights):
        weighted = per_moment * light
        covariances = [last_sum(weighted * (lights[b] * moments(a, b))) for b in range(a + 1)]
        row = shared_amplitudes(rows, covariances[:-1])
        left = covariances[-1] - sum(amplitude**2 for amplitude in row)
        # Where a yield is one constant, what is left of it is rounding error.
        rows.append([*row, np.sqrt(left * (left > 1e-12 * covariances[-1]))])
    return rows


def shared_amplitudes(lights: Sequence[Sequence[Array]], covariances: Sequence[Array]) -> list:
    """The amplitudes in those noises of a field that has these covariances with the `lights`."""
    found: list[Array] = []
    for light, covariance in zip(lights, covariances, strict=True):
        left = covariance - sum(a * b for a, b in zip(found, light, strict=False))
        found.append(left / np.where(light[-1] > 0, light[-1], np.inf))
    return found


def amplitudes_of_yield(
    noise: Noise, shares: Array, per_halo: Array, moments: Moments = _alike
) -> list[Array]:
    """Those of a light with this yield, over its mean, in the two `independent_noises`."""
    mean = np.abs((shares * per_halo).sum(axis=-1, keepdims=True)) + 1e-60
    return independent_noises(noise.by_mass, [per_halo / mean], moments)[1]
