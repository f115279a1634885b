"""The fitted matter power spectrum that 21cmFAST uses by default."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import hyp2f1

from ..constants import MPC, Z_SOURCES
from ..errors import InputError
from ..numerics import Array
from ..settings.declarations import as_number
from .background import Background
from .matter import MatterPower

# The values at which these settings leave flat ΛCDM with three massless neutrinos.
_STANDARD = {"Omega_k": 0.0, "w0_fld": -1.0, "wa_fld": 0.0, "Omega_scf": 0.0, "xi_idr": 0.0}
_REDSHIFTS = np.expm1(np.linspace(0, np.log1p(Z_SOURCES), 40))
_OMEGA_RADIATION = 4.183e-5  # Ω_r h² of that cosmology, at T_cmb = 2.7255 K


def ignored_setting(settings: Mapping[str, Any]) -> str | None:
    """A setting of CLASS that takes the cosmology beyond the fit, if there is one."""
    for name in ("m_ncdm", "omega_ncdm", "Omega_ncdm"):
        if settings.get(name):
            return name
    for name, standard in _STANDARD.items():
        if as_number(name, settings.get(name, standard)) != standard:
            return name
    return None


def check_expansion(background: Background) -> None:
    """Refuse any other H(z) than the fit's, whichever setting made it."""
    z = np.array([0.5, 2.0, 10.0, 100.0, 1000.0])
    radiation = _OMEGA_RADIATION * (background.T_cmb_0 / 2.7255) ** 4
    h2 = background.h**2 + background.omega_m * ((1 + z) ** 3 - 1) + radiation * ((1 + z) ** 4 - 1)
    if not np.allclose((background.H(z) * MPC / 1e7) ** 2, h2, rtol=2e-3, atol=0):
        raise InputError(
            "The Eisenstein-Hu fit is for flat ΛCDM with three massless neutrinos, and this "
            "universe expands differently, as with another N_ur. Set matter_power: class."
        )


def transfer_function(background: Background, k: Array) -> Array:
    """Eisenstein & Hu 1999 with massless neutrinos: baryon suppression, but no wiggles."""
    omega_m, omega_b = background.omega_m, background.omega_b
    f_b, theta = omega_b / omega_m, background.T_cmb_0 / 2.7
    b1, b2 = 0.313 * omega_m**-0.419 * (1 + 0.607 * omega_m**0.674), 0.238 * omega_m**0.223
    z_drag = 1291 * omega_m**0.251 / (1 + 0.659 * omega_m**0.828) * (1 + b1 * omega_b**b2)
    y_drag = (1 + 2.5e4 * omega_m / theta**4) / (1 + z_drag)
    sound_horizon = 44.5 * np.log(9.83 / omega_m) / np.sqrt(1 + 10 * omega_b**0.75)

    p_c = (5 - np.sqrt(25 - 24 * f_b)) / 4
    alpha = (1 - f_b) * (5 - 2 * p_c) / 5 * (1 - 0.553 * f_b + 0.126 * f_b**3)
    alpha *= (1 + y_drag) ** -p_c * (1 + p_c / 2 * (1 + 1 / (7 * (3 - 4 * p_c))) / (1 + y_drag))
    root = np.sqrt(alpha)
    q = k * theta**2 / (omega_m * (root + (1 - root) / (1 + (0.43 * k * sound_horizon) ** 4)))
    L = np.log(np.e + 1.84 * root * q / (1 - 0.949 * f_b))
    return L / (L + (14.4 + 325 / (1 + 60.5 * q**1.11)) * q**2)


def _growth(background: Background) -> Array:
    """D(z) of flat ΛCDM without radiation, at `_REDSHIFTS`."""
    lambda_over_matter, z = background.h**2 / background.omega_clustering - 1, _REDSHIFTS
    growth = hyp2f1(1 / 3, 1, 11 / 6, -lambda_over_matter / (1 + z) ** 3) / (1 + z)
    return growth / growth[0]


def scaled_back(background: Background, matter: MatterPower) -> MatterPower:
    """Today's spectrum at every redshift, times the same growth as the fit has."""
    ln_today = np.log(matter.Delta2_today(matter.k) / matter.primordial)
    ln_transfer = ln_today + 2 * np.log(_growth(background))[:, None]
    return MatterPower.from_arrays(ln_transfer, np.log(matter.primordial), np.log1p(_REDSHIFTS))


def fitted_matter_power(background: Background, matter: MatterPower) -> MatterPower:
    """The fit, with the σ₈ and primordial spectrum of `matter`, and growth without radiation."""
    check_expansion(background)
    z, k, primordial = _REDSHIFTS, matter.k, matter.primordial
    power = np.outer(
        _growth(background) ** 2, k * primordial * transfer_function(background, k) ** 2
    )
    unscaled = MatterPower(background, k, z, power, primordial)
    scale = (matter.sigma8(background.h) / unscaled.sigma8(background.h)) ** 2
    return MatterPower(background, k, z, power * scale, primordial)
