"""What a population of sources is, and what it emits in one model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..haloes.abundance import Haloes
from ..numerics import Array
from ..settings.declarations import Params
from ..settings.process import Process
from .spectra import LymanSpectrum, XraySpectrum

# Ṁ* of each halo's galaxy in M☉/yr, and the share of haloes that have one.
Galaxies = tuple[Array, Array | float]
# Gives each population's galaxies in any haloes.
GalaxiesIn = Callable[[Haloes], Sequence[Galaxies]]


@dataclass(slots=True)
class Emission:
    """One population in one model, on the grid of source redshifts.

    Attributes:
        population: the one that emits this.
        ln_sfrd: ln of the star-formation rate density in M☉/yr/Mpc³.
        responding: a multiple of `sfrd_by_mass` that stays above zero, for its response to density.
        sfrd_by_mass: the SFRD of each mass node, of shape (z, M).
        galaxy_sfr: Ṁ* of one galaxy at each node, in M☉/yr, of the same shape.
        escaping: N_ion f_esc in photons per baryon, of shape (M,) or (z, M).
        N_alpha: photons per baryon in the Lyman series; a number, or an array of shape (z, M).
        N_LW: those in the Lyman-Werner band.
        L_X: erg/s per M☉/yr, between E0_X and 2 keV; a number, or an array of shape (z, M).
        E0_X, alpha_X: the lowest energy of the X-ray spectrum in eV, and its slope.
        are_stars: false if the rates are of something else, such as accretion, that makes light.
        feedback: ∂ln SFRD/∂ln J on the response grid, for the light J of each `Feedback` it feels.
        streaming_bias: d ln SFRD/dη on the source grid, if it responds.
        uv_boost: a factor on all its ultraviolet yields, of shape (z, 1), if they evolve.
        light_of: if it stands for one yield of another emission, the index of that, and the yield
            over its largest value. The two then share their bursts and their shot noise.
        xray_share, xray_slope: a factor on `L_X` of shape (z, M), and −∂ln(factor)/∂ln(M*/M₀).
        moments: ⟨ab⟩/⟨a⟩⟨b⟩ among one halo's galaxies, for each pair of "stars", "photons" and
            "L_X"; shape (response z, M). Empty without `galaxy_scatter`.
        M_turn: the mass below which it fades, in M☉; a number, or of shape (z, 1).
        spared: gives the share of its stars that reionization leaves, in any haloes.
        light: which of those three scatters as it does.
    """

    population: "Population"
    ln_sfrd: Array
    responding: Array
    sfrd_by_mass: Array
    galaxy_sfr: Array
    escaping: Array
    N_alpha: Any
    N_LW: float
    lyman_spectrum: LymanSpectrum
    L_X: Any
    E0_X: float
    alpha_X: float
    xray_spectrum: XraySpectrum
    are_stars: bool = True
    feedback: Mapping[type["Feedback"], Array] = field(default_factory=dict)
    streaming_bias: Array | None = None
    uv_boost: Array | None = None
    light_of: tuple[int, Array] | None = None
    xray_share: Array | None = None
    xray_slope: Array | None = None
    moments: Mapping[tuple[str, str], Array] = field(default_factory=dict)
    M_turn: Any = 0.0
    spared: Callable[[Haloes], Array] | None = None
    light: str = "stars"

    @property
    def ln_uv_sfrd(self) -> Array:
        """`ln_sfrd` with the boost: what `N_alpha` and `N_LW` multiply."""
        if self.uv_boost is None:
            return self.ln_sfrd
        return self.ln_sfrd + np.log(self.uv_boost[..., 0])

    @property
    def uv_sfrd_by_mass(self) -> Array:
        """`sfrd_by_mass` with the boost: what `escaping` multiplies."""
        return self.sfrd_by_mass if self.uv_boost is None else self.sfrd_by_mass * self.uv_boost


class Population(Process, ABC):
    """One kind of source. Its methods' `evolution` is the model's `Sources`.

    Attributes:
        yield_parameters: those that act only through `yields`, and so leave the galaxies as they
            are. None if any parameter may change the galaxies.
        feels_light: whether its `galaxies` depend on the emissions.
        follows_rules: whether each `GalaxyRule` acts on it.
    """

    yield_parameters: Collection[str] | None = None
    feels_light = True
    follows_rules = False

    def yields(self, haloes: Haloes, params: Params) -> dict[str, Any]:
        """The fields of its `Emission` that those parameters set."""
        return {}

    @abstractmethod
    def emission(self, evolution: Any, earlier: Sequence[Emission]) -> Emission:
        """What it emits in one model, given the populations that are registered before it."""

    @abstractmethod
    def galaxies(self, evolution: Any, haloes: Haloes) -> Galaxies:
        """Its galaxies in any `haloes`, for luminosity functions."""

    def uv_boost(self, haloes: Haloes, params: Params) -> Array | None:
        """Its ultraviolet light per unit Ṁ* over the usual, of shape (z, 1); None if that is 1."""
        return None


class GalaxyRule(Process, ABC):
    """Changes the emissions of the populations that follow rules, once all have formed.

    Attributes:
        feels_light: whether it changes their galaxies in a way that depends on their yields.
    """

    feels_light = False

    @abstractmethod
    def applied(self, evolution: Any) -> list[Emission]:
        """The emissions of the `Sources`, under this rule."""


class YieldRule(Process):
    """A function that replaces some yields of a population."""


class LineLight(NamedTuple):
    """A line's luminosity L in L☉, averaged over the galaxies of each halo; shape (z, M).

    Attributes:
        population: the one whose galaxies emit it.
        wavelength: at rest, μm.
        mean, square: ⟨L⟩ and ⟨L²⟩.
        with_burst: ⟨L Ṁ*⟩/⟨Ṁ*⟩.
    """

    population: Population
    wavelength: float
    mean: Array
    square: Array
    with_burst: Array


class EmissionLine(Process, ABC):
    """A line that traces the galaxies, and does nothing to the gas."""

    @property
    @abstractmethod
    def line_name(self) -> str:
        """What a user calls it."""

    @abstractmethod
    def light(self, evolution: Any, haloes: Haloes, burst: Array) -> LineLight:
        """Its light from these haloes, in which ln Ṁ* has the rms `burst`."""


class Feedback(Process, ABC):
    """Light that suppresses some populations, and so weakens their clustering."""

    @abstractmethod
    def damped(self, evolution: Any, gammas: Sequence[Array]) -> list[Array]:
        """Each population's γ_R under this feedback, from that without; shape (R, response z)."""
