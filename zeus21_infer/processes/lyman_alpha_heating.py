"""Heating and cooling of the gas by the Lyman-α photons that scatter in it.

This is the net energy that those photons lose (Chen & Miralda-Escudé 2004; Reis, Fialkov & Barkana
2021). What they carry from the spins to the gas is `cmb_heating`, so the two never overlap.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import constants as si
from scipy.interpolate import CubicSpline
from scipy.special import wofz

from .._kernels.fusing import fused
from .._lookups import bicubic
from ..constants import K_BOLTZMANN, LAMBDA_ALPHA, M_HYDROGEN, NU_21
from ..igm.coupling import GAMMA_ALPHA
from ..igm.heating_terms import GasState
from ..numerics import Array
from ..settings.declarations import Params, switch
from ..settings.options import EngineOptions
from .own_heating import OwnHeating

H_PLANCK = si.h * 1e7  # erg s
SPLITTING = 1e6 * NU_21  # of the ground state, Hz
# The six hyperfine components of Lyman-α: offsets in Hz, and shares of the absorption.
LINES = 1e9 * np.array([0.0, 0.059, 1.479, 10.945, 10.968, 12.365])
STRENGTHS = np.array([1, 2, 1, 1, 5, 2]) / 12
# The even grids of ln T_k and ln(1 + τ_GP) on which the photons' loss is tabulated.
_LN_T_K, _LN_TAU = np.linspace(-0.8, 16.2, 24), np.linspace(0, 20.8, 22)
_T_STEP, _TAU_STEP = float(_LN_T_K[1] - _LN_T_K[0]), float(_LN_TAU[1])


def lyman_alpha_heating(gas: GasState, params: Params) -> Array:
    """(4πH/λ_α n)(E_c J_c + E_i J_i), in erg/s per atom.

    4πHJ/λ_α photons redshift out of the line per cm³ and second, and each has lost the energy E.
    """
    continuum, injected = heating_efficiencies(gas.T_k, gas.T_S, gas.tau_GP)
    return _heat_per_atom(continuum, injected, gas.J_continuum, gas.J_injected, gas.H, gas.n)


@fused
def _heat_per_atom(E_c: Array, E_i: Array, J_c: Array, J_i: Array, H: Array, n: Array) -> Array:
    return 4 * np.pi * H / (LAMBDA_ALPHA * n) * (E_c * J_c + E_i * J_i)


def heating_efficiencies(T_k: Array, T_S: Array, tau_GP: Array) -> tuple[Array, Array]:
    """The mean energy in erg that a continuum and an injected photon lose to scattering.

    Continuum photons redshift into the line; injected ones are born in it, by cascades, and
    cool all but the coldest gas. Outside 0.45 to 1e7 K, and above τ_GP = 1e9, the values are held.
    """
    c = bicubic(*_place_in_table(T_k, tau_GP), _loss_patches())
    return _at_spin_temperature(T_S, *[c[..., i] for i in range(6)])


@fused
def _place_in_table(T_k: Array, tau_GP: Array) -> tuple[Array, Array]:
    ln_T_k = np.log(np.minimum(np.maximum(T_k, 0.45), 1e7))
    return (ln_T_k - _LN_T_K[0]) / _T_STEP, np.log1p(np.minimum(tau_GP, 1e9)) / _TAU_STEP


@fused
def _at_spin_temperature(T_S: Array, *c: Array) -> tuple[Array, Array]:
    """E = c₀ + c₁/T_S + c₂/T_S², for each kind of photon."""
    return c[0] + (c[1] + c[2] / T_S) / T_S, c[3] + (c[4] + c[5] / T_S) / T_S


def line_profiles(offset: Array, sigma: Array) -> tuple[Array, Array]:
    """φ of all scatterings and of those that flip the spin, in 1/Hz (Hirata 2006).

    `offset` from the line's centroid and the Doppler dispersion `sigma` are in Hz. The two 2p
    levels interfere, so that spins flip only near the fine structure and not in the wings.
    """
    z = [offset - centre + 1j * GAMMA_ALPHA for centre in LINES - STRENGTHS @ LINES]
    voigt = np.array([wofz(z_i / (np.sqrt(2) * sigma)) for z_i in z]) / (np.sqrt(2 * np.pi) * sigma)
    flips = np.zeros_like(offset)
    for a, b in (1, 3), (2, 5):
        pair = voigt[a] + voigt[b].conj()
        interference = pair * 1j * GAMMA_ALPHA / (LINES[b] - LINES[a] + 2j * GAMMA_ALPHA)
        flips += (pair - 2 * interference).real / 18
    return np.tensordot(STRENGTHS, voigt.real, axes=1), flips


def photon_energy_loss(T_k: Array, T_S: Array, tau_GP: Array) -> Array:
    """E = h ∫ (F − J) dν in erg, continuum then injected along a new last axis.

    J solves the steady Fokker-Planck equation D J′ + (1 + A) J = F (Chen & Miralda-Escudé 2004,
    with the spin exchange of Hirata 2006), where F is the spectrum without scattering: 1 for
    continuum photons, and the share born above ν for injected ones. Thermal motion and spin
    flips each diffuse the photons, D = D_k + D_S, and each pull the spectrum towards their own
    temperature, A = (h/k)(D_k/T_k + D_S/T_S). Terms of order kT_k/hν_α are left out.
    The arguments must have equal numbers of dimensions.
    """
    sigma = np.sqrt(K_BOLTZMANN * T_k / M_HYDROGEN) / LAMBDA_ALPHA
    # The loss converges only as 1/ν, so the cells grow with their distance from the line.
    edges = np.multiply.outer(np.sinh(np.linspace(-11, 11, 401)), sigma + 3e9)
    widths = np.diff(edges, axis=0)
    profile, flips = line_profiles(edges[1:] - widths / 2, sigma)
    born = profile * widths / np.sum(profile * widths, axis=0)
    born_above = 1 - np.cumsum(born, axis=0) + born / 2
    deficit = loss = np.zeros(1)
    # F − J is stepped from red to blue, the stable direction, exactly within each cell.
    for i, width in enumerate(widths):
        D_k, D_S = tau_GP * sigma**2 * profile[i], tau_GP * SPLITTING**2 / 2 * flips[i]
        D, A = D_k + D_S, H_PLANCK / K_BOLTZMANN * (D_k / T_k + D_S / T_S)
        length = D / (1 + A)
        gap = np.stack([A, A * born_above[i] - D * born[i] / width]) / (1 + A) - deficit
        change = -gap * np.expm1(-width / (length + 1e-30))
        loss = loss + (deficit + gap) * width - change * length
        deficit = deficit + change
    return H_PLANCK * np.moveaxis(loss, 0, -1)


@cache
def _loss_patches() -> Array:
    """The coefficients of E = c₀ + c₁/T_S + c₂/T_S², as a cubic spline in ln T_k and ln(1 + τ_GP).

    Each patch of the grid holds its own polynomial, which is quicker to evaluate than B-splines.
    They are laid out for `bicubic`, with the three c of each kind of photon as six splines.
    """
    T_S = [0.6, 1.5, 50]
    grid = np.ix_(np.exp(_LN_T_K), np.array(T_S), np.expm1(_LN_TAU))
    to_powers = np.linalg.inv(np.vander(np.reciprocal(T_S), increasing=True))
    powers = np.einsum("ps,ksgi->kgip", to_powers, photon_energy_loss(*grid))
    along_tau = CubicSpline(np.arange(len(_LN_TAU)), powers, axis=1).c
    along_both = CubicSpline(np.arange(len(_LN_T_K)), along_tau, axis=2).c
    return np.einsum("akbgip->kgipab", along_both).reshape(len(_LN_T_K) - 1, -1, 6, 4, 4).copy()


class LymanAlphaHeating(OwnHeating):
    """The option `lyman_alpha_heating`, which passes that function through the users' door."""

    option = "lyman_alpha_heating"
    stacks = True
    takes_batches = True
    needs_stars = True
    options = {
        "lyman_alpha_heating": switch(
            False, meaning="[Heat the gas](extensions.md#lyman-α-heating) by Lyman-α scattering"
        )
    }
    presets = {"physical": {"lyman_alpha_heating": True}}
    other_codes = {"21cmFAST": {"USE_LYA_HEATING": "the option lyman_alpha_heating"}}

    @classmethod
    def references(cls, options: EngineOptions) -> Sequence[Any]:
        return [lyman_alpha_heating] if options["lyman_alpha_heating"] else []
