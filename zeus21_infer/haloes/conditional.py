"""Halo abundances in a region of overdensity δ and variance σ_R², relative to the mean.

Each model returns that ratio, up to a constant, and its logarithmic slope in δ. σ̃² = σ² − σ_R² is
the variance left inside the region.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import binom

from ..constants import LOWEST_EXPONENT
from ..numerics import Array
from .abundance import Haloes
from .linear_bias import HALO_BIASES
from .mass_functions import ShethTormen


@dataclass(frozen=True)
class Region:
    """σ², σ̃² and δ, and the mean multiplicity function f(σ), in shapes that broadcast.

    `a` is the `steepness` of `eps`, if that is not Sheth-Tormen's.
    """

    variance: Array
    residual: Array
    delta: Array | float
    multiplicity: Array
    a: Array | None = None


def steepness(haloes: Haloes, model: str) -> Array:
    """The a of exp(−aν²/2) in a conditional mass function; shape (z, M).

    A model that is named after a linear bias b is `eps` with the a = [1 + δ_c (b − 1)]/ν² that
    gives it that bias. Its higher orders then follow.
    """
    if model not in HALO_BIASES:
        return np.full_like(haloes.variance, haloes.collapse.a if model == "eps" else 1.0)
    delta_c = haloes.collapse.delta_c
    a = (1 + delta_c * (HALO_BIASES[model](haloes) - 1)) * haloes.variance / delta_c**2
    # Past ν ≈ 5, where it has no data, Tinker's power law would outgrow the bias of rare peaks.
    return np.minimum(a, 1.0) if model == "tinker" else a


def eps(region: Region, collapse: ShethTormen) -> tuple[Array, Array]:
    """(ν̃/ν₀)(σ²/σ̃²) exp[−a(ν̃² − ν₀²)/2], with ν̃ = (δ_c − δ)/σ̃ and ν₀ = δ_c/σ (Eq. 17)."""
    a = collapse.a if region.a is None else region.a
    barrier = collapse.delta_c - region.delta
    ratio = eps_ratio(barrier, *eps_factors(region.variance, region.residual, a, collapse.delta_c))
    return ratio, a * barrier / region.residual - 1 / barrier


def eps_factors(variance: Array, residual: Array, a: Any, delta_c: float) -> tuple[Array, ...]:
    """The parts of `eps` that are free of δ: A, B and C in A (δ_c − δ) exp[C − B (δ_c − δ)²]."""
    spread = variance / residual
    return spread * np.sqrt(spread) / delta_c, a / (2 * residual), a * delta_c**2 / (2 * variance)


def eps_ratio(barrier: Any, A: Array, B: Array, C: Array) -> Array:
    """That product, for the `barrier` δ_c − δ."""
    return A * barrier * _bounded_exp(C - B * barrier**2)


def press_schechter(region: Region, collapse: ShethTormen) -> tuple[Array, Array]:
    """First crossings of the flat barrier δ_c, as in 21cmFAST 3."""
    barrier = collapse.delta_c - region.delta
    return _first_crossings(region, barrier, barrier)


def moving_barrier(region: Region, collapse: ShethTormen) -> tuple[Array, Array]:
    """Sheth & Tormen 2002, for B = √a δ_c [1 + 0.34 (σ²/aδ_c²)^0.81], as in 21cmFAST 4."""
    flat = np.sqrt(collapse.a) * collapse.delta_c
    rise = flat * 0.34 * (region.variance / flat**2) ** 0.81
    # The barrier's Taylor series about σ², to fifth order, evaluated at σ_R².
    series = sum(binom(0.81, n) * (-region.residual / region.variance) ** n for n in range(6))
    return _first_crossings(region, flat + rise - region.delta, flat + rise * series - region.delta)


def _first_crossings(
    region: Region, barrier: Array | float, prefactor: Array | float
) -> tuple[Array, Array]:
    multiplicity = region.variance * prefactor / region.residual**1.5
    multiplicity = multiplicity * _bounded_exp(-(barrier**2) / (2 * region.residual))
    slope = barrier / region.residual - 1 / prefactor
    return multiplicity / (region.multiplicity + np.exp(LOWEST_EXPONENT)), slope


def _bounded_exp(exponent: Array) -> Array:
    return np.exp(np.minimum(np.maximum(exponent, LOWEST_EXPONENT), -LOWEST_EXPONENT))


CONDITIONAL: dict[str, Callable[[Region, ShethTormen], tuple[Array, Array]]] = {
    "eps": eps,
    "press_schechter": press_schechter,
    "moving_barrier": moving_barrier,
    "peak_background": eps,
    "tinker": eps,
}
