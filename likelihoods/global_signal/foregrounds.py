"""Smooth foregrounds of a sky-averaged spectrum, fitted and marginalised.

Powers of frequency are nearly parallel, so normal equations in the published coefficients lose
every digit by about eight terms. Only the span of the terms matters here: it is built from
Legendre polynomials, and projected out by QR.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.polynomial.legendre import legvander

from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array

from .noise import Noise

MODELS = ("linearised_physical", "polynomial", "linlog", "loglog", "none")
MOST_TERMS = 20
_MOST_ITERATIONS = 100


@dataclass(frozen=True, kw_only=True, eq=False)
class ForegroundFit:
    """The foreground that best fits a spectrum.

    Attributes:
        residual: The spectrum less the foreground, in K.
        chi2: rᵀ C⁻¹ r of that residual.
        log_volume: −½ ln |Uᵀ C⁻¹ U|, where the columns of U are orthogonal modes of unit rms that
            span the foreground. It is the size of their amplitudes' error ellipsoid, in ln K^terms.
        modes: The columns of W, in blocks, for which marginalising the foreground turns C⁻¹ into
            C⁻¹ − C⁻¹ W Wᵀ C⁻¹.
    """

    residual: Array
    chi2: float
    log_volume: float
    modes: tuple[Array, ...] = ()


class Foreground(Protocol):
    """A family of foregrounds, of whose coefficients `terms` have flat priors."""

    terms: int

    def fit(self, spectrum: Array, level: float = 1.0) -> ForegroundFit:
        """The generalised least-squares fit to a spectrum in K, at the noise level s."""


class LinearForeground:
    """Any combination of the columns of `basis`, of shape (channels, terms)."""

    def __init__(self, basis: Array, noise: Noise) -> None:
        channels, self.terms = basis.shape
        modes = np.linalg.qr(basis).Q * math.sqrt(channels)
        self._whitened_modes, triangle = np.linalg.qr(noise.whiten(modes))
        self._modes = np.linalg.solve(triangle.T, modes.T).T
        self._log_volume = -float(np.log(np.abs(np.diag(triangle))).sum())
        self._noise = noise

    def fit(self, spectrum: Array, level: float = 1.0) -> ForegroundFit:
        whitened = self._noise.whiten(spectrum)
        amplitudes = whitened @ self._whitened_modes
        # Subtract before squaring: the sky is 1e5 times the noise, or more.
        misfit = whitened - self._whitened_modes @ amplitudes
        return ForegroundFit(
            residual=spectrum - self._modes @ amplitudes,
            chi2=float(misfit @ misfit),
            log_volume=self._log_volume,
            modes=(self._modes,),
        )


class GaussianForeground:
    """One of the `flat` family, plus `mean` + Σ g_n `modes`_n with unit Gaussian priors on the g_n.

    Integrating over the g_n adds `modes` @ `modes`.T to the covariance s² C. Along each direction
    in which those have the size λ in units of C, once `flat` is fitted out, s² becomes s² + λ².
    """

    def __init__(self, flat: LinearForeground, mean: Array, modes: Array, noise: Noise) -> None:
        self.terms, self._flat, self._mean, self._noise = flat.terms, flat, mean, noise
        left = np.transpose([flat.fit(mode).residual for mode in modes.T])
        self._directions, self._sizes, rotation = np.linalg.svd(noise.whiten(left), False)
        self._modes = left @ rotation.T

    def fit(self, spectrum: Array, level: float = 1.0) -> ForegroundFit:
        """Its `chi2` holds the prior's too, and both it and `log_volume` depend on the `level`."""
        flat = self._flat.fit(spectrum - self._mean)
        along = self._noise.whiten(flat.residual) @ self._directions
        amplitudes = along * self._sizes / (level**2 + self._sizes**2)
        residual = flat.residual - self._modes @ amplitudes
        misfit = self._noise.whiten(residual)
        return ForegroundFit(
            residual=residual,
            chi2=float(misfit @ misfit + level**2 * amplitudes @ amplitudes),
            log_volume=flat.log_volume - float(np.log1p((self._sizes / level) ** 2).sum()) / 2,
            modes=(*flat.modes, self._modes / np.hypot(level, self._sizes)),
        )


class LogLogForeground:
    """T = `beam` × exp(Σ a_n L^n), fitted by Gauss–Newton steps.

    The volume is that of the tangent plane at the best fit (Laplace's method), which is exact up
    to the ratio of the residuals to the sky.
    """

    def __init__(self, basis: Array, noise: Noise, beam: Array | float = 1.0) -> None:
        self.terms, self._beam = basis.shape[1], beam
        self._basis = np.linalg.qr(basis).Q
        self._noise = noise

    def fit(self, spectrum: Array, level: float = 1.0) -> ForegroundFit:
        if spectrum.min() <= 0:
            raise InputError(
                "The loglog foreground needs a positive sky temperature in every channel, but "
                f"one has {spectrum.min():g} K. Use a linear foreground on a residual spectrum."
            )
        log_foreground = self._basis @ (np.log(spectrum / self._beam) @ self._basis)
        for _ in range(_MOST_ITERATIONS):
            foreground = self._beam * np.exp(log_foreground)
            tangent = LinearForeground(foreground[:, None] * self._basis, self._noise)
            fit = tangent.fit(spectrum - foreground)
            step = (spectrum - foreground - fit.residual) / foreground
            # The tangent plane is wrong by step²/2, which is then below rounding.
            if np.abs(step).max() < 1e-8:
                return fit
            log_foreground = log_foreground + step
        raise InputError("The loglog foreground cannot follow this spectrum: its fit diverges.")


def foreground_model(
    name: str, nu: Array, noise: Noise, *, terms: int, spectral_index: float
) -> Foreground:
    """One of `MODELS` at frequencies `nu`."""
    basis = smooth_basis(name, nu, terms, spectral_index)
    return (LogLogForeground if name == "loglog" else LinearForeground)(basis, noise)


def smooth_basis(name: str, nu: Array, terms: int, spectral_index: float) -> Array:
    """Columns that span T, or ln T for loglog. With x ∝ ν, L = ln x and β the spectral index:

    linearised_physical   x^β (a₀ + a₁ L + a₂ L²) + a₃ x^−4.5 + a₄ x^−2
    polynomial            x^β Σ a_n x^n
    linlog                x^β Σ a_n L^n
    loglog                exp Σ a_n L^n
    """
    if name == "none":
        return np.empty((nu.size, 0))
    if name == "linearised_physical" and terms != 5:
        raise InputError(f"The linearised_physical foreground has 5 terms, not {terms}.")
    if (channels := np.unique(nu).size) <= terms:
        raise InputError(f"{terms} foreground terms need more channels than the {channels} in use.")

    x = nu / np.median(nu)
    basis = _legendre(x if name == "polynomial" else np.log(x), terms)
    if name != "loglog":
        basis *= x[:, None] ** spectral_index
    if name == "linearised_physical":
        basis[:, 3:] = x[:, None] ** [-4.5, -2.0]
    if np.linalg.cond(basis / np.linalg.norm(basis, axis=0)) > 1e12:
        raise InputError(
            f"The {terms} terms of the {name} foreground are not independent on these channels. "
            "Change 'terms', 'spectral_index' or the frequency range."
        )
    return basis


def _legendre(variable: Array, terms: int) -> Array:
    """Polynomials of degree below `terms`, nearly orthogonal over the variable's range."""
    return legvander(2 * (variable - variable.min()) / np.ptp(variable) - 1, terms - 1)
