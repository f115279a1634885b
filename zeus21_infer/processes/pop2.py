"""Pop II stars, in haloes that cool by atomic lines."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..haloes.abundance import Haloes
from ..numerics import Array
from ..prediction._stages.form_stars import Sources
from ..settings.declarations import Parameter, Params, is_set, number, switch, table_file
from ..settings.options import EngineOptions
from ..settings.user_functions import UserFunction, checked_output
from ..sources.emission import Emission, Galaxies, Population
from ..sources.spectra import BrokenPowerLaw, LymanLines, LymanSpectrum, PowerLawXrays, XraySpectrum
from ..sources.star_formation import (
    LAWS,
    early_boost,
    escape_fraction,
    exponential_duty,
    held_above,
    ln_star_formation_density,
    park,
    sharp_duty,
    upper_turnover,
)
from ..sources.tabulated_spectra import TabulatedLyman, TabulatedXrays, table_texts
from ._own_yields import OwnYields
from .from_function import keyword_clash

# fmt: off
PARAMETERS = {
    "log10_eps_star": Parameter(-1.0, -10, 2, r"\log_{10}\epsilon_*", "",
        "Star-formation efficiency at the pivot mass (`park`: at 1e10 M☉) and z = 8"),
    "dlog10_eps_dz": Parameter(0.0, -0.6, 0.6, r"d\log_{10}\epsilon_*/dz", "",
        "Its slope in redshift"),
    "alpha_star": Parameter(0.5, -1, 3, r"\alpha_*", "", "Its slope below the pivot"),
    "beta_star": Parameter(-0.5, -3, 1, r"\beta_*", "", "Its slope above the pivot"),
    "log10_M_pivot": Parameter(math.log10(3e11), 8, 15, r"\log_{10}M_\mathrm{pivot}", "log10 M☉",
        "Pivot mass"),
    "log10_M_turn": Parameter(None, 5, 11, r"\log_{10}M_\mathrm{turn}", "log10 M☉",
        "Turnover mass; by default M_atom(z)"),
    "log10_eps_boost": Parameter(0.0, -3, 3, r"\log_{10}B_\epsilon", "",
        "[Factor on the efficiency](galaxies.md#a-boost-at-early-times) at early times"),
    "log10_UV_boost": Parameter(0.0, -3, 3, r"\log_{10}B_\mathrm{UV}", "",
        "Factor then on the ultraviolet light per unit of star formation"),
    "z_boost_mid": Parameter(11.0, 4, 30, r"z_B", "",
        "Redshift at which those two logarithms are half their early values"),
    "z_boost_width": Parameter(1.0, 0.5, 10, r"\Delta z_B", "",
        "Scale in redshift of that change"),
    "log10_L_X": Parameter(math.log10(3e40), 20, 46, r"\log_{10}L_X", "log10 erg/s per M☉/yr",
        "X-ray luminosity from `E0_X` to 2 keV"),
    "E0_X": Parameter(500.0, 50, 1900, r"E_0", "eV", "Lowest X-ray energy that escapes"),
    "alpha_X": Parameter(-1.0, -5, 3, r"\alpha_X", "", "Slope of dL/dE"),
    "N_alpha": Parameter(9690.0, 0, 1e7, r"N_\alpha", "photons per baryon",
        "Photons from Lyman-α to the limit"),
    "N_ion": Parameter(5000.0, 0, 1e7, r"N_\mathrm{ion}", "photons per baryon",
        "Ionizing photons"),
    "log10_f_esc": Parameter(-1.0, -30, 2, r"\log_{10}f_\mathrm{esc}", "",
        "Escape fraction at 1e10 M☉"),
    "alpha_esc": Parameter(0.0, -3, 3, r"\alpha_\mathrm{esc}", "", "Its slope in mass"),
    "beta_esc": Parameter(0.0, -5, 5, r"\beta_\mathrm{esc}", "",
        "Its slope in 1 + z, about z = 7"),
    "N_LW": Parameter(6200.0, 0, 1e7, r"N_\mathrm{LW}", "photons per baryon",
        "Lyman–Werner photons"),
}
# fmt: on
YIELD_PARAMETERS = ("log10_L_X", "E0_X", "alpha_X", "N_ion", "log10_f_esc", "alpha_esc", "beta_esc")


class AtomicCoolingGalaxies(Population):
    """Pop II stars in haloes above the turnover mass."""

    parameters = PARAMETERS
    feels_light = False
    follows_rules = True
    options = {
        "upper_turnover": switch(
            False,
            meaning="Give `sfr: park` the second slope `beta_star`, above `log10_M_pivot`, which "
            "the other built-in laws have anyway",
        ),
        "largest_halo": number(
            None,
            1e9,
            1e14,
            "M☉",
            meaning="Heavier haloes form stars, per unit mass, as this one does, and share its "
            "f_esc. UVLFs ignore it",
        ),
        "xray_sed": table_file(meaning="A [tabulated](own-physics.md#spectra) X-ray spectrum"),
        "lyman_sed": table_file(meaning="A tabulated spectrum from Lyman-α to the limit"),
        "lyman_lines": switch(
            False,
            meaning="Give the built-in spectrum its absorption lines (Barkana & Loeb 2005, as "
            "21cmFAST tabulates it)",
        ),
    }

    def __init__(self, options: EngineOptions) -> None:
        self._sfr, self._turnover = options.sfr, options.turnover
        self._largest_halo = options["largest_halo"]
        self._turns_over = options["upper_turnover"] and options.sfr == "park"
        self._atomic_floor = options["atomic_floor"] and options["pop3"]
        if options.sfr not in list(LAWS):
            # Released laws may have further positional arguments, which are no parameters.
            self.function = UserFunction("sfr", options.sfr, "haloes", keyword_only=True)
            if clash := keyword_clash(self.function, options):
                warnings.warn(clash, stacklevel=1)  # no error, as a released law may have one
        built_in = LymanLines() if options["lyman_lines"] else BrokenPowerLaw()
        self.lyman_spectrum: LymanSpectrum = (
            TabulatedLyman(options["lyman_sed"]) if options["lyman_sed"] else built_in
        )
        self.xray_spectrum: XraySpectrum = (
            TabulatedXrays(options["xray_sed"]) if options["xray_sed"] else PowerLawXrays()
        )
        self.files = table_texts(xray_sed=self.xray_spectrum, lyman_sed=self.lyman_spectrum)
        if self.function is None:  # a user's law may read any parameter, and gets one at a time
            self.yield_parameters = YIELD_PARAMETERS
            self.takes_batches = not (self._largest_halo or options["xray_sed"])

    @classmethod
    def check(cls, options: EngineOptions) -> None:
        if options["upper_turnover"] and options.sfr not in list(LAWS):
            raise InputError("upper_turnover cannot change a law of your own. Write it into that.")

    def ignored_parameters(self) -> dict[str, str]:
        ignored = {"alpha_X": "with xray_sed"} if "xray_sed" in self.files else {}
        if self._sfr == "park" and not self._turns_over:
            ignored |= dict.fromkeys(("beta_star", "log10_M_pivot"), "with sfr: park")
        return ignored

    def _law(self, haloes: Haloes, params: Params) -> Array:
        """Ṁ* in M☉/yr before the turnover, of shape (z, M)."""
        if self._turns_over:
            return park(haloes, params, 1 + haloes.sampled * (upper_turnover(haloes, params) - 1))
        if self.function is None:
            return LAWS[self._sfr](haloes, params)
        rate, shape = self.function(haloes, params), haloes.counts.shape
        quantity = "Ṁ*(z, M) in M☉/yr"
        return checked_output(self.function.name, rate, shape, quantity, haloes.z, unit="M☉/yr")

    def _duty(self, haloes: Haloes, params: Params) -> Array:
        """The factor by which small haloes fall short of the star-formation law."""
        duty = sharp_duty if self._turnover == "sharp" else exponential_duty
        if params["log10_M_turn"] is None:
            return haloes.remember(duty, lambda: duty(haloes, haloes.M_atom))
        return duty(haloes, self._turnover_mass(haloes, params))

    def _turnover_mass(self, haloes: Haloes, params: Params) -> Any:
        if params["log10_M_turn"] is None:
            return haloes.M_atom
        M_turn = 10 ** params["log10_M_turn"]
        return np.maximum(M_turn, haloes.M_atom) if self._atomic_floor else M_turn

    def star_formation_rate(self, haloes: Haloes, params: Params) -> Array:
        """Ṁ* in M☉/yr, of shape (z, M). A sharp turnover makes it fit for sums over M only."""
        return self._law(haloes, params) * self._duty(haloes, params)

    def escape_fraction(self, haloes: Haloes, params: Params) -> Array:
        """f_esc, pivoted at 1e10 M☉ and z = 7; of shape (M,) unless it evolves."""
        beta = params.get("beta_esc", 0.0)
        return escape_fraction(haloes, params["log10_f_esc"], params["alpha_esc"], 1e10, beta)

    def galaxies(self, evolution: Sources, haloes: Haloes) -> Galaxies:
        params = evolution.params
        if self._turnover != "exponential":
            return self._law(haloes, params), self._duty(haloes, params)
        return self.star_formation_rate(haloes, params), 1.0

    def uv_boost(self, haloes: Haloes, params: Params) -> Array | None:
        boost = params["log10_UV_boost"]
        return early_boost(haloes.z, boost, params) if is_set(boost) else None

    def yields(self, haloes: Haloes, params: Params, **own: Any) -> dict[str, Any]:
        """`own` are those that a user's function replaces."""
        f_esc = self.escape_fraction(haloes, params)
        if "f_esc" in own:
            f_esc = own["f_esc"] * np.ones_like(haloes.M)
        if self._largest_halo is not None:
            f_esc = held_above(f_esc, haloes, self._largest_halo)
        N_ion: Any = own.get("N_ion", params["N_ion"])
        return {
            "escaping": N_ion * f_esc,
            "N_alpha": own.get("N_alpha", params["N_alpha"]),
            "L_X": own.get("L_X", 10 ** params["log10_L_X"]),
            "E0_X": params["E0_X"],
            "alpha_X": params["alpha_X"],
        }

    def emission(self, evolution: Sources, earlier: Sequence[Emission]) -> Emission:
        haloes, params = evolution.clustering.haloes, evolution.params
        rate, share = self.galaxies(evolution, haloes)
        if self._largest_halo is not None:
            rate = held_above(rate / haloes.M, haloes, self._largest_halo) * haloes.M
        sfrd = rate * haloes.counts
        if isinstance(share, np.ndarray):
            sfrd *= share
        return Emission(
            population=self,
            ln_sfrd=ln_star_formation_density(sfrd),
            responding=sfrd,
            sfrd_by_mass=sfrd,
            galaxy_sfr=rate,
            N_LW=params["N_LW"],
            lyman_spectrum=self.lyman_spectrum,
            xray_spectrum=self.xray_spectrum,
            M_turn=self._turnover_mass(haloes, params),
            uv_boost=self.uv_boost(haloes, params),
            **self.yields(haloes, params, **OwnYields.given(evolution, sfrd)),
        )
