"""Named sets of options and parameter defaults, which reproduce other codes and papers."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from .process import Processes


class Preset(NamedTuple):
    """An option or parameter given beside a preset wins over the preset's."""

    options: dict[str, Any]
    params: dict[str, float]
    with_shot_noise: Mapping[str, Any] = MappingProxyType({})


_ZEUS21 = {"adiabatic_from": 99.0, "R_inner": 0.45, "rsd": 0.6}

_21CMFAST = {
    "sfr": "park",
    "hmf_A": 0.353,
    "hmf_a": 0.73,
    "hmf_p": 0.175,
    "xray_opacity": "step",
    "coupling_constant": 1.66e11,
    "tau_GP_atoms": "all",
    "window": "top_hat",
    "R_outer": 500.0,
}
_PARK_SOURCES = {
    "log10_eps_star": math.log10(0.05),
    "log10_M_turn": 8.7,
    "log10_L_X": 40.5,
    "alpha_esc": -0.5,
    "N_alpha": 11000.0,
    "clumping": 2.0,
}
_21CMFAST4 = _21CMFAST | {
    "conditional_hmf": "moving_barrier",
    "matter_power": "eisenstein_hu",
    "ionization": "cumulative",
    "xrays_through_bubbles": True,
    "xray_threshold": "observed",
}
_21CMFAST4_GAS = {
    "coupling_constant": 1.81e11,
    "tau_GP_atoms": "hydrogen",
    "R_outer": 430.0,  # its last shell ends one step short of the nominal 500 Mpc
    "lyman_lines": True,
    "deposition": "furlanetto_stoever",
    "self_absorption": True,
    "baryon_lag": False,
    "euler_step": 0.02,
    # Its gas starts from a table of RECFAST's, which is colder and more neutral than CLASS.
    "T_b_factor": 0.968,
    "x_e_factor": 0.86,
}
_21CMFAST4_SOURCES = _PARK_SOURCES | {"N_alpha": 11090.0, "sigma_UV": 0.0}
_PARK_UVLF = {"turnover": "duty", "dust": False}

PRESETS = {
    # docs/choosing.md gives the reason for each of these, and for each that is left out.
    "physical": Preset(
        {
            "fluctuations": "haloes",
            "shot_noise": True,
            "displacements": True,
            "photon_spreading": True,
            "mass_function": "watson",
            "conditional_hmf": "tinker",
            "uv_scatter": "mean",
            "xrays_through_bubbles": True,
            "deposition": "furlanetto_stoever",
            "self_absorption": True,
            "thomson_damping": True,
            "lyman_lines": True,
            "lyman_alpha_scattering": True,
            "collisions": True,
            "refine": True,
        },
        # Dense absorbers, which a clumping of 3 includes, are in `mean_free_path` here.
        # N_ion is JWST's ξ_ion = 10^25.5 Hz/erg, where the paper's 5000 is 10^25.25. Fewer
        # photons then need to escape for Planck's optical depth.
        {"clumping": 2.0, "N_ion": 9000.0, "log10_f_esc": -1.3},
    ),
    "munoz2023": Preset(_ZEUS21 | {"sfr": "eps", "hmf_a": 0.85}, {}),
    "zeus21": Preset(_ZEUS21, {}),
    "21cmfast3": Preset(
        _21CMFAST
        | {
            "delta_c": 1.68,
            "conditional_hmf": "press_schechter",
            "fixed_x_e": 2e-4,
            "T_b_factor": 0.95,
            "adiabatic_from": 35.0,
            "R_inner": 0.93,
        },
        _PARK_SOURCES,
    ),
    "21cmfast": Preset(
        _21CMFAST4
        | _21CMFAST4_GAS
        | _PARK_UVLF
        # `hot_spots` is chosen on runs A, B and V, which constrain it only loosely.
        | {"photon_loss": True, "hot_spots": 3.0, "uneven_heating": True},
        _21CMFAST4_SOURCES,
    ),
    # `21cmfast` as it was first released, with a coupling that is too weak and no photon loss.
    "21cmfast_legacy": Preset(_21CMFAST4 | {"T_b_factor": 0.93, "R_inner": 1.24}, _PARK_SOURCES),
    "21cmfast_haloes": Preset(
        _21CMFAST4
        | _21CMFAST4_GAS
        | _PARK_UVLF
        | {"fluctuations": "haloes", "photon_loss": True, "collisions": True}
        | {"displacements": True}
        # Neither kind of run rescales its haloes to the mass function. These values of A and a
        # give the mean star formation that their grids hold (benchmarks/calibrate_21cmfast.py).
        # L-INTEGRAL has no halo above a cell's mass.
        | {"hmf_a": 0.733, "largest_halo": 3.2e11},
        _21CMFAST4_SOURCES,
        # Its sampler dims every small halo, though its UVLF does not. That sets the shot noise.
        with_shot_noise={
            "hmf_A": 0.356,
            "hmf_a": 0.724,
            "largest_halo": None,
            "turnover": "exponential",
        },
    ),
}


def preset_values(name: str | None, processes: Processes) -> dict[str, Any]:
    """The options and parameter defaults of a preset, with those that the processes add to it."""
    if name is None:
        return {}
    values = PRESETS[name].options | PRESETS[name].params
    for process in processes:
        values |= process.presets.get(name, {})
    return values
