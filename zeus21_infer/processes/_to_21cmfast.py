"""The inputs of 21cmFAST 4 that simulate one of our models.

They are guessed from the options, and then translated back. Whatever does not return is something
that the simulation would lack.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from ..cosmology.boltzmann import PRECISION
from ..cosmology.universe import Cosmology
from ..errors import InputError
from ..physics import Physics
from ..settings.declarations import Params
from ..settings.presets import PRESETS
from ._21cmfast_inputs import DEFAULTS, TEMPLATES
from ._from_21cmfast import EULERIAN, LAGRANGIAN, NEUTRINO, SAMPLER, translate
from .all_inputs import Options
from .registry import CmbHeating, LymanAlphaHeating

# These describe our numerics, its box, or what is observed, and not the simulated universe.
_FREE_OPTIONS = (
    *("preset", "accuracy", "refine", "rsd", "thomson_damping", "nonlinear", "dust", "halo_bias"),
    *("lines", "bubbles", "collisions", "largest_halo", "sampled_above", "sampled_hmf_a"),
)
_FREE_PARAMETERS = ("sigma_UV", "E_fold_X", "kappa_forest")
# CLASS's settings that its cosmology can express, or that change only how CLASS runs.
_ITS_COSMOLOGY = (
    *("h", "H0", "theta_s_100", "100*theta_s", "omega_b", "Omega_b", "omega_cdm", "Omega_cdm"),
    *("omega_m", "Omega_m", "A_s", "ln_A_s_1e10", "ln10^{10}A_s", "sigma8", "S8", "n_s", "YHe"),
    *("tau_reio", "z_reio", "output", "output_verbose", "lensing", "non_linear", "l_max_scalars"),
    *("P_k_max_1/Mpc", "P_k_max_h/Mpc", "z_max_pk", "z_pk"),
)
_COSMOLOGY = "SIGMA_8", "hlittle", "OMm", "OMb", "POWER_INDEX", "Y_He"


def _switches(options: Any) -> dict[str, Any]:
    """Those of a model that began as no simulation. Its cells are the ones that we imitate."""
    if options.fluctuations == "lognormal":
        sources = {**TEMPLATES["simple"], "SOURCE_MODEL": EULERIAN}
    else:
        sources = {"SOURCE_MODEL": SAMPLER if options.shot_noise else LAGRANGIAN}
        sources["R_BUBBLE_MAX"] = options.largest_bubble
    scatters = "SIGMA_STAR", "SIGMA_SFR_LIM", "SIGMA_SFR_INDEX", "SIGMA_LX"
    return sources | {
        "LOWRES_CELL_SIZE_MPC": options.cell_size,
        "SAMPLER_MIN_MASS": options.sampled_above,
        "POWER_SPECTRUM": "EH" if options.matter_power == "eisenstein_hu" else "CLASS",
        "USE_TS_FLUCT": not options.saturated_spin,
        "USE_LYA_HEATING": options[LymanAlphaHeating.option],
        "USE_CMB_HEATING": options[CmbHeating.option],
        "USE_UPPER_STELLAR_TURNOVER": options.upper_turnover and options.shot_noise,
        "INHOMO_RECO": options.recombinations == "subgrid" or options.pop3,
        "USE_MINI_HALOS": options.pop3,
        "USE_RELATIVE_VELOCITIES": options.pop3,
        "M_TURN": 5.0,
        "LYA_MULTIPLE_SCATTERING": options.lyman_alpha_scattering,
        **({} if options.galaxy_scatter else dict.fromkeys(scatters, 0.0)),
    }


def _cosmology(cosmology: Cosmology) -> dict[str, Any]:
    background, settings = cosmology.background, cosmology.settings
    h, x_He = background.h, background.x_He
    densities = background.omega_clustering / h**2, background.omega_b / h**2
    values = cosmology.sigma8, h, *densities, settings.get("n_s", 0.9660499), x_He / (0.25 + x_He)
    return {name: round(float(value), 7) for name, value in zip(_COSMOLOGY, values, strict=True)}


def _lacking_in_cosmology(settings: Mapping[str, Any]) -> Iterator[str]:
    for name, value in settings.items():
        if name not in (*_ITS_COSMOLOGY, *PRECISION) and str(value) != str(NEUTRINO.get(name)):
            yield f"{name} = {value}, which its cosmology lacks"


def _lacking_in_model(ours: Physics, params: Params, theirs: Physics) -> Iterator[str]:
    free = [*_FREE_OPTIONS, CmbHeating.option]
    if ours.options.shot_noise:  # the preset by itself fits one mass function to all the haloes
        fitted = PRESETS["21cmfast_haloes"].with_shot_noise
        free += [name for name in ("hmf_A", "hmf_a") if ours.options[name] == fitted[name]]
    for name in (each.name for each in fields(Options) if each.name not in free):
        if ours.options[name] != theirs.options[name]:
            yield f"{name}: {ours.options[name]} (it has {theirs.options[name]})"
    idle = {*_FREE_PARAMETERS, *theirs.ignored_parameters()}
    for name in sorted(params.keys() & theirs.defaults.keys() - idle):
        ours_is, theirs_is = params[name], theirs.defaults[name]
        if (
            ours_is is None
            or theirs_is is None
            or not math.isclose(ours_is, theirs_is, rel_tol=0.01)
        ):
            yield f"{name} = {ours_is} (it has {theirs_is})"


def inputs_of_21cmfast(physics: Physics, cosmology: Cosmology, params: Params) -> dict[str, Any]:
    """All its inputs for this model, or an `InputError` that lists what it would lack."""
    if not physics.options.follows_21cmfast:
        raise InputError(
            "21cmFAST cannot simulate this model: it has its own haloes and star formation, and "
            "loses ionizing photons. Fit with from_21cmfast, which has those, to confirm a result."
        )
    inputs = dict(physics.translation.inputs if physics.translation else _switches(physics.options))
    inputs |= _cosmology(cosmology) | {"A_s": None}
    if params["log10_L_X"] <= 20 and inputs["USE_TS_FLUCT"] and not physics.translation:
        inputs["USE_X_RAY_HEATING"] = False
    if math.isinf(params.get("mean_free_path", 0.0)):
        inputs["USE_EXP_FILTER"] = False
    try:
        inputs |= translate(inputs).theirs(params)
        back = translate(inputs)
    except InputError as error:
        raise InputError(f"We cannot tell whether 21cmFAST simulates this model. {error}") from None
    theirs = Physics(Options.from_input(**back.options), back)
    lacking = [
        *_lacking_in_cosmology(cosmology.settings),
        *_lacking_in_model(physics, params, theirs),
    ]
    if lacking:
        raise InputError("\n  ".join(["21cmFAST cannot simulate this model, which has", *lacking]))
    values = dict(back.inputs) | {"LOWRES_CELL_SIZE_MPC": None}  # BOX_LEN says the same
    if values["DIM"]:
        values["HIRES_TO_LOWRES_FACTOR"] = None
    # Version 4.1 refuses these names.
    newer = "LYA_MULTIPLE_SCATTERING", "USE_ADIABATIC_FLUCTUATIONS"
    return values | {name: None for name in newer if values[name] == DEFAULTS[name]}
