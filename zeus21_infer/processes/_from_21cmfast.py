"""The cosmology, options and parameters that follow a run of 21cmFAST 4.

Every input is followed, or refused unless it has a value that we follow, or has no effect.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..errors import InputError
from ..settings._translation import Translation
from ..settings.declarations import range_problem
from ..settings.presets import PRESETS
from ._21cmfast_inputs import DEFAULTS, TOP_HAT, Inputs
from .all_inputs import OPTIONAL_PARAMETERS, PARAMETERS, Options
from .registry import LymanAlphaHeating

Values = Mapping[str, Any]
SAMPLER, LAGRANGIAN, EULERIAN = "CHMF-SAMPLER", "L-INTEGRAL", "E-INTEGRAL"
# Its spectra are per ionizing photon. These are their photons from Lyman-α to the limit.
_LYMAN_II, _LYMAN_III = 2.218, 0.1089
# Each Lyman line ends its Lyman-Werner photons at a horizon of its own. One horizon with these
# yields has the same flux and mean distance, for a constant rate of star formation.
_LW_HORIZON, _LW_II, _LW_III = 1.132, 0.171, 0.00766
# These three are fitted to its runs, by benchmarks/calibrate_21cmfast.py.
# benchmarks/calibrate_21cmfast.py fits these three. Its 0.721 for the first heats run D2 too late.
SAMPLED_A = 0.719  # its sampler draws more haloes than its integrals hold
FEEDBACK_RATE = 0.045  # Γ₁₂ in its first, small bubbles
LW_EXCESS = 1.18  # its Lyman-Werner flux, over that of the one horizon
_FINEST_CELL = 1.5  # Mpc, of the runs that we have been compared with
_PRESET = PRESETS["21cmfast_haloes"].options
_SIGMA_V = 29.0  # km/s, the unit of its streaming speeds
# A box lacks the longest waves of that speed: its side in Mpc, and the rms of those that fit in it.
BOX_SPEEDS = (
    np.arange(64, 257, 16),
    (11.5, 21.3, 20.1, 18.8, 21.5, 19.7, 21.7, 24.6, 26.9, 28.0, 28.4, 28.8, 29.3),
)
NEUTRINO = {"N_ncdm": 1, "m_ncdm": 0.06, "N_ur": 2.0308}  # as it runs CLASS
_LEFT_BY_NEUTRINO = 0.972  # of σ₈², which that run of CLASS gives to the Eisenstein-Hu fit
_OUR_PARAMETERS = {
    name: parameter
    for group in (PARAMETERS, *OPTIONAL_PARAMETERS.values())
    for name, parameter in group.items()
}

# The values that we follow, of the inputs that always matter: some words, or a range.
_ALWAYS: dict[str, Any] = {
    "SOURCE_MODEL": [SAMPLER, LAGRANGIAN, EULERIAN],
    "HMF": ["ST"],
    "POWER_SPECTRUM": ["EH", "CLASS"],
    "FILTER": [TOP_HAT],
    "PERTURB_ALGORITHM": ["2LPT"],
    "SMOOTH_EVOLVED_DENSITY_FIELD": [False],
    "PHOTON_CONS_TYPE": ["no-photoncons"],
    "IONISE_ENTIRE_SPHERE": [False],
    "M_MIN_in_Mass": [True],
    "R_BUBBLE_MIN": (0.0, 1.0),
    "DELTA_R_HII_FACTOR": (1.0, 1.2),
    "INITIAL_REDSHIFT": (100.0, math.inf),
    "HII_DIM": (1, math.inf),
    "OMn": [0.0],
    "OMk": [0.0],
    "OMr": (0.0, 1e-4),
    "OMtot": [1.0],
    "wl": [-1.0],
}
_WITH_SPINS: dict[str, Any] = {
    "HEAT_FILTER": [TOP_HAT],
    "Z_HEAT_MAX": (30.0, 50.0),
    "ZPRIME_STEP_FACTOR": (1.0, 1.05),
    "NU_X_BAND_MAX": [2000.0],
    "NU_X_MAX": [1e4],
    "CLUMPING_FACTOR": (1.0, 3.0),
    "R_MAX_TS": (200.0, 2000.0),
    "N_STEP_TS": (30, math.inf),
    "MIN_XE_FOR_FCOLL_IN_TAUX": (0.0, 0.01),
}
_BY_SOURCES: dict[str, dict[str, Any]] = {
    SAMPLER: {
        "HII_FILTER": [TOP_HAT],
        "R_BUBBLE_MAX": (10.0, 100.0),
        "SAMPLE_METHOD": ["MASS-LIMITED"],
        "HALO_FILTER": [TOP_HAT],
        "HALOMASS_CORRECTION": [0.89],
        "SAMPLER_MIN_MASS": (1e6, 1e11),
    },
    LAGRANGIAN: {
        "HII_FILTER": [TOP_HAT],
        "R_BUBBLE_MAX": (10.0, 100.0),
        "USE_UPPER_STELLAR_TURNOVER": [False],
        "PERTURB_ON_HIGH_RES": [False],
    },
    EULERIAN: {
        "HII_FILTER": ["sharp-k"],
        "R_BUBBLE_MAX": (10.0, 100.0),
        "USE_UPPER_STELLAR_TURNOVER": [False],
        "USE_EXP_FILTER": [False],
    },
}
_SCATTERS = ("SIGMA_STAR", "SIGMA_SFR_LIM", "SIGMA_SFR_INDEX", "SIGMA_LX")


class _Reading(dict[str, Any]):
    """The inputs, and which of them have been looked at."""

    def __init__(self, values: Values) -> None:
        super().__init__(values)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return super().__getitem__(name)


def _refusals(run: Values) -> Iterator[str]:
    """Each input that matters in this run, and has a value that we cannot follow."""
    followed = _ALWAYS | _BY_SOURCES.get(run["SOURCE_MODEL"], {})
    if run["USE_TS_FLUCT"]:
        followed |= _WITH_SPINS
    if run["SOURCE_MODEL"] != EULERIAN:
        if run.get("HALO_SCALING_RELATIONS_MEDIAN") and any(run[name] for name in _SCATTERS):
            followed["HALO_SCALING_RELATIONS_MEDIAN"] = [False]
        if run["INHOMO_RECO"]:
            followed["CELL_RECOMB"] = [True]
    if run["USE_MINI_HALOS"]:  # that code refuses the first two as well
        followed |= {"USE_TS_FLUCT": [True], "INHOMO_RECO": [True], "M_TURN": (5.0, 5.5)}
        followed["F_H2_SHIELD"] = (0.0, 1.0)
    for name, values in followed.items():
        # `get` does not count as reading: a value within its range is left out, and said to be.
        if isinstance(values, tuple) and not values[0] <= run.get(name) <= values[1]:
            yield f"{name} = {run[name]:g} (we follow {values[0]:g} to {values[1]:g})"
        elif isinstance(values, list) and run[name] not in values:
            yield f"{name} = {run[name]} (we follow {' or '.join(map(str, values))})"
    if run["HII_DIM"] >= 1 and not 1 <= _cell(run) <= 4:
        yield f"BOX_LEN/HII_DIM = {_cell(run):.3g} Mpc (we follow 1 to 4)"


def _cell(run: Values) -> float:
    return run["BOX_LEN"] / run["HII_DIM"]


def _cosmology(run: Values) -> dict[str, Any]:
    h = run["hlittle"]
    cosmology = {
        "h": h,
        "omega_b": run["OMb"] * h**2,
        "omega_cdm": (run["OMm"] - run["OMb"]) * h**2,
        "n_s": run["POWER_INDEX"],
        "YHe": run["Y_He"],
    }
    if run["POWER_SPECTRUM"] == "CLASS":
        cosmology |= NEUTRINO
    if not run["A_s"]:
        return cosmology | {"sigma8": run["SIGMA_8"]}
    return cosmology | {"A_s": run["A_s"] * (1.0 if "m_ncdm" in cosmology else _LEFT_BY_NEUTRINO)}


def _source_options(run: Values) -> dict[str, Any]:
    if run["SOURCE_MODEL"] == EULERIAN:
        return {"preset": "21cmfast", "bubbles": True, "collisions": True}
    options = {"preset": "21cmfast_haloes", "largest_bubble": run["R_BUBBLE_MAX"]}
    options["cell_size"] = max(round(_cell(run), 6), _FINEST_CELL)
    if run["INHOMO_RECO"]:
        options["recombinations"] = "subgrid"
    if run["SOURCE_MODEL"] == LAGRANGIAN:  # it has no halo above a cell's mass
        return options | {"largest_halo": 3.2e11 * (_cell(run) / 2) ** 3}
    options |= {"shot_noise": True, "sampled_above": run["SAMPLER_MIN_MASS"]}
    options |= {"hmf_A": _PRESET["hmf_A"], "hmf_a": _PRESET["hmf_a"], "sampled_hmf_a": SAMPLED_A}
    if run["USE_UPPER_STELLAR_TURNOVER"]:
        options |= {"upper_turnover": True, "xray_metallicity": True}
    if any(run[name] for name in _SCATTERS):
        options["galaxy_scatter"] = True
    return options


def _gas_options(run: Values) -> dict[str, Any]:
    if not run["USE_TS_FLUCT"]:
        return {"saturated_spin": True}
    # Its shells grow evenly in ln R from a cell, and the last ends one step short.
    step = (run["R_MAX_TS"] / (0.62 * _cell(run))) ** (1 / run["N_STEP_TS"])
    options: dict[str, Any] = {
        "euler_step": min(round(run["ZPRIME_STEP_FACTOR"] - 1, 9), 0.05),
        "R_outer": round(run["R_MAX_TS"] / step),
    }
    if run["USE_LYA_HEATING"]:
        options[LymanAlphaHeating.option] = True
    if run["LYA_MULTIPLE_SCATTERING"]:
        options["lyman_alpha_scattering"] = True
    if not run["USE_ADIABATIC_FLUCTUATIONS"]:
        options["adiabatic_from"] = 35.0
    return options


def _minihalo_options(run: Values) -> dict[str, Any]:
    if not run["USE_MINI_HALOS"]:
        return {}
    options: dict[str, Any] = {"pop3": True, "atomic_mass": "virial", "LW_horizon": _LW_HORIZON}
    options |= {"reionization_feedback": True}
    if run["SOURCE_MODEL"] == EULERIAN:
        options["keep_photons"] = True
    else:
        cells = max(run["HII_DIM"] ** 3 * run["NON_CUBIC_FACTOR"], 1e3)
        options["strongest_feedback"] = round(min(-float(ndtri(1 / cells)), 6.5), 3)
    return options | ({"streaming": "uniform"} if run["FIX_VCB_AVG"] else {})


def _links(run: Values, options: Values) -> dict[str, dict[str, float]]:
    links: dict[str, dict[str, float]] = {
        "F_STAR10": {"log10_eps_star": 1},
        "ALPHA_STAR": {"alpha_star": 1},
        "t_STAR": {"t_star": 1},
        "M_TURN": {"log10_M_turn": 1},
        "F_ESC10": {"log10_f_esc": 1},
        "ALPHA_ESC": {"alpha_esc": 1},
        "POP2_ION": {"N_ion": 1, "N_alpha": _LYMAN_II},
    }
    has_xrays = run["USE_TS_FLUCT"] and run["USE_X_RAY_HEATING"]
    if has_xrays:
        links["L_X"], links["NU_X_THRESH"] = {"log10_L_X": 1}, {"E0_X": 1}
        links["X_RAY_SPEC_INDEX"] = {"alpha_X": -1}
    if "recombinations" in options:
        links["ALPHA_UVB"] = {"alpha_UVB": 1}
    if "upper_turnover" in options:
        links["UPPER_STELLAR_TURNOVER_MASS"] = {"log10_M_pivot": 1}
        links["UPPER_STELLAR_TURNOVER_INDEX"] = {"beta_star": 1}
    if "galaxy_scatter" in options:
        links["SIGMA_STAR"], links["CORR_STAR"] = {"sigma_star": 1}, {"dz_star": 1}
        links["SIGMA_SFR_LIM"], links["CORR_SFR"] = {"sigma_SFR": 1}, {"dz_SFR": 1}
        links["SIGMA_SFR_INDEX"] = {"sigma_SFR_slope": 1}
        links["SIGMA_LX"], links["CORR_LX"] = {"sigma_L_X": 1}, {"dz_L_X": 1}
    if "pop3" in options:
        _link_minihaloes(links, run, has_xrays)
    return links


def _link_minihaloes(links: dict[str, dict[str, float]], run: Values, has_xrays: bool) -> None:
    unshielded = LW_EXCESS * (1 - run["F_H2_SHIELD"])
    links["POP2_ION"]["N_LW"] = _LW_II * unshielded
    links["POP3_ION"] = {
        "N_ion_III": 1,
        "N_alpha_III": _LYMAN_III,
        "N_LW_III": _LW_III * unshielded,
    }
    links["ALPHA_ESC"]["alpha_esc_III"] = 1
    links["F_STAR7_MINI"] = {"log10_eps_star_III": 1}
    links["ALPHA_STAR_MINI"] = {"alpha_star_III": 1}
    links["F_ESC7_MINI"] = {"log10_f_esc_III": 1}
    links["A_LW"], links["BETA_LW"] = {"A_LW": 1}, {"beta_LW": 1}
    if has_xrays:
        links["L_X_MINI"] = {"log10_L_X_III": 1}
        links["X_RAY_SPEC_INDEX"]["alpha_X_III"] = -1
    in_box = float(np.interp(run["BOX_LEN"], *BOX_SPEEDS)) * run["USE_RELATIVE_VELOCITIES"]
    if speed := run["FIXED_VAVG"] if run["FIX_VCB_AVG"] else in_box:
        links["A_VCB"], links["BETA_VCB"] = {"A_vcb": speed / _SIGMA_V}, {"beta_vcb": 1}


def _unlinked(run: Values, options: Values, links: Values) -> dict[str, float]:
    """Our parameters that its switches fix."""
    params: dict[str, float] = {}
    if "L_X" not in links:
        params |= dict.fromkeys(["log10_L_X", *["log10_L_X_III"] * ("pop3" in options)], 20.0)
    if "pop3" in options:
        params["Gamma12_feedback"] = FEEDBACK_RATE
    if "pop3" in options and "A_VCB" not in links:
        params["A_vcb"] = 0.0
    if run["SOURCE_MODEL"] != EULERIAN:
        params["mean_free_path"] = 25.483 / run["hlittle"] if run["USE_EXP_FILTER"] else math.inf
    return params


def _linked(run: Values, links: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    params = {}
    for theirs, targets in links.items():
        for ours, factor in targets.items():
            params[ours] = run[theirs] * factor
            if problem := range_problem(ours, params[ours], _OUR_PARAMETERS[ours]):
                raise InputError(f"We cannot follow {theirs} = {run[theirs]:g}: our {problem}")
    return params


def _notes(run: _Reading, inputs: Inputs) -> Iterator[str]:
    if run["SOURCE_MODEL"] == EULERIAN:
        yield (
            "E-INTEGRAL is followed only roughly, and as if R_BUBBLE_MAX were 15, INHOMO_RECO "
            "off and LOWRES_CELL_SIZE_MPC 2. The manual's page on 21cmFAST has the errors."
        )
        run.read |= {"R_BUBBLE_MAX", "INHOMO_RECO"}
    if not _FINEST_CELL - 0.01 < _cell(run) < 2.01:
        yield f"BOX_LEN/HII_DIM is {_cell(run):.3g} Mpc, but we are tested only from 1.5 to 2 Mpc."
    if run["USE_TS_FLUCT"] and run.get("USE_CMB_HEATING"):
        yield "USE_CMB_HEATING is left out, since the rate in that code is negligible."
    run.read.add("LOWRES_CELL_SIZE_MPC")
    changed = [name for name, value in inputs.given.items() if value not in (DEFAULTS[name], None)]
    if idle := [name for name in changed if name not in run.read] + inputs.remarks:
        yield f"These change this run little or not at all, and are left out: {', '.join(idle)}."


def translate(source: Any, **changes: Any) -> Translation:
    """What follows the `source`, as `Model.from_21cmfast` takes it, with these `changes`."""
    inputs = Inputs()
    inputs.add([source, changes])
    run = _Reading(inputs.resolved())
    if refused := list(_refusals(run)):
        listed = "".join(f"\n  {each}" for each in refused)
        raise InputError(f"We cannot follow these inputs of 21cmFAST:{listed}")
    options = _source_options(run) | _gas_options(run) | _minihalo_options(run)
    if run["POWER_SPECTRUM"] == "CLASS":
        options["matter_power"] = "class_today"
    links = _links(run, options)
    params, cosmology = _linked(run, links) | _unlinked(run, options, links), _cosmology(run)
    notes = tuple(_notes(run, inputs))
    return Translation(dict(run), cosmology, options, params, links, notes, tuple(inputs.files))


def translate_with(source: Any, changes: Values) -> Translation:
    """As `translate`, where some `changes` may be options of ours. Those win, unless None."""
    names = {each.name for each in fields(Options)}
    if params := (changes.keys() - DEFAULTS.keys()) & _OUR_PARAMETERS.keys():
        raise InputError(f"{min(params)} is one of our parameters: give it to Model.run.")
    found = translate(source, **{name: v for name, v in changes.items() if name not in names})
    ours = {name: value for name, value in changes.items() if name in names and value is not None}
    return replace(found, options={**found.options, **ours})
