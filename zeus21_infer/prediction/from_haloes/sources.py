"""How a population's star formation and ionizing photons cluster, on the response grid."""

from dataclasses import dataclass

import numpy as np

from ...constants import TINY
from ...grids import RESPONSE_STRIDE
from ...numerics import Array
from ...sources.emission import Emission
from ...tables.cells import CellTables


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
    """Each mass node's share of a sum on the source grid; shape (response z, M)."""
    by_mass = by_mass[::RESPONSE_STRIDE]
    shares = by_mass / (np.abs(by_mass).sum(axis=1, keepdims=True) + TINY)
    shares[np.abs(shares) < 1e-100] = 0.0  # subnormal products are slow
    return shares / (shares.sum(axis=1, keepdims=True) + TINY)


def halo_average(table: Array, shares: Array) -> Array:
    """A table of shape (z, …, M), averaged over haloes; shape (z, …)."""
    return (table @ shares[:, :, None])[:, :, 0]


def shot_noise(tables: CellTables, emission: Emission) -> ShotNoise:
    """The Poisson noise of haloes whose star formation depends on their mass alone."""
    sfrd = emission.sfrd_by_mass[::RESPONSE_STRIDE]
    total = sfrd.sum(axis=1, keepdims=True)
    # One galaxy matches this volume of the mean. Past a Hubble volume, there is none to be seen.
    volume = np.minimum(emission.galaxy_sfr[::RESPONSE_STRIDE] / (total + TINY), 1e12)
    shares = mass_shares(emission.sfrd_by_mass)
    escaping = emission.escaping / ((shares @ emission.escaping)[:, None] + TINY)
    power = np.maximum(shares * volume, 0.0)
    stars = np.sqrt(power.sum(axis=1) + 1e-60)
    with_stars = (power * escaping).sum(axis=1) / stars
    apart = np.sqrt(np.maximum((power * escaping**2).sum(axis=1) - with_stars**2, 0.0))
    height = (power * tables.bias[:, 0]).sum(axis=1) / stars**2
    typical = np.exp((power * np.log(np.maximum(volume, TINY))).sum(axis=1) / stars**2)
    return ShotNoise(stars, with_stars, apart, height, typical / stars)
