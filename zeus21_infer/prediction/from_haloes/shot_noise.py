"""How a population's star formation and ionizing photons cluster, on the response grid."""

from dataclasses import dataclass

import numpy as np

from ...constants import TINY
from ...grids import RESPONSE_STRIDE
from ...numerics import Array
from ...sources.emission import Emission
from ...tables.cell_tables import CellTables


@dataclass(slots=True)
class ShotNoise:
    """White noise in a population, as the root of its power over its mean squared, in Mpc^3/2.

    Attributes:
        stars: √[∫ dn ⟨Ṁ*²⟩]/SFRD.
        photons_with_stars: the same for ionizing photons, in the part that follows `stars`.
        photons_apart: the rest, which arises since f_esc weights haloes differently.
        height: the mean u of the regions that make the noise. Bright haloes sit in peaks.
        brightness: the Ṁ* of a typical halo among those, over √[∫ dn ⟨Ṁ*²⟩]; in Mpc^3/2.
    """

    stars: Array
    photons_with_stars: Array
    photons_apart: Array
    height: Array
    brightness: Array


def mass_shares(by_mass: Array) -> Array:
    """Each mass node's share of a sum, for `by_mass` of shape (z, M)."""
    shares = by_mass / (by_mass.sum(axis=1, keepdims=True) + TINY)
    shares[np.abs(shares) < 1e-60] = 0.0  # subnormal products are slow
    return shares


def halo_average(table: Array, shares: Array) -> Array:
    """A table of shape (z, …, M), averaged over haloes; shape (z, …)."""
    return (table @ shares[:, :, None])[:, :, 0]


def shot_noise(
    tables: CellTables,
    emission: Emission,
    shares: Array,
    escaping: Array,
    burst: Array | float = 0.0,
) -> ShotNoise:
    """The Poisson noise of haloes, with ⟨Ṁ*²⟩ = ⟨Ṁ*⟩² exp(s²) at each mass.

    `shares` are those of the SFRD, `escaping` is f_esc over its largest value, and s = `burst`
    is the rms of ln Ṁ*.
    """
    sfrd = np.exp(emission.ln_sfrd[::RESPONSE_STRIDE, None])
    # One galaxy matches this volume of the mean. Past a Hubble volume, there is none to be seen.
    volume = np.clip(emission.galaxy_sfr[::RESPONSE_STRIDE], 1e-12 * sfrd, 1e12 * sfrd) / sfrd
    power = np.maximum(shares, 0.0) * volume * np.exp(burst**2)
    variance = power.sum(axis=1) + 1e-60
    stars = np.sqrt(variance)
    mean_escaping = np.abs(shares @ escaping) + 1e-60
    with_stars = power @ escaping / (mean_escaping * stars)
    apart = np.sqrt(np.maximum(power @ escaping**2 / mean_escaping**2 - with_stars**2, 0.0))
    height = np.einsum("zm,zm->z", power, tables.bias[:, 0]) / variance
    # Weighted by Ṁ*², the mean of ln Ṁ* lies 3s²/2 above ln ⟨Ṁ*⟩.
    typical = np.exp(np.einsum("zm,zm->z", power, np.log(volume) + 1.5 * burst**2) / variance)
    return ShotNoise(stars, with_stars, apart, height, typical / stars)
