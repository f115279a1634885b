"""Yields that a user's function gives, as numbers or as arrays over redshift and halo mass."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..haloes.abundance import Haloes
from ..numerics import Array
from ..prediction._stages.form_stars import Sources
from ..settings.declarations import functions
from ..settings.user_functions import UserFunction
from ..sources._smoothness import check_smooth_in_time, is_abrupt_in_mass, without_cliffs
from ..sources.emission import YieldRule
from ..sources.star_formation import ln_star_formation_density
from .from_function import FromFunction

YIELDS = ("f_esc", "N_ion", "N_alpha", "L_X")


def checked_yields(function: UserFunction, given: Mapping[str, Any], haloes: Haloes) -> dict:
    """Those of `YIELDS` that it gave, each as a number or as an array of shape (z, M)."""
    yields: dict[str, Any] = {}
    for key in [key for key in YIELDS if key in given]:
        values = function.checked(given[key], f"{key}(z, M)", haloes.counts.shape, haloes.z)
        values = np.minimum(values, 1.0) if key == "f_esc" else values
        yields[key] = float(values[0, 0]) if np.all(values == values[0, 0]) else values
    return yields


def check_resolved(sources: Sources, subject: str, sfrd_by_mass: Array) -> Array:
    """ln of the sum over haloes, once it is known to be smooth enough for the grids."""
    ln_sfrd = without_cliffs(ln_star_formation_density(sfrd_by_mass))
    check_smooth_in_time(subject, sources.geometry.grids, ln_sfrd)
    if is_abrupt_in_mass(sfrd_by_mass):
        M = sources.clustering.haloes.M
        sources.physics.warn_once(
            "The %s changes abruptly with mass, and the haloes are %.2g dex apart. Cut it off "
            "smoothly, as with exp(-M_min / M), or raise accuracy.",
            subject,
            np.log10(M[1] / M[0]),
        )
    return ln_sfrd


def check_yields_resolved(
    sources: Sources, function: UserFunction, yields: Mapping[str, Any], sfrd_by_mass: Array
) -> None:
    """As `check_resolved`, for the light of each yield that is an array."""
    for key, values in yields.items():
        if isinstance(values, np.ndarray):
            check_resolved(sources, f"{key} from the {function.name}", sfrd_by_mass * values)


class OwnYields(FromFunction, YieldRule):
    """function(haloes, params) gives a dict with some of `YIELDS`, in place of Pop II's."""

    option, subject = "yields", "haloes"
    options = {
        "yields": functions(
            meaning="[Your own yields](own-physics.md#yields) for Pop II, by redshift and mass"
        )
    }

    @classmethod
    def given(cls, sources: Sources, sfrd_by_mass: Array) -> dict[str, Any]:
        """What all the functions of its option replace, for galaxies with this star formation."""
        haloes = sources.clustering.haloes
        yields: dict[str, Any] = {}
        for function in [p.function for p in sources.physics.of_kind(cls) if type(p) is cls]:
            result = function(haloes, sources.params)
            if not isinstance(result, Mapping):
                raise InputError(
                    f"The {function.name} must return a dict with some of the keys "
                    f"{', '.join(YIELDS)}."
                )
            own = checked_yields(function, function.parts(result, YIELDS, alone=""), haloes)
            if twice := own.keys() & yields.keys():
                raise InputError(f"Two functions of the option {cls.option} give {min(twice)}.")
            check_yields_resolved(sources, function, own, sfrd_by_mass)
            yields |= own
        return yields
