"""Emission lines that a user's function defines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..haloes.abundance import Haloes
from ..numerics import Array
from ..prediction._stages.form_stars import Sources
from ..settings.declarations import functions
from ..settings.options import EngineOptions
from ..settings.user_functions import function_name
from ..sources.emission import EmissionLine, LineLight
from .from_function import FromFunction
from .pop2 import AtomicCoolingGalaxies

_KEYS = ("luminosity", "wavelength", "scatter")
# Steps in ln Ṁ* over its rms. They reach far up, where the mean of L² lies if bursts are strong.
_DEVIATES = np.arange(-5.0, 11.0, 0.75)
_CHANCES = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


class LineGalaxies(NamedTuple):
    """The galaxies whose luminosities are wanted. The arrays broadcast to the shape of `sfr`.

    Attributes:
        z: the redshift.
        M: the mass of the halo, M☉.
        sfr: Ṁ* in M☉/yr.
    """

    z: Array
    M: Array
    sfr: Array


def _line_name(reference: object) -> str:
    return function_name(reference).replace(":", ".").rpartition(".")[2]


class OwnLine(FromFunction, EmissionLine):
    """function(galaxies, params) gives a dict of the `luminosity` in L☉ and `wavelength` in μm.

    A `scatter` in dex spreads the luminosity at a fixed Ṁ*, and keeps its mean.
    """

    option, subject = "lines", "galaxies"
    options = {
        "lines": functions(meaning="[Emission lines](own-physics.md#a-line), for cross spectra")
    }

    @classmethod
    def check(cls, options: EngineOptions) -> None:
        names: Sequence[str] = [_line_name(reference) for reference in cls.references(options)]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two functions of the option lines are named {repeated[0]}.")

    @property
    def line_name(self) -> str:
        return _line_name(self.function.reference)

    def light(self, evolution: Sources, haloes: Haloes, burst: Array) -> LineLight:
        (stars,) = evolution.physics.of_kind(AtomicCoolingGalaxies)
        mean_sfr, _ = stars.galaxies(evolution, haloes)
        deviates, chances = (_DEVIATES, _CHANCES) if burst.any() else (np.zeros(1), np.ones(1))
        factors = np.exp(deviates[:, None, None] * burst - burst**2 / 2)
        galaxies = LineGalaxies(haloes.z, haloes.M, mean_sfr * factors)
        function = self.function
        given = function.parts(function(galaxies, evolution.params), _KEYS, alone="luminosity")
        if missing := [key for key in _KEYS[:2] if key not in given]:
            raise InputError(
                f"The {function.name} must return a dict of the luminosity in L☉ and the rest "
                f"wavelength in μm, and gave no {missing[0]}."
            )
        L = function.checked(given["luminosity"], "a luminosity in L☉", factors.shape, haloes.z)
        scatter = function.checked(given.get("scatter", 0), "a scatter in dex", L.shape, haloes.z)
        wavelength = float(function.checked(given["wavelength"], "a wavelength in μm", ()))
        if wavelength == 0 or scatter.max() > 3:
            raise InputError(f"The {function.name} needs a wavelength > 0 and scatter ≤ 3 dex.")
        moments = L, L**2 * np.exp((np.log(10) * scatter) ** 2), L * factors
        mean, square, with_burst = (np.tensordot(chances, moment, 1) for moment in moments)
        return LineLight(stars, wavelength, mean, square, with_burst)
