"""Populations of sources that a user's function defines."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, UnphysicalModel
from ..haloes.abundance import Haloes
from ..numerics import Array
from ..prediction._stages.form_stars import Sources
from ..settings.declarations import functions, range_problem
from ..sources.emission import Emission, Galaxies, Population
from ..sources.spectra import PowerLawXrays
from . import pop2
from ._own_yields import YIELDS, OwnYields, check_resolved, check_yields_resolved, checked_yields
from .from_function import FromFunction

_SPECTRUM = ("E0_X", "alpha_X")
_KEYS = ("sfr", "rate", *YIELDS, "N_LW", *_SPECTRUM)


class OwnPopulation(FromFunction, Population):
    """function(haloes, params) gives Ṁ* in M☉/yr, or a dict that also says how it shines.

    With the key `sfr` the sources are stars, which shine as Pop II's unless the dict says
    otherwise. With `rate` they are not, and emit only what it lists.
    """

    option, subject = "populations", "haloes"
    feels_light = False
    options = {
        "populations": functions(
            meaning="[Your own populations of sources](own-physics.md#a-population)"
        )
    }

    def _described(self, evolution: Sources, haloes: Haloes) -> tuple[Array, Mapping[str, Any]]:
        """Each halo's rate in M☉/yr, and all that the function returned."""
        function = self.function
        given = function.parts(function(haloes, evolution.params), _KEYS, alone="sfr")
        if ("sfr" in given) == ("rate" in given):
            raise InputError(
                f"The {function.name} must return one of the keys sfr, for stars, and rate, for "
                "other sources."
            )
        key = "sfr" if "sfr" in given else "rate"
        rate = function.checked(given[key], f"{key}(z, M) in M☉/yr", haloes.counts.shape, haloes.z)
        return rate, given

    def galaxies(self, evolution: Sources, haloes: Haloes) -> Galaxies:
        rate, given = self._described(evolution, haloes)
        starlight = rate if "sfr" in given else np.zeros_like(rate)
        return starlight, 1.0

    def _numbers(self, given: Mapping[str, Any]) -> dict[str, float]:
        """N_LW and the X-ray spectrum, as far as the function gives them."""
        numbers = {}
        for key in [key for key in ("N_LW", *_SPECTRUM) if key in given]:
            value = self.function.checked(given[key], key, (), signed=key == "alpha_X")
            numbers[key] = float(value)
            if key in _SPECTRUM and (
                problem := range_problem(key, numbers[key], pop2.PARAMETERS[key])
            ):
                raise UnphysicalModel(f"From the {self.name}, {problem}")
        return numbers

    def emission(self, evolution: Sources, earlier: Sequence[Emission]) -> Emission:
        haloes, params = evolution.clustering.haloes, evolution.params
        (stars,) = evolution.physics.of_kind(pop2.AtomicCoolingGalaxies)
        rate, given = self._described(evolution, haloes)
        are_stars, sfrd = "sfr" in given, rate * haloes.counts
        light = dict(params, L_X=10 ** params["log10_L_X"])
        if are_stars:
            light["f_esc"] = stars.escape_fraction(haloes, params)
            light |= OwnYields.given(evolution, sfrd)
        else:
            light |= dict.fromkeys((*YIELDS, "N_LW"), 0.0) | {"f_esc": 1.0}
        own = checked_yields(self.function, given, haloes)
        light |= own | self._numbers(given)
        ln_sfrd = check_resolved(evolution, self.name, sfrd)
        check_yields_resolved(evolution, self.function, own, sfrd)
        return Emission(
            population=self,
            are_stars=are_stars,
            ln_sfrd=ln_sfrd,
            responding=sfrd,
            sfrd_by_mass=sfrd,
            galaxy_sfr=rate,
            escaping=light["N_ion"] * light["f_esc"] * np.ones_like(haloes.M),
            lyman_spectrum=stars.lyman_spectrum,
            xray_spectrum=PowerLawXrays() if "alpha_X" in given else stars.xray_spectrum,
            N_alpha=light["N_alpha"],
            N_LW=light["N_LW"],
            L_X=light["L_X"],
            E0_X=light["E0_X"],
            alpha_X=light["alpha_X"],
        )
