"""Galaxies and emission lines as fields that trace the density, and their cross spectra."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..constants import C_LIGHT, MPC, TINY
from ..errors import InputError, UnphysicalModel, unknown_name
from ..fluctuations.cells._poisson import (
    Moments,
    halo_average,
    independent_noises,
    shared_amplitudes,
)
from ..fluctuations.cells.series import Series, series_power
from ..numerics import Array, sparse_lagrange_matrix
from ..settings.declarations import as_number
from ..sources.census import Census
from ..sources.emission import EmissionLine, Population
from ._arguments import ARGUMENT_UNITS
from ._stages.form_stars import Sources, uv_galaxies_in
from .coordinates import NUMBER_DENSITIES, UV_MAGNITUDES, checked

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

    def noise_shared(
        self, population: int, escaping: Array, *yields: Array, moments: Moments | None = None
    ) -> Array:
        """The amplitudes, in Mpc^3/2, of the noise that it shares with a population; (noise, z).

        They go with the `independent_noises` of its stars, of the ionizing photons that each mass
        lets out, and of any other `yields`. The scatter that gives those lights their `moments` is
        taken as independent of the tracer's.
        """
        census = self.census
        counts = np.maximum(census.counts[population], 0.0)
        light = census.light[population] / (census.light[population].max() + TINY)
        variance = counts * light**2 * np.exp(census.burst**2)
        covariance = counts * light * self.with_burst[population] / self.density[:, None]
        lights: list[Any] = [1.0, *(y / (y.max() + TINY) for y in (escaping, *yields))]
        if moments:
            noises = independent_noises(variance * moments(0, 0), lights[1:], moments)
        else:
            noises = independent_noises(variance, lights[1:])
        return np.array(shared_amplitudes(noises, [(covariance * y).sum(axis=1) for y in lights]))


def tracer_series(sources: Sources, tracer: Tracer) -> Series:
    """A tracer's orders n ≥ 2, which are its haloes', and the noise of the sources in it."""
    tables, grids, z = sources.clustering, sources.geometry.grids, tracer.census.haloes.z[:, 0]
    to_finer = sparse_lagrange_matrix(tables.haloes.ln_M, tracer.census.haloes.ln_M, 2)
    bias = np.tensordot(grids.from_response(z), tables.cells.bias[:, 1:], 1)
    orders = halo_average(bias, tracer.shares @ to_finer).T

    def in_census(values: Array) -> Array:
        return (values if values.ndim == 1 else grids.from_sources(z) @ values) @ to_finer.T

    def moment_in_census(moments: Moments, a: int, b: int) -> Array:
        by_mass = np.broadcast_to(moments(a, b), tables.cells.bias[:, 0].shape)
        return grids.from_response(z) @ by_mass @ to_finer.T

    noise = np.zeros((len(sources.emissions) * tables.options.shot_noise, 2, len(z)))
    for i in range(min(len(noise), len(tracer.census.counts))):
        lights = sources.lights_of(i)
        yields = map(in_census, [sources.emissions[i].escaping, *lights.values()])
        moments = None
        if sources.emissions[i].moments:
            moments = partial(moment_in_census, sources.moments_of(i))
        shared = tracer.noise_shared(i, *yields, moments=moments)
        noise[i], noise[list(lights), 0] = shared[:2], shared[2:]
    white = np.ones(len(grids.k_nonlinear))
    local = np.zeros((len(orders), len(tables.cells.scales.R), len(z)))
    return Series(local, orders[..., None] * white, noise[..., None] * white)


def tracer_nonlinear_power(sources: Sources, tracer: Tracer, k: Array) -> Array:
    """Δ² of a tracer's shot noise, and with haloes of its orders n ≥ 2.

    Galaxies are too rare for the paper's lognormal terms to count beside their noise.
    """
    tables, power = sources.clustering, tracer.shot_noise[:, None] * k**3 / (2 * np.pi**2)
    if tables.options.fluctuations == "lognormal":
        return power
    series = tracer_series(sources, tracer)
    series.noise[:] = 0.0
    at_nodes = series_power(tables.cells.scales, series, series, tables.geometry.grids.k_nonlinear)
    return power + np.maximum(at_nodes @ tables.modes(k).from_nodes, 0.0)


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


def find_tracer(evolution: Sources, z: Array, kind: str, value: Any) -> Tracer:
    """The tracer of one model, at the rising redshifts `z`."""
    tracer = _line(evolution, z, value) if kind == "line" else _galaxies(evolution, z, kind, value)
    empty = ~(tracer.density > 1e-100)
    if empty.any():
        raise UnphysicalModel(f"The tracer {{{kind}: {value}}} is absent at z = {z[empty][0]:g}.")
    return tracer


def _galaxies(evolution: Sources, z: Array, kind: str, value: float) -> Tracer:
    samples, limits = evolution.clustering.galaxy_samples(z, 0 * z), np.full(len(z), value)
    if kind == "M_UV":
        census = samples.census(partial(uv_galaxies_in, evolution), evolution.params, limits)
    else:
        census, limits = samples.matched(
            partial(uv_galaxies_in, evolution), evolution.params, limits
        )
    x = census.deviate(np.arange(len(z)), limits)
    found = ndtr(x)
    # Weighting a lognormal by itself moves it up by its own rms.
    return Tracer(census, found, found, ndtr(x + census.burst))


def _line(evolution: Sources, z: Array, name: str) -> Tracer:
    lines = {line.line_name: line for line in evolution.physics.of_kind(EmissionLine)}
    if not lines:
        raise InputError(f"The line {name} needs a function, in the option lines.")
    if name not in lines:
        raise unknown_name("line", name, lines)
    haloes = evolution.clustering.galaxy_samples(z, 0 * z).haloes
    census = haloes.census(partial(uv_galaxies_in, evolution), evolution.params, _LINE_REFINEMENT)
    light = lines[name].light(evolution, census.haloes, census.burst)
    populations = evolution.physics.of_kind(Population)
    is_host = np.array([each is light.population for each in populations])[:, None, None]
    intensity = line_intensity(light.wavelength, evolution.geometry.background.H(z))
    moments = light.mean, light.square, light.with_burst
    weight, square, with_burst = (is_host * moment for moment in moments)
    return Tracer(census, weight, square, with_burst, intensity)
