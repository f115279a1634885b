"""Keeps CLASS from running again when only the primordial spectrum changes.

Cobaya gives A_s and n_s to classy. Where nothing but our tables depends on them through CLASS, they
are handed to the tables, which rescale P(k). They then form a faster block of their own.
"""

from typing import Any

from cobaya.theories.classy import classy

from ..cosmology.dark_matter import is_power_law
from ..cosmology.universe import PRIMORDIAL
from ..workarounds.internals import set_inputs
from .class_tables import others_requests

# What CLASS computes without the primordial spectrum.
# fmt: off
_INDEPENDENT = {
    "CLASS_background", "CLASS_thermodynamics", "Hubble", "Omega_b", "Omega_cdm",
    "Omega_nu_massive", "angular_diameter_distance", "angular_diameter_distance_2",
    "comoving_radial_distance", "h", "H0", "Omega_Lambda", "Omega_m", "Omega_k", "rs_drag",
    "tau_reio", "z_reio", "z_rec", "tau_rec", "m_ncdm_tot", "Neff", "YHe", "age",
    "conformal_age", "theta_s_100", "T_cmb",
}
# fmt: on


def _only_tables_care(run: Any, boltzmann: Any, settings: dict[str, Any]) -> bool:
    names = set(map(boltzmann.translate_param, others_requests(run, boltzmann)))
    given = {*settings, *map(boltzmann.translate_param, boltzmann.input_params_extra)}
    return (
        type(boltzmann) is classy  # a subclass may do anything with them
        and names <= _INDEPENDENT | {"sigma8"}
        and run.provider.requirement_providers.get("sigma8") is not boltzmann
        and is_power_law(settings)
        and not given & {"sigma8", "S8", "r"}
    )


def assign_primordial(run: Any, tables: Any, settings: dict[str, Any]) -> None:
    """Give the varying primordial parameters of the Cobaya model `run` to whichever is right."""
    boltzmann = tables.boltzmann
    rescaling = _only_tables_care(run, boltzmann, settings)
    # A later request may need them back.
    source, target = (boltzmann, tables) if rescaling else (tables, boltzmann)
    fixed = run.parameterization.constant_params()
    moved = [
        name
        for name in source.input_params
        if boltzmann.translate_param(name) in PRIMORDIAL and name not in fixed
    ]
    if not moved:
        return
    set_inputs(run, source, [name for name in source.input_params if name not in moved])
    set_inputs(run, target, [*target.input_params, *moved])
    if rescaling:
        # CLASS's own σ₈ is now that of its default spectrum, so ours answers every later request.
        tables.provides = ["sigma8"]
        if "sigma8" in boltzmann.output_params:
            boltzmann.output_params = [n for n in boltzmann.output_params if n != "sigma8"]
            tables.output_params = [*tables.output_params, "sigma8"]
