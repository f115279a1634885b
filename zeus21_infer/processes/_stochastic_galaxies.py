"""The options `galaxy_scatter` and `xray_metallicity`, for the built-in stars."""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..constants import TINY
from ..errors import InputError
from ..grids import on_response_grid
from ..haloes.abundance import Haloes
from ..numerics import Array
from ..prediction._stages.form_stars import Sources
from ..settings.declarations import Parameter, Params, switch
from ..settings.options import EngineOptions
from ..sources import _stochastic as stochastic
from ..sources._stochastic import LN_10, Spread
from ..sources.emission import Emission, GalaxyRule

# fmt: off
SCATTER_PARAMETERS = {
    "sigma_star": Parameter(0.25, 0, 1, r"\sigma_*", "dex", "Scatter in stellar mass"),
    "sigma_SFR": Parameter(0.19, 0, 1, r"\sigma_\mathrm{SFR}", "dex",
        "Further scatter in star formation, above M* = 1e10 M☉"),
    "sigma_SFR_slope": Parameter(-0.12, -0.3, 0.3, r"s_\mathrm{SFR}", "",
        "Slope of the rms of its natural logarithm in log₁₀ M*"),
    "sigma_L_X": Parameter(0.5, 0, 1.5, r"\sigma_X", "dex", "Further scatter in X-rays"),
    "dz_star": Parameter(0.5, 1e-3, 100, r"\Delta z_*", "",
        "A galaxy forgets its scatter in stellar mass over this redshift"),
    "dz_SFR": Parameter(0.2, 1e-3, 100, r"\Delta z_\mathrm{SFR}", "", "That in star formation"),
    "dz_L_X": Parameter(0.2, 1e-3, 100, r"\Delta z_X", "", "That in X-rays"),
}
METAL_PARAMETERS = {
    "Z_X": Parameter(0.05, 1e-4, 10, r"Z_X", "Z☉", "The metallicity that halves the X-rays"),
    "alpha_Z_X": Parameter(0.64, 0, 2, r"\alpha_Z", "", "Slope of their fall above it"),
}
# fmt: on


def _ln_rate_and_mass(haloes: Haloes, sfr: Array, params: Params) -> tuple[Array, Array]:
    """ln Ṁ*, and ln of M* = Ṁ* t*/H."""
    ln_sfr = np.log(np.maximum(sfr, 1e-40))
    return ln_sfr, ln_sfr + np.log(params["t_star"] / haloes.H)


def _scatters(ln_M_star: Array, params: Params) -> tuple[float, Array]:
    """s*, and s_S in the galaxies that make the noise, whose ln M* is 3s*²/2 above ln ⟨M*⟩."""
    s_star = LN_10 * params["sigma_star"]
    return s_star, stochastic.rate_scatter(ln_M_star + 1.5 * s_star**2, params)


class XrayMetallicity(GalaxyRule):
    """X-ray binaries are fainter in galaxies that have more metals."""

    turned_on_by = "xray_metallicity: true"
    parameters = METAL_PARAMETERS
    options = {
        "xray_metallicity": switch(
            False,
            meaning="Let L_X [fall with metallicity](extensions.md#the-galaxies-of-21cmfast), so "
            "that `log10_L_X` is that of galaxies without metals",
        )
    }

    @classmethod
    def is_on(cls, options: EngineOptions) -> bool:
        return options["xray_metallicity"]

    def applied(self, evolution: Sources) -> list[Emission]:
        haloes, options = evolution.clustering.haloes, evolution.physics.options
        emissions, sfr = list(evolution.emissions), np.zeros(1)
        for i, emission in enumerate(emissions):
            if emission.population.follows_rules:
                sfr = sfr + emission.galaxy_sfr  # the first stars share their halo's metals
                ln_sfr, ln_M_star = _ln_rate_and_mass(haloes, sfr, evolution.params)
                s_star, s_rate = 0.0, np.zeros(1)
                if options["galaxy_scatter"]:
                    s_star, s_rate = _scatters(ln_M_star, evolution.params)
                x = stochastic.ln_maturity(ln_M_star, ln_sfr)
                share, slope = stochastic.mean_xray_share(
                    x, haloes.z, s_star * haloes.sampled, s_rate * haloes.sampled, evolution.params
                )
                emissions[i] = replace(emission, xray_share=share, xray_slope=slope)
        return emissions


class GalaxyScatter(GalaxyRule):
    """Galaxies in haloes of one mass differ in their stars, their star formation and X-rays."""

    turned_on_by = "galaxy_scatter: true"
    parameters = SCATTER_PARAMETERS
    options = {
        "galaxy_scatter": switch(
            False,
            meaning="[Scatter](extensions.md#the-galaxies-of-21cmfast) each galaxy's stellar mass, "
            "star formation and X-rays about their means, which raises the shot noise",
        ),
    }

    @classmethod
    def is_on(cls, options: EngineOptions) -> bool:
        return options["galaxy_scatter"]

    @classmethod
    def check(cls, options: EngineOptions) -> None:
        if options["galaxy_scatter"] and options.uv_scatter == "bursts":
            raise InputError(
                "galaxy_scatter and uv_scatter: bursts both scatter the star formation. Keep one."
            )

    def applied(self, evolution: Sources) -> list[Emission]:
        if not evolution.physics.options.shot_noise:
            return evolution.emissions
        return [
            self._with_moments(evolution, each) if each.population.follows_rules else each
            for each in evolution.emissions
        ]

    def _with_moments(self, evolution: Sources, emission: Emission) -> Emission:
        haloes, params = evolution.clustering.haloes, evolution.params
        options = evolution.physics.options
        _, ln_M_star = _ln_rate_and_mass(haloes, emission.galaxy_sfr, params)
        ln_M_star = on_response_grid(ln_M_star)
        s_star: Any
        s_star, s_rate = _scatters(ln_M_star, params)
        if options.sfr == "park":  # no galaxy has more stars than its halo has baryons
            f_star = np.exp(ln_M_star) / (haloes.f_b * haloes.M)
            s_star = _capped_scatter(f_star, s_star)
        p = 0.0 if emission.xray_slope is None else on_response_grid(emission.xray_slope)
        in_xrays = s_star * (1 - 0.44 * p), s_rate * (1 + 0.56 * p), LN_10 * params["sigma_L_X"]
        spreads = {
            "stars": Spread((s_star, s_rate), remembers=False),
            "photons": Spread((s_star,), remembers=False)
            if options.ionization == "cumulative"
            else Spread((s_star, s_rate), remembers=True),
            "L_X": Spread(in_xrays, remembers=True),
        }
        correlations = params["dz_star"], params["dz_SFR"], params["dz_L_X"]
        moments = {}
        for a, b in combinations_with_replacement(spreads, 2):
            moments[a, b] = moments[b, a] = stochastic.moment(spreads[a], spreads[b], correlations)
        share = np.ones_like(haloes.counts) if emission.xray_share is None else emission.xray_share
        return replace(emission, moments=moments, xray_share=share)


def _capped_scatter(f_star: Array, s: float) -> Array:
    """The s of a lognormal that has the ⟨M*²⟩/⟨M*⟩² of one which is capped at f* = 1."""
    mean, square = (stochastic.capped_moment(f_star, s, order) for order in (1, 2))
    return np.sqrt(np.log(np.maximum(square / (mean**2 + TINY), 1.0)))
