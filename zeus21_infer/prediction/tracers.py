"""Galaxies and emission lines as fields that trace the density, and their cross spectra."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..constants import C_LIGHT, MPC, TINY
from ..errors import InputError, UnphysicalModel, unknown_name
from ..numerics import Array
from ..settings.declarations import as_number
from ..sources.census import Census
from ..sources.emission import EmissionLine
from ._arguments import ARGUMENT_UNITS
from .coordinates import NUMBER_DENSITIES, UV_MAGNITUDES, checked
from .evolution import Evolution

_KINDS = ("M_UV", "number_density", "line")
_L_SUN, _JANSKY = 3.828e33, 1e-23  # erg/s, and erg/s/cm²/Hz
# Masses 0.02 dex apart, since a line may be any function of them.
_LINE_REFINEMENT = 4


@dataclass(frozen=True)
class Tracer:
    """A field that sums a weight w over galaxies: 1 if a survey finds it, or its luminosity.

    Attributes:
        census: the galaxies. The next three have its shape, and average over the scatter.
        weight, square: ⟨w⟩ and ⟨w²⟩.
        with_burst: ⟨w Ṁ*⟩/⟨Ṁ*⟩.
        per_weight: what turns ∫ dn ⟨w⟩ into the mean intensity; None for a field over its mean.
    """

    census: Census
    weight: Array
    square: Array
    with_burst: Array
    per_weight: Array | None = None

    def _summed(self, values: Array) -> Array:
        return (self.census.counts * values).sum(axis=(0, 2))

    @property
    def density(self) -> Array:
        """∫ dn ⟨w⟩, per Mpc³; shape (z,)."""
        return self._summed(self.weight)

    @property
    def mean(self) -> Array:
        """Galaxies per Mpc³, or the line's intensity in Jy/sr."""
        return self.density if self.per_weight is None else self.density * self.per_weight

    @property
    def scale(self) -> Array:
        """The field over its relative fluctuation: 1, or the line's mean intensity."""
        return np.ones_like(self.density) if self.per_weight is None else self.mean

    @property
    def shares(self) -> Array:
        """Each halo mass's share of the mean; shape (z, M)."""
        return (self.census.counts * self.weight).sum(axis=0) / self.density[:, None]

    @property
    def bias(self) -> Array:
        """b = ∫ dn ⟨w⟩ b_h/∫ dn ⟨w⟩."""
        return (self.shares * self.census.bias).sum(axis=1)

    @property
    def shot_noise(self) -> Array:
        """∫ dn ⟨w²⟩/[∫ dn ⟨w⟩]² in Mpc³, the white power of the relative fluctuation."""
        return self._summed(self.square) / self.density / self.density

    def noise_shared(self, population: int, escaping: Array) -> Array:
        """The amplitudes, in Mpc^3/2, of the noise that it shares with a population; shape (2, z).

        They go with the two independent noises of `ShotNoise`: that of the stars, and what is left
        in the ionizing photons, of which each mass lets a multiple of `escaping` out.
        """
        census = self.census
        counts = np.maximum(census.counts[population], 0.0)
        light = census.light[population] / (census.light[population].max() + TINY)
        variance = counts * light**2 * np.exp(census.burst**2)
        covariance = counts * light * self.with_burst[population] / self.density[:, None]
        escaping = escaping / (escaping.max() + TINY)
        apart = escaping - (variance @ escaping / (variance.sum(axis=1) + TINY))[:, None]
        # Where f_esc is one constant, what is left of it is rounding error.
        apart = np.where(np.abs(apart) > 1e-12, apart, 0.0)
        return np.array(
            [
                (covariance * noise).sum(axis=1) / np.sqrt((variance * noise**2).sum(axis=1) + TINY)
                for noise in (1.0, apart)
            ]
        )


def line_intensity(wavelength: float, H: Array) -> Array:
    """I = λ ρ_L/(4π H) in Jy/sr, for ρ_L = 1 L☉/Mpc³, λ in μm at rest and H in 1/s."""
    frequency = C_LIGHT / (1e-4 * wavelength)
    return C_LIGHT / (4 * np.pi * frequency * H) * _L_SUN / MPC**3 / _JANSKY


def checked_tracer(tracer: Any) -> tuple[str, Any]:
    """The kind of a tracer as a user describes it, and its value."""
    if not isinstance(tracer, Mapping) or len(tracer) != 1:
        raise InputError(
            "A tracer is one of {M_UV: -19} for the galaxies brighter than that, "
            f"{{number_density: 1e-4}} for the brightest, and {{line: its name}}; not {tracer!r}."
        )
    ((kind, value),) = tracer.items()
    if kind not in _KINDS:
        raise unknown_name("kind of tracer", kind, _KINDS)
    if kind == "line":
        return kind, str(value)
    limits = UV_MAGNITUDES if kind == "M_UV" else NUMBER_DENSITIES
    name = f"The tracer's {kind}"
    return kind, float(checked(name, as_number(name, value, ARGUMENT_UNITS[kind]), *limits)[0])


def find_tracer(evolution: Evolution, z: Array, kind: str, value: Any) -> Tracer:
    """The tracer of one model, at the rising redshifts `z`."""
    tracer = _line(evolution, z, value) if kind == "line" else _galaxies(evolution, z, kind, value)
    empty = ~(tracer.density > 1e-100)
    if empty.any():
        raise UnphysicalModel(f"The tracer {{{kind}: {value}}} is absent at z = {z[empty][0]:g}.")
    return tracer


def _galaxies(evolution: Evolution, z: Array, kind: str, value: float) -> Tracer:
    samples, limits = evolution.clustering.galaxy_samples(z, 0 * z), np.full(len(z), value)
    if kind == "M_UV":
        census = samples.census(evolution.uv_galaxies_in, evolution.params, limits)
    else:
        census, limits = samples.matched(evolution.uv_galaxies_in, evolution.params, limits)
    x = census.deviate(np.arange(len(z)), limits)
    found = ndtr(x)
    # Weighting a lognormal by itself moves it up by its own rms.
    return Tracer(census, found, found, ndtr(x + census.burst))


def _line(evolution: Evolution, z: Array, name: str) -> Tracer:
    lines = {line.line_name: line for line in evolution.physics.of_kind(EmissionLine)}
    if not lines:
        raise InputError(f"The line {name} needs a function, in the option lines.")
    if name not in lines:
        raise unknown_name("line", name, lines)
    haloes = evolution.clustering.galaxy_samples(z, 0 * z).haloes
    census = haloes.census(evolution.uv_galaxies_in, evolution.params, _LINE_REFINEMENT)
    light = lines[name].light(evolution, census.haloes, census.burst)
    is_host = np.array([each is light.population for each in evolution.populations])[:, None, None]
    intensity = line_intensity(light.wavelength, evolution.geometry.background.H(z))
    moments = light.mean, light.square, light.with_burst
    weight, square, with_burst = (is_host * moment for moment in moments)
    return Tracer(census, weight, square, with_burst, intensity)
