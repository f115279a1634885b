"""Spectral shapes of the sources, given by their integrals so that edges stay exact."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import exprel

from ..constants import NU_LYMAN_LIMIT
from ..numerics import Array

NU_ALPHA, NU_BETA = 3 / 4 * NU_LYMAN_LIMIT, 8 / 9 * NU_LYMAN_LIMIT
SOFT_BAND_END = 2000.0  # eV; L_X is the luminosity from E₀ to here


def power_law_integral(lower: float, upper: Array | float, index: float) -> Array:
    """∫ (x/lower)^index dx from `lower` to `upper`, smooth through index = −1."""
    span = np.log(upper / lower)
    return lower * span * exprel((index + 1) * span)


class LymanSpectrum(Protocol):
    """The photons between Lyman-α and the Lyman limit."""

    def __hash__(self) -> int:
        """Tables are kept by spectrum."""

    def share_below(self, nu: Array) -> Array:
        """The fraction of those photons that have frequencies below `nu`, in Hz."""


@dataclass(frozen=True, kw_only=True)
class BrokenPowerLaw:
    """Photons per unit frequency: one power law up to Lyman-β, and another beyond.

    The defaults are the Pop II stars of Barkana & Loeb 2005.
    """

    slopes: tuple[float, float] = (0.14, -8.0)
    share_below_beta: float = 0.68

    def share_below(self, nu: Array) -> Array:
        def part(lower: float, upper: float, slope: float) -> Array:
            whole = power_law_integral(lower, upper, slope)
            return power_law_integral(lower, np.clip(nu, lower, upper), slope) / whole

        soft = part(NU_ALPHA, NU_BETA, self.slopes[0])
        hard = part(NU_BETA, NU_LYMAN_LIMIT, self.slopes[1])
        return self.share_below_beta * soft + (1 - self.share_below_beta) * hard


class XraySpectrum(Protocol):
    """The shape of dL/dE above a threshold E₀."""

    def luminosity_below(self, energy: Array, E0: float, alpha: float) -> Array:
        """The luminosity from E₀ to `energy` (eV), over that from E₀ to 2 keV."""


class PowerLawXrays:
    """dL/dE ∝ E^α."""

    def luminosity_below(self, energy: Array, E0: float, alpha: float) -> Array:
        band = power_law_integral(E0, SOFT_BAND_END, alpha)
        return power_law_integral(E0, np.maximum(energy, E0), alpha) / band
