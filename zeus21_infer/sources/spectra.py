"""Spectral shapes of the sources, given by their integrals so that edges stay exact."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy.special import exprel

from ..constants import NU_LYMAN_LIMIT
from ..numerics import Array

NU_ALPHA, NU_BETA = 3 / 4 * NU_LYMAN_LIMIT, 8 / 9 * NU_LYMAN_LIMIT
SOFT_BAND_END = 2000.0  # eV; L_X is the luminosity from E₀ to here
CUT_OFF_START = 1e4  # eV; harder photons pass through the gas, and only add to today's background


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
    """Photons per unit frequency: one power law up to Lyman-β, and another beyond (Eq. 25).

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


# Line n: the share of Pop II photons between lines n and n + 1, and their slope in ν there. The
# last entry runs to the Lyman limit.
_BETWEEN_LINES = {
    2: (0.6743, 0.14),
    3: (0.1774, -2.2),
    4: (0.0723, 2.1),
    5: (0.0329, -17.0),
    6: (0.0158, -34.0),
    7: (0.0079, -43.0),
    8: (0.0046, -14.0),
    9: (0.0033, 4.0),
    10: (0.0115, 0.0),
}


@dataclass(frozen=True)
class LymanLines:
    """The Pop II spectrum of Barkana & Loeb 2005, as one power law between each pair of lines."""

    def share_below(self, nu: Array) -> Array:
        edges = NU_LYMAN_LIMIT * np.append(1 - 1 / np.array(list(_BETWEEN_LINES)) ** 2, 1.0)
        below = np.zeros_like(nu)
        for (share, slope), (lower, upper) in zip(
            _BETWEEN_LINES.values(), pairwise(edges), strict=True
        ):
            part = power_law_integral(lower, np.clip(nu, lower, upper), slope)
            below += share * part / power_law_integral(lower, upper, slope)
        return below


class XraySpectrum(Protocol):
    """The shape of dL/dE above a threshold E₀."""

    def luminosity_below(self, energy: Array, E0: float, alpha: float) -> Array:
        """The luminosity from E₀ to `energy` (eV), over that from E₀ to 2 keV."""

    def cut_off(self, energy: Array, E_fold: float) -> Array | float:
        """A further factor on dL/dE, which is 1 below 10 keV; energies in eV."""


class PowerLawXrays:
    """dL/dE ∝ E^α (Eq. 38)."""

    def luminosity_below(self, energy: Array, E0: float, alpha: float) -> Array:
        band = power_law_integral(E0, SOFT_BAND_END, alpha)
        return power_law_integral(E0, np.maximum(energy, E0), alpha) / band

    def cut_off(self, energy: Array, E_fold: float) -> Array:
        """exp[−(E − 10 keV)/E_fold] above 10 keV."""
        return np.exp(-np.clip((energy - CUT_OFF_START) / E_fold, 0.0, 200.0))
