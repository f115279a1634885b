"""Wouthuysen-Field coupling of the spin temperature to the gas (Hirata 2006)."""

from abc import ABC, abstractmethod

import numpy as np

from .._kernels.fusing import fused
from ..constants import LAMBDA_ALPHA
from ..cosmology.background import Background
from ..numerics import Array
from ..settings.process import Process

GAMMA_ALPHA = 50e6  # half width of Lyman-α, Hz
T_STAR = 0.0682  # energy of the 21-cm line, K
A_10 = 2.85e-15  # its decay rate, 1/s
T_EXCHANGE = 0.405535  # spin exchange pulls the colour temperature towards T_S, K


class Coupling(Process, ABC):
    """A process that couples the spins to T_k, beside Lyman-α and in proportion to the density."""

    @abstractmethod
    def coefficient(
        self, n_H: Array, x_e: Array, T_k: Array, T_r: Array, derivative: bool
    ) -> Array:
        """Its part of x_c, or with `derivative` of dx_c/dln T_k, for n_H in 1/cm³."""


def coupling_per_flux(T_r: Array) -> Array:
    """x_α/(S_α J_α) = 8π λ_α² γ_α T*/(9 A₁₀ T_r), in cm² s Hz sr (Eq. 26)."""
    return 8 * np.pi * LAMBDA_ALPHA**2 * GAMMA_ALPHA * T_STAR / (9 * A_10) / T_r


def gunn_peterson_depth(background: Background, z: Array) -> Array:
    """τ_GP = 3 n_H λ_α³ γ_α/(2H), for neutral gas."""
    return 1.5 * background.n_H(z) * LAMBDA_ALPHA**3 * GAMMA_ALPHA / background.H(z)


def hirata_correction(inverse_T_k: Array, tau_GP: Array) -> tuple[Array, Array]:
    """s₀ and s₁ of S_α = s₀ + s₁/T_S, with temperatures in K (Eq. 26)."""
    xi = np.cbrt(1e-7 * tau_GP * inverse_T_k**2)
    scattering = 1 + xi * (2.98394 + xi * (1.53583 + xi * 3.8528))
    s0 = 1 + inverse_T_k * (0.116 * inverse_T_k - 0.0632)
    s1 = inverse_T_k * (0.336 * inverse_T_k - 0.401)
    return s0 / scattering, s1 / scattering


def closed_form_correction(inverse_T_k: Array, tau_GP: Array) -> tuple[Array, Array]:
    """s₀ = exp[−0.803 T_k^−⅔ (1e-6 τ_GP)^⅓] (Furlanetto & Pritchard 2006), and s₁ = 0."""
    return np.exp(-0.803 * np.cbrt(1e-6 * tau_GP * inverse_T_k**2)), 0 * tau_GP


CORRECTIONS = {"iterative": hirata_correction, "closed_form": closed_form_correction}


@fused
def inverse_colour_temperature(inverse_T_k: Array, inverse_T_S: Array) -> Array:
    """1/T_c = 1/T_k + (0.405535/T_k)(1/T_S − 1/T_k) (Eq. 5)."""
    return inverse_T_k * (1 + T_EXCHANGE * (inverse_T_S - inverse_T_k))


def inverse_spin_temperature(
    x0: Array, x1: Array, inverse_T_k: Array, inverse_T_r: Array, x_c: Array | float = 0.0
) -> Array:
    """Solve 1/T_S = (1/T_r + x_α/T_c + x_c/T_k)/(1 + x_α + x_c) (Eq. 4), for x_α = x₀ + x₁/T_S.

    T_c is linear in 1/T_S too, so the fixed point of the usual iteration solves a quadratic,
    written here for u = 1/T_S − 1/T_k:  [1 + x_c + (1 − 0.405535/T_k) x_α] u = 1/T_r − 1/T_k.
    """
    strength = 1 - T_EXCHANGE * inverse_T_k
    linear = (1 + x_c) + strength * (x0 + x1 * inverse_T_k)
    gap = inverse_T_r - inverse_T_k
    return inverse_T_k + 2 * gap / (linear + np.sqrt(linear**2 + 4 * strength * x1 * gap))


def escape_probability(tau: Array) -> Array:
    """(1 − e^−τ)/τ for the 21-cm line. It dims both T21 and the CMB's pull on T_S."""
    tau = np.maximum(tau, 1e-12)
    return -np.expm1(-tau) / tau
