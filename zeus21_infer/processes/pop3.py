"""Pop III stars in molecular-cooling haloes (Muñoz et al. 2022; Cruz et al. 2025)."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..constants import LOWEST_EXPONENT, TINY
from ..errors import InputError, UnphysicalModel
from ..grids import RESPONSE_STRIDE, root_scale
from ..haloes.abundance import Haloes
from ..numerics import Array, gauss_points, spline_matrix
from ..prediction._stages.form_stars import Sources, sfrds
from ..prediction.observables import Observables
from ..settings.declarations import Parameter, Params, choice, functions, switch, table_file
from ..settings.options import EngineOptions
from ..settings.other_codes import SAME, without_counterpart
from ..sources.emission import Emission, Galaxies, Population
from ..sources.spectra import BrokenPowerLaw, LymanSpectrum, PowerLawXrays, XraySpectrum
from ..sources.star_formation import escape_fraction
from ..sources.tabulated_spectra import TabulatedLyman, TabulatedXrays, table_texts
from . import pop2
from ._own_yields import OwnYields
from .lyman_werner import LymanWernerFeedback, lyman_werner_background, transport


def _as_pop2(name: str, default: float, meaning: str) -> Parameter:
    """A parameter with the range and the unit of Pop II's."""
    like = pop2.PARAMETERS[name]
    return replace(like, default=default, latex=like.latex + r"^\mathrm{III}", meaning=meaning)


# fmt: off
PARAMETERS = {
    "log10_eps_star_III": Parameter(-2.5, -math.inf, 0, r"\log_{10}\epsilon_*^\mathrm{III}", "",
        "Star-formation efficiency of minihaloes, at 1e7 M☉"),
    "alpha_star_III": _as_pop2("alpha_star", 0.0, "Its slope in mass"),
    "log10_L_X_III": _as_pop2("log10_L_X", math.log10(3e40), "X-ray luminosity; `E0_X` is shared"),
    "alpha_X_III": _as_pop2("alpha_X", -1.0, "Slope of dL/dE"),
    "N_alpha_III": _as_pop2("N_alpha", 17900.0, "Photons from Lyman-α to the limit"),
    "N_ion_III": _as_pop2("N_ion", 44000.0, "Ionizing photons"),
    "N_LW_III": _as_pop2("N_LW", 12900.0, "Lyman–Werner photons"),
    "log10_f_esc_III": _as_pop2("log10_f_esc", -1.35, "Escape fraction at 1e7 M☉"),
    "alpha_esc_III": _as_pop2("alpha_esc", -0.3, "Its slope in mass"),
    "A_LW": Parameter(2.0, 0, 30, r"A_\mathrm{LW}", "", "Strength of the Lyman–Werner feedback"),
    "beta_LW": Parameter(0.6, 0.1, 1.5, r"\beta_\mathrm{LW}", "", "Its slope in J₂₁"),
    "A_vcb": Parameter(1.0, 0, 3, r"A_v", "", "Strength of the streaming-velocity feedback"),
    "beta_vcb": Parameter(1.8, 0, 3, r"\beta_v", "", "Its slope"),
}
# fmt: on
_ON = "under pop3: true"
_STREAMING = f"A_vcb {_ON}; 0 turns the feedback off"
# The advice on a name that the engine translates too is added to the engine's.
OTHER_CODES = {
    "21cmFAST": {
        "M_TURN": "With USE_MINI_HALOS it is a floor under M_atom: beside pop3, set the option "
        "atomic_floor, as the 21cmfast presets do",
        "ALPHA_ESC": "It governs minihaloes too, so with pop3 give alpha_esc_III that value",
        "X_RAY_SPEC_INDEX": "It governs minihaloes too, so with pop3 give alpha_X_III that value",
        "USE_MINI_HALOS": "the option pop3",
        "F_STAR7_MINI": f"log10_eps_star_III {SAME}, {_ON} and sfr: park",
        "ALPHA_STAR_MINI": f"alpha_star_III {SAME}, {_ON}",
        "F_ESC7_MINI": f"log10_f_esc_III {SAME}, {_ON}",
        "L_X_MINI": f"log10_L_X_III {SAME}, {_ON}",
        "POP3_ION": f"N_ion_III {SAME}, {_ON}",
        "Pop3_ion": f"N_ion_III {SAME}, {_ON}",
        "BETA_LW": f"beta_LW {SAME}, {_ON}",
        "A_VCB": f"A_vcb {SAME}, {_ON}, or 0 if that run had no relative velocities",
        "BETA_VCB": f"beta_vcb {SAME}, {_ON}",
        "USE_RELATIVE_VELOCITIES": _STREAMING,
        "V_CB_MODEL": _STREAMING,
        "FIX_VCB_AVG": f"the option streaming: uniform, {_ON}",
    }
    | without_counterpart(
        {
            "F_H2_SHIELD": "the Lyman-Werner feedback has no separate factor for self-shielding",
            "FIXED_VAVG VAVG V_CB_AVG_DEBUG": "the streaming speed follows from the cosmology",
        }
    ),
    "Zeus21": {
        "Mturn_fixed": "Leave it out with pop3, since Zeus21 then ignores it",
        "FLAG_MTURN_SHARP": "Leave it out with pop3, since Zeus21 then ignores it too",
        "USE_POPIII": "the option pop3",
        "fstar_III": f"log10_eps_star_III = log10(fstar_III), {_ON}",
        "fesc7_III": f"log10_f_esc_III = log10(fesc7_III), {_ON}",
        "alphaesc_III": f"alpha_esc_III {SAME}, {_ON}",
        "L40_xray_III": f"log10_L_X_III = 40 + log10(L40_xray_III), {_ON}",
        "alpha_xray_III": f"alpha_X_III {SAME}, {_ON}",
        "Nalpha_lyA_III": f"N_alpha_III {SAME}, {_ON}",
        "USE_LW_FEEDBACK": f"A_LW {_ON}; 0 turns the feedback off",
        "USE_RELATIVE_VELOCITIES": _STREAMING,
    }
    | without_counterpart(
        {
            "alphastar_III betastar_III Mc_III dlog10epsstardz_III": "the efficiency of Pop III is "
            "one power law of mass, which is flat by default, as Zeus21's is"
        }
    ),
}
# The codes that these follow put Pop II's turnover at M_atom whenever there are Pop III stars.
_PRESETS_WITHOUT_M_TURN = ("zeus21", "munoz2023", "21cmfast3")
_Z_REIONIZED = 6.0  # minihaloes matter little after this
_MEAN_SPEED = np.sqrt(8 / (3 * np.pi))  # of a Maxwellian, over its rms


def molecular_cooling_mass(z: Array, J21: Array, params: Params) -> Array:
    """M_mol = 3.3e7 (1+z)^−1.5 (1 + A_LW J₂₁^β_LW) in M☉, where baryons do not stream."""
    return 3.3e7 * (1 + z) ** -1.5 * (1 + params["A_LW"] * J21 ** params["beta_LW"])


def streaming_factor(speed: Array, params: Params) -> Array:
    """(1 + A_v v_cb/σ_v)^β_v, by which streaming raises M_mol."""
    return (1 + params["A_vcb"] * speed) ** params["beta_vcb"]


def _survival(M_mol: Array, M: Array, factors: Array) -> Array:
    """exp(−factor M_mol/M), of shape (factor, z, M)."""
    exponent = np.multiply.outer(-factors, M_mol[:, None] / M)
    return np.exp(np.maximum(exponent, LOWEST_EXPONENT, out=exponent), out=exponent)


class FirstStarYields(OwnYields):
    """As `OwnYields`, for these stars."""

    option = "yields_III"
    options = {"yields_III": functions(meaning="[Your own yields](own-physics.md#yields) for them")}

    @classmethod
    def check(cls, options: EngineOptions) -> None:
        if options["yields_III"] and not options["pop3"]:
            raise InputError("yields_III needs the option pop3: true.")


class FirstStars(Population):
    """Ṁ* = f* f_b Ṁ_h exp(−M_mol/M) exp(−M/M_atom), with f* = min[1, ε (M/1e7)^α]."""

    turned_on_by = "pop3: true"
    feels_streaming = True
    follows_rules = True
    options = {
        "pop3": switch(False, meaning="Add [Pop III stars](extensions.md#pop-iii-stars)"),
        "streaming": choice(
            "maxwell",
            "mean_speed",
            "uniform",
            meaning="Average Pop III star formation over streaming speeds, or take it at the mean "
            "one. With `uniform` all gas streams at σ_v, so streaming adds no power",
        ),
        "atomic_floor": switch(
            False,
            meaning="With `pop3`, keep [Pop II's turnover](extensions.md#where-pop-ii-begins) at "
            "M_atom(z) or above, as 21cmFAST does",
        ),
        "xray_sed_III": table_file(meaning="Pop III's tabulated X-ray spectrum"),
        "lyman_sed_III": table_file(meaning="Its tabulated spectrum from Lyman-α to the limit"),
    }
    parameters, other_codes = PARAMETERS, OTHER_CODES
    yield_parameters = PARAMETERS.keys() & {f"{name}_III" for name in pop2.YIELD_PARAMETERS}
    presets = {
        "munoz2023": {"streaming": "mean_speed"},
        # Zeus21 gives Pop III stars the ionizing yield of Pop II.
        "zeus21": {"streaming": "mean_speed", "N_ion_III": 5000.0},
        **{name: {"atomic_floor": True} for name in ("21cmfast", "21cmfast_haloes", "21cmfast3")},
    }
    histories = {"sfrd_III": ("M☉/yr/Mpc³", r"\dot\rho_*^\mathrm{III}")}

    @classmethod
    def is_on(cls, options: EngineOptions) -> bool:
        return options["pop3"]

    @classmethod
    def check(cls, options: EngineOptions) -> None:
        if (options["xray_sed_III"] or options["lyman_sed_III"]) and not options["pop3"]:
            raise InputError("The spectra of Pop III stars need the option pop3: true.")
        if options["atomic_floor"] and not (options["pop3"] or options.follows_21cmfast):
            raise InputError("atomic_floor needs the option pop3: true.")

    def ignored_parameters(self) -> dict[str, str]:
        return {"alpha_X_III": "with xray_sed_III"} if "xray_sed_III" in self.files else {}

    def __init__(self, options: EngineOptions) -> None:
        if options.follows_21cmfast and not options["reionization_feedback"]:
            logging.getLogger("zeus21_infer").warning(
                "The preset %s leaves Pop III stars as in Zeus21. They are not 21cmFAST's "
                "minihaloes, which have other yields and which reionization suppresses. For those, "
                "use from_21cmfast.",
                options.preset,
            )
        self._sfr = options.sfr
        self.lyman_spectrum: LymanSpectrum = (
            TabulatedLyman(options["lyman_sed_III"])
            if options["lyman_sed_III"]
            else BrokenPowerLaw(slopes=(1.29, 0.2), share_below_beta=0.56)
        )
        self.xray_spectrum: XraySpectrum = (
            TabulatedXrays(options["xray_sed_III"]) if options["xray_sed_III"] else PowerLawXrays()
        )
        self.files = table_texts(xray_sed_III=self.xray_spectrum, lyman_sed_III=self.lyman_spectrum)
        speeds, step = gauss_points(np.array(0.0), np.array(2.7), round(9 * options.accuracy))
        maxwell = step * speeds**2 * np.exp(-1.5 * speeds**2)
        maxwell /= maxwell.sum()
        eta = speeds**2 - maxwell @ speeds**2
        # The last speed is for the choices that take only one.
        self._is_uniform = options["streaming"] == "uniform"
        self._speeds = np.append(speeds, 1.0 if self._is_uniform else _MEAN_SPEED)
        self._maxwell = np.append(maxwell, 0.0)
        self._regression = np.append(maxwell * eta / (maxwell @ eta**2), 0.0)
        at_mean_speed = np.arange(len(self._speeds)) == len(speeds)
        self._average = self._maxwell if options["streaming"] == "maxwell" else 1.0 * at_mean_speed

    def _unsuppressed(self, haloes: Haloes, params: Params) -> Array:
        """Ṁ* per unit ε, before molecular cooling is required; M☉/yr."""
        if self._sfr == "park":
            supply = haloes.f_b * haloes.M * haloes.H / params["t_star"]
        else:
            supply = haloes.eps_accretion if self._sfr == "eps" else haloes.exponential_accretion
        if slope := params.get("alpha_star_III"):
            most = -np.log(10) * params["log10_eps_star_III"]
            supply = supply * np.exp(np.minimum(slope * np.log(haloes.M / 1e7), most))
        return supply * haloes.remember(
            "minihaloes", lambda: np.exp(np.maximum(-haloes.M / haloes.M_atom, -100.0))
        )

    def _duty(self, M_mol: Array, M: Array, params: Params) -> tuple[Array, Array]:
        """exp(−M_mol/M) at each streaming speed, and its average."""
        survival = _survival(M_mol, M, streaming_factor(self._speeds, params))
        return survival, (self._average @ survival.reshape(len(survival), -1)).reshape(
            len(M_mol), -1
        )

    def galaxies(self, evolution: Sources, haloes: Haloes) -> Galaxies:
        """Ṁ* in M☉/yr, averaged over streaming speeds; every halo has a galaxy."""
        z, params = haloes.z[:, 0], evolution.params
        M_mol = molecular_cooling_mass(z, lyman_werner_background(evolution, z), params)
        _, duty = self._duty(M_mol, haloes.M, params)
        return 10 ** params["log10_eps_star_III"] * self._unsuppressed(haloes, params) * duty, 1.0

    def _self_consistent_flux(
        self, evolution: Sources, unsuppressed: Array, outside: Array
    ) -> tuple[Array, Array]:
        """ln J₂₁ on the response grid, and ∂ln SFRD/∂ln J₂₁ there.

        The horizon is short, so Newton's method may treat each redshift as if it lit only itself.
        """
        haloes, params = evolution.clustering.haloes, evolution.params
        flux = evolution.geometry.table(transport).flux
        own_light = params["N_LW_III"] * 10 ** params["log10_eps_star_III"]
        z = haloes.z[::RESPONSE_STRIDE, 0]
        M, supply = haloes.M[: unsuppressed.shape[1]], unsuppressed[::RESPONSE_STRIDE]
        used = self._average > 0
        factors, average = streaming_factor(self._speeds[used], params), self._average[used]
        dark = molecular_cooling_mass(z, np.zeros_like(z), params)
        ln_J = np.log(outside + 1e-3)
        for _ in range(60):
            M_mol = molecular_cooling_mass(z, np.exp(ln_J), params)
            formed = _survival(M_mol, M, factors) * supply
            sfrd = average @ formed.sum(axis=2) + TINY
            by_ln_mass = -M_mol * ((average * factors) @ (formed @ (1 / M))) / sfrd
            slope = by_ln_mass * params["beta_LW"] * (1 - dark / M_mol)
            own = own_light * flux(np.log(sfrd))
            J21 = outside + own + TINY
            step = (np.log(J21) - ln_J) / (1 - slope * own / J21)
            ln_J += step
            if np.abs(step * slope).max() < 1e-6 and np.abs(step).max() < 1e-3:
                return ln_J, slope
        raise UnphysicalModel("The Lyman-Werner feedback has no steady solution.")

    def _warn_of_turnover(self, evolution: Sources) -> None:
        """Say, once, if Pop II shares the minihaloes, or has a turnover that its code lacks."""
        physics, log10_M_turn = evolution.physics, evolution.params["log10_M_turn"]
        if log10_M_turn is None:
            return
        haloes, options = evolution.clustering.haloes, physics.options
        below = haloes.z[haloes.M_atom > 10**log10_M_turn]
        if not options["atomic_floor"] and below.max(initial=0) > _Z_REIONIZED:
            physics.warn_once(
                "log10_M_turn = %.3g is below the atomic-cooling mass up to z = %.0f, so Pop II "
                "galaxies form in minihaloes, beside Pop III stars. To keep them out, as 21cmFAST "
                "and Zeus21 do, set the option atomic_floor: true or leave log10_M_turn out.",
                log10_M_turn,
                below.max(),
            )
        elif options.preset in _PRESETS_WITHOUT_M_TURN and below.size < haloes.z.size:
            physics.warn_once(
                "With Pop III stars, the code that the preset %s follows ignores its turnover "
                "mass, and takes the atomic-cooling mass. To do the same, set log10_M_turn to 5 "
                "and the option atomic_floor: true.",
                options.preset,
            )

    def yields(self, haloes: Haloes, params: Params, **own: Any) -> dict[str, Any]:
        """`own` are those that a user's function replaces."""
        f_esc = escape_fraction(haloes, params["log10_f_esc_III"], params["alpha_esc_III"], 1e7)
        if "f_esc" in own:
            f_esc = own["f_esc"] * np.ones_like(haloes.M)
        N_ion: Any = own.get("N_ion", params["N_ion_III"])
        return {
            "escaping": N_ion * f_esc,
            "N_alpha": own.get("N_alpha", params["N_alpha_III"]),
            "L_X": own.get("L_X", 10 ** params["log10_L_X_III"]),
            "E0_X": params["E0_X"],
            "alpha_X": params["alpha_X_III"],
        }

    def emission(self, evolution: Sources, earlier: Sequence[Emission]) -> Emission:
        """The SFRD under the Lyman-Werner light of all the stars, its own included."""
        self._warn_of_turnover(evolution)
        haloes, params = evolution.clustering.haloes, evolution.params
        flux = evolution.geometry.table(transport).flux
        z = haloes.z[:, 0]
        # Heavier haloes cool by atomic lines at every redshift, and have no Pop III stars.
        small = slice(int(np.searchsorted(haloes.M, 15 * haloes.M_atom.max())))
        unsuppressed = (self._unsuppressed(haloes, params) * haloes.counts)[:, small]
        outside = sum(e.N_LW * flux(e.ln_uv_sfrd) for e in earlier)
        ln_J, slope = self._self_consistent_flux(evolution, unsuppressed, np.asarray(outside))
        to_sources = haloes.remember(
            "from the response grid",
            lambda: spline_matrix(root_scale(z[::RESPONSE_STRIDE]), root_scale(z)),
        )
        M_mol = molecular_cooling_mass(z, np.exp(to_sources @ ln_J), params)
        survival, duty = self._duty(M_mol, haloes.M[small], params)
        by_speed = np.einsum("vzm,zm->vz", survival, unsuppressed)
        by_streaming = self._regression @ by_speed / (self._maxwell @ by_speed + TINY)
        per_efficiency = np.zeros_like(haloes.counts)
        per_efficiency[:, small] = unsuppressed * duty
        sfrd = 10 ** params["log10_eps_star_III"] * per_efficiency
        return Emission(
            population=self,
            ln_sfrd=np.log(sfrd.sum(axis=1) + TINY),
            responding=per_efficiency,
            sfrd_by_mass=sfrd,
            galaxy_sfr=sfrd / (haloes.counts + TINY),
            N_LW=params["N_LW_III"],
            lyman_spectrum=self.lyman_spectrum,
            xray_spectrum=self.xray_spectrum,
            feedback={LymanWernerFeedback: slope},
            streaming_bias=None if self._is_uniform else by_streaming,
            M_turn=M_mol[:, None] * (self._average @ streaming_factor(self._speeds, params)),
            **self.yields(haloes, params, **FirstStarYields.given(evolution, sfrd)),
        )


class FirstStarOutputs(Observables):
    """What Pop III stars add to a `Signal`."""

    def sfrd_III(self, z: ArrayLike) -> Array:
        """The part of `sfrd` in Pop III stars, M☉/yr/Mpc³."""
        at, sources = self._at(z), self._history.sources()
        pairs = zip(sources.emissions, sfrds(sources, at.observers), strict=True)
        own = (sfrd for emission, sfrd in pairs if isinstance(emission.population, FirstStars))
        return sum(own, np.zeros_like(at.z))
