"""The engine's own parameters, and the checks on any. Each process declares its own."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError, closest, unknown_name
from .declarations import Parameter, Params, as_number, range_problem
from .other_codes import translation
from .process import Processes

# fmt: off
ENGINE_PARAMETERS = {
    "t_star": Parameter(0.5, 1e-3, 10, r"t_*", "Hubble times",
        "Star-formation time of `sfr: park`, and of `ionization: cumulative`"),
    "clumping": Parameter(3.0, 0, 50, r"C", "", "Clumping factor of ionized gas"),
    "sigma_UV": Parameter(0.5, 0, 2, r"\sigma_\mathrm{UV}", "mag",
        "Scatter in M_UV; less than 0.1 counts as 0.1"),
    "E_fold_X": Parameter(3e4, 1e3, math.inf, r"E_\mathrm{fold}", "eV",
        "A power law of X-rays falls by e over this, beyond 10 keV; for the "
        "[background](galaxies.md#the-x-ray-background) only"),
    "gamma_scale": Parameter(1.0, 0, 3, r"A_\gamma", "",
        "Multiplies γ_R, for fits that do not trust the halo model"),
    "gamma_slope_R": Parameter(0.0, -0.5, 0.5, r"s_{\gamma,R}", "",
        "Multiplies γ_R by (R/10 Mpc) to this power, for R up to 100 Mpc"),
    "gamma_slope_z": Parameter(0.0, -2, 2, r"s_{\gamma,z}", "",
        "Multiplies γ_R by (1+z)/16 to this power"),
}
HALO_MODEL_PARAMETERS = {
    "mean_free_path": Parameter(37.6, 3, math.inf, r"\lambda_\mathrm{mfp}", "comoving Mpc",
        "Mean free path of [ionizing photons](haloes.md#what-f_esc-means)"),
}
BURST_PARAMETERS = {
    "dsigma_UV_dlogM": Parameter(0.0, -2, 2, r"d\sigma_\mathrm{UV}/d\log_{10}M", "mag",
        "Slope of the scatter in log₁₀ of the halo mass, about 1e10 M☉"),
    "dsigma_UV_dz": Parameter(0.0, -1, 1, r"d\sigma_\mathrm{UV}/dz", "mag",
        "Its slope in redshift, about z = 8"),
}
# fmt: on
IGM_PARAMETERS = ("clumping", "E_fold_X", "mean_free_path")  # these act after light has left
LOGNORMAL_ONLY = ("gamma_scale", "gamma_slope_R", "gamma_slope_z")
# Far wider than any prior. Beyond them lie slips of unit, on which CLASS may crash or run on.
COSMOLOGY = {
    "h": Parameter(None, 0.1, 2, "h", "100 km/s/Mpc; H0 is in km/s/Mpc"),
    "H0": Parameter(None, 10, 200, "H_0", "km/s/Mpc; h is in 100 km/s/Mpc"),
    "omega_b": Parameter(None, 1e-4, math.inf, r"\omega_b", "Ω_b h²"),
    "omega_cdm": Parameter(None, 0, 2, r"\omega_c", "Ω_c h²"),
    "A_s": Parameter(None, 1e-12, 1e-6, "A_s", "Planck finds 2.1e-9"),
    "m_fdm": Parameter(None, 0.01, math.inf, r"m_\mathrm{fdm}", "in units of 1e-22 eV"),
}


def parameters_by_option(processes: Processes) -> dict[str, dict[str, Parameter]]:
    """Every declared parameter, under the option that it needs, or under "" if it needs none."""
    groups: dict[str, dict[str, Parameter]] = {"": {}, "fluctuations: haloes": {}}
    for process in processes:
        if process.parameters:
            groups.setdefault(process.turned_on_by, {}).update(process.parameters)
    groups[""] |= ENGINE_PARAMETERS
    groups["fluctuations: haloes"] |= HALO_MODEL_PARAMETERS
    groups["uv_scatter: bursts"] = dict(BURST_PARAMETERS)
    return groups


def parameter_names(processes: Processes) -> set[str]:
    """The names of all those, whatever the options."""
    return set().union(*parameters_by_option(processes).values())


def not_cosmology(name: str) -> InputError:
    """The error for one of our parameters among CLASS's."""
    return InputError(f"{name} is not cosmology: it is a parameter of the galaxies.")


def unknown_parameter(name: str, allowed: Iterable[str], processes: Processes = ()) -> InputError:
    """The error for a parameter that the model, with its present options, does not have."""
    for option, parameters in parameters_by_option(processes).items():
        if option and name in parameters:
            return InputError(f"The parameter {name} needs the option {option}.")
    if advice := translation(name, processes):
        return InputError(advice)
    allowed = list(allowed)
    if name in (*COSMOLOGY, "n_s", "sigma8", "m_wdm") and name not in allowed:
        return InputError(f"{name} is cosmology: give it as Model({{{name!r}: ...}}).")
    for known in allowed:
        if known.lower() == f"log10_{name}".lower():
            return InputError(f"Unknown parameter {name!r}. Give its logarithm, as {known}.")
    advice = translation(name.upper(), processes)
    if advice and not closest(name, allowed, cutoff=1):
        return InputError(f"Unknown parameter {name!r}. {advice}")
    # A looser match, or one with another symbol as t_star has for f_star, is another quantity.
    likely = [k for k in allowed if _symbol(k) == _symbol(name) and closest(name, [k], cutoff=0.75)]
    return unknown_name("parameter", name, allowed, likely)


def _symbol(name: str) -> str:
    return name.lower().removeprefix("log10").removeprefix("log").lstrip("_")[:1]


def check_cosmology(settings: Mapping[str, Any]) -> None:
    """Refuse values, under CLASS's names, that can only be mistakes."""
    for name in COSMOLOGY.keys() & settings.keys():
        if problem := range_problem(name, as_number(name, settings[name]), COSMOLOGY[name]):
            raise InputError(problem)


def complete(
    given: Params, defaults: Params, known: Mapping[str, Parameter], processes: Processes = ()
) -> dict[str, Any]:
    """The defaults, updated with the given values once those are checked."""
    values = dict(defaults)
    for name, value in given.items():
        if name not in known:
            raise unknown_parameter(name, known, processes)
        if value is not None or known[name].default is not None:
            value = as_number(name, value, known[name].unit)
            if problem := range_problem(name, value, known[name]):
                raise InputError(problem)
        values[name] = value
    return values
